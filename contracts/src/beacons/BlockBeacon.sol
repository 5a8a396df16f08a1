// SPDX-License-Identifier: MIT
pragma solidity ^0.8.24;

import {IBeacon} from "../interfaces/IBeacon.sol";

// The equalities below test hashes, a length and block 0. None is a balance or a time that someone could step past.
// slither-disable-start incorrect-equality

/// What the beacons that count in blocks share: the clock, and the hashes of past blocks.
abstract contract BlockBeacon is IBeacon {
    /// EIP-2935's history contract.
    address private constant HISTORY = 0x0000F90827F1C53a10cb7A02335B175320002935;
    uint64 private constant HISTORY_BLOCKS = 8191;
    uint64 private constant OPCODE_BLOCKS = 256;

    uint64 public immutable millisecondsPerTick;

    /// `millisecondsPerTick` is zero.
    error InvalidTickLength();

    constructor(uint64 millisecondsPerTick_) {
        if (millisecondsPerTick_ == 0) revert InvalidTickLength();
        millisecondsPerTick = millisecondsPerTick_;
    }

    function tick() external view returns (uint64) {
        return uint64(block.number);
    }

    /// A history that was switched on a moment ago lacks older blocks, but will hold every block from now on, which
    /// is all that a new deal needs.
    function horizon() external view returns (uint64) {
        return _hasHistory() ? HISTORY_BLOCKS : OPCODE_BLOCKS;
    }

    /// Never zero: both sources answer zero for a block that they do not have, and anyone could foresee that.
    function _hashOf(uint64 number) internal view returns (bytes32 hash) {
        if (number >= block.number) revert TickNotPast();
        hash = blockhash(number);
        if (hash == 0 && _hasHistory()) hash = _fromHistory(number);
        if (hash == 0) revert TickExpired();
    }

    /// Code at the address is not enough. It is deployed before the fork that starts filling it, and some rollups
    /// index it by another number than `block.number`.
    function _hasHistory() private view returns (bool) {
        if (block.number == 0) return false;
        bytes32 parent = blockhash(block.number - 1);
        return parent != 0 && _fromHistory(block.number - 1) == parent;
    }

    function _fromHistory(uint256 number) private view returns (bytes32) {
        (bool ok, bytes memory answer) = HISTORY.staticcall(abi.encode(number));
        return ok && answer.length == 32 ? abi.decode(answer, (bytes32)) : bytes32(0);
    }
}
// slither-disable-end incorrect-equality
