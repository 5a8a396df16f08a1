// SPDX-License-Identifier: MIT
pragma solidity ^0.8.24;

import {Bn254, G1} from "../Bn254.sol";

/// RFC 9380's hash_to_curve for BN254's G1, with Keccak-256 and the Shallue-van de Woestijne map, as drand uses it.
library HashToCurve {
    uint256 private constant P = Bn254.P;
    /// The map's constants for Z = 1 (RFC 9380, appendix F.1).
    uint256 private constant C1 = 4;
    uint256 private constant C2 = 0x183227397098d014dc2822db40c0ac2ecbc0b548b438e5469e10460b6c3e7ea3;
    uint256 private constant C3 = 0x00000000000000016789af3a83522eb353c98fc6b36d713d5d8d1cc5dffffffa;
    uint256 private constant C4 = 0x10216f7ba065e00de81ac1e7808072c9dd2b2385cd7b438469602eb24829a9bd;
    uint256 private constant KECCAK_BLOCK_BYTES = 136;

    /// `domain` is the domain separation tag, followed by its length in one byte.
    function hash(bytes memory domain, bytes32 message) internal view returns (G1 memory) {
        // expand_message_xmd, to 96 bytes.
        bytes32 b0 = keccak256(bytes.concat(new bytes(KECCAK_BLOCK_BYTES), message, hex"0060", hex"00", domain));
        bytes32 b1 = keccak256(bytes.concat(b0, hex"01", domain));
        bytes32 b2 = keccak256(bytes.concat(b0 ^ b1, hex"02", domain));
        bytes32 b3 = keccak256(bytes.concat(b0 ^ b2, hex"03", domain));

        // Two field elements of 48 bytes each.
        uint256 u0 = _reduce(uint256(b1), uint256(b2) >> 128);
        uint256 u1 = _reduce(uint256(b2) << 128 | uint256(b3) >> 128, uint256(b3) & type(uint128).max);
        return Bn254.add(_map(u0), _map(u1));
    }

    /// (high * 2^128 + low) mod P
    function _reduce(uint256 high, uint256 low) private pure returns (uint256) {
        return addmod(mulmod(high, 1 << 128, P), low, P);
    }

    /// Of three candidates for x, the first that is on the curve. One always is.
    function _map(uint256 u) private view returns (G1 memory point) {
        bool odd = u & 1 == 1;
        uint256 scaled = mulmod(mulmod(u, u, P), C1, P);
        uint256 plus = addmod(1, scaled, P);
        uint256 minus = addmod(1, P - scaled, P);
        uint256 inverse = Bn254.pow(mulmod(plus, minus, P), P - 2);
        uint256 offset = mulmod(mulmod(mulmod(u, minus, P), inverse, P), C3, P);

        point.x = addmod(C2, P - offset, P);
        point.y = Bn254.lift(point.x, odd);
        if (point.y != 0) return point;

        point.x = addmod(C2, offset, P);
        point.y = Bn254.lift(point.x, odd);
        if (point.y != 0) return point;

        uint256 ratio = mulmod(mulmod(plus, plus, P), inverse, P);
        point.x = addmod(mulmod(mulmod(ratio, ratio, P), C4, P), 1, P);
        point.y = Bn254.lift(point.x, odd);
    }
}
