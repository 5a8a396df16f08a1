// SPDX-License-Identifier: MIT
pragma solidity ^0.8.24;

import {Bn254} from "../Bn254.sol";

/// The place in memory of a point of G1: x, then y. Unlike a `G1`, it can lie inside a proof or a pairing's input, and
/// nothing is allocated or copied for it.
type Point is uint256;

using Points for Point global;

library Points {
    uint256 private constant P = 0x30644e72e131a029b85045b68181585d97816a916871ca8d3c208c16d87cfd47;
    uint256 private constant EC_ADD = 6;
    uint256 private constant EC_MUL = 7;

    /// The 64 bytes from `offset` on, which must lie within `data`.
    function within(bytes memory data, uint256 offset) internal pure returns (Point point) {
        assembly ("memory-safe") {
            point := add(add(data, 0x20), offset)
        }
    }

    function create(uint256 x, uint256 y) internal pure returns (Point point) {
        assembly ("memory-safe") {
            point := mload(0x40)
            mstore(0x40, add(point, 0x40))
            mstore(point, x)
            mstore(add(point, 0x20), y)
        }
    }

    /// Whether it is on the curve with both coordinates reduced, or is the identity, (0, 0).
    function isValid(Point point) internal pure returns (bool valid) {
        assembly ("memory-safe") {
            let x := mload(point)
            let y := mload(add(point, 0x20))
            let onCurve := eq(mulmod(y, y, P), addmod(mulmod(mulmod(x, x, P), x, P), 3, P))
            valid := or(and(onCurve, and(lt(x, P), lt(y, P))), iszero(or(x, y)))
        }
    }

    function negate(Point point) internal pure {
        assembly ("memory-safe") {
            mstore(add(point, 0x20), mod(sub(P, mload(add(point, 0x20))), P))
        }
    }

    /// sum += scalar * point, for valid points. It calls no precompile for a scalar of 1, or to add to the identity.
    function addMultiple(Point sum, Point point, uint256 scalar) internal view {
        bool ok = true;
        assembly ("memory-safe") {
            // ecAdd reads the sum and a term; ecMul reads that term's point and its scalar.
            let input := mload(0x40)
            let term := add(input, 0x40)
            mstore(term, mload(point))
            mstore(add(term, 0x20), mload(add(point, 0x20)))
            if iszero(eq(scalar, 1)) {
                mstore(add(term, 0x40), scalar)
                ok := staticcall(gas(), EC_MUL, term, 0x60, term, 0x40)
                ok := and(ok, eq(returndatasize(), 0x40))
            }
            // Only the identity has y = 0.
            switch mload(add(sum, 0x20))
            case 0 {
                mstore(sum, mload(term))
                mstore(add(sum, 0x20), mload(add(term, 0x20)))
            }
            default {
                mstore(input, mload(sum))
                mstore(add(input, 0x20), mload(add(sum, 0x20)))
                ok := and(ok, staticcall(gas(), EC_ADD, input, 0x80, sum, 0x40))
                ok := and(ok, eq(returndatasize(), 0x40))
            }
        }
        if (!ok) revert Bn254.PrecompileFailed();
    }
}
