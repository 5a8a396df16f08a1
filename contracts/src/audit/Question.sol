// SPDX-License-Identifier: MIT
pragma solidity ^0.8.24;

import {Terms} from "../interfaces/IAudit.sol";
import {IVerifier, Statement} from "../interfaces/IVerifier.sol";

/// Turns a deal's terms and a round's seed into a statement, and into the verifier's calldata.
///
/// The calldata is written by hand because `abi.encodeCall` costs about 5,000 gas a proof, a sixth of what a member
/// of a batch may cost. test/Question.t.sol holds the two equal. Terms must be those of a negotiated deal, whose
/// padding is clean.
library Question {
    uint256 private constant STATEMENT_BYTES = 14 * 32;
    /// `epsilon` to `samples` stand in the same order in `Terms`, after two addresses, and at the head of `Statement`.
    uint256 private constant SHARED_OFFSET = 2 * 32;
    uint256 private constant SHARED_BYTES = 11 * 32;

    function seedOf(bytes32 value, bytes32 id, uint32 round) internal pure returns (bytes32 seed) {
        uint256 word = round;
        assembly ("memory-safe") {
            let buffer := mload(0x40)
            mstore(buffer, value)
            mstore(add(buffer, 0x20), id)
            mstore(add(buffer, 0x40), word)
            seed := keccak256(buffer, 0x60)
        }
    }

    function challenge(bytes32 seed) internal pure returns (bytes16 c1, bytes16 c2, uint128 r) {
        assembly ("memory-safe") {
            c1 := shl(128, shr(128, seed))
            c2 := shl(128, seed)
            mstore(0, seed)
            r := shr(128, keccak256(0, 0x20))
        }
    }

    function statement(Terms calldata terms, bytes32 seed) internal pure returns (Statement memory) {
        (bytes16 c1, bytes16 c2, uint128 r) = challenge(seed);
        return Statement({
            epsilon: terms.epsilon,
            delta: terms.delta,
            name: terms.name,
            chunks: terms.chunks,
            samples: terms.samples,
            c1: c1,
            c2: c2,
            r: r
        });
    }

    /// verify(statement(terms, seed), proof)
    function verify(Terms calldata terms, bytes32 seed, bytes calldata proof)
        internal
        pure
        returns (bytes memory question)
    {
        uint256 cursor;
        (question, cursor) = _begin(IVerifier.verify.selector);
        cursor = _putStatement(cursor, terms, seed);
        cursor = _putWord(cursor, STATEMENT_BYTES + 32);
        _finish(question, _putBytes(cursor, proof));
    }

    /// verifyBatch for the `count` members whose seed is not zero.
    function verifyBatch(Terms[] calldata terms, bytes32[] memory seeds, bytes[] calldata proofs, uint256 count)
        internal
        pure
        returns (bytes memory question)
    {
        unchecked {
            uint256 cursor;
            (question, cursor) = _begin(IVerifier.verifyBatch.selector);
            cursor = _putWord(cursor, 2 * 32);
            cursor = _putWord(cursor, 3 * 32 + count * STATEMENT_BYTES);
            cursor = _putWord(cursor, count);

            // Three parts grow side by side: the statements, the proofs' offsets, and the proofs.
            uint256 offsets = _putWord(cursor + count * STATEMENT_BYTES, count);
            uint256 nextOffset = offsets;
            uint256 nextProof = offsets + count * 32;
            for (uint256 i = 0; i < terms.length; ++i) {
                bytes32 seed = seeds[i];
                if (seed == 0) continue;
                cursor = _putStatement(cursor, terms[i], seed);
                nextOffset = _putWord(nextOffset, nextProof - offsets);
                nextProof = _putBytes(nextProof, proofs[i]);
            }
            _finish(question, nextProof);
        }
    }

    /// Starts a byte string in free memory. Nothing may allocate until `_finish`.
    function _begin(bytes4 selector) private pure returns (bytes memory question, uint256 cursor) {
        assembly ("memory-safe") {
            question := mload(0x40)
            mstore(add(question, 0x20), selector)
            cursor := add(question, 0x24)
        }
    }

    function _finish(bytes memory question, uint256 end) private pure {
        assembly ("memory-safe") {
            mstore(question, sub(end, add(question, 0x20)))
            mstore(0x40, and(add(end, 31), not(31)))
        }
    }

    function _putWord(uint256 cursor, uint256 word) private pure returns (uint256 next) {
        assembly ("memory-safe") {
            mstore(cursor, word)
            next := add(cursor, 0x20)
        }
    }

    function _putStatement(uint256 cursor, Terms calldata terms, bytes32 seed) private pure returns (uint256 next) {
        (bytes16 c1, bytes16 c2, uint128 r) = challenge(seed);
        assembly ("memory-safe") {
            calldatacopy(cursor, add(terms, SHARED_OFFSET), SHARED_BYTES)
            mstore(add(cursor, SHARED_BYTES), c1)
            mstore(add(cursor, add(SHARED_BYTES, 0x20)), c2)
            mstore(add(cursor, add(SHARED_BYTES, 0x40)), r)
            next := add(cursor, STATEMENT_BYTES)
        }
    }

    /// The length, the bytes, and zeros up to a whole word: the precompile takes no other encoding.
    function _putBytes(uint256 cursor, bytes calldata data) private pure returns (uint256 next) {
        assembly ("memory-safe") {
            mstore(cursor, data.length)
            cursor := add(cursor, 0x20)
            calldatacopy(cursor, data.offset, data.length)
            mstore(add(cursor, data.length), 0)
            next := add(cursor, and(add(data.length, 31), not(31)))
        }
    }
}
