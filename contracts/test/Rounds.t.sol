// SPDX-License-Identifier: MIT
pragma solidity ^0.8.24;

import {IAudit, State, Terms} from "../src/interfaces/IAudit.sol";
import {IVerifier, Statement} from "../src/interfaces/IVerifier.sol";
import {AuditFixture} from "./support/AuditFixture.sol";
import {statementFor} from "./support/Mocks.sol";

/// A running deal: passes, misses, strikes and `end`.
contract RoundsTest is AuditFixture {
    function test_aPassPaysTheFeeAndTellsTheChallenge() public {
        Terms memory terms = open(example());
        bytes32 id = idOf(terms);
        beacon.advanceTo(START + 1);
        Statement memory expected = statementFor(terms, id, 0);
        (uint32 round, Statement memory statement) = audit.statementOf(terms, "");
        vm.assertEq(abi.encode(round, statement), abi.encode(0, expected));

        vm.expectEmit();
        emit IAudit.Challenged(id, 0, expected.c1, expected.c2, expected.r);
        vm.expectEmit();
        emit IAudit.ProofPosted(id, 0, keccak256(proofOf(terms, 0)));
        vm.expectEmit();
        emit IAudit.Pass(id, 0);
        prove(terms, 0);
        assertCredit(0, FEE);

        vm.expectRevert(IAudit.RoundNotOpen.selector);
        prove(terms, 0);
        vm.expectRevert(IAudit.RoundNotOpen.selector);
        audit.statementOf(terms, "");
    }

    function test_aFaultlessDealPaysTheProviderEverything() public {
        Terms memory terms = open(example());
        for (uint32 round = 0; round < 5; ++round) {
            pass(terms, round);
        }
        assertStatus(terms, State.CLOSED, 5, 0);
        assertCredit(0, 5 * FEE + 3 * PENALTY);
    }

    /// Invariant 2.
    function test_theEdgesOfAWindow() public {
        Terms memory terms = open(example());
        provable(terms, 110, false, false);
        provable(terms, 111, true, false);
        provable(terms, 114, true, false);
        provable(terms, 115, false, false);
    }

    /// Here round 1's last tick is where round 2 opens.
    function test_theEdgesOfAWindowAsLongAsThePeriod() public {
        Terms memory terms = example();
        terms.window = terms.period;
        open(terms);
        provable(terms, 110, false, false);
        provable(terms, 111, true, false);
        provable(terms, 120, true, false);
        provable(terms, 121, false, true);
    }

    function test_aProofFitsOneRoundOfOneDeal() public {
        (Terms[] memory batch, bytes[] memory proofs) = openBatch(2);
        beacon.advanceTo(START + 1);
        vm.expectRevert(IAudit.WrongProof.selector);
        audit.prove(batch[1], 0, "", proofs[0]);
        beacon.advanceTo(START + 11);
        vm.expectRevert(IAudit.WrongProof.selector);
        audit.prove(batch[0], 1, "", proofs[0]);
    }

    /// Invariant 6.
    function test_onlyTheAnswerTruePasses() public {
        Terms memory terms = open(example());
        beacon.advanceTo(START + 1);
        vm.mockCall(verifier, "", "");
        vm.expectRevert(IAudit.VerifierUnavailable.selector);
        prove(terms, 0);
        vm.mockCall(verifier, "", abi.encode(2));
        vm.expectRevert();
        prove(terms, 0);
        vm.mockCallRevert(verifier, "", abi.encodePacked(IVerifier.PrivateProofUnsupported.selector));
        vm.expectRevert(IVerifier.PrivateProofUnsupported.selector);
        prove(terms, 0);
        assertStatus(terms, State.PROVE, 0, 0);
    }

    function test_theLastStrikeClosesTheDeal() public {
        Terms memory terms = open(example());
        pass(terms, 1);
        assertCredit(FEE + PENALTY, FEE);

        beacon.advanceTo(10_000);
        assertStatus(terms, State.CLOSED, 1, 3);
        vm.assertTrue(audit.statusOf(terms).unsettled);
        vm.expectEmit();
        emit IAudit.Fail(idOf(terms), 2, 2);
        vm.expectEmit();
        emit IAudit.Closed(idOf(terms));
        audit.settle(terms);
        audit.settle(terms);
        vm.assertFalse(audit.statusOf(terms).unsettled);
        assertCredit(4 * FEE + 3 * PENALTY, FEE);
    }

    function test_noRoundOpensAfterTheLastStrike() public {
        Terms memory terms = open(example());
        beacon.advanceTo(131);
        vm.expectRevert(IAudit.RoundNotOpen.selector);
        prove(terms, 3);
    }

    /// Invariant 8.
    function test_tenThousandMissedRoundsSettleAtOnce() public {
        Terms memory terms = example();
        (terms.rounds, terms.strikes) = (10_000, 10_000);
        open(terms);
        beacon.advanceTo(START + 100_000);
        audit.settle{gas: 40_000}(terms);
        assertStatus(terms, State.CLOSED, 0, 10_000);
        assertCredit(10_000 * (FEE + PENALTY), 0);
    }

    function test_endLeavesOneRoundThatHasNotOpened() public {
        Terms memory terms = open(example());
        endsAfter(terms, 0, 1);
        endsAfter(terms, 100, 1);
        endsAfter(terms, 101, 2);
        endsAfter(terms, 104, 2);
        endsAfter(terms, 105, 2);
        endsAfter(terms, 111, 3);
    }

    function test_anEndedDealRefundsTheRoundsThatWereCut() public {
        Terms memory terms = open(example());
        pass(terms, 0);
        vm.prank(OWNER);
        audit.end(terms);
        beacon.advanceTo(111);
        vm.prank(OWNER);
        audit.end(terms);
        prove(terms, 1);

        assertStatus(terms, State.CLOSED, 2, 0);
        vm.assertTrue(audit.statusOf(terms).ended);
        assertCredit(3 * FEE, 2 * FEE + 3 * PENALTY);
        expectWrongState(State.CLOSED);
        vm.prank(OWNER);
        audit.end(terms);
    }

    /// At `tick`, which of rounds 1 and 2 take their proof, and whether round 1 is missed.
    function provable(Terms memory terms, uint64 tick, bool first, bool second) private {
        beacon.advanceTo(tick);
        vm.assertTrue((audit.statusOf(terms).misses == 2) == (tick > 110 + terms.window));
        for (uint32 round = 1; round <= 2; ++round) {
            uint256 snapshot = vm.snapshotState();
            bool expected = round == 1 ? first : second;
            if (!expected) vm.expectRevert(IAudit.RoundNotOpen.selector);
            prove(terms, round);
            if (expected) assertStatus(terms, State.AUDIT, 1, round);
            vm.revertToStateAndDelete(snapshot);
        }
    }

    function endsAfter(Terms memory terms, uint64 tick, uint32 rounds) private {
        uint256 snapshot = vm.snapshotState();
        beacon.advanceTo(tick);
        vm.expectEmit();
        emit IAudit.Ending(idOf(terms), rounds);
        vm.prank(OWNER);
        audit.end(terms);
        vm.assertEq(audit.statusOf(terms).rounds, rounds);
        vm.revertToStateAndDelete(snapshot);
    }
}
