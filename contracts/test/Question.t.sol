// SPDX-License-Identifier: MIT
pragma solidity ^0.8.24;

import {Question} from "../src/audit/Question.sol";
import {Terms} from "../src/interfaces/IAudit.sol";
import {IVerifier, Statement} from "../src/interfaces/IVerifier.sol";
import {Test} from "./support/Test.sol";

/// The calldata that is written by hand is byte for byte the compiler's, whatever free memory held before.
contract QuestionTest is Test {
    function testFuzz_verify(Terms calldata terms, bytes32 seed, bytes calldata proof) public pure {
        bytes memory expected = abi.encodeCall(IVerifier.verify, (Question.statement(terms, seed), proof));
        soilFreeMemory(expected.length);
        vm.assertEq(Question.verify(terms, seed, proof), expected);
    }

    function testFuzz_verifyBatch(Terms[4] memory terms, bytes[4] memory proofs, uint8 skipped) public view {
        (Terms[] memory batch, bytes[] memory posted) = (new Terms[](4), new bytes[](4));
        bytes32[] memory seeds = new bytes32[](4);
        uint256 count = 0;
        for (uint256 i = 0; i < 4; ++i) {
            (batch[i], posted[i]) = (terms[i], proofs[i]);
            if (skipped >> i & 1 == 1) continue;
            seeds[i] = keccak256(abi.encode(skipped, i));
            ++count;
        }
        this.compare(batch, seeds, posted, count);
    }

    function compare(Terms[] calldata terms, bytes32[] memory seeds, bytes[] calldata proofs, uint256 count)
        external
        pure
    {
        (Statement[] memory statements, bytes[] memory kept) = (new Statement[](count), new bytes[](count));
        uint256 next = 0;
        for (uint256 i = 0; i < terms.length; ++i) {
            if (seeds[i] == 0) continue;
            statements[next] = Question.statement(terms[i], seeds[i]);
            kept[next++] = proofs[i];
        }
        bytes memory expected = abi.encodeCall(IVerifier.verifyBatch, (statements, kept));
        soilFreeMemory(expected.length);
        vm.assertEq(Question.verifyBatch(terms, seeds, proofs, count), expected);
    }

    function soilFreeMemory(uint256 length) private pure {
        assembly ("memory-safe") {
            for { let offset := 0 } lt(offset, add(length, 0x40)) { offset := add(offset, 0x20) } {
                mstore(add(mload(0x40), offset), not(0))
            }
        }
    }
}
