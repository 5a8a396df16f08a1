// SPDX-License-Identifier: MIT
pragma solidity ^0.8.24;

import {Deal} from "../src/audit/Deal.sol";
import {State} from "../src/interfaces/IAudit.sol";
import {Test} from "./support/Test.sol";

contract DealTest is Test {
    function test_fullFieldsLeaveTheirNeighboursAlone() public pure {
        uint32 most = type(uint32).max;
        Deal deal = Deal.wrap(0).withState(State.AUDIT).withRounds(most);
        assertFields(deal, abi.encode(State.AUDIT, 0, most, 0, false, false));
        assertFields(deal.afterMisses(most), abi.encode(State.AUDIT, most, most, most, false, false));
        assertFields(deal.afterFunding(), abi.encode(State.AUDIT, 0, most, 0, true, false));
        assertFields(deal.afterNotice(), abi.encode(State.AUDIT, 0, most, 0, false, true));

        deal = deal.afterFunding().afterNotice().afterMisses(most - 1).afterPass();
        assertFields(deal.withState(State.CLOSED), abi.encode(State.CLOSED, most, most, most - 1, true, true));
        assertFields(deal.withRounds(2), abi.encode(State.AUDIT, most, 2, most - 1, true, true));
    }

    function test_aRevisionsFieldsLeaveTheOthersAlone() public pure {
        uint32 most = type(uint32).max;
        Deal full = Deal.wrap(0).withState(State.CLOSED).withRounds(most).afterMisses(most).afterFunding().afterNotice();
        assertRevision(full, abi.encode(false, 0, 0));
        assertRevision(full.afterRevision(), abi.encode(true, 0, 0));
        assertRevision(full.afterRefund(most, 0), abi.encode(false, most, 0));
        assertRevision(full.afterRefund(0, most), abi.encode(false, 0, most));
        assertFields(
            Deal.wrap(0).afterRevision().afterRefund(most, most), abi.encode(State.NONE, 0, 0, 0, false, false)
        );
    }

    function test_theVouchedRoundsLeaveTheOthersAlone() public pure {
        uint32 most = type(uint32).max;
        Deal full = Deal.wrap(0).withRounds(most).afterMisses(most - 2).afterPass().afterRefund(most, most);
        vm.assertEq(full.vouched(), 0);
        vm.assertEq(full.afterVouch().vouched(), 1);
        assertFields(full.afterVouch(), abi.encode(State.NONE, most, most, most - 2, false, false));
        assertRevision(full.afterVouch(), abi.encode(false, most, most));
    }

    function assertRevision(Deal deal, bytes memory expected) private pure {
        vm.assertEq(abi.encode(deal.revised(), deal.refundedRounds(), deal.refundedStrikes()), expected);
    }

    function assertFields(Deal deal, bytes memory expected) private pure {
        vm.assertEq(
            abi.encode(deal.state(), deal.round(), deal.rounds(), deal.misses(), deal.funded(), deal.ended()), expected
        );
    }
}
