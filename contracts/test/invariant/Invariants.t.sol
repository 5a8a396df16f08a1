// SPDX-License-Identifier: MIT
pragma solidity ^0.8.24;

import {Test} from "../support/Test.sol";
import {Handler} from "./Handler.sol";
import {Reviser} from "./Reviser.sol";

/// All the invariants of docs/contract.md, under random sequences of calls. `scripts/break-contracts` shows that
/// each one's check can fail.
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
        bytes4[14] memory moves = [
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
            Reviser.reviseUnsoundly.selector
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
        handler = Handler(deploy("Reviser", abi.encode(false)));
    }
}

contract TokenInvariants is Invariants {
    function setUp() public {
        handler = Handler(deploy("Reviser", abi.encode(true)));
    }
}
