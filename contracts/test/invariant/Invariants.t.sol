// SPDX-License-Identifier: MIT
pragma solidity ^0.8.24;

import {Test} from "../support/Test.sol";
import {Guarantor} from "./Guarantor.sol";
import {Handler} from "./Handler.sol";
import {Model} from "./Model.sol";
import {Reviser} from "./Reviser.sol";

/// All the invariants of docs/reference/contracts.md, under random sequences of calls. `scripts/break-contracts` shows
/// that each one's check can fail.
abstract contract Invariants is Test {
    struct FuzzSelector {
        address target;
        bytes4[] selectors;
    }

    Handler internal handler;

    function invariant_allHold() public view {
        handler.checkBooks();
    }

    function afterInvariant() public {
        handler.windUp();
    }

    function targetContracts() public view returns (address[] memory targets) {
        targets = new address[](1);
        targets[0] = address(handler);
    }

    function targetSelectors() public view returns (FuzzSelector[] memory targets) {
        bytes4[16] memory moves = [
            Handler.offer.selector,
            Handler.offerUnsound.selector,
            Handler.deposit.selector,
            Handler.meddle.selector,
            Handler.passTime.selector,
            Handler.prove.selector,
            Handler.proveAnotherRound.selector,
            Handler.proveWrongly.selector,
            Handler.proveOnABadChain.selector,
            Handler.proveBatch.selector,
            Handler.withdraw.selector,
            Reviser.revise.selector,
            Reviser.reviseAtEveryTick.selector,
            Reviser.reviseUnsoundly.selector,
            Guarantor.vouch.selector,
            Guarantor.vouchAtEveryTick.selector
        ];
        targets = new FuzzSelector[](1);
        targets[0] = FuzzSelector({target: address(handler), selectors: new bytes4[](moves.length)});
        for (uint256 i = 0; i < moves.length; ++i) {
            targets[0].selectors[i] = moves[i];
        }
    }
}

contract EtherInvariants is Invariants {
    function setUp() public {
        handler = Handler(deploy("Guarantor", abi.encode(false)));
    }
}

contract TokenInvariants is Invariants {
    function setUp() public {
        handler = Handler(deploy("Guarantor", abi.encode(true)));
    }
}

/// Random moves could miss the cases that matter without anyone noticing.
contract Reach is Test {
    /// A bit for each tick from a round's opening to the longest period before it.
    uint256 private constant EVERY_LEAD = 0x1ff;

    function test_vouchersMeetRevisionsAndNoticeAtEveryTick() public {
        Guarantor handler = Guarantor(deploy("Guarantor", abi.encode(false)));
        for (uint256 seed = 0; seed < 200; ++seed) {
            handler.vouchAtEveryTick(seed);
        }
        vm.assertEq(handler.leadsOf(Model.Case.VOUCHED), EVERY_LEAD, "vouched");
        vm.assertEq(handler.leadsOf(Model.Case.ENDED_BEFORE_A_VOUCHED_ROUND), EVERY_LEAD, "ended");
        // A revision starts a tick from now at the earliest.
        vm.assertEq(handler.leadsOf(Model.Case.REVISED_FROM_BEFORE_A_VOUCHED_ROUND), EVERY_LEAD - 1, "revised");
        vm.assertTrue(handler.leadsOf(Model.Case.THE_SAME_BY_ITS_OWN_PROVIDER) != 0, "by its own provider");
        vm.assertTrue(handler.leadsOf(Model.Case.VOUCHED_AFTER_A_MISS) != 0, "after a miss");
        vm.assertTrue(handler.leadsOf(Model.Case.VOUCHED_FOR_THE_LAST_ROUND) != 0, "the last round");
        handler.windUp();
    }
}
