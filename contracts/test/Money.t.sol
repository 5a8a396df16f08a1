// SPDX-License-Identifier: MIT
pragma solidity ^0.8.24;

import {IERC20} from "@openzeppelin/contracts/token/ERC20/IERC20.sol";
import {IAudit, State, Terms} from "../src/interfaces/IAudit.sol";
import {AuditFixture} from "./support/AuditFixture.sol";
import {MockToken, Party} from "./support/Mocks.sol";

contract EtherTest is AuditFixture {
    function test_takesExactDepositsOnly() public {
        Terms memory terms = example();
        negotiate(terms);
        vm.expectRevert(abi.encodeWithSelector(IAudit.WrongDeposit.selector, 3 * PENALTY, 3 * PENALTY - 1));
        vm.prank(PROVIDER);
        audit.ack{value: 3 * PENALTY - 1}(terms);
        ack(terms);
        vm.expectRevert(abi.encodeWithSelector(IAudit.WrongDeposit.selector, 5 * FEE, 5 * FEE + 1));
        vm.prank(OWNER);
        audit.freeze{value: 5 * FEE + 1}(terms);
    }

    /// Invariant 7.
    function test_aHostilePayeeGetsItsCreditOnceOrNotAtAll() public {
        pass(open(example()), 0);
        Party payee = new Party();
        payee.behave(true, address(0), "");
        withdrawFails(address(payee), IAudit.PaymentRefused.selector);
        withdrawFails(address(0), IAudit.InvalidPayee.selector);
        withdrawFails(address(audit), IAudit.InvalidPayee.selector);

        payee.behave(false, address(audit), abi.encodeCall(IAudit.withdraw, (address(payee))));
        vm.expectEmit();
        emit IAudit.Withdrawn(PROVIDER, address(payee), FEE);
        vm.prank(PROVIDER);
        audit.withdraw(address(payee));
        vm.assertEq(address(payee).balance, FEE);
        withdrawFails(STRANGER, IAudit.NoCredit.selector);
    }

    function withdrawFails(address to, bytes4 reason) private {
        vm.expectRevert(reason);
        vm.prank(PROVIDER);
        audit.withdraw(to);
    }
}

contract TokenTest is AuditFixture {
    MockToken private token = new MockToken();

    function setUp() public override {
        super.setUp();
        audit = newAudit(verifier, address(beacon), address(token));
        token.mint(OWNER, 1 ether);
        token.mint(PROVIDER, 1 ether);
        negotiate(example());
    }

    function test_aDealRunsInTokens() public {
        Terms memory terms = example();
        vm.prank(PROVIDER);
        audit.ack(terms);
        vm.prank(OWNER);
        audit.freeze(terms);
        pass(terms, 0);
        beacon.advanceTo(1000);
        audit.settle(terms);
        vm.prank(OWNER);
        audit.withdraw(OWNER);
        vm.prank(PROVIDER);
        audit.withdraw(PROVIDER);
        vm.assertEq(token.balanceOf(OWNER), 1 ether - FEE + 3 * PENALTY);
        vm.assertEq(token.balanceOf(PROVIDER), 1 ether + FEE - 3 * PENALTY);
    }

    function test_refusesATokenThatDeliversLess() public {
        token.setToll(1);
        vm.expectRevert(abi.encodeWithSelector(IAudit.WrongDeposit.selector, 3 * PENALTY, 3 * PENALTY - 1));
        vm.prank(PROVIDER);
        audit.ack(example());
    }

    function test_refusesATokenThatClaimsATransferItDidNotMake() public {
        vm.mockCall(address(token), abi.encodePacked(IERC20.transferFrom.selector), abi.encode(true));
        vm.expectRevert(abi.encodeWithSelector(IAudit.WrongDeposit.selector, 3 * PENALTY, 0));
        vm.prank(PROVIDER);
        audit.ack(example());
    }

    function test_refusesEther() public {
        vm.expectRevert(abi.encodeWithSelector(IAudit.WrongDeposit.selector, 0, 3 * PENALTY));
        ack(example());
    }

    function test_aHookCannotCountOneTransferTwice() public {
        Party provider = new Party();
        token.mint(address(provider), 1 ether);
        (Terms memory outer, Terms memory inner) = (example(), example());
        (outer.provider, inner.provider, inner.salt) = (address(provider), address(provider), 0);
        negotiate(outer);
        negotiate(inner);

        provider.behave(false, address(audit), abi.encodeCall(IAudit.ack, (inner)));
        vm.prank(address(provider));
        audit.ack(outer);
        vm.assertFalse(provider.gotIn());
        assertStatus(inner, State.ACK, 0, 0);
        vm.assertEq(token.balanceOf(address(audit)), 3 * PENALTY);
    }
}
