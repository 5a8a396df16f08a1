// SPDX-License-Identifier: MIT
pragma solidity ^0.8.24;

import {Deal} from "../src/audit/Deal.sol";
import {Schedule} from "../src/audit/Schedule.sol";
import {State, Terms} from "../src/interfaces/IAudit.sol";
import {Fields, VM, both, either, pack} from "./Symbolic.sol";

/// `Schedule` against what its results mean for any one round `i`, with every number free. The controls are a tick off.
///
/// Solvers cannot reason through a division of two free numbers. So these proofs are told three facts of arithmetic: i
/// ≤ ⌊a / p⌋ just if i × p ≤ a; quotient and remainder are unique; and a product of two 64-bit numbers has 128 bits.
contract Rounds {
    using Schedule for Terms;

    function check_overdue(Terms calldata terms, Fields memory fields, uint64 tick, uint32 i) public pure {
        _overdue(terms, fields, tick, i, false);
    }

    function control_overdue(Terms calldata terms, Fields memory fields, uint64 tick, uint32 i) public pure {
        _overdue(terms, fields, tick, i, true);
    }

    /// It counts just the rounds that open before the tick.
    function check_roundsBefore(Terms calldata terms, Fields memory fields, uint64 tick, uint32 i) public pure {
        _roundsBefore(terms, fields, tick, i, false);
    }

    function control_roundsBefore(Terms calldata terms, Fields memory fields, uint64 tick, uint32 i) public pure {
        _roundsBefore(terms, fields, tick, i, true);
    }

    function check_roundsKept(Terms calldata terms, Fields memory fields, uint64 tick, uint32 i) public pure {
        _roundsKept(terms, fields, tick, i, false);
    }

    function control_roundsKept(Terms calldata terms, Fields memory fields, uint64 tick, uint32 i) public pure {
        _roundsKept(terms, fields, tick, i, true);
    }

    /// The next round can be vouched for just from a period before it opens up to that tick, and the last only in a
    /// revised deal.
    function check_canVouch(Terms calldata terms, Fields memory fields, uint64 tick) public pure {
        _canVouch(terms, fields, tick, false);
    }

    function control_canVouch(Terms calldata terms, Fields memory fields, uint64 tick) public pure {
        _canVouch(terms, fields, tick, true);
    }

    /// It finds just the rounds that open at the tick.
    function check_hasRoundAt(Terms calldata terms, uint64 tick, uint64 i) public pure {
        _hasRoundAt(terms, tick, i, false);
    }

    function control_hasRoundAt(Terms calldata terms, uint64 tick, uint64 i) public pure {
        _hasRoundAt(terms, tick, i, true);
    }

    /// `opensAt`, `isOpen` and `isOver` mean what they say.
    function check_openAndOver(Terms calldata terms, Fields memory fields, uint64 tick) public pure {
        _openAndOver(terms, fields, tick, false);
    }

    function control_openAndOver(Terms calldata terms, Fields memory fields, uint64 tick) public pure {
        _openAndOver(terms, fields, tick, true);
    }

    /// The `i`-th round from now is overdue if its window has ended, and the deal has it and a strike for it.
    function _overdue(Terms calldata terms, Fields memory fields, uint64 tick, uint32 i, bool isControl) private pure {
        VM.assume(terms.period > 0 && fields.round <= fields.rounds && fields.misses <= terms.strikes);
        unchecked {
            uint256 deadline = _opens(terms, fields.round) + terms.window;
            if (tick > deadline) _recallDivision(tick - deadline - 1, terms.period, i);
            bool isLate = uint256(tick) + (isControl ? 1 : 0) > deadline + _times(i, terms.period);
            bool exists = both(i < fields.rounds - fields.round, i < terms.strikes - fields.misses);
            assert((i < terms.overdue(Deal.wrap(pack(fields)), tick)) == both(isLate, exists));
        }
    }

    function _roundsBefore(Terms calldata terms, Fields memory fields, uint64 tick, uint32 i, bool isControl)
        private
        pure
    {
        VM.assume(terms.period > 0);
        if (tick > terms.start) _recallDivision(tick - terms.start - 1, terms.period, i);
        bool isBefore = _opens(terms, i) < uint256(tick) + (isControl ? 1 : 0);
        assert((i < terms.roundsBefore(Deal.wrap(pack(fields)), tick)) == both(isBefore, i < fields.rounds));
    }

    /// A revision keeps round `i` if it is decided, or opens before the tick.
    function _roundsKept(Terms calldata terms, Fields memory fields, uint64 tick, uint32 i, bool isControl)
        private
        pure
    {
        VM.assume(both(terms.period > 0, fields.round <= fields.rounds));
        if (tick > terms.start) _recallDivision(tick - terms.start - 1, terms.period, i);
        bool isKept = either(i < fields.round, _opens(terms, i) < uint256(tick) + (isControl ? 1 : 0));
        assert((i < terms.roundsKept(Deal.wrap(pack(fields)), tick)) == both(isKept, i < fields.rounds));
    }

    function _canVouch(Terms calldata terms, Fields memory fields, uint64 tick, bool isControl) private pure {
        VM.assume(fields.round < fields.rounds);
        uint256 opens = _opens(terms, fields.round);
        bool isNear = both(tick <= opens, opens <= uint256(tick) + terms.period + (isControl ? 1 : 0));
        bool isLast = fields.round == fields.rounds - 1;
        assert(terms.canVouch(Deal.wrap(pack(fields)), tick) == both(isNear, either(fields.revised, !isLast)));
    }

    /// Every tick lies before the start, or from some round's opening up to the next's.
    function _hasRoundAt(Terms calldata terms, uint64 tick, uint64 i, bool isControl) private pure {
        VM.assume(terms.period > 0);
        if (tick < terms.start) return assert(!terms.hasRoundAt(tick));
        uint256 elapsed = tick - terms.start;
        VM.assume(_times(i, terms.period) <= elapsed);
        uint256 rest = elapsed - _times(i, terms.period);
        VM.assume(rest < terms.period);
        // So `i` and `rest` are the quotient and the remainder.
        VM.assume(both(elapsed / terms.period == i, elapsed % terms.period == rest));
        assert(terms.hasRoundAt(tick) == both(rest == (isControl ? 1 : 0), i < terms.rounds));
    }

    function _openAndOver(Terms calldata terms, Fields memory fields, uint64 tick, bool isControl) private pure {
        Deal deal = Deal.wrap(pack(fields));
        assert(terms.opensAt(fields.round) == _opens(terms, fields.round));
        assert(terms.isOver(deal) == (fields.round == fields.rounds || fields.misses == terms.strikes));
        bool hasOpened = _opens(terms, fields.round) < uint256(tick) + (isControl ? 1 : 0);
        assert(terms.isOpen(deal, tick) == both(fields.state == uint8(State.AUDIT), hasOpened));
    }

    /// True of all such numbers: it is what a quotient is. A solver cannot work that out from 256 bits of division, and
    /// with it needs to know nothing more about `*` and `/` than that they are functions.
    function _recallDivision(uint256 dividend, uint64 period, uint32 i) private pure {
        VM.assume((i <= dividend / period) == (_times(i, period) <= dividend));
    }

    function _opens(Terms calldata terms, uint32 round) private pure returns (uint256) {
        return terms.start + _times(round, terms.period);
    }

    function _times(uint64 count, uint64 period) private pure returns (uint256 product) {
        unchecked {
            product = uint256(count) * period;
        }
        VM.assume(product < 1 << 128);
    }
}
