// SPDX-License-Identifier: MIT
pragma solidity ^0.8.24;

import {IAudit, State, Terms} from "../src/interfaces/IAudit.sol";
import {IRevisableAudit} from "../src/interfaces/IRevisableAudit.sol";
import {RevisionFixture} from "./support/RevisionFixture.sol";

/// What a revision does to rounds, deposits and the head: invariants 11 to 13.
contract RevisionsTest is RevisionFixture {
    /// Its rounds open at ticks 100, 110, ... 140.
    Terms private old;

    function setUp() public override {
        super.setUp();
        old = open(startingAt(START));
        topUp(signer, 3 * PENALTY);
    }

    function test_aFirstDealBindsAtOnceAndEmitsTheUsualEvents() public {
        Terms memory terms = startingAt(200);
        IRevisableAudit.Revision[] memory revisions = list(signed(blank(), terms));
        bytes32 id = idOf(terms);
        vm.expectEmit();
        emit IAudit.Negotiated(id, OWNER, signer, terms, "");
        vm.expectEmit();
        emit IAudit.Acked(id);
        vm.expectEmit();
        emit IAudit.Inited(id);
        vm.expectEmit();
        emit IRevisableAudit.Revised(0, id);
        commit(revisions, 5 * FEE);

        assertCredits(0, 0);
        vm.assertTrue(audit.statusOf(terms).funded);
        vm.assertFalse(revisable().isRevised(id) || revisable().isRevised(0));
        pass(terms, 0);
        assertCredits(0, FEE);
    }

    function test_keepsExactlyTheRoundsThatOpenBeforeTheNewStart() public {
        uint8[7] memory starts = [99, 100, 101, 110, 111, 141, 255];
        uint8[7] memory kept = [0, 0, 1, 1, 2, 5, 5];
        for (uint256 i = 0; i < starts.length; ++i) {
            uint256 snapshot = vm.snapshotState();
            Terms memory next = startingAt(starts[i]);
            next.salt = "next";
            commit(list(signed(old, next)), uint256(kept[i]) * FEE);
            vm.assertEq(audit.statusOf(old).rounds, kept[i]);
            assertCredits(0, (kept[i] < 3 ? 3 - kept[i] : 0) * uint256(PENALTY));
            vm.assertTrue(revisable().isRevised(idOf(old)));
            vm.assertFalse(audit.statusOf(old).ended);
            vm.revertToStateAndDelete(snapshot);
        }
    }

    /// Invariant 1: the round that was refunded cannot be proved or missed.
    function test_aDealWithNoRoundLeftClosesAtOnce() public {
        pass(old, 0);
        IRevisableAudit.Revision[] memory revisions = list(signed(old, startingAt(110)));
        vm.expectEmit();
        emit IAudit.Closed(idOf(old));
        commit(revisions, FEE);
        assertCredits(0, FEE + 3 * PENALTY);

        beacon.advanceTo(111);
        vm.expectRevert(IAudit.RoundNotOpen.selector);
        prove(old, 1);
        beacon.advanceTo(1000);
        audit.settle(old);
        assertStatus(old, State.CLOSED, 1, 0);
        assertCredits(0, FEE + 3 * PENALTY);
    }

    function test_aProofOnItsWayStillPassesAndNothingIsRefundedTwice() public {
        beacon.advanceTo(101);
        bytes memory proof = proofOf(old, 0);
        commit(list(signed(old, startingAt(102))), FEE);
        assertCredits(0, 2 * PENALTY);
        audit.prove(old, 0, "", proof);
        assertStatus(old, State.CLOSED, 1, 0);
        assertCredits(0, FEE + 3 * PENALTY);
    }

    function test_aBatchSkipsAMemberWhoseRoundWasDropped() public {
        Terms memory next = startingAt(START);
        next.salt = "next";
        commit(list(signed(old, next)), 0);
        (Terms[] memory batch, bytes[] memory proofs) = (new Terms[](2), new bytes[](2));
        (batch[0], batch[1], proofs[0], proofs[1]) = (old, next, proofOf(old, 0), proofOf(next, 0));
        beacon.advanceTo(START + 1);
        audit.proveBatch(batch, START, "", proofs);
        assertStatus(old, State.CLOSED, 0, 0);
        assertCredits(0, FEE + 3 * PENALTY);
    }

    function test_booksMissesAndStillBacksTheRoundThatIsOpen() public {
        beacon.advanceTo(111);
        commit(list(signed(old, startingAt(120))), 5 * FEE);
        assertCredits(4 * FEE + PENALTY, PENALTY);
        beacon.advanceTo(115);
        audit.settle(old);
        assertStatus(old, State.CLOSED, 0, 2);
        assertCredits(5 * FEE + 2 * PENALTY, PENALTY);
    }

    function test_aClosedDealIsRevisedOnceAndPaysNothingMore() public {
        beacon.advanceTo(500);
        commit(list(signed(old, startingAt(600))), 0);
        assertStatus(old, State.CLOSED, 0, 3);
        assertCredits(3 * PENALTY, 0);
        assertRefused(list(signed(old, startingAt(700))), 0, IRevisableAudit.AlreadyRevised.selector);
    }

    function test_anEndedDealGainsNoRound() public {
        vm.prank(OWNER);
        audit.end(old);
        commit(list(signed(old, startingAt(200))), FEE);
        vm.assertEq(audit.statusOf(old).rounds, 1);
        pass(old, 0);
        assertCredits(0, FEE + 3 * PENALTY);
    }

    function test_aRevisedDealCanStillBeEnded() public {
        commit(list(signed(old, startingAt(130))), 3 * FEE);
        vm.prank(OWNER);
        audit.end(old);
        pass(old, 0);
        assertStatus(old, State.CLOSED, 1, 0);
        assertCredits(2 * FEE, FEE + 3 * PENALTY);
    }

    function test_aBlankSuccessorEndsADealWhileAnotherOpens() public {
        Terms memory dead = open(example());
        IRevisableAudit.Revision[] memory revisions = list(ending(dead), signed(blank(), startingAt(200)));
        vm.expectEmit();
        emit IAudit.Ending(idOf(dead), 1);
        commit(revisions, 5 * FEE);
        vm.assertTrue(audit.statusOf(dead).ended);
        vm.assertFalse(revisable().isRevised(idOf(dead)));
        assertCredits(0, 0);
    }

    function test_aBlankSuccessorOnlySettlesADealThatHasStruckOut() public {
        beacon.advanceTo(500);
        commit(list(ending(old)), 0);
        vm.assertFalse(audit.statusOf(old).ended);
        assertCredits(5 * FEE + 3 * PENALTY, 3 * PENALTY);
    }

    function test_theLargestAmountsComeOutExactly() public {
        (Terms memory terms, Terms memory free) = (startingAt(START), startingAt(START + 1));
        (uint256 price, uint256 count) = (type(uint128).max, type(uint32).max);
        (terms.fee, terms.penalty, free.fee, free.penalty) = (type(uint128).max, type(uint128).max, 0, 0);
        (terms.rounds, terms.strikes) = (type(uint32).max, type(uint32).max);
        vm.deal(OWNER, price * count);
        topUp(signer, price * count - 3 * PENALTY);
        commit(list(signed(blank(), terms)), price * count);
        commit(list(signed(terms, free)), 0);
        assertCredits(price * (count - 1), price * (count - 1));
        pass(terms, 0);
        assertCredits(price * (count - 1), price * (count + 1));
    }

    /// Each revision starts on the old grid. Whichever deal has a round, there is just one to prove in each period.
    /// forge-config: default.fuzz.runs = 16
    function test_commitsEveryFewTicksLeaveEachRoundAuditedOnce(uint256 seed) public {
        topUp(signer, 3 * PENALTY);
        topUp(OWNER, 20 * FEE);
        Terms[] memory chain = new Terms[](121);
        (uint256 last, uint256 passes) = (0, 0);
        chain[0] = old;
        for (uint64 tick = 95; tick < 215; ++tick) {
            beacon.advanceTo(tick);
            if (tick % 20 == 0 || (seed >> (tick - 95)) & 3 == 0) {
                chain[last + 1] = startingAt((tick / 10 + 1) * 10);
                commit(list(signed(chain[last], chain[last + 1])), 0);
                ++last;
            }
            if (tick % 10 != 1 + seed % 4) continue;
            for (uint256 i = 0; i <= last; ++i) {
                if (audit.statusOf(chain[i]).state != State.PROVE) continue;
                prove(chain[i], audit.statusOf(chain[i]).round);
                ++passes;
            }
            vm.assertEq(passes, (tick - 90) / 10);
        }

        for (uint256 i = 0; i <= last; ++i) {
            vm.assertEq(audit.statusOf(chain[i]).misses, 0);
        }
        uint256 locked = (5 - audit.statusOf(chain[last]).round) * uint256(FEE);
        assertCredits(13 * FEE - locked, 12 * FEE + 6 * PENALTY);
        vm.assertEq(address(audit).balance, 25 * FEE + 9 * PENALTY);
    }

    function test_aHeadMovesOnlyForItsOwnerAndFromWhereItIs() public {
        IRevisableAudit.Revision[] memory none;
        vm.expectEmit();
        emit IRevisableAudit.HeadSet(OWNER, HEAD);
        vm.prank(OWNER);
        revisable().revise(none, 0, HEAD);

        vm.expectRevert(abi.encodeWithSelector(IRevisableAudit.WrongHead.selector, HEAD));
        commit(none, 0);
        vm.prank(STRANGER);
        revisable().revise(none, 0, ~HEAD);
        vm.assertEq(revisable().headOf(OWNER), HEAD);
        vm.assertEq(revisable().headOf(STRANGER), ~HEAD);
    }
}
