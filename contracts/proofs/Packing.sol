// SPDX-License-Identifier: MIT
pragma solidity ^0.8.24;

import {Deal} from "../src/audit/Deal.sol";
import {State} from "../src/interfaces/IAudit.sol";
import {Fields, VM, both, pack} from "./Symbolic.sol";

/// Each reader of `Deal` gives its field, and each writer changes its fields and no other. The controls drop a
/// precondition, or expect the wrong field.
contract Packing {
    /// The state is one of the six.
    function check_readers(Fields memory fields) public pure {
        _readers(fields, false);
    }

    function control_readers(Fields memory fields) public pure {
        _readers(fields, true);
    }

    function check_writers(Fields memory fields, State state, uint32 count) public pure {
        _writers(fields, state, count, false);
    }

    function control_writers(Fields memory fields, State state, uint32 count) public pure {
        _writers(fields, state, count, true);
    }

    function check_counters(Fields memory fields, uint32 count, uint32 other) public pure {
        _counters(fields, count, other, false);
    }

    function control_counters(Fields memory fields, uint32 count, uint32 other) public pure {
        _counters(fields, count, other, true);
    }

    function _readers(Fields memory fields, bool isControl) private pure {
        VM.assume(fields.state <= uint8(type(State).max));
        Deal deal = Deal.wrap(pack(fields));
        assert(uint8(deal.state()) == fields.state);
        for (uint8 state = 0; state <= uint8(type(State).max); ++state) {
            assert(deal.isIn(State(state)) == (state == fields.state));
        }
        assert(deal.round() == fields.round && deal.rounds() == fields.rounds);
        assert(deal.funded() == fields.funded && deal.ended() == fields.ended && deal.revised() == fields.revised);
        assert(deal.refundedRounds() == fields.refundedRounds && deal.refundedStrikes() == fields.refundedStrikes);
        assert(deal.vouched() == fields.vouched);
        assert(deal.misses() == (isControl ? fields.round : fields.misses));
    }

    function _writers(Fields memory fields, State state, uint32 count, bool isControl) private pure {
        Deal deal = Deal.wrap(pack(fields));
        (deal, fields.state) = (deal.withState(state), uint8(state));
        assert(Deal.unwrap(deal) == pack(fields));
        (deal, fields.rounds) = (deal.withRounds(count), count);
        assert(Deal.unwrap(deal) == pack(fields));

        // Each flag alone, whatever the others are.
        uint256 word = pack(fields);
        assert(Deal.unwrap(deal.afterFunding()) == word | _flags(true, false, false));
        assert(Deal.unwrap(deal.afterNotice()) == word | _flags(false, true, false));
        assert(Deal.unwrap(deal.afterRevision()) == word | _flags(false, isControl, true));
    }

    /// A deal has no more misses or vouched rounds than decided ones, adds no more than it has left, and is refunded once.
    function _counters(Fields memory fields, uint32 count, uint32 other, bool isControl) private pure {
        VM.assume(both(fields.misses <= fields.round, fields.vouched <= fields.round));
        VM.assume(isControl || uint256(fields.round) + count <= fields.rounds);
        Deal deal = Deal.wrap(pack(fields));
        unchecked {
            (deal, fields.round, fields.misses) = (deal.afterMisses(count), fields.round + count, fields.misses + count);
            assert(Deal.unwrap(deal) == pack(fields));
            if (fields.round < fields.rounds) {
                ++fields.round;
                assert(Deal.unwrap(deal.afterPass()) == pack(fields));
                ++fields.vouched;
                assert(Deal.unwrap(deal.afterVouch()) == pack(fields));
            }
        }
        (fields.refundedRounds, fields.refundedStrikes) = (0, 0);
        deal = Deal.wrap(pack(fields)).afterRefund(count, other);
        (fields.refundedRounds, fields.refundedStrikes) = (count, other);
        assert(Deal.unwrap(deal) == pack(fields));
    }

    function _flags(bool funded, bool ended, bool revised) private pure returns (uint256) {
        Fields memory fields;
        (fields.funded, fields.ended, fields.revised) = (funded, ended, revised);
        return pack(fields);
    }
}
