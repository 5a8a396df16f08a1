// SPDX-License-Identifier: MIT
pragma solidity ^0.8.24;

import {Bn254, G1} from "../Bn254.sol";
import {Statement} from "../interfaces/IVerifier.sol";

/// Expands a statement's challenge into sampled chunks (docs/protocol.md). Nearly all of the verifier's gas is spent
/// here, so hashes are packed by hand, in memory that is reused.
library Challenge {
    /// Each label has 17 bytes.
    bytes32 private constant INDEX_LABEL = "holdfast/v1/index";
    bytes32 private constant COEFFICIENT_LABEL = "holdfast/v1/coeff";
    bytes32 private constant CHUNK_LABEL = "holdfast/v1/chunk";

    /// All 256 tries of a chunk's hash missed the curve, which has a chance of 2^-175.
    error NoChunkHash();

    /// chi = product of H(name, i_t)^c_t, over the indices that Floyd's sampling picks.
    function chi(Statement memory statement) internal view returns (G1 memory product) {
        uint256 count = statement.samples < statement.chunks ? statement.samples : statement.chunks;
        uint256[] memory chosen = _newSet(count);
        unchecked {
            uint256 firstTop = statement.chunks - count;
            for (uint256 t = 0; t < count; ++t) {
                uint256 top = firstTop + t;
                uint256 index = _draw(INDEX_LABEL, statement.c1, t) % (top + 1);
                if (!_insert(chosen, index)) {
                    index = top;
                    _insert(chosen, top);
                }
                (uint256 x, uint256 y) = _chunkHash(statement.name, index);
                Bn254.addProduct(product, x, y, _draw(COEFFICIENT_LABEL, statement.c2, t) >> 128);
            }
        }
    }

    /// H(name, index): the first of keccak(label, name, u64 index, u8 counter) that is a compressed point, once bit
    /// 254 is cleared.
    function _chunkHash(bytes32 name, uint256 index) private view returns (uint256 x, uint256 y) {
        for (uint256 counter = 0; counter < 256; ++counter) {
            uint256 hash;
            assembly ("memory-safe") {
                mstore(26, or(shl(8, index), counter))
                mstore(0, CHUNK_LABEL)
                mstore(17, name)
                hash := keccak256(0, 58)
            }
            x = hash & (type(uint256).max >> 2);
            y = Bn254.lift(x, hash >= Bn254.ODD);
            if (y != 0) return (x, y);
        }
        revert NoChunkHash();
    }

    /// keccak(label, seed, u32 t)
    function _draw(bytes32 label, bytes16 seed, uint256 t) private pure returns (uint256 hash) {
        assembly ("memory-safe") {
            mstore(0, label)
            mstore(17, or(seed, shl(96, t)))
            hash := keccak256(0, 37)
        }
    }

    /// A hash table with linear probing. It stays at most half full, which keeps the cost linear in the samples.
    function _newSet(uint256 capacity) private pure returns (uint256[] memory) {
        uint256 size = 2;
        while (size < 2 * capacity) size *= 2;
        return new uint256[](size);
    }

    /// Adds `index` and returns true, unless it is there already. A slot holds its index plus one.
    function _insert(uint256[] memory set, uint256 index) private pure returns (bool) {
        unchecked {
            uint256 mask = set.length - 1;
            uint256 slot = index & mask;
            for (; set[slot] != 0; slot = (slot + 1) & mask) {
                if (set[slot] == index + 1) return false;
            }
            set[slot] = index + 1;
            return true;
        }
    }
}
