// SPDX-License-Identifier: MIT
pragma solidity ^0.8.24;

import {Bn254, G1} from "../Bn254.sol";
import {Statement} from "../interfaces/IVerifier.sol";

/// Expands a statement's challenge into sampled chunks (docs/protocol.md). Nearly all of the verifier's gas is spent
/// here, so each step is one tight loop, which hashes in scratch memory and calls the precompiles itself.
library Challenge {
    /// Each label has 17 bytes.
    bytes32 private constant INDEX_LABEL = "holdfast/v1/index";
    bytes32 private constant COEFFICIENT_LABEL = "holdfast/v1/coeff";
    bytes32 private constant CHUNK_LABEL = "holdfast/v1/chunk";

    /// Added to a 16-byte seed at the head of a word, steps the u32 t that follows it.
    uint256 private constant NEXT_T = 1 << 96;
    /// In the second word of a chunk's preimage: the name's last 17 bytes, and a step of the counter.
    uint256 private constant NAME_TAIL = 0xffffffffffffffffffffffffffffffffff000000000000000000000000000000;
    uint256 private constant NEXT_COUNTER = 1 << 48;
    uint256 private constant LOW_254_BITS = (1 << 254) - 1;

    uint256 private constant P = 0x30644e72e131a029b85045b68181585d97816a916871ca8d3c208c16d87cfd47;
    uint256 private constant MODEXP = 5;
    uint256 private constant EC_ADD = 6;
    uint256 private constant EC_MUL = 7;

    /// chi = product of H(name, i_t)^c_t
    function chi(Statement memory statement) internal view returns (G1 memory) {
        uint256[] memory samples = _indices(statement);
        _hashToCurve(statement.name, samples);
        return _combine(samples, statement.c2);
    }

    /// Floyd's sampling. Returns two words for each sample, the first being its index.
    function _indices(Statement memory statement) private pure returns (uint256[] memory samples) {
        uint256 chunks = statement.chunks;
        uint256 count = statement.samples < chunks ? statement.samples : chunks;
        bytes32 seed = statement.c1;
        samples = new uint256[](2 * count);
        // The indices so far, each plus one, in a hash table that stays half empty: the cost is linear.
        uint256[] memory chosen = new uint256[](2 * count + 1);

        assembly ("memory-safe") {
            function insert(set, index) -> added {
                let entry := add(index, 1)
                for {} 1 { index := add(index, 1) } {
                    let slot := add(add(set, 0x20), shl(5, mod(index, mload(set))))
                    if iszero(mload(slot)) {
                        mstore(slot, entry)
                        added := 1
                        leave
                    }
                    if eq(mload(slot), entry) { leave }
                }
            }

            mstore(0, INDEX_LABEL)
            let sample := add(samples, 0x20)
            for { let range := sub(chunks, count) } lt(range, chunks) { sample := add(sample, 0x40) } {
                range := add(range, 1)
                mstore(17, seed)
                seed := add(seed, NEXT_T)
                let index := mod(keccak256(0, 37), range)
                if iszero(insert(chosen, index)) {
                    index := sub(range, 1)
                    pop(insert(chosen, index))
                }
                mstore(sample, index)
            }
        }
    }

    /// Replaces each sample by the x and y of H(name, index): the first of keccak(label, name, u64 index, u8 counter)
    /// that, once bit 254 is cleared, is a compressed point. All 256 counters miss with a chance of 2^-175, so the
    /// search has no bound but gas.
    function _hashToCurve(bytes32 name, uint256[] memory samples) private view {
        // MODEXP's input for a square root: three lengths, then base, exponent and modulus.
        uint256[6] memory root = [32, 32, 32, 0, (P + 1) / 4, P];
        bool ok = true;
        assembly ("memory-safe") {
            mstore(0, CHUNK_LABEL)
            mstore(17, name)
            let end := add(samples, shl(5, mload(samples)))
            for { let sample := add(samples, 0x20) } lt(sample, end) { sample := add(sample, 0x40) } {
                // The index goes to bytes 49 to 56 of the preimage, and the counter to byte 57.
                mstore(0x20, or(and(mload(0x20), NAME_TAIL), shl(56, mload(sample))))
                for {} 1 { mstore(0x20, add(mload(0x20), NEXT_COUNTER)) } {
                    let hash := keccak256(0, 58)
                    let x := and(hash, LOW_254_BITS)
                    if lt(x, P) {
                        let square := addmod(mulmod(mulmod(x, x, P), x, P), 3, P)
                        mstore(add(root, 0x60), square)
                        ok := and(ok, staticcall(gas(), MODEXP, root, 0xc0, sample, 0x20))
                        let y := mload(sample)
                        if eq(mulmod(y, y, P), square) {
                            if xor(and(y, 1), shr(255, hash)) { y := sub(P, y) }
                            mstore(sample, x)
                            mstore(add(sample, 0x20), y)
                            break
                        }
                    }
                }
            }
        }
        if (!ok) revert Bn254.PrecompileFailed();
    }

    /// The sum of the points, each times its coefficient.
    function _combine(uint256[] memory points, bytes32 seed) private view returns (G1 memory) {
        // ecAdd reads the sum and a term; ecMul reads that term's point and its coefficient.
        uint256[5] memory sum = [uint256(0), 0, 0, 0, 0];
        bool ok = true;
        assembly ("memory-safe") {
            mstore(0, COEFFICIENT_LABEL)
            let term := add(sum, 0x40)
            let end := add(points, shl(5, mload(points)))
            for { let point := add(points, 0x20) } lt(point, end) { point := add(point, 0x40) } {
                mstore(17, seed)
                seed := add(seed, NEXT_T)
                mstore(term, mload(point))
                mstore(add(term, 0x20), mload(add(point, 0x20)))
                mstore(add(term, 0x40), shr(128, keccak256(0, 37)))
                ok := and(ok, staticcall(gas(), EC_MUL, term, 0x60, term, 0x40))
                ok := and(ok, staticcall(gas(), EC_ADD, sum, 0x80, sum, 0x40))
            }
        }
        if (!ok) revert Bn254.PrecompileFailed();
        return G1({x: sum[0], y: sum[1]});
    }
}
