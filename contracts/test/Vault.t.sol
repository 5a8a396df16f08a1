// SPDX-License-Identifier: MIT
pragma solidity ^0.8.24;

import {Bn254} from "../src/Bn254.sol";
import {IVerifier, Statement} from "../src/interfaces/IVerifier.sol";
import {TestProver} from "../src/testing/TestProver.sol";
import {TestVaultProver} from "../src/testing/TestVaultProver.sol";
import {VaultProofs} from "../src/verifier/VaultProofs.sol";
import {VaultRoster} from "../src/verifier/VaultRoster.sol";
import {rosterOf, statementOver} from "./support/Vaults.sol";
import {VerifierFixture} from "./support/VerifierFixture.sol";

contract VaultTest is VerifierFixture {
    function test_meetsEveryVaultVector() public view {
        Vector[] memory vectors = vectorsIn("tests/vectors/vault.json");
        vm.assertEq(vectors.length, 77);
        for (uint256 i = 0; i < vectors.length; ++i) {
            Vector memory vector = vectors[i];
            bool hasPrivateProof = vm.indexOf(vector.name, "precompile/") == 0;
            vm.assertEq(outcome(vector.input, 16_000_000), hasPrivateProof ? "revert" : vector.expect, vector.name);
        }
    }

    function testFuzz_acceptsAProofOfAnyShape(uint8 shares, uint32 chunks, uint8 shift, uint16 samples) public view {
        bytes memory roster = rosterOf(between(shares, 1, 40), (chunks >> shift % 32) | 1);
        Statement memory statement = statementOver(roster, uint32(between(samples, 1, 400)));
        vm.assertTrue(verifier.verify(statement, TestVaultProver.prove(statement, roster)));
    }

    /// No hash can be made to hit one, so rho is set by hand.
    function test_theDenominatorIsZeroAtAPoleAlone() public pure {
        bytes memory roster = TestVaultProver.entry(bytes16(uint128(1)), 3);
        bytes memory proof = bytes.concat(new bytes(VaultRoster.HEAD_BYTES), roster);
        for (uint256 chunk = 0; chunk < 5; ++chunk) {
            (, uint256 denominator) =
                VaultRoster.fractions(proof, statementOver(roster, 3), 0, Bn254.Q - 2 ** 32 - chunk);
            vm.assertTrue((denominator == 0) == (chunk < 3));
        }
    }

    /// Every roster of up to three entries, with names and counts from both ends of their range.
    function test_aRosterMatchesOnlyIfItsNamesAscendAndNoShareIsEmpty() public pure {
        uint128[3] memory names = [0, 1, type(uint128).max];
        uint32[3] memory counts = [0, 1, type(uint32).max];
        for (uint256 code = 0; code < 9 ** 3; ++code) {
            // This y looks like an entry of one chunk. It must be neither counted nor changed.
            bytes memory head = abi.encodePacked(new bytes(192), uint256(1));
            (bytes memory roster, bool sound) = (new bytes(0), true);
            for (uint256 i = 0; i < 3; ++i) {
                (uint256 name, uint32 count) = (code / 9 ** i % 3, counts[code / 9 ** i / 3 % 3]);
                sound = sound && count != 0 && (i == 0 || name > code / 9 ** (i - 1) % 3);
                roster = bytes.concat(roster, TestVaultProver.entry(bytes16(names[name]), count));
                bytes memory proof = bytes.concat(head, roster);
                vm.assertTrue(VaultRoster.matches(proof, statementOver(roster, 1)) == sound);
                vm.assertTrue(keccak256(proof) == keccak256(bytes.concat(head, roster)));
            }
        }
    }

    /// The walk stops at a bad entry, so a count of only the entries after it must not pass.
    function test_aRosterDoesNotMatchByItsSoundEndAlone() public pure {
        bytes memory roster = bytes.concat(TestVaultProver.entry(bytes16(uint128(9)), 7), rosterOf(2, 5));
        Statement memory statement = statementOver(roster, 3);
        statement.chunks = 10;
        vm.assertFalse(VaultRoster.matches(bytes.concat(new bytes(VaultRoster.HEAD_BYTES), roster), statement));
    }

    function test_aRosterIsAddedUpBeforeAnyDraw() public view {
        bytes memory roster = rosterOf(1024, type(uint32).max);
        Statement memory statement = statementOver(roster, 4096);
        statement.chunks = 1;
        bytes memory input = abi.encodeCall(IVerifier.verify, (statement, bytes.concat(new bytes(224), roster)));
        vm.assertEq(outcome(input, 400_000), "false", "2^42 chunks under a count of 1");
    }

    /// A folded member's key is tested last, after another member has made the answer false.
    function test_anInvalidKeyWinsOverFalseInAnyOrder() public {
        bytes memory roster = rosterOf(2, 5);
        for (uint256 bad = 0; bad < 3; ++bad) {
            Statement[] memory statements = new Statement[](3);
            bytes[] memory proofs = new bytes[](3);
            for (uint256 i = 0; i < 3; ++i) {
                statements[i] = statementOver(roster, 3);
                proofs[i] = TestVaultProver.prove(statements[i], roster);
            }
            vm.assertTrue(verifier.verifyBatch(statements, proofs));
            proofs[1][0] = 0xff;
            vm.assertFalse(verifier.verifyBatch(statements, proofs));
            statements[bad].delta[0] ^= 1;
            vm.expectRevert(IVerifier.InvalidKey.selector);
            verifier.verifyBatch(statements, proofs);
        }
    }

    /// Whichever two members are off by opposite amounts, and wherever a portable proof stands among them.
    function testFuzz_errorsInABatchNeverCancel(uint8 up, uint8 step, uint8 portable) public view {
        bytes memory roster = rosterOf(2, 5);
        Statement[] memory statements = new Statement[](4);
        bytes[] memory proofs = new bytes[](4);
        uint256 first = portable % 4;
        for (uint256 i = 0; i < 4; ++i) {
            statements[i] = statementOver(roster, 3);
            proofs[i] = i == first ? TestProver.prove(statements[i]) : TestVaultProver.prove(statements[i], roster);
        }
        vm.assertTrue(verifier.verifyBatch(statements, proofs));
        setY(proofs[(first + 1 + up % 3) % 4], 1);
        setY(proofs[(first + 1 + (up + between(step, 1, 2)) % 3) % 4], Bn254.Q - 1);
        vm.assertFalse(verifier.verifyBatch(statements, proofs));
    }

    /// Each seed is one that a forger would know before choosing y.
    function test_errorsMadeToCancelUnderAForeseenWeightAreRefused() public view {
        bytes memory roster = rosterOf(2, 5);
        Statement[] memory statements = new Statement[](2);
        bytes[] memory proofs = new bytes[](2);
        for (uint32 i = 0; i < 2; ++i) {
            statements[i] = statementOver(roster, 3 + i);
            proofs[i] = TestVaultProver.prove(statements[i], roster);
        }
        vm.assertTrue(verifier.verifyBatch(statements, proofs));
        bytes32 honest = keccak256(abi.encodeCall(IVerifier.verifyBatch, (statements, proofs)));
        bytes32[3] memory seeds = [honest, bytes32(0), keccak256(abi.encode(statements))];
        for (uint256 i = 0; i < seeds.length; ++i) {
            uint256 weight = uint256(keccak256(abi.encodePacked("holdfast/v1/weight", seeds[i], uint256(1)))) >> 128;
            setY(proofs[0], weight);
            setY(proofs[1], Bn254.Q - 1);
            vm.assertTrue(holdsUnder(weight, statements, proofs));
            vm.assertFalse(verifier.verifyBatch(statements, proofs));
        }
    }

    function test_tooLittleGasIsNeverFalse() public view {
        bytes memory roster = rosterOf(2, 5);
        Statement[] memory statements = new Statement[](2);
        bytes[] memory proofs = new bytes[](2);
        statements[0] = statements[1] = statementOver(roster, 3);
        proofs[0] = proofs[1] = TestVaultProver.prove(statements[0], roster);
        sweep(abi.encodeCall(IVerifier.verify, (statements[0], proofs[0])), 210_000);
        sweep(abi.encodeCall(IVerifier.verifyBatch, (statements, proofs)), 260_000);
    }

    function test_theTestProverRefusesAnotherRoster() public {
        vm.expectRevert(TestVaultProver.WrongRoster.selector);
        this.prove(statementOver(rosterOf(2, 5), 3), rosterOf(1, 10));
        vm.expectRevert(TestVaultProver.WrongRoster.selector);
        this.prove(statementOver(rosterOf(2, 5), 3), "");
    }

    function prove(Statement memory statement, bytes memory roster) external view returns (bytes memory) {
        return TestVaultProver.prove(statement, roster);
    }

    /// The folded check of two members, with the weights 1 and `weight`.
    function holdsUnder(uint256 weight, Statement[] memory statements, bytes[] memory proofs)
        private
        view
        returns (bool)
    {
        VaultProofs.Fold memory fold = VaultProofs.begin(2);
        for (uint256 i = 0; i < 2; ++i) {
            (, VaultProofs.Claim memory claim) = VaultProofs.read(statements[i], proofs[i]);
            VaultProofs.include(fold, statements[i], claim, i == 0 ? 1 : weight);
        }
        return VaultProofs.holds(fold);
    }

    function setY(bytes memory proof, uint256 y) private pure {
        assembly ("memory-safe") {
            mstore(add(proof, 224), y)
        }
    }
}
