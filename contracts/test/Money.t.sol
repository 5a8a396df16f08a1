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
    function test_creditOutlastsAPayeeThatRefusesIt() public {
        pass(open(example()), 0);
        Party payee = new Party();
        payee.behave(true, address(0), "");
        withdrawFails(address(payee), IAudit.PaymentRefused.selector);
        withdrawFails(address(0), IAudit.InvalidPayee.selector);
        withdrawFails(address(audit), IAudit.InvalidPayee.selector);

        payee.behave(false, address(0), "");
        vm.expectEmit();
        emit IAudit.Withdrawn(PROVIDER, address(payee), FEE);
        vm.prank(PROVIDER);
        audit.withdraw(address(payee));
        vm.assertEq(address(payee).balance, FEE);
        withdrawFails(STRANGER, IAudit.NoCredit.selector);
    }

    /// The payee is the account itself, so its call back asks for the very credit that is being paid.
    function test_anAccountCannotWithdrawAgainWhileItIsPaid() public {
        Party provider = new Party();
        Terms memory terms = example();
        terms.provider = address(provider);
        vm.deal(terms.provider, 3 * PENALTY);
        pass(open(terms), 0);

        provider.behave(false, address(audit), abi.encodeCall(IAudit.withdraw, (terms.provider)));
        vm.prank(terms.provider);
        audit.withdraw(terms.provider);
        vm.assertFalse(provider.gotIn());
        vm.assertEq(terms.provider.balance, FEE);
    }

    /// The sums at the close are unchecked.
    function test_theLargestAmountsComeOutExactly() public {
        Terms memory terms = example();
        (uint256 price, uint256 count) = (type(uint128).max, type(uint32).max);
        (terms.fee, terms.penalty) = (type(uint128).max, type(uint128).max);
        (terms.rounds, terms.strikes) = (type(uint32).max, type(uint32).max);
        vm.deal(OWNER, price * count);
        vm.deal(PROVIDER, price * count);
        open(terms);
        vm.prank(OWNER);
        audit.end(terms);
        pass(terms, 0);
        assertStatus(terms, State.CLOSED, 1, 0);
        assertCredit(price * (count - 1), price * (count + 1));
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
