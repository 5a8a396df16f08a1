// SPDX-License-Identifier: MIT
pragma solidity ^0.8.24;

import {IAudit, Terms} from "../../src/interfaces/IAudit.sol";
import {IRevisableAudit} from "../../src/interfaces/IRevisableAudit.sol";
import {Statement} from "../../src/interfaces/IVerifier.sol";
import {IVouchableAudit} from "../../src/interfaces/IVouchableAudit.sol";
import {TestBeacon} from "../../src/testing/TestBeacon.sol";
import {MockToken, MockVerifier, Party, statementFor} from "../support/Mocks.sol";
import {Test, Vm} from "../support/Test.sol";

/// Keeps its own books on an Audit contract, from the calls made and the events seen, and reverts with the number of
/// the first invariant (docs/reference/contracts.md) that the contract breaks. It shares no code with the contract.
abstract contract Model is Test {
    enum Stage {
        OFFERED,
        ACCEPTED,
        RUNNING,
        CLOSED
    }

    /// What the moves must reach, for the checks to mean anything.
    enum Case {
        VOUCHED,
        VOUCHED_AFTER_A_MISS,
        VOUCHED_FOR_THE_LAST_ROUND,
        ENDED_BEFORE_A_VOUCHED_ROUND,
        REVISED_FROM_BEFORE_A_VOUCHED_ROUND,
        THE_SAME_BY_ITS_OWN_PROVIDER
    }

    struct Record {
        Terms terms;
        bytes32 id;
        Stage stage;
        /// Fewer than the terms' after `end` or a revision.
        uint256 rounds;
        /// The rounds that events have decided, and how many of those were missed or vouched for.
        uint256 decided;
        uint256 missed;
        uint256 vouched;
        /// What is left of each deposit.
        uint256 fees;
        uint256 collateral;
        bool funded;
        bool revised;
        mapping(uint256 round => bool) isVouched;
        /// The vouchers that the provider has signed.
        mapping(uint256 round => mapping(uint256 pay => bool)) isOffered;
    }

    /// Far above the dearest call here, three revisions, and far below a loop over thousands of rounds.
    uint256 private constant GAS_BOUND = 400_000;

    IVouchableAudit internal audit;
    TestBeacon internal beacon = new TestBeacon();
    address internal verifier = address(new MockVerifier());
    MockToken internal token;
    Party[4] internal parties;

    Record[] internal records;
    mapping(bytes32 id => uint256) private _indexOf;
    mapping(address account => uint256) internal owed;
    mapping(address owner => bytes32) internal heads;

    /// Who has signed something in the call that is sent next.
    mapping(address provider => bool) internal signed;
    /// The fees of the deals that the current call has opened by revision.
    uint256 private _charged;
    /// Bit n is set once the case has come about n ticks before the vouched round's opening.
    mapping(Case => uint256) public leadsOf;

    constructor(bool inTokens) {
        if (inTokens) token = new MockToken();
        audit = IVouchableAudit(deploy("Audit", abi.encode(verifier, beacon, 0, token, 300, 2)));
        for (uint256 i = 0; i < parties.length; ++i) {
            // Each has both a key and code, as under EIP-7702.
            parties[i] = Party(payable(vm.addr(i + 1)));
            vm.etch(address(parties[i]), type(Party).runtimeCode);
            vm.deal(address(parties[i]), 2 ** 128);
            if (inTokens) token.mint(address(parties[i]), 2 ** 128);
        }
    }

    function checkBooks() public view {
        uint256 due = 0;
        for (uint256 i = 0; i < records.length; ++i) {
            Record storage record = records[i];
            due += record.fees + record.collateral;
            if (record.stage != Stage.RUNNING) continue;
            check(1, record.decided < record.rounds, "a deal with no round left still runs");
            checkMisses(record);
        }
        for (uint256 i = 0; i < parties.length; ++i) {
            address party = address(parties[i]);
            check(13, audit.headOf(party) == heads[party], "a head is not what its owner last set");
            due += owed[party];
        }
        checkCredit(1, "credit differs from what the deals paid out");
        check(1, balanceOf(address(audit)) == due, "the balance is not the deposits plus the credit");
    }

    function checkMisses(Record storage record) internal view {
        uint256 misses = audit.statusOf(record.terms).misses;
        uint256 expected = record.missed + unbooked(record);
        check(2, misses <= expected, "a round counts as missed before its window is over");
        check(4, misses >= expected, "a round without a proof does not count as missed");
    }

    function checkCredit(uint256 invariant, string memory breach) internal view {
        for (uint256 i = 0; i < parties.length; ++i) {
            check(invariant, audit.creditOf(address(parties[i])) == owed[address(parties[i])], breach);
        }
    }

    /// Calls the contract as `caller`, and enters its events in the books.
    function send(address caller, uint256 deposit, bytes memory input, uint256 gasLimit) internal returns (bool ok) {
        uint256 value = address(token) == address(0) ? deposit : 0;
        address target = address(audit);
        vm.recordLogs();
        vm.prank(caller);
        uint256 before = gasleft();
        (ok,) = target.call{value: value, gas: gasLimit}(input);
        check(8, before - gasleft() < GAS_BOUND, "a call took more gas than any should");

        // The recording includes the events of a call that reverted.
        Vm.Log[] memory logs = vm.getRecordedLogs();
        for (uint256 i = 0; i < parties.length; ++i) {
            address party = address(parties[i]);
            bool agreed = party == caller || signed[party];
            check(12, agreed || audit.creditOf(party) >= owed[party], "credit fell without a call or a signature");
            delete signed[party];
        }
        for (uint256 i = 0; ok && i < logs.length; ++i) {
            if (logs[i].emitter == target) _enter(logs[i], caller);
        }
        _spend(caller, _charged);
        delete _charged;
    }

    function send(address caller, uint256 deposit, bytes memory input) internal returns (bool) {
        return send(caller, deposit, input, 30_000_000);
    }

    function _enter(Vm.Log memory log, address caller) private {
        bytes32 kind = log.topics[0];
        if (kind == IAudit.Withdrawn.selector) {
            (, uint256 amount) = abi.decode(log.data, (address, uint256));
            return _spend(address(uint160(uint256(log.topics[1]))), amount);
        }
        if (kind == IRevisableAudit.Deposited.selector) {
            owed[address(uint160(uint256(log.topics[1])))] += abi.decode(log.data, (uint256));
            return;
        }
        // Heads go by the calls made, not by what the contract says of them.
        if (kind == IRevisableAudit.HeadSet.selector) return;
        if (kind == IRevisableAudit.Revised.selector) return _enterRevision(log.topics[1], recordOf(log.topics[2]));
        if (kind == IAudit.Negotiated.selector) return _enterOffer(log);

        Record storage record = recordOf(log.topics[1]);
        Terms storage terms = record.terms;
        if (kind == IAudit.Acked.selector) {
            (record.stage, record.collateral) = (Stage.ACCEPTED, uint256(terms.penalty) * terms.strikes);
        } else if (kind == IAudit.Inited.selector) {
            check(5, beacon.tick() + beacon.lookahead() <= terms.start, "locked when a challenge may be known");
            (record.stage, record.fees) = (Stage.RUNNING, uint256(terms.fee) * terms.rounds);
            record.funded = true;
        } else if (kind == IAudit.Challenged.selector) {
            uint32 round = abi.decode(log.data, (uint32));
            Statement memory fair = statementFor(terms, record.id, round);
            check(5, keccak256(log.data) == keccak256(abi.encode(round, fair.c1, fair.c2, fair.r)), "another challenge");
        } else if (kind == IAudit.Pass.selector) {
            _enterPass(record, abi.decode(log.data, (uint256)));
        } else if (kind == IVouchableAudit.Vouched.selector) {
            check(14, caller == terms.owner, "another than the owner vouched");
            (uint256 round, uint256 pay) = abi.decode(log.data, (uint256, uint256));
            _enterVoucher(record, round, pay);
        } else if (kind == IAudit.Fail.selector) {
            (uint256 first, uint256 count) = abi.decode(log.data, (uint256, uint256));
            _enterMisses(record, first, count);
        } else if (kind == IAudit.Ending.selector) {
            uint256 notice = roundsOpened(terms, beacon.tick()) + 1;
            if (notice <= record.decided) {
                notice = record.decided + 1;
                _reach(Case.ENDED_BEFORE_A_VOUCHED_ROUND, record);
            }
            if (notice < record.rounds) record.rounds = notice;
            check(3, abi.decode(log.data, (uint256)) == record.rounds, "`end` gave the wrong notice");
        } else if (kind == IAudit.Closed.selector || kind == IAudit.Cancelled.selector) {
            bool over = record.decided == record.rounds || record.missed == terms.strikes;
            check(record.revised ? 11 : 3, record.stage != Stage.RUNNING || over, "a running deal closed early");
            owed[terms.owner] += record.fees;
            owed[terms.provider] += record.collateral;
            (record.stage, record.fees, record.collateral) = (Stage.CLOSED, 0, 0);
        }
    }

    function _enterOffer(Vm.Log memory log) private {
        check(5, _indexOf[log.topics[1]] == 0, "an id was used twice");
        Record storage record = records.push();
        record.terms = abi.decode(log.data, (Terms));
        (record.id, record.rounds) = (log.topics[1], record.terms.rounds);
        _indexOf[record.id] = records.length;
    }

    function _enterRevision(bytes32 fromId, Record storage to) private {
        if (fromId != 0) {
            Record storage from = recordOf(fromId);
            check(10, from.funded && !from.revised, "a deal was revised twice, or without funds");
            check(10, from.terms.owner == to.terms.owner && from.terms.provider == to.terms.provider, "other parties");
            from.revised = true;
            if (from.stage == Stage.RUNNING) _cut(from, to.terms.start);
        }
        _spend(to.terms.provider, to.collateral);
        _charged += to.fees;
    }

    /// Each round left can cost one fee and, up to the last strike, one penalty. The rest is no longer needed.
    function _cut(Record storage record, uint256 tick) private {
        Terms storage terms = record.terms;
        check(12, unbooked(record) == 0, "a revision left misses unbooked");
        uint256 kept = roundsOpened(terms, tick);
        if (kept < record.decided) {
            kept = record.decided;
            _reach(Case.REVISED_FROM_BEFORE_A_VOUCHED_ROUND, record);
            if (terms.owner == terms.provider) _reach(Case.THE_SAME_BY_ITS_OWN_PROVIDER, record);
        }
        if (kept < record.rounds) record.rounds = kept;

        uint256 left = record.rounds - record.decided;
        uint256 fees = left * terms.fee;
        uint256 collateral = left * terms.penalty < record.collateral ? left * terms.penalty : record.collateral;
        owed[terms.owner] += record.fees - fees;
        owed[terms.provider] += record.collateral - collateral;
        (record.fees, record.collateral) = (fees, collateral);
    }

    function _spend(address account, uint256 amount) private {
        check(12, amount <= owed[account], "an account spent more than its credit");
        owed[account] -= amount;
    }

    function _enterPass(Record storage record, uint256 round) private {
        check(2, record.stage == Stage.RUNNING && round == record.decided, "a round passed twice, or out of turn");
        check(2, inWindow(record.terms, round), "a round passed outside its window");
        check(1, round < record.rounds, "a round was paid that no deposit backs");
        ++record.decided;
        record.fees -= record.terms.fee;
        owed[record.terms.provider] += record.terms.fee;
    }

    function _enterVoucher(Record storage record, uint256 round, uint256 pay) private {
        Terms storage terms = record.terms;
        check(14, record.isOffered[round][pay], "the provider did not sign this voucher");
        check(14, pay <= terms.fee, "a voucher paid more than the fee");
        check(15, record.stage == Stage.RUNNING && round == record.decided, "a round was vouched for out of turn");
        check(15, beacon.tick() <= opensAt(terms, round), "a round was vouched for after it opened");
        check(15, opensAt(terms, round) <= beacon.tick() + terms.period, "a round was vouched for too early");
        check(15, round + (record.revised ? 0 : 1) < record.rounds, "the last audit was vouched away");
        ++record.decided;
        ++record.vouched;
        record.isVouched[round] = true;
        record.fees -= terms.fee;
        owed[terms.provider] += pay;
        owed[terms.owner] += terms.fee - pay;

        _reach(Case.VOUCHED, record);
        if (record.missed != 0) _reach(Case.VOUCHED_AFTER_A_MISS, record);
        if (record.decided == record.rounds) _reach(Case.VOUCHED_FOR_THE_LAST_ROUND, record);
    }

    /// The deal's latest decided round must be one that has not opened.
    function _reach(Case reached, Record storage record) private {
        leadsOf[reached] |= 2 ** (opensAt(record.terms, record.decided - 1) - beacon.tick());
    }

    function _enterMisses(Record storage record, uint256 first, uint256 count) private {
        Terms storage terms = record.terms;
        check(2, record.stage == Stage.RUNNING && first == record.decided, "a round failed twice, or out of turn");
        check(2, beacon.tick() > opensAt(terms, first + count - 1) + terms.window, "a round failed in its window");
        check(4, record.missed + count <= terms.strikes, "the provider lost more than its deposit");
        record.decided += count;
        record.missed += count;
        record.fees -= count * terms.fee;
        record.collateral -= count * terms.penalty;
        owed[terms.owner] += count * (uint256(terms.fee) + terms.penalty);
    }

    function recordOf(bytes32 id) internal view returns (Record storage) {
        return records[_indexOf[id] - 1];
    }

    /// The rounds whose windows are over and that no event has decided yet.
    function unbooked(Record storage record) internal view returns (uint256 count) {
        uint256 tick = beacon.tick();
        uint256 over = tick > record.terms.window ? roundsOpened(record.terms, tick - record.terms.window) : 0;
        if (over > record.rounds) over = record.rounds;
        count = over > record.decided ? over - record.decided : 0;
        if (record.missed + count > record.terms.strikes) count = record.terms.strikes - record.missed;
    }

    /// The next undecided round, and whether a right proof of it must pass now.
    function nextRound(Record storage record) internal view returns (uint32 round, bool isOpen) {
        if (record.stage != Stage.RUNNING) return (0, false);
        uint256 late = unbooked(record);
        // forge-lint: disable-next-line(unsafe-typecast)
        round = uint32(record.decided + late);
        isOpen = round < record.rounds && record.missed + late < record.terms.strikes && inWindow(record.terms, round);
    }

    /// How many rounds open before `tick`. By bisection, where the contract divides.
    function roundsOpened(Terms storage terms, uint256 tick) internal view returns (uint256 low) {
        for (uint256 high = terms.rounds; low < high;) {
            uint256 middle = (low + high) / 2;
            if (opensAt(terms, middle) < tick) low = middle + 1;
            else high = middle;
        }
    }

    function inWindow(Terms storage terms, uint256 round) internal view returns (bool) {
        return opensAt(terms, round) < beacon.tick() && beacon.tick() <= opensAt(terms, round) + terms.window;
    }

    function opensAt(Terms storage terms, uint256 round) internal view returns (uint256) {
        return terms.start + round * terms.period;
    }

    function balanceOf(address account) internal view returns (uint256) {
        return address(token) == address(0) ? account.balance : token.balanceOf(account);
    }

    function check(uint256 invariant, bool holds, string memory breach) internal pure {
        if (!holds) revert(string.concat("invariant ", vm.toString(invariant), ": ", breach));
    }
}
