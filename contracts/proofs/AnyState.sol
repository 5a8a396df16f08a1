// SPDX-License-Identifier: MIT
pragma solidity ^0.8.24;

import {IVouchableAudit} from "../src/interfaces/IVouchableAudit.sol";
import {State, Terms} from "../src/interfaces/IAudit.sol";
import {Statement} from "../src/interfaces/IVerifier.sol";
import {Fields, VM, both, either, implies, onlyIf, pack, unpack} from "./Symbolic.sol";

/// The free part of a deal's terms.
struct Timing {
    uint64 start;
    uint64 window;
    uint32 rounds;
    uint32 strikes;
}

/// One deal and its parties, at some tick. A credit is as it is stored: one more, or zero before any deposit.
struct Situation {
    Timing timing;
    Fields deal;
    uint64 tick;
    uint16 ownersCredit;
    uint16 providersCredit;
}

/// Two sums that no call may change. Together they fix each party's credit.
struct Books {
    /// What the contract owes, less its balance.
    uint256 shortfall;
    /// What it owes the provider, less what that has paid in and has earned by audits.
    uint256 providers;
}

/// The beacon, the verifier, and a provider that signs by ERC-1271. Each answers as it is told.
contract Outside {
    uint64 public constant lookahead = 2; // forge-lint: disable-line(screaming-snake-case-const)
    uint64 public constant horizon = 256; // forge-lint: disable-line(screaming-snake-case-const)

    uint256 public tick;
    uint256 private _verdict;
    bytes32 private _signed;

    function set(uint64 tick_, bool verdict, bytes32 signed) external {
        (tick, _signed) = (tick_, signed);
        assembly ("memory-safe") {
            sstore(_verdict.slot, verdict)
        }
    }

    function valueAt(uint64, bytes calldata) external pure returns (bytes32) {
        return "value";
    }

    function verify(Statement calldata, bytes calldata) external view returns (uint256) {
        return _verdict;
    }

    function isValidKey(uint256[4] calldata, uint256[4] calldata delta) external pure returns (bool) {
        return delta[0] != 0;
    }

    function isValidSignature(bytes32 digest, bytes calldata) external view returns (bytes4) {
        return digest == _signed ? this.isValidSignature.selector : bytes4(0);
    }
}

/// Puts the compiled `Audit` in any valid state. Solvers cannot multiply two free numbers, so three are fixed.
abstract contract AnyState {
    /// No count of fees adds up to a penalty, so a sum that is right has both counts right.
    uint128 internal constant FEE = 1;
    uint128 internal constant PENALTY = 256;
    uint64 internal constant PERIOD = 16;
    /// Nor can they add long numbers in another order than the contract does, so all numbers are short.
    uint256 private constant COUNT_BITS = 4;
    uint256 private constant TICK_BITS = 10;
    address internal constant OWNER = address(0xA11CE);
    uint256 private constant CREDITS_SLOT = 0;
    uint256 private constant DEALS_SLOT = 1;
    uint256 private constant HEADS_SLOT = 2;

    IVouchableAudit internal audit;
    /// It is the provider too.
    Outside internal outside;
    uint256 private _providerPaid;

    function setUp() public {
        outside = new Outside();
        bytes memory code = bytes.concat(VM.getCode("Audit.sol:Audit"), abi.encode(outside, outside, 0, 0, 300, 2));
        address created;
        assembly ("memory-safe") {
            created := create(0, add(code, 0x20), mload(code))
        }
        audit = IVouchableAudit(created);
    }

    function enter(Situation memory it) internal returns (Terms memory terms) {
        terms = termsOf(it.timing, "first");
        uint32 counts =
            it.deal.round | it.deal.rounds | it.deal.misses | it.deal.refundedRounds | it.deal.refundedStrikes;
        counts |= it.deal.vouched;
        VM.assume(both(counts >> COUNT_BITS == 0, it.tick >> TICK_BITS == 0));
        VM.store(address(audit), _slot(idOf(terms), DEALS_SLOT), bytes32(pack(it.deal)));
        setCredit(OWNER, it.ownersCredit);
        setCredit(address(outside), it.providersCredit);
        VM.assume(isValid(terms, it.tick));
    }

    function setCredit(address account, uint256 stored) internal {
        VM.store(address(audit), _slot(_key(account), CREDITS_SLOT), bytes32(stored));
    }

    function setHead(address owner, bytes32 head) internal {
        VM.store(address(audit), _slot(_key(owner), HEADS_SLOT), head);
    }

    function termsOf(Timing memory timing, bytes32 salt) internal view returns (Terms memory terms) {
        VM.assume(
            both((timing.rounds | timing.strikes) >> COUNT_BITS == 0, (timing.start | timing.window) >> TICK_BITS == 0)
        );
        (terms.owner, terms.provider, terms.delta[0], terms.salt) = (OWNER, address(outside), 1, salt);
        (terms.chunks, terms.samples, terms.period, terms.fee, terms.penalty) = (1, 1, PERIOD, FEE, PENALTY);
        (terms.start, terms.window, terms.rounds, terms.strikes) =
        (timing.start, timing.window, timing.rounds, timing.strikes);
    }

    function idOf(Terms memory terms) internal view returns (bytes32) {
        return keccak256(abi.encode(block.chainid, audit, terms));
    }

    /// What a provider signs for an EIP-712 message with this hash.
    function digestOf(bytes32 message) internal view returns (bytes32) {
        bytes32 domainType =
            keccak256("EIP712Domain(string name,string version,uint256 chainId,address verifyingContract)");
        bytes32 domain = keccak256(abi.encode(domainType, keccak256("holdfast"), keccak256("1"), block.chainid, audit));
        return keccak256(abi.encodePacked(hex"1901", domain, message));
    }

    function dealOf(Terms memory terms) internal view returns (Fields memory) {
        return unpack(uint256(VM.load(address(audit), _slot(idOf(terms), DEALS_SLOT))));
    }

    function opens(Terms memory terms, uint256 round) internal pure returns (uint256) {
        unchecked {
            return terms.start + round * PERIOD;
        }
    }

    /// What every call is shown to keep true of a deal. One that nobody has negotiated is all zeros.
    function isValid(Terms memory terms, uint64 tick) internal view returns (bool ok) {
        Fields memory deal = dealOf(terms);
        unchecked {
            bool isRunning = deal.state == uint8(State.AUDIT);
            ok = both(deal.state <= uint8(State.CLOSED), deal.state != uint8(State.PROVE));
            ok = both(ok, implies(deal.state == uint8(State.NONE), pack(deal) == 0));
            ok = both(ok, implies(deal.state != uint8(State.NONE), _canBeMet(terms)));
            ok = both(
                ok, implies(isRunning, both(deal.funded, both(deal.round < deal.rounds, deal.misses < terms.strikes)))
            );
            ok = both(ok, implies(deal.funded, both(deal.state >= uint8(State.AUDIT), _stored(OWNER) != 0)));
            ok = both(ok, implies(either(deal.funded, deal.state == uint8(State.FREEZE)), _stored(terms.provider) != 0));
            bool isOver = either(deal.round == deal.rounds, deal.misses == terms.strikes);
            ok = both(ok, implies(both(deal.funded, !isRunning), isOver));
            bool isUntouched = pack(deal) >> 8 == uint256(terms.rounds) << 32;
            ok = both(ok, implies(both(!deal.funded, deal.state != uint8(State.NONE)), isUntouched));
            ok = both(ok, implies(!deal.revised, deal.refundedRounds | deal.refundedStrikes == 0));
            ok = both(ok, both(uint256(deal.misses) + deal.vouched <= deal.round, deal.round <= deal.rounds));
            // A round is decided only after it has opened, or up to a period before that by a voucher.
            uint256 lead = onlyIf(deal.vouched != 0, PERIOD + 1);
            ok = both(ok, implies(deal.round != 0, opens(terms, deal.round) < uint256(tick) + PERIOD + lead));

            // What is not refunded covers each round to come, and a penalty for each miss that there may be.
            ok = both(ok, uint256(deal.rounds) + deal.refundedRounds <= terms.rounds);
            ok = both(ok, uint256(deal.misses) + deal.refundedStrikes <= terms.strikes);
            uint256 mostMisses = uint256(deal.misses) + deal.rounds - deal.round;
            ok = both(ok, either(deal.refundedStrikes == 0, mostMisses + deal.refundedStrikes <= terms.strikes));
        }
    }

    /// Whether the call has booked the rounds from the deal's earlier `round` up to `next` as missed, after their windows,
    /// and has left the count of vouched rounds as `it` has it.
    function areMissed(Terms memory terms, Situation memory it, uint32 next, bool isControl)
        internal
        view
        returns (bool ok)
    {
        unchecked {
            ok = both(next >= it.deal.round, dealOf(terms).misses == uint256(it.deal.misses) + next - it.deal.round);
            ok = both(ok, dealOf(terms).vouched == it.deal.vouched);
            ok = both(ok, implies(next > it.deal.round, deadline(terms, next - 1) + (isControl ? 1 : 0) < it.tick));
        }
    }

    function deadline(Terms memory terms, uint32 round) internal pure returns (uint256) {
        unchecked {
            return opens(terms, round) + terms.window;
        }
    }

    /// What the contract holds for a deal: the fees, and the provider's deposit.
    function locked(Terms memory terms) internal view returns (uint256 fees, uint256 penalties) {
        Fields memory deal = dealOf(terms);
        bool isRunning = deal.state == uint8(State.AUDIT);
        unchecked {
            fees = onlyIf(isRunning, FEE * (uint256(terms.rounds) - deal.refundedRounds - deal.round));
            penalties = PENALTY * (uint256(terms.strikes) - deal.refundedStrikes - deal.misses);
            penalties = onlyIf(either(isRunning, deal.state == uint8(State.FREEZE)), penalties);
        }
    }

    function booksOf(Terms memory terms) internal view returns (Books memory books) {
        (uint256 fees, uint256 penalties) = locked(terms);
        Fields memory deal = dealOf(terms);
        unchecked {
            uint256 providers = creditOf(address(outside)) + penalties;
            books.shortfall = providers + creditOf(OWNER) + fees - address(audit).balance;
            uint256 proved = deal.round - deal.misses - deal.vouched;
            books.providers = providers + PENALTY * uint256(deal.misses) - FEE * proved - _providerPaid;
        }
    }

    function areSame(Books memory one, Books memory other) internal pure returns (bool) {
        return both(one.shortfall == other.shortfall, one.providers == other.providers);
    }

    function creditOf(address account) internal view returns (uint256) {
        unchecked {
            return _stored(account) - onlyIf(_stored(account) != 0, 1);
        }
    }

    /// Goes on only if the call succeeds. One that reverts changes nothing.
    function send(address sender, uint16 value, bytes memory input) internal {
        if (sender == address(outside)) _providerPaid = value;
        VM.deal(sender, value);
        VM.prank(sender);
        (bool succeeded,) = address(audit).call{value: value}(input);
        VM.assume(succeeded);
    }

    /// Invariant 9, for the fields that are free.
    function _canBeMet(Terms memory terms) private pure returns (bool ok) {
        unchecked {
            ok = both(
                both(2 <= terms.window, terms.window <= PERIOD), both(0 < terms.strikes, terms.strikes <= terms.rounds)
            );
            ok = both(ok, opens(terms, terms.rounds) + terms.window < uint256(type(uint64).max) + PERIOD);
        }
    }

    function _stored(address account) private view returns (uint256) {
        return uint256(VM.load(address(audit), _slot(_key(account), CREDITS_SLOT)));
    }

    function _key(address account) private pure returns (bytes32) {
        return bytes32(uint256(uint160(account)));
    }

    function _slot(bytes32 key, uint256 mapSlot) private pure returns (bytes32) {
        return keccak256(abi.encode(key, mapSlot));
    }
}
