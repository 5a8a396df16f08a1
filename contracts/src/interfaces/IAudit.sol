// SPDX-License-Identifier: MIT
pragma solidity ^0.8.24;

import {Statement} from "./IVerifier.sol";

/// A deal's terms. The contract stores only their hash, so every call on a deal carries them.
struct Terms {
    address owner;
    address provider;
    uint256[4] epsilon;
    uint256[4] delta;
    bytes32 name;
    uint64 chunks;
    uint32 samples;
    uint64 start;
    uint64 period;
    uint64 window;
    uint32 rounds;
    uint128 fee;
    uint128 penalty;
    uint32 strikes;
    bytes32 salt;
}

enum State {
    NONE,
    ACK,
    FREEZE,
    AUDIT,
    PROVE,
    CLOSED
}

/// A deal as it stands at the current tick, with missed rounds counted whether or not they are booked.
struct Status {
    State state;
    /// The rounds decided so far, passes + misses: also the index of the open or next round.
    uint32 round;
    /// The deal's length: `Terms.rounds`, or fewer after `end`.
    uint32 rounds;
    uint32 passes;
    uint32 misses;
    /// Both deposits were locked. False for a deal that was cancelled.
    bool funded;
    /// The owner called `end`.
    bool ended;
    /// `settle` would book something.
    bool unsettled;
}

interface IAudit {
    event Negotiated(bytes32 indexed id, address indexed owner, address indexed provider, Terms terms, bytes memo);
    event Acked(bytes32 indexed id);
    event Inited(bytes32 indexed id);
    event Cancelled(bytes32 indexed id);
    event Challenged(bytes32 indexed id, uint32 round, bytes16 c1, bytes16 c2, uint128 r);
    event ProofPosted(bytes32 indexed id, uint32 round, bytes32 proofHash);
    event Pass(bytes32 indexed id, uint32 round);
    event Fail(bytes32 indexed id, uint32 firstRound, uint32 count);
    event Ending(bytes32 indexed id, uint32 rounds);
    event Closed(bytes32 indexed id);
    event Withdrawn(address indexed account, address to, uint256 amount);

    error WrongProof();

    function negotiate(Terms calldata terms, bytes calldata memo) external returns (bytes32 id);
    function ack(Terms calldata terms) external payable;
    function freeze(Terms calldata terms) external payable;
    function cancel(Terms calldata terms) external;
    function prove(Terms calldata terms, uint32 round, bytes calldata evidence, bytes calldata proof) external;
    function proveBatch(Terms[] calldata terms, uint64 tick, bytes calldata evidence, bytes[] calldata proofs) external;
    function settle(Terms calldata terms) external;
    function end(Terms calldata terms) external;
    function withdraw(address to) external;

    /// keccak256(abi.encode(block.chainid, address(this), terms))
    function idOf(Terms calldata terms) external view returns (bytes32);
    function statusOf(Terms calldata terms) external view returns (Status memory);
    function statusesOf(Terms[] calldata terms) external view returns (Status[] memory);
    /// The open round and its statement. With seed = keccak256(abi.encode(beacon value, id, round)), c1 and c2 are
    /// the seed's two halves, and r is the first 16 bytes of keccak256(abi.encode(seed)).
    function statementOf(Terms calldata terms, bytes calldata evidence)
        external
        view
        returns (uint32 round, Statement memory statement);
    function creditOf(address account) external view returns (uint256);

    function verifier() external view returns (address);
    function beacon() external view returns (address);
    function directory() external view returns (address);
    /// The ERC-20 of all deposits, or zero for ether.
    function token() external view returns (address);
    function maxSamples() external view returns (uint32);
    function minWindow() external view returns (uint64);
    /// The block of deployment: where a log scan starts.
    function deployedAt() external view returns (uint64);
}
