// SPDX-License-Identifier: MIT
pragma solidity ^0.8.24;

import {State} from "../interfaces/IAudit.sol";

/// All that is stored of a deal, in one word. Fields that `Status` has mean the same, as of the last booking. As a
/// struct it would cost each member of a batch about 800 gas more, to unpack and to write back.
type Deal is uint256;

using DealFields for Deal global;

// forge-lint: disable-start(unsafe-typecast)

/// Reads a deal's fields, and returns changed copies. `round`, `misses` and `vouched` never pass `rounds`, so adding
/// to them cannot carry into a neighbour.
library DealFields {
    /// Where each field starts. The state takes the lowest 8 bits.
    uint256 private constant ROUND = 8;
    uint256 private constant ROUNDS = 40;
    uint256 private constant MISSES = 72;
    uint256 private constant FUNDED = 104;
    uint256 private constant ENDED = 105;
    uint256 private constant REVISED = 106;
    uint256 private constant REFUNDED_ROUNDS = 112;
    uint256 private constant REFUNDED_STRIKES = 144;
    uint256 private constant VOUCHED = 176;

    /// Never PROVE, which only the clock tells from AUDIT.
    function state(Deal deal) internal pure returns (State) {
        return State(uint8(Deal.unwrap(deal)));
    }

    /// `state() == expected`, without the range check that making an enum costs.
    function isIn(Deal deal, State expected) internal pure returns (bool) {
        return Deal.unwrap(deal) & type(uint8).max == uint256(expected);
    }

    function round(Deal deal) internal pure returns (uint32) {
        return uint32(Deal.unwrap(deal) >> ROUND);
    }

    function rounds(Deal deal) internal pure returns (uint32) {
        return uint32(Deal.unwrap(deal) >> ROUNDS);
    }

    function misses(Deal deal) internal pure returns (uint32) {
        return uint32(Deal.unwrap(deal) >> MISSES);
    }

    function funded(Deal deal) internal pure returns (bool) {
        return (Deal.unwrap(deal) >> FUNDED) & 1 == 1;
    }

    function ended(Deal deal) internal pure returns (bool) {
        return (Deal.unwrap(deal) >> ENDED) & 1 == 1;
    }

    function revised(Deal deal) internal pure returns (bool) {
        return (Deal.unwrap(deal) >> REVISED) & 1 == 1;
    }

    /// How many fees a revision gave back ahead of the close.
    function refundedRounds(Deal deal) internal pure returns (uint32) {
        return uint32(Deal.unwrap(deal) >> REFUNDED_ROUNDS);
    }

    /// How many penalties it gave back.
    function refundedStrikes(Deal deal) internal pure returns (uint32) {
        return uint32(Deal.unwrap(deal) >> REFUNDED_STRIKES);
    }

    /// How many of its passes were vouched for.
    function vouched(Deal deal) internal pure returns (uint32) {
        return uint32(Deal.unwrap(deal) >> VOUCHED);
    }

    function withState(Deal deal, State next) internal pure returns (Deal) {
        return Deal.wrap((Deal.unwrap(deal) & ~uint256(type(uint8).max)) | uint256(next));
    }

    function withRounds(Deal deal, uint32 count) internal pure returns (Deal) {
        return Deal.wrap((Deal.unwrap(deal) & ~(uint256(type(uint32).max) << ROUNDS)) | (uint256(count) << ROUNDS));
    }

    function afterFunding(Deal deal) internal pure returns (Deal) {
        return Deal.wrap(Deal.unwrap(deal) | (uint256(1) << FUNDED));
    }

    function afterNotice(Deal deal) internal pure returns (Deal) {
        return Deal.wrap(Deal.unwrap(deal) | (uint256(1) << ENDED));
    }

    function afterRevision(Deal deal) internal pure returns (Deal) {
        return Deal.wrap(Deal.unwrap(deal) | (uint256(1) << REVISED));
    }

    /// Once at most, as a deal is revised.
    function afterRefund(Deal deal, uint32 fees, uint32 penalties) internal pure returns (Deal) {
        uint256 counts = (uint256(fees) << REFUNDED_ROUNDS) | (uint256(penalties) << REFUNDED_STRIKES);
        return Deal.wrap(Deal.unwrap(deal) | counts);
    }

    function afterPass(Deal deal) internal pure returns (Deal) {
        unchecked {
            return Deal.wrap(Deal.unwrap(deal) + (uint256(1) << ROUND));
        }
    }

    function afterVouch(Deal deal) internal pure returns (Deal) {
        unchecked {
            return Deal.wrap(Deal.unwrap(deal) + (uint256(1) << ROUND) + (uint256(1) << VOUCHED));
        }
    }

    function afterMisses(Deal deal, uint32 count) internal pure returns (Deal) {
        unchecked {
            return Deal.wrap(Deal.unwrap(deal) + (uint256(count) << ROUND) + (uint256(count) << MISSES));
        }
    }
}
// forge-lint: disable-end(unsafe-typecast)
