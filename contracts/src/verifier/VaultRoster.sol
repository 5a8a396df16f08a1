// SPDX-License-Identifier: MIT
pragma solidity ^0.8.24;

import {Statement} from "../interfaces/IVerifier.sol";

/// The roster that ends a vault proof, and the draws from it (docs/design/vault-proofs.md). It is read where it lies.
///
/// An entry is a name of 16 bytes and a u32 count. As a number it is name * 2^32 + count: the share's first position
/// plus its chunks, which is the position just past its end.
///
/// The loops that draw test at their end, with `continue` and `break`. That compiles to one jump a turn instead of two,
/// and saves about 10,000 gas on a full roster.
library VaultRoster {
    /// sigma, phi, psi and y come before the roster.
    uint256 internal constant HEAD_BYTES = 224;
    uint256 private constant ENTRY_BYTES = 20;
    uint256 private constant MAX_SHARES = 1024;

    bytes32 private constant LABEL = "holdfast/v2/roster";
    uint256 private constant LABEL_BYTES = 18;
    bytes32 private constant SEED_LABEL = "holdfast/v2/samples";
    uint256 private constant SEED_LABEL_BYTES = 19;
    uint256 private constant COUNT = 0xffffffff;
    uint256 private constant NAME = 0x000000000000000000000000ffffffffffffffffffffffffffffffff00000000;
    uint256 private constant Q = 0x30644e72e131a029b85045b68181585d2833e84879b9709143e1f593f0000001;

    /// Whether the proof is as long as a head and 1 to 1024 entries. The other functions take that for granted.
    function fits(bytes memory proof) internal pure returns (bool) {
        unchecked {
            uint256 length = proof.length - HEAD_BYTES;
            return proof.length > HEAD_BYTES && length <= MAX_SHARES * ENTRY_BYTES && length % ENTRY_BYTES == 0;
        }
    }

    /// Whether the names ascend, no share is empty, and the roster has the statement's count and hash.
    function matches(bytes memory proof, Statement memory statement) internal pure returns (bool) {
        bytes32 name;
        uint256 chunks;
        bool sound;
        assembly ("memory-safe") {
            let first := add(proof, add(0x20, HEAD_BYTES))
            let end := add(add(proof, 0x20), mload(proof))
            // y comes just before the roster, and is put back below. As zero it reads as an empty share.
            let y := mload(sub(first, 0x20))
            mstore(sub(first, 0x20), 0)

            // Walk back until an entry breaks a rule: in a sound roster, only y does. That needs no test of the
            // cursor, and saves 29 gas a share.
            let nextStart := not(0)
            let cursor := end
            for {} 1 {} {
                cursor := sub(cursor, ENTRY_BYTES)
                let past := shr(96, mload(cursor))
                let count := and(past, COUNT)
                if iszero(mul(count, lt(past, nextStart))) { break }
                chunks := add(chunks, count)
                nextStart := sub(past, count)
            }
            sound := lt(cursor, first)

            // For the hash, the label stands over the end of y. That saves a copy of up to 20 KB.
            mstore(sub(first, 0x20), shr(112, LABEL))
            name := keccak256(sub(first, LABEL_BYTES), add(sub(end, first), LABEL_BYTES))
            mstore(sub(first, 0x20), y)
        }
        return sound && chunks == statement.chunks && name == statement.name;
    }

    /// F = sum of c_t / (rho + t) over the draws, as a numerator and a denominator that is zero at a pole.
    ///
    /// Only for a roster that `matches`: the statement's count is what bounds this loop.
    function fractions(bytes memory proof, Statement memory statement, bytes32 digest, uint256 rho)
        internal
        pure
        returns (uint256 numerator, uint256 denominator)
    {
        uint256 stride = statement.chunks / statement.samples;
        if (stride == 0) stride = 1;
        denominator = 1;
        // n/d + c/x = (n x + c d) / (d x). Sums are left unreduced, below 2^255.
        assembly ("memory-safe") {
            mstore(0, SEED_LABEL)
            mstore(SEED_LABEL_BYTES, digest)
            mstore(0, keccak256(0, add(SEED_LABEL_BYTES, 0x20)))
            let end := add(add(proof, 0x20), mload(proof))
            for { let cursor := add(proof, add(0x20, HEAD_BYTES)) } 1 {} {
                {
                    let past := shr(96, mload(cursor))
                    // Every run but the share's last is a whole stride, and starts below `limit`, which may be
                    // negative. Stepping `start` in place, on top of the stack, saves about 17 gas a share.
                    let limit := sub(past, stride)
                    let start := and(past, NAME)
                    if slt(start, limit) {
                        for {} 1 {} {
                            {
                                mstore(0x20, start)
                                let w := keccak256(0, 0x40)
                                let x := add(add(mod(w, stride), start), rho)
                                numerator := add(mulmod(shr(128, w), denominator, Q), mulmod(numerator, x, Q))
                                denominator := mulmod(denominator, x, Q)
                            }
                            start := add(start, stride)
                            if lt(start, limit) { continue }
                            break
                        }
                    }
                    mstore(0x20, start)
                    let w := keccak256(0, 0x40)
                    let x := add(add(mod(w, sub(past, start)), start), rho)
                    numerator := add(mulmod(shr(128, w), denominator, Q), mulmod(numerator, x, Q))
                    denominator := mulmod(denominator, x, Q)
                }
                cursor := add(cursor, ENTRY_BYTES)
                if lt(cursor, end) { continue }
                break
            }
        }
    }
}
