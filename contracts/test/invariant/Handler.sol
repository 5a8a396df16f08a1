// SPDX-License-Identifier: MIT
pragma solidity ^0.8.24;

import {IAudit, Terms} from "../../src/interfaces/IAudit.sol";
import {IRevisableAudit} from "../../src/interfaces/IRevisableAudit.sol";
import {Party, mockProof, statementFor} from "../support/Mocks.sol";
import {Model} from "./Model.sol";

/// The moves on single deals that the fuzzer picks from. Four accounts play every role, in many deals at once.
contract Handler is Model {
    /// Deals open on this grid of ticks, so that batches form.
    uint64 internal constant GRID = 4;
    uint256 private _draws;

    constructor(bool inTokens) Model(inTokens) {
        offer(0);
    }

    /// Most offers go on to be frozen at once.
    function offer(uint256 seed) public {
        Terms memory terms = _terms(seed);
        require(send(terms.owner, 0, abi.encodeCall(IAudit.negotiate, (terms, ""))), "sound terms were refused");
        uint256 steps = _draw(seed, 0, 5);
        if (steps > 0) _deposit(records[records.length - 1]);
        if (steps > 2) _deposit(records[records.length - 1]);
    }

    function offerUnsound(uint256 seed) external {
        Terms memory terms = _terms(seed);
        _spoil(seed, terms);
        check(9, !send(terms.owner, 0, abi.encodeCall(IAudit.negotiate, (terms, ""))), "unsound terms were accepted");
    }

    function deposit(uint256 seed) external {
        _deposit(_record(seed));
    }

    /// Anyone tries any call that moves no money in. The books judge whatever succeeds.
    function meddle(uint256 seed) external {
        Terms memory terms = _record(seed).terms;
        bytes[4] memory calls = [
            abi.encodeCall(IAudit.negotiate, (terms, "")),
            abi.encodeCall(IAudit.cancel, (terms)),
            abi.encodeCall(IAudit.settle, (terms)),
            abi.encodeCall(IAudit.end, (terms))
        ];
        send(_party(seed), 0, calls[_draw(seed, 0, 3)]);
    }

    function passTime(uint256 seed) external {
        uint256 ticks = _draw(seed, 0, 24) == 0 ? _draw(seed, 1, 100_000) : _draw(seed, 1, 3);
        // forge-lint: disable-next-line(unsafe-typecast)
        beacon.advanceTo(beacon.tick() + uint64(ticks));
    }

    function prove(uint256 seed) external {
        _prove(seed, _openRecord(seed));
    }

    /// The right proof of a round that is over, or still to come.
    function proveAnotherRound(uint256 seed) external {
        Record storage record = _record(seed);
        (uint32 round,) = nextRound(record);
        round = round == 0 || _draw(seed, 0, 3) == 0 ? round + 1 : round - 1;
        check(6, !send(_party(seed), 0, _proveCall(record, round)), "a late or early proof did not revert");
    }

    function proveWrongly(uint256 seed) external {
        Record storage record = _openRecord(seed);
        (uint32 round,) = nextRound(record);
        bytes memory call = abi.encodeCall(IAudit.prove, (record.terms, round, "", _proof(record, round + 1)));
        check(4, !send(_party(seed), 0, call), "a wrong proof passed");
    }

    function proveOnABadChain(uint256 seed) external {
        Record storage record = _openRecord(seed);
        (uint32 round,) = nextRound(record);
        bytes memory stale = abi.encodeCall(IAudit.prove, (record.terms, round, "stale", _proof(record, round)));
        check(6, !send(_party(seed), 0, stale), "a proof passed on wrong evidence");

        bytes memory code = verifier.code;
        vm.etch(verifier, "");
        check(6, !send(_party(seed), 0, _proveCall(record, round)), "a proof passed without a verifier");
        vm.etch(verifier, code);

        uint256 passes = record.decided - record.missed;
        bool ok = send(_party(seed), 0, _proveCall(record, round), _draw(seed, 0, 50_000));
        check(6, !ok || record.decided - record.missed == passes + 1, "short of gas, it neither reverted nor passed");
    }

    /// Up to four deals with a round at one tick, whether that round is open, proved or missed.
    function proveBatch(uint256 seed) external {
        Record storage first = _openRecord(seed);
        (uint32 round, bool isOpen) = nextRound(first);
        if (!isOpen) return;
        // forge-lint: disable-next-line(unsafe-typecast)
        uint64 tick = uint64(opensAt(first.terms, round));

        (Terms[] memory batch, bytes[] memory proofs) = (new Terms[](4), new bytes[](4));
        for (uint256 i = 0; i < 4; ++i) {
            Record storage member = i == 0 ? first : _record(seed);
            if (member.stage < Stage.RUNNING || !_opens(member, tick)) member = first;
            batch[i] = member.terms;
            proofs[i] = _proof(member, roundsOpened(member.terms, tick));
        }
        if (_draw(seed, 0, 1) == 0) {
            bytes memory forged = abi.encodeCall(IAudit.proveBatch, (batch, tick, "", new bytes[](4)));
            check(4, !send(_party(seed), 0, forged), "a batch of wrong proofs passed");
        }
        bool passed = send(_party(seed), 0, abi.encodeCall(IAudit.proveBatch, (batch, tick, "", proofs)));
        check(3, passed, "a batch of right proofs was refused");
    }

    /// All of the credit, a part, or too much. The payee takes the money, refuses it, or calls back in.
    function withdraw(uint256 seed) external {
        (address account, address payee) = (_party(seed), _party(seed));
        uint256 manner = _draw(seed, 0, 3);
        bytes memory callback = manner == 1
            ? abi.encodeCall(IAudit.withdraw, (payee))
            : abi.encodeCall(IAudit.settle, (_record(seed).terms));
        Party(payable(payee)).behave(manner == 0, manner == 3 ? address(0) : address(audit), callback);

        (uint256 credit, uint256 held) = (owed[account], balanceOf(payee));
        (uint256 amount, bytes memory call) = (credit, abi.encodeCall(IAudit.withdraw, (payee)));
        if (_draw(seed, 0, 1) == 0) {
            amount = _draw(seed, 0, 3) == 0 ? credit + 1 : _draw(seed, 0, credit);
            call = abi.encodeCall(IRevisableAudit.withdrawPart, (payee, amount));
        }
        bool paid = send(account, 0, call);
        check(7, paid == (amount != 0 && amount <= credit && manner != 0), "a withdrawal went the wrong way");
        check(7, balanceOf(payee) == held + (paid ? amount : 0), "a payee got another amount than was asked");
        Party(payable(payee)).behave(true, address(0), "");
    }

    /// Long after every term, one party of each deal closes it alone. Then all the money must come out.
    function windUp() external {
        beacon.advanceTo(type(uint64).max);
        for (uint256 i = 0; i < records.length; ++i) {
            Record storage record = records[i];
            Terms memory terms = record.terms;
            bytes4 closing = record.stage < Stage.RUNNING ? IAudit.cancel.selector : IAudit.settle.selector;
            send(i % 2 == 0 ? terms.owner : terms.provider, 0, abi.encodeWithSelector(closing, terms));
            check(7, record.stage == Stage.CLOSED, "a party could not close its deal alone");
        }
        checkBooks();
        for (uint256 i = 0; i < parties.length; ++i) {
            send(address(parties[i]), 0, abi.encodeCall(IAudit.withdraw, (address(0xC0FFEE))));
        }
        check(7, balanceOf(address(audit)) == 0, "money is stuck");
    }

    function _prove(uint256 seed, Record storage record) internal {
        (uint32 round, bool isOpen) = nextRound(record);
        bool passed = send(_party(seed), 0, _proveCall(record, round));
        check(3, passed || !isOpen, "a right proof was refused in its window");
    }

    function _deposit(Record storage record) private {
        Terms memory terms = record.terms;
        if (record.stage == Stage.OFFERED) {
            send(terms.provider, uint256(terms.penalty) * terms.strikes, abi.encodeCall(IAudit.ack, (terms)));
        } else {
            send(terms.owner, uint256(terms.fee) * terms.rounds, abi.encodeCall(IAudit.freeze, (terms)));
        }
    }

    function _terms(uint256 seed) internal returns (Terms memory terms) {
        (terms.owner, terms.provider) = (_party(seed), _party(seed));
        (terms.epsilon[0], terms.delta[0], terms.chunks, terms.samples) = (1, 1, 1000, 300);
        terms.start = (beacon.tick() / GRID + uint64(_draw(seed, 1, 2))) * GRID;
        terms.period = uint64(_draw(seed, 1, 2)) * GRID;
        terms.window = uint64(_draw(seed, 2, terms.period));
        terms.rounds = uint32(_draw(seed, 0, 4) == 0 ? 10_000 : _draw(seed, 1, 6));
        terms.strikes = uint32(_draw(seed, 1, terms.rounds));
        terms.fee = uint128(_draw(seed, 0, 9) * 1_000_003);
        terms.penalty = uint128(_draw(seed, 0, 9) * 70_000_027);
        terms.salt = bytes32(_draws);
    }

    /// Breaks one of invariant 9's bounds.
    function _spoil(uint256 seed, Terms memory terms) internal {
        uint256 fault = _draw(seed, 0, 9);
        if (fault == 0) terms.epsilon[0] = 0;
        if (fault == 1) terms.chunks = 0;
        if (fault == 2) terms.samples = uint32(301 * _draw(seed, 0, 1));
        if (fault == 3) terms.window = 1;
        if (fault == 4) terms.window = terms.period + 1;
        if (fault == 5) terms.rounds = 0;
        if (fault == 6) terms.strikes = uint32((terms.rounds + 1) * _draw(seed, 0, 1));
        if (fault == 7) terms.start = type(uint64).max - terms.window;
        if (fault == 8) terms.start = beacon.tick();
        if (fault == 9) terms.provider = address(0);
    }

    /// Usually one of the latest deals, which are the likeliest to be running.
    function _record(uint256 seed) internal returns (Record storage) {
        uint256 oldest = records.length > 6 && _draw(seed, 0, 3) != 0 ? records.length - 6 : 0;
        return records[_draw(seed, oldest, records.length - 1)];
    }

    /// A deal with an open round, if a few tries find one.
    function _openRecord(uint256 seed) private returns (Record storage record) {
        record = _record(seed);
        for (uint256 i = 0; i < 4; ++i) {
            (, bool isOpen) = nextRound(record);
            if (!isOpen) record = _record(seed);
        }
    }

    function _opens(Record storage record, uint256 tick) private view returns (bool) {
        uint256 round = roundsOpened(record.terms, tick);
        return round < record.terms.rounds && opensAt(record.terms, round) == tick;
    }

    function _proveCall(Record storage record, uint32 round) private view returns (bytes memory) {
        return abi.encodeCall(IAudit.prove, (record.terms, round, "", _proof(record, round)));
    }

    function _proof(Record storage record, uint256 round) private view returns (bytes memory) {
        // forge-lint: disable-next-line(unsafe-typecast)
        return mockProof(statementFor(record.terms, record.id, uint32(round)));
    }

    function _party(uint256 seed) internal returns (address) {
        return address(parties[_draw(seed, 0, parties.length - 1)]);
    }

    function _draw(uint256 seed, uint256 low, uint256 high) internal returns (uint256) {
        return between(uint256(keccak256(abi.encode(seed, ++_draws))), low, high);
    }
}
