// SPDX-License-Identifier: MIT
pragma solidity ^0.8.24;

import {Bn254} from "../src/Bn254.sol";
import {IVerifier, Statement} from "../src/interfaces/IVerifier.sol";
import {TestProver} from "../src/testing/TestProver.sol";
import {VerifierFixture} from "./support/VerifierFixture.sol";

contract VerifierTest is VerifierFixture {
    function test_meetsEveryPortableAndAnyVector() public view {
        Vector[] memory vectors = vectorsIn("tests/vectors/protocol.json");
        uint256 met = 0;
        for (uint256 i = 0; i < vectors.length; ++i) {
            Vector memory vector = vectors[i];
            if (vm.indexOf(vector.name, "portable/") != 0 && vm.indexOf(vector.name, "any/") != 0) continue;
            vm.assertEq(outcome(vector.input, 50_000_000), vector.expect, vector.name);
            ++met;
        }
        vm.assertEq(met, 68);
    }

    function testFuzz_acceptsAProofOfAnyShape(bytes32 seed, bytes16 c1, uint64 chunks, uint8 samples) public view {
        Statement memory statement = example();
        (statement.name, statement.c1, statement.samples) = (seed, c1, uint32(samples % 40) + 1);
        statement.chunks = (chunks >> uint8(seed[0]) % 64) | 1;
        vm.assertTrue(verifier.verify(statement, TestProver.prove(statement)));
    }

    function test_refusesAPrivateProof() public {
        vm.expectRevert(IVerifier.PrivateProofUnsupported.selector);
        verifier.verify(example(), new bytes(288));
    }

    /// Starts with every fault at once, and mends them one by one.
    function test_revertsInThePrecompilesOrder() public {
        Statement[] memory statements = new Statement[](4);
        bytes[] memory proofs = new bytes[](4);
        for (uint256 i = 0; i < 4; ++i) {
            statements[i] = example();
        }
        proofs[0] = new bytes(288);
        statements[1].delta[0] ^= 1;
        statements[2].samples = 0;
        (statements[3].chunks, statements[3].samples) = (0, 4097);

        vm.expectRevert(IVerifier.InvalidBatch.selector);
        verifier.verifyBatch(statements, new bytes[](3));
        vm.expectRevert(IVerifier.InvalidSamples.selector);
        verifier.verifyBatch(statements, proofs);
        statements[2] = example();
        vm.expectRevert(IVerifier.NoChunks.selector);
        verifier.verifyBatch(statements, proofs);
        statements[3] = example();
        vm.expectRevert(IVerifier.InvalidKey.selector);
        verifier.verifyBatch(statements, proofs);
        vm.expectRevert(IVerifier.InvalidKey.selector);
        verifier.verify(statements[1], proofs[0]);
        statements[1] = example();
        vm.expectRevert(IVerifier.PrivateProofUnsupported.selector);
        verifier.verifyBatch(statements, proofs);
        proofs[0] = "";
        vm.assertFalse(verifier.verifyBatch(statements, proofs));
    }

    function test_refusesABatchOf257() public {
        vm.expectRevert(IVerifier.InvalidBatch.selector);
        verifier.verifyBatch(new Statement[](257), new bytes[](257));
    }

    function test_tooLittleGasIsNeverFalse() public view {
        Statement memory statement = example();
        sweep(abi.encodeCall(IVerifier.verify, (statement, TestProver.prove(statement))), 300_000);
        sweep(abi.encodeCall(IVerifier.isValidKey, (statement.epsilon, statement.delta)), 130_000);
    }

    function test_anInvalidKeyDoesNotBurnTheCallersGas() public view {
        uint256[4] memory offCurve = [uint256(1), 2, 3, 4];
        uint256 before = gasleft();
        vm.assertFalse(verifier.isValidKey(offCurve, TestProver.key()));
        vm.assertLe(before - gasleft(), 360_000);
    }

    function test_aChainWithoutPairingsGivesNoAnswer() public {
        vm.mockCall(address(8), "", "");
        vm.expectRevert(Bn254.PrecompileFailed.selector);
        verifier.isValidKey(TestProver.key(), TestProver.key());
    }

    function example() private pure returns (Statement memory statement) {
        (statement.epsilon, statement.delta) = (TestProver.key(), TestProver.key());
        (statement.chunks, statement.samples, statement.r) = (9, 3, 5);
    }
}
