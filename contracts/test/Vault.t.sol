// SPDX-License-Identifier: MIT
pragma solidity ^0.8.24;

import {Bn254} from "../src/Bn254.sol";
import {IVerifier, Statement} from "../src/interfaces/IVerifier.sol";
import {TestProver} from "../src/testing/TestProver.sol";
import {TestVaultProver} from "../src/testing/TestVaultProver.sol";
import {Roster} from "../src/verifier/Roster.sol";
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
        bytes memory proof = bytes.concat(new bytes(Roster.HEAD_BYTES), roster);
        for (uint256 chunk = 0; chunk < 5; ++chunk) {
            (, uint256 denominator) = Roster.fractions(proof, statementOver(roster, 3), 0, Bn254.Q - 2 ** 32 - chunk);
            vm.assertTrue((denominator == 0) == (chunk < 3));
        }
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

    function setY(bytes memory proof, uint256 y) private pure {
        assembly ("memory-safe") {
            mstore(add(proof, 224), y)
        }
    }
}
