// SPDX-License-Identifier: MIT
pragma solidity ^0.8.24;

/// A clock whose ticks each have one unpredictable value. An Audit contract counts all time in its beacon's ticks.
interface IBeacon {
    /// The tick is the current one or a later one.
    error TickNotPast();
    /// The chain no longer has, or never had, the hash of that block.
    error TickExpired();
    /// The evidence does not prove the value of that tick.
    error WrongEvidence();

    /// The current tick. It never decreases.
    function tick() external view returns (uint64);
    /// The one value of a past tick. Reverts unless `evidence` proves it.
    function valueAt(uint64 tick, bytes calldata evidence) external view returns (bytes32);
    /// Nobody knows the value of a tick that is at least this far ahead.
    function lookahead() external view returns (uint64);
    /// The value of any tick T from the current one on can be proved while T < tick() <= T + horizon().
    function horizon() external view returns (uint64);
    /// The nominal length of a tick, for turning durations into ticks. No contract relies on it.
    function millisecondsPerTick() external view returns (uint64);
}
