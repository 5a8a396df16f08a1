// SPDX-License-Identifier: MIT
pragma solidity ^0.8.24;

import {BlockBeacon} from "./BlockBeacon.sol";

/// A tick's value is its block's hash. Whoever makes blocks can choose it, so this is for chains whose block makers
/// both parties trust.
contract BlockHashBeacon is BlockBeacon {
    constructor(uint64 millisecondsPerTick_) BlockBeacon(millisecondsPerTick_) {}

    function kind() external pure returns (string memory) {
        return "blockhash";
    }

    /// The next block's hash covers this block, and so the transaction that locks the last deposit. More distance
    /// would not stop a block maker, and nobody else needs stopping.
    function lookahead() external pure returns (uint64) {
        return 1;
    }

    /// The evidence is the hash itself. A proof made for a block that was dropped then fails here, cheaply.
    function valueAt(uint64 number, bytes calldata evidence) external view returns (bytes32 hash) {
        hash = _hashOf(number);
        if (evidence.length != 32 || abi.decode(evidence, (bytes32)) != hash) revert WrongEvidence();
    }
}
