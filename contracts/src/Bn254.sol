// SPDX-License-Identifier: MIT
pragma solidity ^0.8.24;

/// A point of G1. The identity is (0, 0).
struct G1 {
    uint256 x;
    uint256 y;
}

/// BN254 through Ethereum's own precompiles. A precompile that lacks gas, or is missing, always causes a revert.
library Bn254 {
    /// The base field's modulus.
    uint256 internal constant P = 0x30644e72e131a029b85045b68181585d97816a916871ca8d3c208c16d87cfd47;
    /// The order of the groups.
    uint256 internal constant Q = 0x30644e72e131a029b85045b68181585d2833e84879b9709143e1f593f0000001;
    /// Set in a compressed point whose y is odd.
    uint256 internal constant ODD = 1 << 255;

    uint256 private constant MODEXP = 5;
    uint256 private constant EC_ADD = 6;
    uint256 private constant EC_MUL = 7;
    uint256 private constant EC_PAIRING = 8;
    /// EIP-1108's prices. Only a first guess: `pairing` is right on chains with others.
    uint256 private constant PAIRING_BASE_GAS = 45_000;
    uint256 private constant PAIRING_PAIR_GAS = 34_000;
    uint256 private constant PAIR_WORDS = 6;

    /// One of the chain's precompiles got too little gas, or does not exist.
    error PrecompileFailed();

    function g1() internal pure returns (G1 memory) {
        return G1({x: 1, y: 2});
    }

    /// The generator of G2, in EIP-197's order.
    function g2() internal pure returns (uint256[4] memory) {
        return [
            0x198e9393920d483a7260bfb731fb5d25f1aa493335a9e71297e485b7aef312c2,
            0x1800deef121f1e76426a00665e5c4479674322d4f75edadd46debd5cd992f6ed,
            0x090689d0585ff075ec9e99ad690c3395bc4b313370b38ef355acdadcd122975b,
            0x12c85ea5db8c6deb4aab71808dcb408fe3d1e7690c43d37b4ce6cc0166fa7daa
        ];
    }

    /// Whether (x, y) is a point other than the identity, with both coordinates reduced.
    function isOnCurve(uint256 x, uint256 y) internal pure returns (bool) {
        return x < P && y < P && mulmod(y, y, P) == _curve(x);
    }

    /// The y of the given parity that puts `x` on the curve. Zero if there is none: no point has y = 0.
    function lift(uint256 x, bool odd) internal view returns (uint256 y) {
        if (x >= P) return 0;
        uint256 square = _curve(x);
        y = pow(square, (P + 1) / 4);
        if (mulmod(y, y, P) != square) return 0;
        unchecked {
            if ((y & 1 == 1) != odd) y = P - y;
        }
    }

    function decompress(uint256 word) internal view returns (bool valid, G1 memory point) {
        if (word == 0) return (true, point);
        point.x = word & ~ODD;
        point.y = lift(point.x, word >= ODD);
        valid = point.y != 0;
    }

    function negate(G1 memory point) internal pure returns (G1 memory) {
        return G1({x: point.x, y: (P - point.y) % P});
    }

    function add(G1 memory a, G1 memory b) internal view returns (G1 memory sum) {
        bool ok;
        assembly ("memory-safe") {
            let input := mload(0x40)
            mstore(input, mload(a))
            mstore(add(input, 0x20), mload(add(a, 0x20)))
            mstore(add(input, 0x40), mload(b))
            mstore(add(input, 0x60), mload(add(b, 0x20)))
            ok := staticcall(gas(), EC_ADD, input, 0x80, sum, 0x40)
            ok := and(ok, eq(returndatasize(), 0x40))
        }
        if (!ok) revert PrecompileFailed();
    }

    function mul(G1 memory point, uint256 scalar) internal view returns (G1 memory product) {
        bool ok;
        assembly ("memory-safe") {
            let input := mload(0x40)
            mstore(input, mload(point))
            mstore(add(input, 0x20), mload(add(point, 0x20)))
            mstore(add(input, 0x40), scalar)
            ok := staticcall(gas(), EC_MUL, input, 0x60, product, 0x40)
            ok := and(ok, eq(returndatasize(), 0x40))
        }
        if (!ok) revert PrecompileFailed();
    }

    /// base^exponent mod P.
    function pow(uint256 base, uint256 exponent) internal view returns (uint256) {
        return _modexp(base, exponent, P);
    }

    /// 1/scalar mod Q, or zero for zero.
    function invertScalar(uint256 scalar) internal view returns (uint256) {
        return _modexp(scalar, Q - 2, Q);
    }

    /// Whether all points of `pairs` (EIP-197's input) are in their groups, and if so whether the product is 1.
    ///
    /// The precompile fails in the same way for a bad point as for too little gas, and keeps all the gas that it was
    /// given. So it gets only its usual price. After a failure, its real price is measured on identities, and only a
    /// second failure at that price blames the points.
    function pairing(bytes memory pairs) internal view returns (bool wellFormed, bool isOne) {
        (wellFormed, isOne) = _pairing(pairs, PAIRING_BASE_GAS + PAIRING_PAIR_GAS * pairs.length / (32 * PAIR_WORDS));
        if (wellFormed) return (true, isOne);

        bytes memory identities = new bytes(pairs.length);
        uint256 before = gasleft();
        (bool works,) = _pairing(identities, before);
        uint256 price = before - gasleft();
        // A call passes on at most 63/64 of what is left.
        if (!works || gasleft() < price + price / 8) revert PrecompileFailed();
        return _pairing(pairs, price);
    }

    function _pairing(bytes memory pairs, uint256 allowance) private view returns (bool ok, bool isOne) {
        assembly ("memory-safe") {
            ok := staticcall(allowance, EC_PAIRING, add(pairs, 0x20), mload(pairs), 0, 0x20)
            ok := and(ok, eq(returndatasize(), 0x20))
            isOne := and(ok, eq(mload(0), 1))
        }
    }

    function _modexp(uint256 base, uint256 exponent, uint256 modulus) private view returns (uint256 power) {
        bool ok;
        assembly ("memory-safe") {
            let input := mload(0x40)
            mstore(input, 0x20)
            mstore(add(input, 0x20), 0x20)
            mstore(add(input, 0x40), 0x20)
            mstore(add(input, 0x60), base)
            mstore(add(input, 0x80), exponent)
            mstore(add(input, 0xa0), modulus)
            ok := staticcall(gas(), MODEXP, input, 0xc0, 0, 0x20)
            ok := and(ok, eq(returndatasize(), 0x20))
            power := mload(0)
        }
        if (!ok) revert PrecompileFailed();
    }

    function _curve(uint256 x) private pure returns (uint256) {
        return addmod(mulmod(mulmod(x, x, P), x, P), 3, P);
    }
}
