// SPDX-License-Identifier: MIT
pragma solidity ^0.8.24;

import {IAudit, State, Terms} from "../src/interfaces/IAudit.sol";
import {IRevisableAudit} from "../src/interfaces/IRevisableAudit.sol";
import {IVouchableAudit} from "../src/interfaces/IVouchableAudit.sol";
import {Party} from "./support/Mocks.sol";
import {Vm} from "./support/Test.sol";
import {VoucherFixture} from "./support/VoucherFixture.sol";

/// Who can vouch, for which round, and what the other calls make of it: invariants 14 and 15.
contract VouchingTest is VoucherFixture {
    uint128 private constant PAY = FEE / 7;
    uint256 private constant CURVE_ORDER = 0xFFFFFFFFFFFFFFFFFFFFFFFFFFFFFFFEBAAEDCE6AF48A03BBFD25E8CD0364141;

    /// Its rounds open at ticks 100, 110, ... 140. The tests begin at tick 95.
    Terms private deal;

    function setUp() public override {
        super.setUp();
        deal = open(startingAt(START));
        beacon.advanceTo(START - 5);
    }

    // Invariant 14

    function test_aVoucherSplitsTheFeeAndCountsAsAPassWithoutItsEvents() public {
        IVouchableAudit.Voucher[] memory vouchers = list(voucher(deal, 0, PAY));
        vm.recordLogs();
        vouch(vouchers);
        Vm.Log[] memory logs = vm.getRecordedLogs();
        vm.assertEq(logs.length, 1);
        vm.assertEq(abi.encodePacked(logs[0].topics), abi.encode(IVouchableAudit.Vouched.selector, idOf(deal)));
        vm.assertEq(logs[0].data, abi.encode(0, PAY));

        assertCredits(FEE - PAY, PAY);
        assertStatus(deal, State.AUDIT, 1, 0);
        assertVouched(deal, 1);
    }

    function test_thePayIsFromNothingToTheFee() public {
        assertSkipped(voucher(deal, 0, FEE + 1));
        assertSkipped(voucher(deal, 0, type(uint128).max));
        assertTaken(voucher(deal, 0, FEE));
        assertCredits(0, FEE);
        beacon.advanceTo(START + 5);
        assertTaken(voucher(deal, 1, 0));
        assertCredits(FEE, FEE);
    }

    function test_refundsOfTheLargestFeeAddUp() public {
        uint128 most = type(uint128).max;
        vm.deal(OWNER, 5 * uint256(most));
        Terms memory dear = startingAt(START);
        dear.fee = most;
        open(dear);
        beacon.advanceTo(START);
        vouch(list(voucher(dear, 0, 0), voucher(dear, 1, 1)));
        assertCredits(2 * uint256(most) - 1, 1);
    }

    function test_onlyTheOwnerVouches() public {
        IVouchableAudit.Voucher[] memory vouchers = list(voucher(deal, 0, PAY));
        address[2] memory others = [signer, STRANGER];
        for (uint256 i = 0; i < others.length; ++i) {
            vm.prank(others[i]);
            vouchable().vouch(vouchers);
            vm.assertEq(audit.creditOf(others[i]), 0);
        }
        assertVouched(deal, 0);
        assertTaken(vouchers[0]);
    }

    function test_theSignatureCoversTheDealTheRoundAndThePay() public {
        IVouchableAudit.Voucher memory it = voucher(deal, 0, PAY);
        bytes[4] memory signatures = [
            voucher(another("other"), 0, PAY).signature,
            voucher(deal, 1, PAY).signature,
            voucher(deal, 0, PAY + 1).signature,
            voucher(deal, 0, PAY - 1).signature
        ];
        for (uint256 i = 0; i < signatures.length; ++i) {
            it.signature = signatures[i];
            assertSkipped(it);
        }
    }

    function test_skipsForeignAndMalformedSignatures() public {
        IVouchableAudit.Voucher memory it = voucher(deal, 0, PAY);
        bytes32 digest = digestOf(address(audit), it);
        (uint8 v, bytes32 r, bytes32 s) = vm.sign(KEY, digest);
        bytes[5] memory signatures = [
            bytes(""),
            new bytes(65),
            bytes.concat(it.signature, hex"00"),
            abi.encodePacked(r, CURVE_ORDER - uint256(s), 55 - v),
            sign(KEY + 1, digest)
        ];
        for (uint256 i = 0; i < signatures.length; ++i) {
            it.signature = signatures[i];
            assertSkipped(it);
        }
    }

    /// The id names the chain and the contract too, so these keep the id and change only the domain.
    function test_aSignatureIsForOneChainAndOneContract() public {
        IVouchableAudit.Voucher memory it = voucher(deal, 0, PAY);
        bytes32 message = vm.eip712HashStruct(VOUCHER, abi.encode(idOf(deal), 0, PAY));
        it.signature = sign(KEY, digestIn(block.chainid + 1, address(audit), message));
        assertSkipped(it);
        it.signature = sign(KEY, digestIn(block.chainid, STRANGER, message));
        assertSkipped(it);
        it.signature = sign(KEY, digestIn(block.chainid, address(audit), message));
        assertTaken(it);
    }

    /// Each message has three words, so these keep the words and change only the type.
    function test_aRevisionsSignatureIsNoVoucherNorTheReverse() public {
        IVouchableAudit.Voucher memory it = voucher(deal, 0, PAY);
        bytes32 message = vm.eip712HashStruct(REVISION, abi.encode(idOf(deal), 0, PAY));
        it.signature = sign(KEY, digestIn(block.chainid, address(audit), message));
        assertSkipped(it);

        topUp(signer, 3 * PENALTY);
        IRevisableAudit.Revision memory revision = signed(deal, startingAt(200));
        bytes memory words = abi.encode(idOf(deal), idOf(revision.to), revision.expires);
        message = keccak256(bytes.concat(keccak256(bytes(VOUCHER)), words));
        revision.signature = sign(KEY, digestIn(block.chainid, address(audit), message));
        assertRefused(list(revision), 0, IRevisableAudit.WrongSignature.selector);
        message = keccak256(bytes.concat(keccak256(bytes(REVISION)), words));
        revision.signature = sign(KEY, digestIn(block.chainid, address(audit), message));
        commit(list(revision), 1 ether);
    }

    function test_aContractSignsByErc1271() public {
        Party wallet = new Party();
        IVouchableAudit.Voucher memory it = voucher(providedBy(address(wallet)), 0, PAY);
        it.signature = "two of three";
        assertSkipped(it);
        wallet.approve(digestOf(address(audit), it), it.signature);
        assertTaken(it);
        vm.assertEq(audit.creditOf(address(wallet)), PAY);
    }

    function test_aProviderThatRevertsOrLoopsLosesOnlyItsOwnVoucher() public {
        (address reverts, address loops) = (address(0x1001), address(0x1002));
        IVouchableAudit.Voucher[] memory vouchers = new IVouchableAudit.Voucher[](3);
        vouchers[0] = voucher(providedBy(reverts), 0, PAY);
        vouchers[1] = voucher(providedBy(loops), 0, PAY);
        vouchers[2] = voucher(deal, 0, PAY);
        // The first reverts with the magic value.
        vm.etch(reverts, hex"631626ba7e60e01b60005260206000fd");
        vm.etch(loops, hex"5b600056");
        uint256 before = gasleft();
        vouch(vouchers);
        vm.assertLe(before - gasleft(), 650_000);
        assertVouched(deal, 1);
        assertCredits(FEE - PAY, PAY);
    }

    // Invariant 15

    function test_aRoundIsVouchedForFromAPeriodAheadUntilItsOpeningTick() public {
        Terms memory later = open(startingAt(200));
        for (uint64 tick = 189; tick <= 205; ++tick) {
            beacon.advanceTo(tick);
            uint256 snapshot = vm.snapshotState();
            vouch(list(voucher(later, 0, PAY)));
            assertVouched(later, 190 <= tick && tick <= 200 ? 1 : 0);
            vm.revertToStateAndDelete(snapshot);
        }
    }

    function test_onlyTheNextUndecidedRoundIsVouchedFor() public {
        // At this one tick, two rounds are near enough.
        beacon.advanceTo(START);
        assertSkipped(voucher(deal, 1, PAY));
        beacon.advanceTo(START + 1);
        assertSkipped(voucher(deal, 1, PAY));
        prove(deal, 0);
        assertSkipped(voucher(deal, 0, PAY));
        assertSkipped(voucher(deal, 2, PAY));
        assertTaken(voucher(deal, 1, PAY));
    }

    function test_nobodyVouchesFurtherAheadByGoingRoundByRound() public {
        assertTaken(voucher(deal, 0, PAY));
        beacon.advanceTo(START - 1);
        assertSkipped(voucher(deal, 1, PAY));
        beacon.advanceTo(START);
        assertTaken(voucher(deal, 1, PAY));
        assertSkipped(voucher(deal, 2, PAY));
    }

    function test_theLastRoundIsLeftToTheChain() public {
        for (uint32 round = 0; round < 4; ++round) {
            beacon.advanceTo(START + 10 * round);
            assertTaken(voucher(deal, round, PAY));
        }
        beacon.advanceTo(START + 35);
        assertSkipped(voucher(deal, 4, PAY));
        pass(deal, 4);
        assertStatus(deal, State.CLOSED, 5, 0);
        assertVouched(deal, 4);
        assertCredits(4 * (FEE - PAY), 4 * PAY + FEE + 3 * PENALTY);
    }

    function test_theLastRoundOfARevisedDealClosesIt() public {
        beacon.advanceTo(START + 5);
        Terms memory next = startingAt(START + 20);
        (next.fee, next.penalty) = (0, 0);
        commit(list(signed(deal, next)), 0);
        // Round 0 was missed, and round 1 is left.
        assertCredits(4 * FEE + PENALTY, PENALTY);

        IVouchableAudit.Voucher[] memory vouchers = list(voucher(deal, 1, PAY));
        vm.expectEmit();
        emit IVouchableAudit.Vouched(idOf(deal), 1, PAY);
        vm.expectEmit();
        emit IAudit.Closed(idOf(deal));
        vouch(vouchers);
        assertStatus(deal, State.CLOSED, 1, 1);
        assertVouched(deal, 1);
        assertCredits(5 * FEE - PAY + PENALTY, PAY + 2 * PENALTY);
        vm.assertEq(address(audit).balance, 5 * FEE + 3 * PENALTY);

        beacon.advanceTo(START + 15);
        assertSkipped(voucher(deal, 2, PAY));
    }

    function test_missesAreBookedFirstAndStay() public {
        beacon.advanceTo(START + 15);
        IVouchableAudit.Voucher[] memory vouchers = list(voucher(deal, 1, PAY), voucher(deal, 2, PAY));
        vm.expectEmit();
        emit IAudit.Fail(idOf(deal), 0, 2);
        vm.expectEmit();
        emit IVouchableAudit.Vouched(idOf(deal), 2, PAY);
        vouch(vouchers);
        assertStatus(deal, State.AUDIT, 1, 2);
        assertCredits(2 * (FEE + PENALTY) + FEE - PAY, PAY);
    }

    function test_noVoucherSavesADealFromItsLastStrike() public {
        beacon.advanceTo(START + 25);
        vouch(list(voucher(deal, 3, PAY)));
        assertStatus(deal, State.CLOSED, 0, 3);
        assertCredits(5 * FEE + 3 * PENALTY, 0);
    }

    function test_aDealThatIsNotFundedIsSkipped() public {
        Terms memory terms = startingAt(START);
        IVouchableAudit.Voucher memory it = voucher(terms, 0, PAY);
        assertSkipped(it);
        negotiate(terms);
        assertSkipped(it);
        ack(terms);
        assertSkipped(it);
        uint256 snapshot = vm.snapshotState();
        vm.prank(OWNER);
        audit.cancel(terms);
        assertSkipped(it);
        vm.revertToStateAndDelete(snapshot);
        freeze(terms);
        assertTaken(it);
    }

    function test_goodMembersTakeEffectAmongEachKindOfBadOne() public {
        (Terms memory foreign, Terms memory short) = (startingAt(START), startingAt(START));
        (foreign.owner, short.rounds, short.strikes) = (PROVIDER, 1, 1);
        Terms memory opened = open(startingAt(START - 1));
        Terms memory cancelled = startingAt(START + 1);
        negotiate(cancelled);
        vm.prank(OWNER);
        audit.cancel(cancelled);
        IVouchableAudit.Voucher[9] memory bad = [
            voucher(startingAt(START + 2), 0, PAY),
            voucher(cancelled, 0, PAY),
            voucher(open(foreign), 0, PAY),
            voucher(opened, 0, PAY),
            voucher(open(startingAt(START + 11)), 0, PAY),
            voucher(open(short), 0, PAY),
            voucher(deal, 1, PAY),
            voucher(deal, 0, FEE + 1),
            voucher(deal, 0, PAY)
        ];
        bad[8].signature = "";

        IVouchableAudit.Voucher[] memory vouchers = new IVouchableAudit.Voucher[](2 * bad.length);
        for (uint256 i = 0; i < bad.length; ++i) {
            (vouchers[2 * i], vouchers[2 * i + 1]) = (bad[i], voucher(another(keccak256(abi.encode(i))), 0, PAY));
        }
        beacon.advanceTo(START);
        vouch(vouchers);
        for (uint32 i = 0; i < vouchers.length; ++i) {
            assertVouched(vouchers[i].terms, i % 2);
        }
        assertCredits(bad.length * (FEE - PAY), bad.length * PAY);
    }

    function test_aRepeatedMemberCountsOnce() public {
        // Round 1 is near enough, so only the round's number tells the second voucher from a sound one.
        beacon.advanceTo(START);
        vouch(list(voucher(deal, 0, PAY), voucher(deal, 0, PAY)));
        assertSkipped(voucher(deal, 0, PAY));
        assertSkipped(voucher(deal, 0, 0));
        assertVouched(deal, 1);
        assertCredits(FEE - PAY, PAY);
    }

    function test_anEmptyListDoesNothing() public {
        vouch(new IVouchableAudit.Voucher[](0));
        assertCredits(0, 0);
    }

    // The other calls

    function test_aVouchedRoundIsNeitherProvedNorMissed() public {
        assertTaken(voucher(deal, 0, PAY));
        beacon.advanceTo(START + 1);
        assertStatus(deal, State.AUDIT, 1, 0);
        for (uint32 round = 0; round < 2; ++round) {
            vm.expectRevert(IAudit.RoundNotOpen.selector);
            prove(deal, round);
        }
        vm.expectRevert(IAudit.RoundNotOpen.selector);
        audit.statementOf(deal, "");

        beacon.advanceTo(START + 5);
        audit.settle(deal);
        assertCredits(FEE - PAY, PAY);
        pass(deal, 1);
        beacon.advanceTo(START + 25);
        assertStatus(deal, State.AUDIT, 2, 1);
        assertVouched(deal, 1);
    }

    function test_aBatchSkipsAVouchedMember() public {
        (Terms[] memory batch, bytes[] memory proofs) = (new Terms[](2), new bytes[](2));
        (batch[0], batch[1]) = (deal, another("other"));
        (proofs[0], proofs[1]) = (proofOf(batch[0], 0), proofOf(batch[1], 0));
        assertTaken(voucher(deal, 0, PAY));
        beacon.advanceTo(START + 1);
        audit.proveBatch(batch, START, "", proofs);
        assertStatus(batch[0], State.AUDIT, 1, 0);
        assertStatus(batch[1], State.AUDIT, 1, 0);
        assertCredits(FEE - PAY, PAY + FEE);

        vouch(list(voucher(batch[0], 1, PAY), voucher(batch[1], 1, PAY)));
        beacon.advanceTo(START + 11);
        (proofs[0], proofs[1]) = (proofOf(batch[0], 1), proofOf(batch[1], 1));
        vm.expectRevert(IAudit.RoundNotOpen.selector);
        audit.proveBatch(batch, START + 10, "", proofs);
    }

    function test_endLeavesOneAuditAfterAVouchedRound() public {
        assertTaken(voucher(deal, 0, PAY));
        vm.expectEmit();
        emit IAudit.Ending(idOf(deal), 2);
        vm.prank(OWNER);
        audit.end(deal);

        beacon.advanceTo(START + 5);
        assertSkipped(voucher(deal, 1, PAY));
        pass(deal, 1);
        assertStatus(deal, State.CLOSED, 2, 0);
        assertCredits(4 * FEE - PAY, PAY + FEE + 3 * PENALTY);
    }

    function test_endingThroughReviseDoesNotFreeTheLastRound() public {
        commit(list(ending(deal)), 0);
        assertSkipped(voucher(deal, 0, PAY));
    }

    /// Invariant 11. If the revision dropped the vouched round, it would refund a fee that is paid out already.
    function test_anOwnerThatIsItsOwnProviderCannotGetAFeeBackTwice() public {
        uint256 others = address(audit).balance;
        Terms memory own = startingAt(START);
        own.owner = signer;
        IVouchableAudit.Voucher[] memory vouchers = list(voucher(open(own), 0, PAY));
        vm.prank(signer);
        vouchable().vouch(vouchers);

        Terms memory next = startingAt(START - 1);
        (next.owner, next.fee, next.penalty) = (signer, 0, 0);
        IRevisableAudit.Revision[] memory revisions = list(signed(own, next));
        vm.prank(signer);
        revisable().revise(revisions, 0, 0);
        assertStatus(own, State.CLOSED, 1, 0);
        vm.assertEq(audit.statusOf(own).rounds, 1);

        vm.assertEq(audit.creditOf(signer), 5 * FEE + 3 * PENALTY);
        vm.prank(signer);
        audit.withdraw(signer);
        vm.assertEq(address(audit).balance, others);
    }

    function test_aRevisionKeepsTheGreaterOfTheVouchedRoundsAndThoseBeforeIt() public {
        beacon.advanceTo(START);
        vouch(list(voucher(deal, 0, PAY), voucher(deal, 1, PAY)));
        uint8[5] memory starts = [101, 110, 111, 120, 121];
        uint8[5] memory kept = [2, 2, 2, 2, 3];
        for (uint256 i = 0; i < starts.length; ++i) {
            uint256 snapshot = vm.snapshotState();
            Terms memory next = startingAt(starts[i]);
            (next.fee, next.penalty) = (0, 0);
            commit(list(signed(deal, next)), 0);
            uint256 left = kept[i] - 2;
            vm.assertEq(audit.statusOf(deal).rounds, kept[i]);
            assertStatus(deal, left == 0 ? State.CLOSED : State.AUDIT, 2, 0);
            assertVouched(deal, 2);
            assertCredits((5 - left) * FEE - 2 * PAY, 2 * PAY + (3 - left) * PENALTY);
            vm.revertToStateAndDelete(snapshot);
        }
    }

    function test_aRevisionVoidsTheVoucherOfARoundThatItDrops() public {
        IVouchableAudit.Voucher memory it = voucher(deal, 0, PAY);
        Terms memory next = startingAt(START);
        commit(list(signed(deal, next)), 0);
        assertSkipped(it);
        it.terms = next;
        assertSkipped(it);
        assertTaken(voucher(next, 0, PAY));
    }

    function test_vouchedOfEachAnswersInOrder() public {
        Terms memory once = another("once");
        Terms memory never = another("never");
        beacon.advanceTo(START);
        vouch(list(voucher(deal, 0, PAY), voucher(deal, 1, PAY)));
        assertTaken(voucher(once, 0, PAY));
        pass(never, 0);

        bytes32[] memory ids = new bytes32[](5);
        (ids[0], ids[1], ids[2], ids[3], ids[4]) = (idOf(once), idOf(never), idOf(deal), "unknown", idOf(once));
        vm.assertEq(abi.encodePacked(vouchable().vouchedOfEach(ids)), abi.encode(1, 0, 2, 0, 1));
        vm.assertEq(vouchable().vouchedOfEach(new bytes32[](0)).length, 0);
    }

    function test_negotiationsOfCountsAnOwnersOffersAndNoRevisions() public {
        vm.assertEq(vouchable().negotiationsOf(OWNER), 1);
        Terms memory terms = startingAt(200);
        negotiate(terms);
        vm.prank(OWNER);
        audit.cancel(terms);
        vm.assertEq(vouchable().negotiationsOf(OWNER), 2);

        topUp(signer, 1 ether);
        commit(list(signed(blank(), startingAt(201)), signed(deal, startingAt(202))), 1 ether);
        terms.owner = STRANGER;
        negotiate(terms);
        vm.assertEq(vouchable().negotiationsOf(OWNER), 2);
        vm.assertEq(vouchable().negotiationsOf(STRANGER), 1);
        vm.assertEq(vouchable().negotiationsOf(signer), 0);
    }

    function another(bytes32 salt) private returns (Terms memory terms) {
        terms = startingAt(START);
        terms.salt = salt;
        open(terms);
    }

    function providedBy(address provider) private returns (Terms memory terms) {
        terms = startingAt(START);
        (terms.provider, terms.penalty) = (provider, 0);
        open(terms);
    }

    function assertTaken(IVouchableAudit.Voucher memory it) private {
        uint32 before = vouchable().vouchedOf(idOf(it.terms));
        vouch(list(it));
        assertVouched(it.terms, before + 1);
        vm.assertEq(audit.statusOf(it.terms).round, it.round + 1, "round");
    }

    /// The call succeeds, and neither logs nor changes anything.
    function assertSkipped(IVouchableAudit.Voucher memory it) private {
        bytes memory before = stateOf(it.terms);
        vm.recordLogs();
        vouch(list(it));
        vm.assertEq(vm.getRecordedLogs().length, 0, "events");
        vm.assertEq(stateOf(it.terms), before);
    }

    function stateOf(Terms memory terms) private view returns (bytes memory) {
        return abi.encode(audit.statusOf(terms), audit.creditOf(terms.owner), audit.creditOf(terms.provider));
    }

    function assertVouched(Terms memory terms, uint32 count) private view {
        vm.assertEq(vouchable().vouchedOf(idOf(terms)), count, "vouched rounds");
    }
}
