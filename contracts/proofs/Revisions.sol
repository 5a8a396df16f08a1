// SPDX-License-Identifier: MIT
pragma solidity ^0.8.24;

import {State, Terms} from "../src/interfaces/IAudit.sol";
import {IRevisableAudit} from "../src/interfaces/IRevisableAudit.sol";
import {AnyState, Books, Outside, Situation, Timing} from "./AnyState.sol";
import {Fields, VM, both, either, implies} from "./Symbolic.sol";

/// A revision as it is sent, with what the provider has signed.
struct Attempt {
    Timing next;
    uint16 value;
    uint64 expires;
    bytes32 signed;
}

/// Invariants 10 to 13, for one call of `revise`. Each control claims a little more than holds.
contract Revisions is AnyState {
    /// Most of its paths cannot be taken, and it is quicker to find that out at once.
    /// @custom:halmos --solver-timeout-branching 100ms
    function check_revision(Situation memory it, Attempt memory attempt, uint32 i) public {
        _revision(it, attempt, i, false);
    }

    function control_revision(Situation memory it, Attempt memory attempt, uint32 i) public {
        _revision(it, attempt, i, true);
    }

    function check_firstDeal(Situation memory it, Attempt memory attempt) public {
        _firstDeal(it, attempt, false);
    }

    function control_firstDeal(Situation memory it, Attempt memory attempt) public {
        _firstDeal(it, attempt, true);
    }

    function check_refusals(Situation memory it, Attempt memory attempt, uint8 twist) public {
        _refusals(it, attempt, twist, false);
    }

    function control_refusals(Situation memory it, Attempt memory attempt, uint8 twist) public {
        _refusals(it, attempt, twist, true);
    }

    function check_head(address sender, address owner, bytes32 stored, bytes32 named, bytes32 next) public {
        _head(sender, owner, stored, named, next, false);
    }

    function control_head(address sender, address owner, bytes32 stored, bytes32 named, bytes32 next) public {
        _head(sender, owner, stored, named, next, true);
    }

    function _revision(Situation memory it, Attempt memory attempt, uint32 i, bool isControl) private {
        // `firstDeal` has the ways to pay, which would multiply the paths here.
        (it.ownersCredit, it.providersCredit, attempt.value) = (type(uint16).max, type(uint16).max, 0);
        Terms memory from = enter(it);
        (, bool ok) = _revise(it.tick, from, attempt, from);
        Fields memory deal = dealOf(from);
        ok = both(ok, both(both(it.deal.funded, !it.deal.revised), deal.revised));

        // Invariant 11, for any round `i`. A deal that its misses have closed has no rounds to lose.
        bool wasOver = either(it.deal.state == uint8(State.CLOSED), deal.round == it.deal.rounds);
        wasOver = either(wasOver, deal.misses == from.strikes);
        bool stays = either(i < it.deal.round, opens(from, i) < attempt.next.start);
        stays = both(i < it.deal.rounds, either(wasOver, stays));
        ok = both(ok, both(stays == i < deal.rounds, areMissed(from, it, deal.round, false)));
        assert(both(ok, implies(deal.state == uint8(State.AUDIT), _keepsNoMore(from, deal, it.tick, isControl))));
    }

    /// Invariant 12: its misses are booked, and it keeps only what its rounds to come can need.
    function _keepsNoMore(Terms memory from, Fields memory deal, uint64 tick, bool isControl)
        private
        pure
        returns (bool ok)
    {
        unchecked {
            ok = both(
                opens(from, deal.round) + from.window >= tick, uint256(deal.rounds) + deal.refundedRounds == from.rounds
            );
            uint256 mostMisses = uint256(deal.misses) + deal.rounds - deal.round;
            ok = both(ok, uint256(from.strikes) - deal.refundedStrikes + (isControl ? 1 : 0) <= mostMisses);
        }
    }

    function _firstDeal(Situation memory it, Attempt memory attempt, bool isControl) private {
        Terms memory blank;
        (Terms memory to, bool ok) = _revise(it.tick, blank, attempt, enter(it));
        assert(both(ok, dealOf(to).rounds == to.rounds ^ (isControl ? 1 : 0)));
    }

    /// Invariant 10: each of these fails although it is signed and paid for, but for a first deal whose id is unused.
    function _refusals(Situation memory it, Attempt memory attempt, uint8 twist, bool isControl) private {
        VM.assume(twist <= 4);
        (Terms memory from, Terms memory to) = (enter(it), termsOf(attempt.next, "second"));
        Terms memory blank;
        Outside stranger = new Outside();
        stranger.set(0, true, attempt.signed);
        setCredit(address(stranger), type(uint16).max);
        if (twist == 0) {
            // A stranger opens a deal in the owner's name.
            from = blank;
        } else if (twist == 1) {
            // It makes the owner's deal its own.
            to.owner = address(stranger);
        } else if (twist == 2) {
            to.provider = address(stranger);
        } else if (twist == 3) {
            // The deal is its own revision.
            to = from;
        } else {
            // A signature is sent again.
            (from, to) = (blank, from);
        }
        _send(twist <= 1 ? address(stranger) : OWNER, it.tick, from, to, attempt);
        assert(both(twist == 4 && !isControl, it.deal.state == uint8(State.NONE)));
    }

    function _head(address sender, address owner, bytes32 stored, bytes32 named, bytes32 next, bool isControl) private {
        setHead(owner, stored);
        send(sender, 0, abi.encodeCall(audit.revise, (new IRevisableAudit.Revision[](0), named, next)));
        bytes32 head = audit.headOf(owner);
        assert(sender == owner && !isControl ? both(named == stored, head == next) : head == stored);
    }

    /// Sends one revision, and says whether invariant 10 and the books hold. `existing` is the deal that the contract has.
    function _revise(uint64 tick, Terms memory from, Attempt memory attempt, Terms memory existing)
        private
        returns (Terms memory to, bool ok)
    {
        to = termsOf(attempt.next, "second");
        Books memory before = booksOf(existing);
        ok = both(attempt.signed == _digest(_send(OWNER, tick, from, to, attempt)), tick <= attempt.expires);
        ok = both(ok, both(isValid(existing, tick), isValid(to, tick)));
        ok = both(ok, both(dealOf(to).state == uint8(State.AUDIT), dealOf(to).round == 0));
        (uint256 fees, uint256 penalties) = locked(to);
        unchecked {
            (before.shortfall, before.providers) = (before.shortfall - fees - penalties, before.providers - penalties);
            ok = both(ok, both(to.start >= tick + outside.lookahead(), areSame(booksOf(existing), before)));
        }
    }

    function _send(address sender, uint64 tick, Terms memory from, Terms memory to, Attempt memory attempt)
        private
        returns (IRevisableAudit.Revision memory)
    {
        outside.set(tick, true, attempt.signed);
        IRevisableAudit.Revision[] memory revisions = new IRevisableAudit.Revision[](1);
        revisions[0] = IRevisableAudit.Revision({from: from, to: to, expires: attempt.expires, signature: ""});
        send(sender, attempt.value, abi.encodeCall(audit.revise, (revisions, 0, 0)));
        return revisions[0];
    }

    function _digest(IRevisableAudit.Revision memory revision) private view returns (bytes32) {
        bytes32 from = revision.from.owner == address(0) ? bytes32(0) : idOf(revision.from);
        bytes32 messageType = keccak256("Revision(bytes32 from,bytes32 to,uint64 expires)");
        return digestOf(keccak256(abi.encode(messageType, from, idOf(revision.to), revision.expires)));
    }
}
