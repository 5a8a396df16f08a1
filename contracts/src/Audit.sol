// SPDX-License-Identifier: MIT
pragma solidity ^0.8.24;

import {Deal} from "./audit/Deal.sol";
import {Ledger} from "./audit/Ledger.sol";
import {Clock, NO_ERROR, NewTerms} from "./audit/NewTerms.sol";
import {ProviderSignature} from "./audit/ProviderSignature.sol";
import {Question} from "./audit/Question.sol";
import {RawTerms} from "./audit/RawTerms.sol";
import {Schedule} from "./audit/Schedule.sol";
import {Verdicts} from "./audit/Verdicts.sol";
import {State, Status, Terms} from "./interfaces/IAudit.sol";
import {IBeacon} from "./interfaces/IBeacon.sol";
import {Statement} from "./interfaces/IVerifier.sol";

/// Holds the deposits of storage deals, and pays them out round by round. `IAudit`, `IRevisableAudit` and
/// `IVouchableAudit` document the calls, and docs/reference/contracts.md the invariants that comments cite by number.
contract Audit is Ledger {
    using RawTerms for Terms;
    using Schedule for Terms;

    /// What the members of a batch share.
    struct Batch {
        uint64 tick;
        uint64 current;
        bytes32 value;
    }

    uint256 private constant MAX_SAMPLES = 4096;
    uint256 private constant MAX_BATCH = 256;
    uint256 private constant MAX_MEMO_BYTES = 4096;
    uint256 private constant TERMS_BYTES = 21 * 32;

    address public immutable verifier;
    address public immutable beacon;
    address public immutable directory;
    uint32 public immutable maxSamples;
    uint64 public immutable minWindow;
    uint64 public immutable deployedAt;

    mapping(bytes32 id => Deal) private _deals;
    mapping(address owner => bytes32) public headOf;
    mapping(address owner => uint256) public negotiationsOf;

    constructor(
        address verifier_,
        address beacon_,
        address directory_,
        address token_,
        uint32 maxSamples_,
        uint64 minWindow_
    ) Ledger(token_) {
        if (maxSamples_ == 0 || maxSamples_ > MAX_SAMPLES) revert InvalidBounds();
        if (minWindow_ == 0 || minWindow_ > IBeacon(beacon_).horizon()) revert InvalidBounds();
        verifier = verifier_;
        beacon = beacon_;
        directory = directory_;
        maxSamples = maxSamples_;
        minWindow = minWindow_;
        deployedAt = uint64(block.number);
        if (!Verdicts.isAvailable(verifier_)) revert VerifierUnavailable();
    }

    function negotiate(Terms calldata terms, bytes calldata memo) external returns (bytes32 id) {
        if (msg.sender != terms.owner) revert WrongCaller();
        if (memo.length > MAX_MEMO_BYTES) revert MemoTooLong();
        id = idOf(terms);
        Deal deal = _deals[id];
        if (!deal.isIn(State.NONE)) revert DealExists();
        bytes4 flaw = NewTerms.flawOf(terms, NewTerms.clockOf(beacon), maxSamples, minWindow);
        if (flaw != NO_ERROR) {
            assembly ("memory-safe") {
                mstore(0, flaw)
                revert(0, 4)
            }
        }
        if (!Verdicts.acceptsKey(verifier, terms)) revert InvalidKey();

        _deals[id] = deal.withState(State.ACK).withRounds(terms.rounds);
        unchecked {
            ++negotiationsOf[msg.sender];
        }
        emit Negotiated(id, terms.owner, terms.provider, terms, memo);
    }

    function ack(Terms calldata terms) external payable {
        if (msg.sender != terms.provider) revert WrongCaller();
        bytes32 id = idOf(terms);
        Deal deal = _deals[id];
        if (!deal.isIn(State.ACK)) revert WrongState(deal.state());
        _requireUnknownChallenge(terms);

        _deals[id] = deal.withState(State.FREEZE);
        emit Acked(id);
        _deposit(uint256(terms.penalty) * terms.strikes);
    }

    function freeze(Terms calldata terms) external payable {
        if (msg.sender != terms.owner) revert WrongCaller();
        bytes32 id = idOf(terms);
        Deal deal = _deals[id];
        if (!deal.isIn(State.FREEZE)) revert WrongState(deal.state());
        _requireUnknownChallenge(terms);

        _deals[id] = deal.withState(State.AUDIT).afterFunding();
        emit Inited(id);
        _deposit(uint256(terms.fee) * terms.rounds);
    }

    function cancel(Terms calldata terms) external {
        if (msg.sender != terms.owner && msg.sender != terms.provider) revert WrongCaller();
        bytes32 id = idOf(terms);
        State state = _deals[id].state();
        if (state != State.ACK && state != State.FREEZE) revert WrongState(state);

        _deals[id] = _deals[id].withState(State.CLOSED);
        if (state == State.FREEZE) _credit(terms.provider, uint256(terms.penalty) * terms.strikes);
        emit Cancelled(id);
    }

    function prove(Terms calldata terms, uint32 round, bytes calldata evidence, bytes calldata proof) external {
        uint64 current = IBeacon(beacon).tick();
        bytes32 id = idOf(terms);
        Deal deal = _book(terms, id, current);
        if (deal.round() != round || !terms.isOpen(deal, current)) revert RoundNotOpen();

        bytes32 seed = Question.seedOf(_valueAt(terms, round, evidence), id, round);
        if (!Verdicts.ask(verifier, Question.verify(terms, seed, proof))) revert WrongProof();
        _pass(terms, id, deal, seed, proof);
    }

    function proveBatch(Terms[] calldata terms, uint64 tick, bytes calldata evidence, bytes[] calldata proofs)
        external
    {
        if (terms.length == 0 || terms.length > MAX_BATCH || terms.length != proofs.length) {
            revert InvalidBatch();
        }
        Batch memory batch = Batch({tick: tick, current: IBeacon(beacon).tick(), value: 0});
        if (tick >= batch.current) revert RoundNotOpen();
        batch.value = IBeacon(beacon).valueAt(tick, evidence);

        // Passing before the verdict makes a repeated member decided. A false verdict undoes it all.
        bytes32[] memory seeds = new bytes32[](terms.length);
        uint256 open = 0;
        for (uint256 i = 0; i < terms.length; ++i) {
            unchecked {
                if ((seeds[i] = _passMember(batch, i, terms[i], proofs[i])) != 0) ++open;
            }
        }
        if (open == 0) revert RoundNotOpen();
        if (!Verdicts.ask(verifier, Question.verifyBatch(terms, seeds, proofs, open))) revert WrongProof();
    }

    function settle(Terms calldata terms) external {
        _book(terms, idOf(terms), IBeacon(beacon).tick());
    }

    function end(Terms calldata terms) external {
        if (msg.sender != terms.owner) revert WrongCaller();
        uint64 current = IBeacon(beacon).tick();
        bytes32 id = idOf(terms);
        Deal deal = _book(terms, id, current);
        if (!deal.isIn(State.AUDIT)) revert WrongState(deal.state());
        _giveNotice(terms, id, deal, current);
    }

    function revise(Revision[] calldata revisions, bytes32 head, bytes32 nextHead) external payable {
        if (head != headOf[msg.sender]) revert WrongHead(headOf[msg.sender]);
        headOf[msg.sender] = nextHead;
        emit HeadSet(msg.sender, nextHead);
        // A deal that this call both opens and revises refunds its owner before the owner has paid.
        _enrol(msg.sender);

        Clock memory clock = NewTerms.clockOf(beacon);
        bytes32[] memory checkedKeys = new bytes32[](revisions.length);
        uint256 fees = 0;
        for (uint256 i = 0; i < revisions.length; ++i) {
            Revision calldata revision = revisions[i];
            bytes4 reason = _revise(revision, clock, checkedKeys);
            if (reason != NO_ERROR) revert RevisionRefused(i, reason);
            unchecked {
                fees += _times(revision.to.fee, revision.to.rounds);
            }
        }
        // Last, so that any revision's refund can pay for any other.
        _charge(fees);
    }

    function vouch(Voucher[] calldata vouchers) external {
        uint64 current = IBeacon(beacon).tick();
        uint256 refund = 0;
        for (uint256 i = 0; i < vouchers.length; ++i) {
            // Each part has at most 128 bits.
            unchecked {
                refund += _vouch(vouchers[i], current);
            }
        }
        _credit(msg.sender, refund);
    }

    function vouchedOf(bytes32 id) external view returns (uint32) {
        return _deals[id].vouched();
    }

    function vouchedOfEach(bytes32[] calldata ids) external view returns (uint32[] memory counts) {
        counts = new uint32[](ids.length);
        for (uint256 i = 0; i < ids.length; ++i) {
            counts[i] = _deals[ids[i]].vouched();
        }
    }

    function isRevised(bytes32 id) external view returns (bool) {
        return _deals[id].revised();
    }

    function idOf(Terms calldata terms) public view returns (bytes32 id) {
        // abi.encode would copy field by field. Terms with dirty padding get another id here, which names no deal:
        // `negotiate` decodes every field.
        assembly ("memory-safe") {
            let buffer := mload(0x40)
            mstore(buffer, chainid())
            mstore(add(buffer, 0x20), address())
            calldatacopy(add(buffer, 0x40), terms, TERMS_BYTES)
            id := keccak256(buffer, add(0x40, TERMS_BYTES))
        }
    }

    function statusOf(Terms calldata terms) external view returns (Status memory) {
        return _status(terms, IBeacon(beacon).tick());
    }

    function statusesOf(Terms[] calldata terms) external view returns (Status[] memory statuses) {
        uint64 current = IBeacon(beacon).tick();
        statuses = new Status[](terms.length);
        for (uint256 i = 0; i < terms.length; ++i) {
            statuses[i] = _status(terms[i], current);
        }
    }

    function statementOf(Terms calldata terms, bytes calldata evidence)
        external
        view
        returns (uint32 round, Statement memory statement)
    {
        Status memory status = _status(terms, IBeacon(beacon).tick());
        if (status.state != State.PROVE) revert RoundNotOpen();
        round = status.round;
        statement = Question.statement(terms, Question.seedOf(_valueAt(terms, round, evidence), idOf(terms), round));
    }

    /// Loads a deal that is running or closed, after booking its missed rounds.
    function _book(Terms calldata terms, bytes32 id, uint64 current) private returns (Deal deal) {
        deal = _deals[id];
        if (!deal.isIn(State.AUDIT)) {
            if (!deal.isIn(State.CLOSED)) revert WrongState(deal.state());
            return deal;
        }

        uint32 missed = terms.overdue(deal, current);
        if (missed == 0) return deal;
        emit Fail(id, deal.round(), missed);
        deal = deal.afterMisses(missed);
        // At most 161 bits.
        unchecked {
            _credit(terms.owner, (uint256(terms.fee) + terms.penalty) * missed);
        }
        if (terms.isOver(deal)) return _close(terms, id, deal, 0);
        _deals[id] = deal;
    }

    /// The seed of the round that passed, or zero if the member is skipped.
    function _passMember(Batch memory batch, uint256 member, Terms calldata terms, bytes calldata proof)
        private
        returns (bytes32 seed)
    {
        bytes32 id = idOf(terms);
        Deal deal = _book(terms, id, batch.current);
        // The tick is past and misses are booked, so a round that opens there is either the open one or decided.
        if (deal.isIn(State.CLOSED) || terms.opensAt(deal.round()) != batch.tick) {
            if (!terms.hasRoundAt(batch.tick)) revert NoRoundAtTick(member);
            return 0;
        }

        seed = Question.seedOf(batch.value, id, deal.round());
        _pass(terms, id, deal, seed, proof);
    }

    function _pass(Terms calldata terms, bytes32 id, Deal deal, bytes32 seed, bytes calldata proof) private {
        uint32 round = deal.round();
        (bytes16 c1, bytes16 c2, uint128 r) = Question.challenge(seed);
        emit Challenged(id, round, c1, c2, r);
        emit ProofPosted(id, round, _hash(proof));
        emit Pass(id, round);

        _pay(terms, id, deal.afterPass(), terms.fee);
    }

    /// Returns the part of the fee that the caller is to get back, which is zero if the voucher is skipped (invariants
    /// 14 and 15).
    function _vouch(Voucher calldata voucher, uint64 current) private returns (uint128 refund) {
        Terms calldata terms = voucher.terms;
        bytes32 id = idOf(terms);
        if (!_deals[id].isIn(State.AUDIT) || terms.owner != msg.sender) return 0;
        Deal deal = _book(terms, id, current);
        (uint32 round, uint128 pay) = (voucher.round, voucher.pay);
        if (!deal.isIn(State.AUDIT) || deal.round() != round || !terms.canVouch(deal, current)) return 0;
        if (pay > terms.fee) return 0;
        bytes32 digest = ProviderSignature.voucherDigest(id, round, pay);
        if (!ProviderSignature.isValid(terms.provider, digest, voucher.signature)) return 0;

        emit Vouched(id, round, pay);
        _pay(terms, id, deal.afterVouch(), pay);
        unchecked {
            return terms.fee - pay;
        }
    }

    /// Stores a deal whose provider has `earned` so much for the round just decided, and closes it after its last.
    function _pay(Terms calldata terms, bytes32 id, Deal deal, uint128 earned) private {
        if (deal.round() == deal.rounds()) {
            _close(terms, id, deal, earned);
        } else {
            _deals[id] = deal;
            _credit(terms.provider, earned);
        }
    }

    function _giveNotice(Terms calldata terms, bytes32 id, Deal deal, uint64 current) private {
        uint32 notice = terms.isOpen(deal, current) ? 2 : 1;
        if (deal.rounds() - deal.round() > notice) deal = deal.withRounds(deal.round() + notice);
        _deals[id] = deal.afterNotice();
        emit Ending(id, deal.rounds());
    }

    /// Makes one revision, but for the owner's deposit. Returns an error's selector where others would revert, so that
    /// the caller can add the index.
    function _revise(Revision calldata revision, Clock memory clock, bytes32[] memory checkedKeys)
        private
        returns (bytes4)
    {
        (Terms calldata from, Terms calldata to) = (revision.from, revision.to);
        (bytes32 fromId, Deal deal) = (0, Deal.wrap(0));
        if (!from.isBlank()) {
            if (from.owner != msg.sender) return WrongCaller.selector;
            fromId = idOf(from);
            if (!_deals[fromId].funded()) return NotFunded.selector;
            deal = _book(from, fromId, clock.current);
            if (to.isBlank()) {
                // A dead provider's last strike may fall while the call is on its way.
                if (deal.isIn(State.AUDIT)) _giveNotice(from, fromId, deal, clock.current);
                return NO_ERROR;
            }
            if (deal.revised()) return AlreadyRevised.selector;
            if (from.provider != to.provider) return OtherProvider.selector;
        }

        bytes4 flaw = _open(revision, fromId, clock, checkedKeys);
        if (flaw != NO_ERROR) return flaw;
        if (fromId != 0) _cut(from, fromId, deal.afterRevision(), to.start);
        if (!_debit(to.provider, _times(to.penalty, to.strikes))) return InsufficientCredit.selector;
        return NO_ERROR;
    }

    /// `negotiate`, `ack` and `freeze` in one, with the signature in place of the provider's call (invariant 10).
    function _open(Revision calldata revision, bytes32 fromId, Clock memory clock, bytes32[] memory checkedKeys)
        private
        returns (bytes4)
    {
        Terms calldata to = revision.to;
        if (to.owner != msg.sender) return WrongCaller.selector;
        if (clock.current > revision.expires) return SignatureExpired.selector;
        bytes32 id = idOf(to);
        if (!_deals[id].isIn(State.NONE)) return DealExists.selector;
        bytes4 flaw = NewTerms.flawOf(to, clock, maxSamples, minWindow);
        if (flaw != NO_ERROR) return flaw;
        bytes32 validKey = fromId == 0 ? bytes32(0) : revision.from.keyHash();
        if (!Verdicts.acceptsKeyOnce(verifier, to, validKey, checkedKeys)) return InvalidKey.selector;
        bytes32 digest = ProviderSignature.revisionDigest(fromId, id, revision.expires);
        if (!ProviderSignature.isValid(to.provider, digest, revision.signature)) return WrongSignature.selector;

        _deals[id] = Deal.wrap(0).withState(State.AUDIT).withRounds(to.rounds).afterFunding();
        to.emitNegotiated(id);
        emit Acked(id);
        emit Inited(id);
        emit Revised(fromId, id);
        return NO_ERROR;
    }

    /// Drops a booked deal's undecided rounds from `tick` on, and refunds what the others cannot use (invariants 11
    /// and 12).
    function _cut(Terms calldata terms, bytes32 id, Deal deal, uint64 tick) private {
        if (deal.isIn(State.CLOSED)) {
            _deals[id] = deal;
            return;
        }
        // `tick` is not past, so a round that is open stays too.
        deal = deal.withRounds(terms.roundsKept(deal, tick));
        if (deal.round() == deal.rounds()) {
            // The other calls count on a running deal having a round left.
            _close(terms, id, deal, 0);
            return;
        }

        // No count passes its limit in the terms.
        unchecked {
            uint32 roundsLeft = deal.rounds() - deal.round();
            uint32 strikesLeft = terms.strikes - deal.misses();
            uint32 fees = terms.rounds - deal.rounds();
            uint32 penalties = strikesLeft > roundsLeft ? strikesLeft - roundsLeft : 0;
            _deals[id] = deal.afterRefund(fees, penalties);
            _credit(terms.owner, _times(terms.fee, fees));
            _credit(terms.provider, _times(terms.penalty, penalties));
        }
    }

    /// Returns what is left of each deposit. `earned`, the fee of a last pass, joins the provider's to save a write.
    function _close(Terms calldata terms, bytes32 id, Deal deal, uint256 earned) private returns (Deal closed) {
        _deals[id] = closed = deal.withState(State.CLOSED);
        // No count passes its limit in the terms, and a product has at most 160 bits.
        unchecked {
            uint256 unheld = uint256(terms.rounds) - deal.refundedRounds() - deal.round();
            uint256 unused = uint256(terms.strikes) - deal.refundedStrikes() - deal.misses();
            if (unheld != 0) _credit(terms.owner, terms.fee * unheld);
            _credit(terms.provider, earned + uint256(terms.penalty) * unused);
        }
        emit Closed(id);
    }

    function _status(Terms calldata terms, uint64 current) private view returns (Status memory) {
        Deal deal = _deals[idOf(terms)];
        uint32 missed = 0;
        if (deal.isIn(State.AUDIT)) {
            missed = terms.overdue(deal, current);
            deal = deal.afterMisses(missed);
            if (terms.isOver(deal)) deal = deal.withState(State.CLOSED);
        }
        return Status({
            state: terms.isOpen(deal, current) ? State.PROVE : deal.state(),
            round: deal.round(),
            rounds: deal.rounds(),
            passes: deal.round() - deal.misses(),
            misses: deal.misses(),
            funded: deal.funded(),
            ended: deal.ended(),
            unsettled: missed != 0
        });
    }

    /// Invariant 5.
    function _requireUnknownChallenge(Terms calldata terms) private view {
        if (uint256(IBeacon(beacon).tick()) + IBeacon(beacon).lookahead() > terms.start) revert StartTooSoon();
    }

    function _valueAt(Terms calldata terms, uint32 round, bytes calldata evidence) private view returns (bytes32) {
        // The round is open, so it opened before the current tick, which has 64 bits.
        return IBeacon(beacon).valueAt(uint64(terms.opensAt(round)), evidence);
    }

    /// At most 160 bits.
    function _times(uint128 price, uint32 count) private pure returns (uint256) {
        unchecked {
            return uint256(price) * count;
        }
    }

    /// keccak256, without keeping the memory that it copies to.
    function _hash(bytes calldata data) private pure returns (bytes32 hash) {
        assembly ("memory-safe") {
            let buffer := mload(0x40)
            calldatacopy(buffer, data.offset, data.length)
            hash := keccak256(buffer, data.length)
        }
    }
}
