// SPDX-License-Identifier: MIT
pragma solidity ^0.8.24;

import {Statement} from "./IVerifier.sol";

/// A deal's terms. The contract stores only their hash, so every call on a deal carries them.
struct Terms {
    address owner;
    address provider;
    /// With `delta`, the owner's public key, in EIP-197's order.
    uint256[4] epsilon;
    uint256[4] delta;
    /// The name that the data was tagged under.
    bytes32 name;
    uint64 chunks;
    /// How many chunks a round samples: 1 to `maxSamples`.
    uint32 samples;
    /// Round i opens at tick T = start + i * period, and can be proved while T < tick <= T + window.
    uint64 start;
    uint64 period;
    uint64 window;
    uint32 rounds;
    /// Goes to the provider for a pass, and back to the owner for a miss. The owner deposits fee * rounds.
    uint128 fee;
    /// Goes to the owner for a miss. The provider deposits penalty * strikes.
    uint128 penalty;
    /// The deal closes at this many misses, consecutive or not: 1 to `rounds`.
    uint32 strikes;
    /// Tells apart deals that are otherwise equal, since an id is used once.
    bytes32 salt;
}

enum State {
    NONE,
    // Waits for the provider's `ack`.
    ACK,
    // Waits for the owner's `freeze`.
    FREEZE,
    // Waits for the next round to open.
    AUDIT,
    // A round is open.
    PROVE,
    CLOSED
}

/// A deal as it stands at the current tick, with missed rounds counted whether or not they are booked.
struct Status {
    State state;
    /// The rounds decided so far, passes + misses: also the index of the open or next round.
    uint32 round;
    /// The deal's length: `Terms.rounds`, or fewer after `end` or a revision.
    uint32 rounds;
    /// Rounds that were vouched for count too: see `IVouchableAudit`.
    uint32 passes;
    uint32 misses;
    /// Both deposits were locked. False for a deal that was cancelled.
    bool funded;
    /// The owner called `end`.
    bool ended;
    /// `settle` would book something.
    bool unsettled;
}

/// Storage deals that pay for each passed audit. A deployment has no admin, no upgrade and no pause.
///
/// It assumes, and whoever uses a deployment should check, that:
/// - the verifier answers true only for a right proof, and never answers false for lack of gas;
/// - the beacon keeps the promises of `IBeacon`;
/// - the token, if any, is plain: a balance changes only by a transfer, and by exactly its amount;
/// - the chain includes a provider's transaction within a window, and never changes its chain id.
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

    /// The verifier did not answer. On a chain without the precompile, deploy the Solidity verifier.
    error VerifierUnavailable();
    /// `maxSamples` is outside 1 to 4096, or `minWindow` is outside 1 to the beacon's horizon.
    error InvalidBounds();
    /// The token is an address without code.
    error InvalidToken();

    /// The provider is the zero address.
    error NoProvider();
    /// The verifier does not accept the owner's key.
    error InvalidKey();
    /// `chunks` is zero.
    error NoChunks();
    /// `samples` is outside 1 to `maxSamples`.
    error InvalidSamples();
    /// `window` is below `minWindow`, or above `period` or the beacon's horizon.
    error InvalidWindow();
    /// `rounds` is zero, or the last window would not end before tick 2^64 - 1.
    error InvalidRounds();
    /// `strikes` is outside 1 to `rounds`.
    error InvalidStrikes();
    /// `start` is less than the beacon's lookahead away, so the first challenge may be known.
    error StartTooSoon();
    /// The memo has over 4096 bytes.
    error MemoTooLong();
    /// These terms were used before. Change the salt.
    error DealExists();

    /// The call is for another party of the deal.
    error WrongCaller();
    /// The call does not apply in this state. `NONE` means that no deal has these terms.
    error WrongState(State state);
    /// The ether sent, or the tokens that arrived, are not the amount due. With a token, no ether is due.
    error WrongDeposit(uint256 due, uint256 received);
    /// The round has not opened yet, or is decided.
    error RoundNotOpen();
    /// The verifier answered false.
    error WrongProof();
    /// A batch is empty, has over 256 members, or has two arrays of different lengths.
    error InvalidBatch();
    /// This member of the batch has no round that opens at the batch's tick.
    error NoRoundAtTick(uint256 member);

    /// The caller has nothing to withdraw.
    error NoCredit();
    /// The payee is the zero address or this contract.
    error InvalidPayee();
    /// The payee refused the ether. The credit stays; withdraw it to another address.
    error PaymentRefused();

    /// The owner offers a deal. `memo`, up to 4096 bytes, is only logged.
    function negotiate(Terms calldata terms, bytes calldata memo) external returns (bytes32 id);
    /// The provider accepts, and deposits penalty * strikes. It must check the tags first: bad tags fail every round.
    function ack(Terms calldata terms) external payable;
    /// The owner deposits fee * rounds, no later than tick start - lookahead. From here on the deal binds.
    function freeze(Terms calldata terms) external payable;
    /// Either party closes a deal that is not frozen. The provider's deposit becomes its credit.
    function cancel(Terms calldata terms) external;
    /// Anyone passes the open round. `evidence` proves the beacon's value at the tick where the round opened.
    function prove(Terms calldata terms, uint32 round, bytes calldata evidence, bytes calldata proof) external;
    /// `prove` for up to 256 deals that each have a round opening at `tick`. Skips members whose round is decided.
    /// Reverts if any other proof is wrong, or with `RoundNotOpen` if no member is left.
    function proveBatch(Terms[] calldata terms, uint64 tick, bytes calldata evidence, bytes[] calldata proofs) external;
    /// Anyone books a deal's missed rounds. Does nothing if there are none, or if the deal is closed.
    function settle(Terms calldata terms) external;
    /// The owner makes the next round that is neither open nor decided the last.
    function end(Terms calldata terms) external;
    /// Pays all of the caller's credit to `to`.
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
    /// What `withdraw` would pay. Missed rounds count only once they are booked.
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
