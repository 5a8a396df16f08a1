// SPDX-License-Identifier: MIT
pragma solidity ^0.8.24;

import {IAudit, Terms} from "../interfaces/IAudit.sol";
import {IBeacon} from "../interfaces/IBeacon.sol";
import {Schedule} from "./Schedule.sol";

// In place of an error's selector.
bytes4 constant NO_ERROR = 0;

/// What new terms are held to, read from the beacon once for a call.
struct Clock {
    uint64 current;
    uint256 earliestStart;
    uint256 horizon;
}

/// Finds the flaw in terms that could not be met.
library NewTerms {
    using Schedule for Terms;

    function clockOf(address beacon) internal view returns (Clock memory) {
        uint64 current = IBeacon(beacon).tick();
        uint256 earliestStart = uint256(current) + IBeacon(beacon).lookahead();
        return Clock({current: current, earliestStart: earliestStart, horizon: IBeacon(beacon).horizon()});
    }

    /// Invariant 9, but for the key. Amounts need no bound: a 128-bit price times a 32-bit count cannot overflow.
    function flawOf(Terms calldata terms, Clock memory clock, uint32 maxSamples, uint64 minWindow)
        internal
        pure
        returns (bytes4)
    {
        if (terms.provider == address(0)) return IAudit.NoProvider.selector;
        if (terms.chunks == 0) return IAudit.NoChunks.selector;
        (uint256 samples, uint256 window, uint32 rounds) = (terms.samples, terms.window, terms.rounds);
        if (samples == 0 || samples > maxSamples) return IAudit.InvalidSamples.selector;
        if (window < minWindow || window > terms.period) return IAudit.InvalidWindow.selector;
        if (window > clock.horizon) return IAudit.InvalidWindow.selector;
        if (rounds == 0) return IAudit.InvalidRounds.selector;
        // A round is missed one tick after its window, and that tick must exist. The sum has at most 98 bits.
        unchecked {
            if (terms.opensAt(rounds - 1) + window >= type(uint64).max) return IAudit.InvalidRounds.selector;
        }
        uint256 strikes = terms.strikes;
        if (strikes == 0 || strikes > rounds) return IAudit.InvalidStrikes.selector;
        if (terms.start < clock.earliestStart) return IAudit.StartTooSoon.selector;
        return NO_ERROR;
    }
}
