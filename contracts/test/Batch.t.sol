// SPDX-License-Identifier: MIT
pragma solidity ^0.8.24;

import {IAudit, State, Status, Terms} from "../src/interfaces/IAudit.sol";
import {AuditFixture} from "./support/AuditFixture.sol";

contract BatchTest is AuditFixture {
    function test_aMemberPostedFirstDoesNotStopTheRest() public {
        (Terms[] memory batch, bytes[] memory proofs) = openBatch(3);
        vm.prank(STRANGER);
        pass(batch[1], 0);
        proofs[1] = "not looked at";
        audit.proveBatch(batch, START, "", proofs);

        Status[] memory statuses = audit.statusesOf(batch);
        for (uint256 i = 0; i < 3; ++i) {
            vm.assertEq(statuses[i].passes, 1);
        }
        assertCredit(0, 3 * FEE);
        vm.expectRevert(IAudit.RoundNotOpen.selector);
        audit.proveBatch(batch, START, "", proofs);
    }

    function test_membersMayBeInDifferentRoundsOrLateOrClosed() public {
        (Terms[] memory batch, bytes[] memory proofs) = (new Terms[](3), new bytes[](3));
        (batch[0], batch[1], batch[2]) = (example(), example(), example());
        (batch[0].start, batch[1].window, batch[2].start, batch[2].strikes) = (START - 20, 2, START - 10, 1);
        proofs[0] = proofOf(open(batch[0]), 2);
        proofs[1] = proofOf(open(batch[1]), 0);
        proofs[2] = proofOf(open(batch[2]), 1);
        beacon.advanceTo(START + 3);
        audit.proveBatch(batch, START, "", proofs);

        assertStatus(batch[0], State.AUDIT, 1, 2);
        assertStatus(batch[1], State.AUDIT, 0, 1);
        assertStatus(batch[2], State.CLOSED, 0, 1);
        assertCredit(8 * FEE + 4 * PENALTY, FEE);
    }

    function test_aRepeatedMemberIsPaidOnce() public {
        (Terms[] memory batch, bytes[] memory proofs) = openBatch(2);
        (batch[1], proofs[1]) = (batch[0], proofs[0]);
        beacon.advanceTo(START + 1);
        audit.proveBatch(batch, START, "", proofs);
        assertCredit(0, FEE);
    }

    function test_oneWrongProofRevertsAll() public {
        (Terms[] memory batch, bytes[] memory proofs) = openBatch(3);
        proofs[2] = proofs[0];
        beacon.advanceTo(START + 1);
        vm.expectRevert(IAudit.WrongProof.selector);
        audit.proveBatch(batch, START, "", proofs);
    }

    function test_anEarlyOrLateBatchReverts() public {
        (Terms[] memory batch, bytes[] memory proofs) = openBatch(2);
        beacon.advanceTo(START);
        vm.expectRevert(IAudit.RoundNotOpen.selector);
        audit.proveBatch(batch, START, "", proofs);
        beacon.advanceTo(START + 5);
        vm.expectRevert(IAudit.RoundNotOpen.selector);
        audit.proveBatch(batch, START, "", proofs);
    }

    /// Otherwise a provider could pick the tick whose value suits it (invariant 5).
    function test_theTickMustBeWhereARoundOpens() public {
        (Terms[] memory batch, bytes[] memory proofs) = openBatch(1);
        uint64[3] memory ticks = [START - 10, START + 1, START + 50];
        for (uint256 i = 0; i < ticks.length; ++i) {
            beacon.advanceTo(ticks[i] + 1);
            vm.expectRevert(abi.encodeWithSelector(IAudit.NoRoundAtTick.selector, 0));
            audit.proveBatch(batch, ticks[i], "", proofs);
        }
    }

    function test_refusesAMisshapenBatchOrAnUnknownDeal() public {
        (Terms[] memory batch, bytes[] memory proofs) = openBatch(2);
        beacon.advanceTo(START + 1);
        uint16[2][3] memory sizes = [[uint16(0), 0], [uint16(2), 1], [uint16(257), 257]];
        for (uint256 i = 0; i < sizes.length; ++i) {
            vm.expectRevert(IAudit.InvalidBatch.selector);
            audit.proveBatch(new Terms[](sizes[i][0]), START, "", new bytes[](sizes[i][1]));
        }
        batch[1].period = 0;
        expectWrongState(State.NONE);
        audit.proveBatch(batch, START, "", proofs);
    }
}
