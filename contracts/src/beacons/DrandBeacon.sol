// SPDX-License-Identifier: MIT
pragma solidity ^0.8.24;

import {Bn254, G1} from "../Bn254.sol";
import {IBeacon} from "../interfaces/IBeacon.sol";
import {HashToCurve} from "./HashToCurve.sol";

/// A tick is a round of drand's `evmnet`, and its value is that round's randomness. The chain gives only the time.
contract DrandBeacon is IBeacon {
    uint64 private constant GENESIS_TIME = 1_727_521_075;
    uint64 private constant PERIOD_SECONDS = 3;
    /// The domain separation tag, and its length.
    bytes private constant DOMAIN = "BLS_SIG_BN254G1_XMD:KECCAK-256_SVDW_RO_NUL_\x2b";

    function kind() external pure returns (string memory) {
        return "drand";
    }

    /// The latest round by the block's timestamp.
    function tick() public view returns (uint64) {
        // forge-lint: disable-next-line(block-timestamp)
        if (block.timestamp < GENESIS_TIME) return 0;
        return (uint64(block.timestamp) - GENESIS_TIME) / PERIOD_SECONDS + 1;
    }

    /// drand follows real time, so a chain whose clock lags by this much would lock deposits on a known challenge.
    /// Ten minutes is far beyond a healthy chain's lag, and a short wait at the start of a deal.
    function lookahead() external pure returns (uint64) {
        return 10 minutes / PERIOD_SECONDS;
    }

    /// A signature never expires.
    function horizon() external pure returns (uint64) {
        return type(uint64).max;
    }

    function millisecondsPerTick() external pure returns (uint64) {
        return PERIOD_SECONDS * 1000;
    }

    /// The evidence is the round's signature, x | y. A round has one signature, and only one encoding of it is
    /// accepted, so nobody gets a second value.
    function valueAt(uint64 round, bytes calldata signature) external view returns (bytes32) {
        if (round >= tick()) revert TickNotPast();
        if (signature.length != 64) revert WrongEvidence();
        G1 memory point = abi.decode(signature, (G1));
        if (!Bn254.isOnCurve(point.x, point.y)) revert WrongEvidence();

        // e(signature^-1, g2) * e(H(round), key) = 1
        G1 memory message = HashToCurve.hash(DOMAIN, keccak256(abi.encodePacked(round)));
        (bool wellFormed, bool holds) =
            Bn254.pairing(abi.encode(Bn254.negate(point), Bn254.g2(), message, _publicKey()));
        if (!wellFormed || !holds) revert WrongEvidence();
        return sha256(signature);
    }

    function _publicKey() private pure returns (uint256[4] memory) {
        return [
            uint256(0x07e1d1d335df83fa98462005690372c643340060d205306a9aa8106b6bd0b382),
            0x0557ec32c2ad488e4d4f6008f89a346f18492092ccc0d594610de2732c8b808f,
            0x0095685ae3a85ba243747b1b2f426049010f6b73a0cf1d389351d5aaaa1047f6,
            0x297d3a4f9749b33eb2d904c9d9ebf17224150ddd7abd7567a9bec6c74480ee0b
        ];
    }
}
