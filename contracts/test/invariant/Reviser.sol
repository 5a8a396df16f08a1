// SPDX-License-Identifier: MIT
pragma solidity ^0.8.24;

import {IAudit, Terms} from "../../src/interfaces/IAudit.sol";
import {IRevisableAudit} from "../../src/interfaces/IRevisableAudit.sol";
import {Party} from "../support/Mocks.sol";
import {Signing} from "../support/Signing.sol";
import {Handler} from "./Handler.sol";

/// Adds the moves that revise deals. The other moves then meet both deals of each revision.
contract Reviser is Handler, Signing {
    /// More than any provider's credit.
    uint128 private constant UNAFFORDABLE = 2 ** 100;

    constructor(bool inTokens) Handler(inTokens) {}

    /// Up to three in a call. Each one revises or ends the deal before it, or opens a first deal.
    function revise(uint256 seed) external {
        Terms memory from = _revisable(seed);
        address owner = from.owner == address(0) ? _party(seed) : from.owner;
        IRevisableAudit.Revision[] memory revisions = new IRevisableAudit.Revision[](_draw(seed, 1, 3));
        for (uint256 i = 0; i < revisions.length; ++i) {
            if (from.owner != address(0) && _draw(seed, 0, 5) == 0) revisions[i].from = from;
            else revisions[i] = _propose(seed, owner, from);
            from = revisions[i].to;
        }
        _commit(seed, owner, revisions);
    }

    /// A chain of revisions, one at each tick of the longest period and one more. Open rounds are proved at random,
    /// just before a revision or just after.
    function reviseAtEveryTick(uint256 seed) external {
        // Nine deals at a time would crowd out the others, and slow every check of the books.
        if (_draw(seed, 0, 2) != 0) return;
        Terms memory from = _revisable(seed);
        address owner = from.owner == address(0) ? _party(seed) : from.owner;
        uint256 first = records.length;
        for (uint256 step = 0; step <= 2 * GRID; ++step) {
            IRevisableAudit.Revision[] memory revisions = new IRevisableAudit.Revision[](1);
            revisions[0] = _propose(seed, owner, from);
            from = revisions[0].to;
            _proveSome(seed, first);
            _commit(seed, owner, revisions);
            _proveSome(seed, first);
            beacon.advanceTo(beacon.tick() + 1);
        }
    }

    /// A sound revision, and then one with a single fault. The call must revert, and name the second.
    function reviseUnsoundly(uint256 seed) external {
        uint256 fault = _draw(seed, 0, 12);
        Terms memory from = _revisable(seed);
        if (from.owner == address(0)) return;
        address owner = from.owner;
        IRevisableAudit.Revision[] memory revisions = new IRevisableAudit.Revision[](2);
        revisions[0] = _propose(seed, owner, from);
        IRevisableAudit.Revision memory bad = revisions[1] = _propose(seed, owner, revisions[0].to);

        if (fault == 0) bad.from = from;
        if (fault == 1) bad.from = _unfunded(seed, from);
        if (fault == 2) bad.to.owner = _other(owner);
        if (fault == 3) bad.to.provider = _other(from.provider);
        if (fault == 4) _spoil(seed, bad.to);
        if (fault == 5) bad.to.start = beacon.tick();
        if (fault == 6) bad.to.penalty = UNAFFORDABLE;
        if (fault == 7) {
            if (beacon.tick() == 0) return;
            bad.expires = beacon.tick() - 1;
        }
        if (fault == 8) {
            // Another owner's deal, which the caller tries to end.
            (owner, revisions) = (_other(owner), new IRevisableAudit.Revision[](1));
            revisions[0].from = from;
        }
        uint256 value = _prepare(seed, revisions);
        if (fault == 9) bad.signature = sign(99, digestOf(address(audit), bad));
        if (fault == 10) ++bad.expires;
        if (fault == 11) bad.to.fee += 1;
        if (fault == 12) delete bad.from;

        bytes memory call = abi.encodeCall(IRevisableAudit.revise, (revisions, heads[owner], bytes32(seed)));
        uint256 invariant = fault == 5 ? 11 : fault == 6 ? 12 : 10;
        check(invariant, _blames(owner, call, revisions.length - 1), "an unsound revision was not refused by name");
        check(invariant, !send(owner, value, call), "an unsound revision took effect");
    }

    function _commit(uint256 seed, address owner, IRevisableAudit.Revision[] memory revisions) internal {
        checkCredit(1, "credit differs from what the deals paid out");
        bytes32 next = bytes32(_draw(seed, 1, 2 ** 128));
        if (_draw(seed, 0, 3) == 0) {
            bytes memory stale = abi.encodeCall(IRevisableAudit.revise, (new IRevisableAudit.Revision[](0), next, next));
            check(13, !send(owner, 0, stale), "a head moved for a call that named another");
        }

        uint256 value = _prepare(seed, revisions);
        bytes memory call = abi.encodeCall(IRevisableAudit.revise, (revisions, heads[owner], next));
        check(10, send(owner, value, call), "a sound revision was refused");
        heads[owner] = next;

        bool anyClosed = false;
        for (uint256 i = 0; i < revisions.length; ++i) {
            if (revisions[i].from.owner == address(0)) continue;
            Record storage from = recordOf(audit.idOf(revisions[i].from));
            if (from.stage == Stage.CLOSED) anyClosed = true;
            check(10, audit.isRevised(from.id) == from.revised, "`isRevised` differs from the events");
            check(
                11, audit.statusOf(from.terms).rounds == from.rounds, "a revised deal has other rounds than it should"
            );
        }
        // What a close pays is invariant 1's to judge.
        checkCredit(anyClosed ? 1 : 12, "a revision credited or charged another amount");
    }

    /// The providers top up their credit, and sign by key or by ERC-1271. Returns the ether that covers the fees.
    function _prepare(uint256 seed, IRevisableAudit.Revision[] memory revisions) private returns (uint256 value) {
        uint256 collateral = 0;
        for (uint256 i = 0; i < revisions.length; ++i) {
            Terms memory to = revisions[i].to;
            value += uint256(to.fee) * to.rounds;
            if (to.provider == address(0) || to.penalty == UNAFFORDABLE) continue;
            collateral += uint256(to.penalty) * to.strikes;
            if (owed[to.provider] >= collateral) continue;
            uint256 lacking = collateral - owed[to.provider];
            check(12, send(to.provider, lacking, abi.encodeCall(IRevisableAudit.deposit, (lacking))), "no deposit");
        }
        for (uint256 i = 0; i < revisions.length; ++i) {
            address provider = revisions[i].to.provider;
            if (provider == address(0)) continue;
            bytes32 digest = digestOf(address(audit), revisions[i]);
            if (_draw(seed, 0, 1) == 0) Party(payable(provider)).approve(digest, revisions[i].signature = "approved");
            else revisions[i].signature = sign(_placeOf(provider) + 1, digest);
            signed[provider] = true;
        }

        // The owner's credit pays what it can, unless it has to back the owner's own storage too.
        address owner = revisions[0].to.owner;
        if (!signed[owner]) value -= value < owed[owner] ? value : owed[owner];
    }

    /// The new deal starts on the grid, at the first tick allowed, or after `from` has run out.
    function _propose(uint256 seed, address owner, Terms memory from)
        internal
        returns (IRevisableAudit.Revision memory revision)
    {
        (revision.from, revision.to) = (from, _terms(seed));
        revision.to.owner = owner;
        if (from.owner != address(0)) revision.to.provider = from.provider;
        revision.to.epsilon[0] = _draw(seed, 1, 2);
        uint256 timing = _draw(seed, 0, 7);
        if (timing < 2) revision.to.start = beacon.tick() + beacon.lookahead();
        if (timing == 2) revision.to.start += 12 * GRID;
        // forge-lint: disable-next-line(unsafe-typecast)
        revision.expires = beacon.tick() + uint64(_draw(seed, 0, 1));
    }

    /// A deal that is funded and not revised, running or not. Blank, if a few tries find none.
    function _revisable(uint256 seed) private returns (Terms memory blank) {
        for (uint256 i = 0; i < 4; ++i) {
            Record storage record = _record(seed);
            if (record.funded && !record.revised) return record.terms;
        }
    }

    /// A deal between the same parties that is unknown, offered, or cancelled.
    function _unfunded(uint256 seed, Terms memory like) private returns (Terms memory terms) {
        terms = _terms(seed);
        (terms.owner, terms.provider) = (like.owner, like.provider);
        uint256 steps = _draw(seed, 0, 2);
        if (steps > 0) send(terms.owner, 0, abi.encodeCall(IAudit.negotiate, (terms, "")));
        if (steps > 1) send(terms.owner, 0, abi.encodeCall(IAudit.cancel, (terms)));
    }

    function _proveSome(uint256 seed, uint256 first) internal {
        for (uint256 i = first; i < records.length; ++i) {
            (, bool isOpen) = nextRound(records[i]);
            if (!isOpen) continue;
            checkMisses(records[i]);
            if (_draw(seed, 0, 3) == 0) _prove(seed, records[i]);
        }
    }

    function _blames(address owner, bytes memory call, uint256 index) private returns (bool) {
        vm.prank(owner);
        (bool ok, bytes memory reason) = address(audit).call(call);
        bytes memory named = abi.encodeWithSelector(IRevisableAudit.RevisionRefused.selector, index);
        if (ok || reason.length != named.length + 32) return false;
        for (uint256 i = 0; i < named.length; ++i) {
            if (reason[i] != named[i]) return false;
        }
        return true;
    }

    function _other(address party) private view returns (address) {
        return address(parties[(_placeOf(party) + 1) % parties.length]);
    }

    function _placeOf(address party) internal view returns (uint256 place) {
        while (address(parties[place]) != party) ++place;
    }
}
