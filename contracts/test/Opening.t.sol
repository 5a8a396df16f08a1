// SPDX-License-Identifier: MIT
pragma solidity ^0.8.24;

import {IAudit, State, Terms} from "../src/interfaces/IAudit.sol";
import {IBeacon} from "../src/interfaces/IBeacon.sol";
import {PRECOMPILE} from "../src/interfaces/IVerifier.sol";
import {AuditFixture} from "./support/AuditFixture.sol";

/// Deployment, and a deal up to `freeze`.
contract OpeningTest is AuditFixture {
    function test_refusesAVerifierThatDoesNotAnswer() public {
        vm.expectRevert(IAudit.VerifierUnavailable.selector);
        newAudit(PRECOMPILE, address(beacon), address(0));
        vm.expectRevert(IAudit.VerifierUnavailable.selector);
        newAudit(address(beacon), address(beacon), address(0));
        for (uint256 always = 0; always < 2; ++always) {
            vm.mockCall(verifier, "", abi.encode(always));
            vm.expectRevert(IAudit.VerifierUnavailable.selector);
            newAudit(verifier, address(beacon), address(0));
        }
    }

    function test_refusesBoundsThatNoDealCouldMeet() public {
        vm.mockCall(address(beacon), abi.encodeCall(IBeacon.horizon, ()), abi.encode(256));
        uint16[2][4] memory bounds = [[uint16(0), 1], [uint16(4097), 1], [uint16(1), 0], [uint16(1), 257]];
        for (uint256 i = 0; i < bounds.length; ++i) {
            vm.expectRevert(IAudit.InvalidBounds.selector);
            this.deploy("Audit", abi.encode(verifier, beacon, 0, 0, bounds[i]));
        }
        IAudit widest = IAudit(this.deploy("Audit", abi.encode(verifier, beacon, 0, 0, 4096, 256)));
        vm.assertEq(abi.encode(widest.maxSamples(), widest.minWindow()), abi.encode(4096, 256));

        vm.expectRevert(IAudit.InvalidToken.selector);
        newAudit(verifier, address(beacon), STRANGER);
    }

    function test_walksThroughTheStates() public {
        Terms memory terms = example();
        bytes32 id = idOf(terms);
        vm.assertEq(audit.idOf(terms), id);
        assertStatus(terms, State.NONE, 0, 0);

        vm.expectEmit();
        emit IAudit.Negotiated(id, OWNER, PROVIDER, terms, "memo");
        vm.prank(OWNER);
        vm.assertEq(audit.negotiate(terms, "memo"), id);
        assertStatus(terms, State.ACK, 0, 0);
        expectWrongState(State.ACK);
        freeze(terms);

        vm.expectEmit();
        emit IAudit.Acked(id);
        ack(terms);
        assertStatus(terms, State.FREEZE, 0, 0);
        expectWrongState(State.FREEZE);
        ack(terms);
        expectWrongState(State.FREEZE);
        audit.settle(terms);

        vm.expectEmit();
        emit IAudit.Inited(id);
        freeze(terms);
        assertStatus(terms, State.AUDIT, 0, 0);
        vm.assertTrue(audit.statusOf(terms).funded);
        vm.assertEq(address(audit).balance, 5 * FEE + 3 * PENALTY);
        expectWrongState(State.AUDIT);
        vm.prank(OWNER);
        audit.cancel(terms);
    }

    function test_onlyThePartiesAct() public {
        Terms memory terms = example();
        vm.expectRevert(IAudit.WrongCaller.selector);
        audit.negotiate(terms, "");
        negotiate(terms);
        vm.expectRevert(IAudit.WrongCaller.selector);
        audit.ack{value: 3 * PENALTY}(terms);
        ack(terms);
        vm.expectRevert(IAudit.WrongCaller.selector);
        audit.cancel(terms);
        vm.expectRevert(IAudit.WrongCaller.selector);
        audit.freeze{value: 5 * FEE}(terms);
        freeze(terms);
        vm.expectRevert(IAudit.WrongCaller.selector);
        vm.prank(PROVIDER);
        audit.end(terms);
    }

    function test_cancelReturnsTheDepositAndSpendsTheId() public {
        Terms memory terms = example();
        negotiate(terms);
        ack(terms);
        vm.expectEmit();
        emit IAudit.Cancelled(idOf(terms));
        vm.prank(OWNER);
        audit.cancel(terms);
        beacon.advanceTo(1000);
        audit.settle(terms);

        assertCredit(0, 3 * PENALTY);
        assertStatus(terms, State.CLOSED, 0, 0);
        vm.assertFalse(audit.statusOf(terms).funded);
        vm.expectRevert(IAudit.DealExists.selector);
        negotiate(terms);
    }

    /// Invariant 5.
    function test_noDepositIsTakenOnceTheChallengeMayBeKnown() public {
        vm.mockCall(address(beacon), abi.encodeCall(IBeacon.lookahead, ()), abi.encode(10));
        Terms memory offered = example();
        Terms memory accepted = example();
        accepted.salt = 0;
        negotiate(offered);
        negotiate(accepted);
        ack(accepted);

        beacon.advanceTo(START - 10);
        openBatch(1);
        beacon.advanceTo(START - 9);
        vm.expectRevert(IAudit.StartTooSoon.selector);
        ack(offered);
        vm.expectRevert(IAudit.StartTooSoon.selector);
        freeze(accepted);
    }

    /// Invariant 9.
    function test_refusesTermsThatCouldNotBeMet() public {
        vm.mockCall(address(beacon), abi.encodeCall(IBeacon.horizon, ()), abi.encode(20));
        Terms memory terms = example();
        terms.provider = address(0);
        terms = refuses(terms, IAudit.NoProvider.selector);
        terms.delta[0] = 0;
        terms = refuses(terms, IAudit.InvalidKey.selector);
        terms.chunks = 0;
        terms = refuses(terms, IAudit.NoChunks.selector);
        terms.samples = 0;
        terms = refuses(terms, IAudit.InvalidSamples.selector);
        terms.samples = 301;
        terms = refuses(terms, IAudit.InvalidSamples.selector);
        terms.window = 1;
        terms = refuses(terms, IAudit.InvalidWindow.selector);
        terms.window = 11;
        terms = refuses(terms, IAudit.InvalidWindow.selector);
        (terms.period, terms.window) = (30, 21);
        terms = refuses(terms, IAudit.InvalidWindow.selector);
        terms.rounds = 0;
        terms = refuses(terms, IAudit.InvalidRounds.selector);
        terms.start = type(uint64).max - 44;
        terms = refuses(terms, IAudit.InvalidRounds.selector);
        terms.strikes = 0;
        terms = refuses(terms, IAudit.InvalidStrikes.selector);
        terms.strikes = 6;
        terms = refuses(terms, IAudit.InvalidStrikes.selector);
        terms.start = 0;
        refuses(terms, IAudit.StartTooSoon.selector);
    }

    function test_theLargestTermsSettle() public {
        Terms memory terms = example();
        (terms.fee, terms.penalty) = (type(uint128).max, type(uint128).max);
        (terms.rounds, terms.strikes) = (type(uint32).max, type(uint32).max);
        terms.start = type(uint64).max - 5 - 10 * uint64(terms.rounds - 1);
        vm.deal(OWNER, 2 ** 160);
        vm.deal(PROVIDER, 2 ** 160);
        open(terms);
        beacon.advanceTo(type(uint64).max);
        audit.settle(terms);
        assertStatus(terms, State.CLOSED, 0, type(uint32).max);
        assertCredit(address(audit).balance, 0);
    }

    function test_boundsTheMemo() public {
        vm.expectRevert(IAudit.MemoTooLong.selector);
        vm.prank(OWNER);
        audit.negotiate(example(), new bytes(4097));
        vm.prank(OWNER);
        audit.negotiate(example(), new bytes(4096));
    }

    /// `idOf` hashes raw calldata, so this is what keeps one set of terms to one id.
    function test_refusesDirtyPaddingInEveryNarrowField() public {
        uint8[11] memory words = [0, 1, 11, 12, 13, 14, 15, 16, 17, 18, 19];
        for (uint256 i = 0; i < words.length; ++i) {
            bytes memory input = abi.encodeCall(IAudit.negotiate, (example(), ""));
            input[4 + 32 * uint256(words[i])] = 0x01;
            vm.prank(OWNER);
            (bool ok,) = address(audit).call(input);
            vm.assertFalse(ok);
        }
    }

    function refuses(Terms memory terms, bytes4 reason) private returns (Terms memory fresh) {
        vm.expectRevert(reason);
        negotiate(terms);
        return example();
    }
}
