// SPDX-License-Identifier: MIT
pragma solidity ^0.8.24;

import {State, Terms} from "../interfaces/IAudit.sol";
import {Deal} from "./Deal.sol";

/// When rounds open and when they are missed. Sums are in 256 bits, where 64-bit ticks and 32-bit counts cannot
/// overflow.
library Schedule {
    function opensAt(Terms calldata terms, uint32 round) internal pure returns (uint256) {
        unchecked {
            return terms.start + uint256(round) * terms.period;
        }
    }

    function hasRoundAt(Terms calldata terms, uint64 tick) internal pure returns (bool) {
        if (tick < terms.start) return false;
        uint64 elapsed = tick - terms.start;
        return elapsed % terms.period == 0 && elapsed / terms.period < terms.rounds;
    }

    /// How many of the deal's rounds open before `tick`.
    function roundsBefore(Terms calldata terms, Deal deal, uint64 tick) internal pure returns (uint32) {
        if (tick <= terms.start) return 0;
        unchecked {
            uint256 count = uint256(tick - terms.start - 1) / terms.period + 1;
            // forge-lint: disable-next-line(unsafe-typecast)
            return count < deal.rounds() ? uint32(count) : deal.rounds();
        }
    }

    /// How many rounds a revision that starts at `tick` leaves the deal. One that was vouched for is paid out already,
    /// so it stays even if it opens later; to drop it would refund its fee twice (invariant 11).
    function roundsKept(Terms calldata terms, Deal deal, uint64 tick) internal pure returns (uint32) {
        uint32 opened = roundsBefore(terms, deal, tick);
        return opened > deal.round() ? opened : deal.round();
    }

    /// How many rounds of a running deal are missed but not booked, up to its last strike. Takes no loop
    /// (invariant 8).
    function overdue(Terms calldata terms, Deal deal, uint64 tick) internal pure returns (uint32) {
        unchecked {
            uint256 deadline = opensAt(terms, deal.round()) + terms.window;
            if (tick <= deadline) return 0;
            uint256 late = (tick - deadline - 1) / terms.period + 1;
            uint32 roundsLeft = deal.rounds() - deal.round();
            uint32 strikesLeft = terms.strikes - deal.misses();
            uint32 most = roundsLeft < strikesLeft ? roundsLeft : strikesLeft;
            // forge-lint: disable-next-line(unsafe-typecast)
            return late < most ? uint32(late) : most;
        }
    }

    /// Whether the deal's next round can be proved. Overdue rounds must be counted first, so the deadline has only
    /// the one test above (invariant 2).
    function isOpen(Terms calldata terms, Deal deal, uint64 tick) internal pure returns (bool) {
        return deal.isIn(State.AUDIT) && tick > opensAt(terms, deal.round());
    }

    /// Whether the next round of a running deal can be vouched for (invariant 15). Overdue rounds must be counted first.
    function canVouch(Terms calldata terms, Deal deal, uint64 tick) internal pure returns (bool) {
        unchecked {
            uint256 opens = opensAt(terms, deal.round());
            if (tick > opens || opens > uint256(tick) + terms.period) return false;
            // The chain audits the data at least once before a provider is free of it.
            return deal.revised() || deal.round() + 1 < deal.rounds();
        }
    }

    function isOver(Terms calldata terms, Deal deal) internal pure returns (bool) {
        return deal.round() == deal.rounds() || deal.misses() == terms.strikes;
    }
}
