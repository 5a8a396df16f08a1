// Written by scripts/contracts from contracts/src/interfaces, which has the comments.
struct Statement {
    uint256[4] epsilon;
    uint256[4] delta;
    bytes32 name;
    uint64 chunks;
    uint32 samples;
    bytes16 c1;
    bytes16 c2;
    uint128 r;
}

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

struct Status {
    State state;
    uint32 round;
    uint32 rounds;
    uint32 passes;
    uint32 misses;
    bool funded;
    bool ended;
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
    error VerifierUnavailable();
    error InvalidBounds();
    error InvalidToken();
    error NoProvider();
    error InvalidKey();
    error NoChunks();
    error InvalidSamples();
    error InvalidWindow();
    error InvalidRounds();
    error InvalidStrikes();
    error StartTooSoon();
    error MemoTooLong();
    error DealExists();
    error WrongCaller();
    error WrongState(State state);
    error WrongDeposit(uint256 due, uint256 received);
    error RoundNotOpen();
    error WrongProof();
    error InvalidBatch();
    error NoRoundAtTick(uint256 member);
    error NoCredit();
    error InvalidPayee();
    error PaymentRefused();
    function negotiate(Terms calldata terms, bytes calldata memo) external returns (bytes32 id);
    function ack(Terms calldata terms) external payable;
    function freeze(Terms calldata terms) external payable;
    function cancel(Terms calldata terms) external;
    function prove(Terms calldata terms, uint32 round, bytes calldata evidence, bytes calldata proof) external;
    function proveBatch(Terms[] calldata terms, uint64 tick, bytes calldata evidence, bytes[] calldata proofs) external;
    function settle(Terms calldata terms) external;
    function end(Terms calldata terms) external;
    function withdraw(address to) external;
    function idOf(Terms calldata terms) external view returns (bytes32);
    function statusOf(Terms calldata terms) external view returns (Status memory);
    function statusesOf(Terms[] calldata terms) external view returns (Status[] memory);
    function statementOf(Terms calldata terms, bytes calldata evidence)
        external
        view
        returns (uint32 round, Statement memory statement);
    function creditOf(address account) external view returns (uint256);
    function verifier() external view returns (address);
    function beacon() external view returns (address);
    function directory() external view returns (address);
    function token() external view returns (address);
    function maxSamples() external view returns (uint32);
    function minWindow() external view returns (uint64);
    function deployedAt() external view returns (uint64);
}

interface IRevisableAudit is IAudit {
    struct Revision {
        Terms from;
        Terms to;
        uint64 expires;
        bytes signature;
    }
    event Revised(bytes32 indexed from, bytes32 indexed to);
    event HeadSet(address indexed owner, bytes32 head);
    event Deposited(address indexed account, uint256 amount);
    error WrongHead(bytes32 current);
    error RevisionRefused(uint256 index, bytes4 reason);
    error NotFunded();
    error AlreadyRevised();
    error OtherProvider();
    error SignatureExpired();
    error WrongSignature();
    error InsufficientCredit();
    function revise(Revision[] calldata revisions, bytes32 head, bytes32 nextHead) external payable;
    function deposit(uint256 amount) external payable;
    function withdrawPart(address to, uint256 amount) external;
    function headOf(address owner) external view returns (bytes32);
    function isRevised(bytes32 id) external view returns (bool);
}

interface IVouchableAudit is IRevisableAudit {
    struct Voucher {
        Terms terms;
        uint32 round;
        uint128 pay;
        bytes signature;
    }
    event Vouched(bytes32 indexed id, uint32 round, uint128 pay);
    function vouch(Voucher[] calldata vouchers) external;
    function vouchedOf(bytes32 id) external view returns (uint32);
    function vouchedOfEach(bytes32[] calldata ids) external view returns (uint32[] memory);
    function negotiationsOf(address owner) external view returns (uint256);
}

interface IBeacon {
    error TickNotPast();
    error TickExpired();
    error WrongEvidence();
    function tick() external view returns (uint64);
    function valueAt(uint64 tick, bytes calldata evidence) external view returns (bytes32);
    function lookahead() external view returns (uint64);
    function horizon() external view returns (uint64);
    function millisecondsPerTick() external view returns (uint64);
}

struct Listing {
    address provider;
    uint128 price;
    string url;
}

interface IDirectory {
    event Listed(address indexed provider, string url, uint128 price);
    event Delisted(address indexed provider);
    error InvalidUrl();
    error NotListed();
    function list(string calldata url, uint128 price) external;
    function delist() external;
    function count() external view returns (uint256);
    function listings(uint256 offset, uint256 limit) external view returns (Listing[] memory);
    function listingOf(address provider) external view returns (Listing memory);
}
