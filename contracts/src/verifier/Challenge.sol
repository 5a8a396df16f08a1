// SPDX-License-Identifier: MIT
pragma solidity ^0.8.24;

import {Bn254, G1} from "../Bn254.sol";
import {Statement} from "../interfaces/IVerifier.sol";

/// Expands a statement's challenge into sampled chunks (docs/design/protocol.md). Nearly all of the verifier's gas is
/// spent here, so each step is one tight loop, which hashes in scratch memory and calls the precompiles itself.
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
    uint256 private constant HIGH_128_BITS = ((1 << 128) - 1) << 128;

    uint256 private constant P = 0x30644e72e131a029b85045b68181585d97816a916871ca8d3c208c16d87cfd47;
    uint256 private constant MODEXP = 5;
    uint256 private constant EC_ADD = 6;
    uint256 private constant EC_MUL = 7;

    /// chi = product of H(name, i_t)^c_t
    function chi(Statement memory statement) internal view returns (G1 memory) {
        return _product(statement.name, _samples(statement));
    }

    /// A word for each sample: c_t in its high half, and i_t, by Floyd's sampling, in its low half.
    function _samples(Statement memory statement) private pure returns (uint256[] memory samples) {
        uint256 chunks = statement.chunks;
        uint256 count = statement.samples < chunks ? statement.samples : chunks;
        (bytes32 c1, bytes32 c2) = (statement.c1, statement.c2);
        samples = new uint256[](count);
        // The indices so far, inverted so that none is zero, in a sparse hash table: the cost is linear. A search
        // starts in one of the first `homes` slots and passes fewer than `count` entries, so it never has to wrap.
        uint256 homes = 3 * count;
        uint256[] memory chosen = new uint256[](homes + count);

        assembly ("memory-safe") {
            chosen := add(chosen, 0x20)
            let sample := samples
            for { let top := sub(chunks, count) } lt(top, chunks) { top := add(top, 1) } {
                mstore(0, INDEX_LABEL)
                mstore(17, c1)
                c1 := add(c1, NEXT_T)
                let index := mod(keccak256(0, 37), add(top, 1))
                let slot := add(chosen, shl(5, mod(index, homes)))
                for {} mload(slot) {} {
                    if eq(mload(slot), not(index)) {
                        index := top
                        slot := add(chosen, shl(5, mod(top, homes)))
                        continue
                    }
                    slot := add(slot, 0x20)
                }
                mstore(slot, not(index))

                mstore(0, COEFFICIENT_LABEL)
                mstore(17, c2)
                c2 := add(c2, NEXT_T)
                sample := add(sample, 0x20)
                mstore(sample, or(and(keccak256(0, 37), HIGH_128_BITS), index))
            }
        }
    }

    /// H(name, i) is the first of keccak(label, name, u64 i, u8 counter) that, once bit 254 is cleared, is a compressed
    /// point. All 256 counters miss with a chance of 2^-175, so the search has no bound but gas.
    function _product(bytes32 name, uint256[] memory samples) private view returns (G1 memory) {
        // MODEXP's input for a square root: three lengths, then base, exponent and modulus.
        uint256[6] memory root = [32, 32, 32, 0, (P + 1) / 4, P];
        // ecAdd reads the product so far and a term; ecMul reads that term's point and its coefficient.
        uint256[5] memory product = [uint256(0), 0, 0, 0, 0];
        bool ok = true;
        assembly ("memory-safe") {
            mstore(0, CHUNK_LABEL)
            mstore(17, name)
            let nameTail := and(mload(0x20), NAME_TAIL)
            let term := add(product, 0x40)
            // From the last sample down to the first.
            for { let sample := add(samples, shl(5, mload(samples))) } gt(sample, samples) {
                sample := sub(sample, 0x20)
            } {
                // The index goes to bytes 49 to 56 of the preimage, and the counter to byte 57.
                mstore(0x20, or(nameTail, shr(136, shl(192, mload(sample)))))
                for {} 1 { mstore(0x20, add(mload(0x20), NEXT_COUNTER)) } {
                    let hash := keccak256(0, 58)
                    let x := and(hash, LOW_254_BITS)
                    if lt(x, P) {
                        let square := addmod(mulmod(mulmod(x, x, P), x, P), 3, P)
                        mstore(add(root, 0x60), square)
                        ok := and(ok, staticcall(gas(), MODEXP, root, 0xc0, term, 0x20))
                        let y := mload(term)
                        if eq(mulmod(y, y, P), square) {
                            if xor(and(y, 1), shr(255, hash)) { y := sub(P, y) }
                            mstore(term, x)
                            mstore(add(term, 0x20), y)
                            break
                        }
                    }
                }
                mstore(add(term, 0x40), shr(128, mload(sample)))
                ok := and(ok, staticcall(gas(), EC_MUL, term, 0x60, term, 0x40))
                ok := and(ok, staticcall(gas(), EC_ADD, product, 0x80, product, 0x40))
            }
        }
        if (!ok) revert Bn254.PrecompileFailed();
        return G1({x: product[0], y: product[1]});
    }
}
