// SPDX-License-Identifier: MIT
pragma solidity ^0.8.24;

import {State} from "../interfaces/IAudit.sol";

/// All that is stored of a deal, in one word. The fields mean what they do in `Status`, as of the last booking. As a
/// struct it would cost each member of a batch about 800 gas more, to unpack and to write back.
type Deal is uint256;

using DealFields for Deal global;

// forge-lint: disable-start(unsafe-typecast)

/// Reads a deal's fields, and returns changed copies. `round` and `misses` never pass `rounds`, so adding to them
/// cannot carry into a neighbour.
library DealFields {
    /// Where each field starts. The state takes the lowest 8 bits.
    uint256 private constant ROUND = 8;
    uint256 private constant ROUNDS = 40;
    uint256 private constant MISSES = 72;
    uint256 private constant FUNDED = 104;
    uint256 private constant ENDED = 105;

    /// Never PROVE, which only the clock tells from AUDIT.
    function state(Deal deal) internal pure returns (State) {
        return State(uint8(Deal.unwrap(deal)));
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

    function afterPass(Deal deal) internal pure returns (Deal) {
        unchecked {
            return Deal.wrap(Deal.unwrap(deal) + (uint256(1) << ROUND));
        }
    }

    function afterMisses(Deal deal, uint32 count) internal pure returns (Deal) {
        unchecked {
            return Deal.wrap(Deal.unwrap(deal) + (uint256(count) << ROUND) + (uint256(count) << MISSES));
        }
    }
}
// forge-lint: disable-end(unsafe-typecast)
