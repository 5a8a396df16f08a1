// SPDX-License-Identifier: MIT
pragma solidity ^0.8.24;

import {IBeacon} from "../interfaces/IBeacon.sol";

/// For tests only: anyone moves its clock, and all its values are known in advance.
contract TestBeacon is IBeacon {
    uint64 public tick;

    /// The clock does not run backwards.
    error TickInThePast();

    function advanceTo(uint64 tick_) external {
        if (tick_ < tick) revert TickInThePast();
        tick = tick_;
    }

    /// The evidence is empty.
    function valueAt(uint64 past, bytes calldata evidence) external view returns (bytes32) {
        if (past >= tick) revert TickNotPast();
        if (evidence.length != 0) revert WrongEvidence();
        return keccak256(abi.encode(past));
    }

    function lookahead() external pure returns (uint64) {
        return 1;
    }

    function horizon() external pure returns (uint64) {
        return type(uint64).max;
    }

    function millisecondsPerTick() external pure returns (uint64) {
        return 1000;
    }
}
