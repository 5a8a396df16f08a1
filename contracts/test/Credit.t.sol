// SPDX-License-Identifier: MIT
pragma solidity ^0.8.24;

import {IAudit, Terms} from "../src/interfaces/IAudit.sol";
import {IRevisableAudit} from "../src/interfaces/IRevisableAudit.sol";
import {MockToken, Party} from "./support/Mocks.sol";
import {RevisionFixture} from "./support/RevisionFixture.sol";

/// Credit that pays for deposits: invariant 12.
contract EtherCreditTest is RevisionFixture {
    function test_aDepositIsExact() public {
        vm.expectRevert(abi.encodeWithSelector(IAudit.WrongDeposit.selector, 10, 9));
        revisable().deposit{value: 9}(10);
        vm.expectRevert(abi.encodeWithSelector(IAudit.WrongDeposit.selector, 10, 11));
        revisable().deposit{value: 11}(10);
        vm.expectEmit();
        emit IRevisableAudit.Deposited(signer, 10);
        topUp(signer, 10);
        assertCredits(0, 10);
    }

    function test_aPartIsMoreThanNothingAndAtMostAll() public {
        topUp(address(this), 10);
        vm.expectRevert(IRevisableAudit.InsufficientCredit.selector);
        revisable().withdrawPart(STRANGER, 11);
        vm.expectRevert(IAudit.NoCredit.selector);
        revisable().withdrawPart(STRANGER, 0);
        vm.expectRevert(IAudit.InvalidPayee.selector);
        revisable().withdrawPart(address(audit), 1);
        vm.expectEmit();
        emit IAudit.Withdrawn(address(this), STRANGER, 4);
        revisable().withdrawPart(STRANGER, 4);
        vm.assertEq(audit.creditOf(address(this)), 6);
        revisable().withdrawPart(STRANGER, 6);
        vm.assertEq(STRANGER.balance, 10);
    }

    function test_theOwnerSendsWhatItsCreditLacksAndKeepsTheRest() public {
        topUp(signer, 3 * PENALTY);
        topUp(OWNER, 2 * FEE);
        IRevisableAudit.Revision[] memory revisions = list(signed(blank(), startingAt(200)));
        vm.expectRevert(abi.encodeWithSelector(IAudit.WrongDeposit.selector, 3 * FEE, 3 * FEE - 1));
        commit(revisions, 3 * FEE - 1);
        commit(revisions, 3 * FEE + 7);
        assertCredits(7, 0);
    }

    function test_aLaterRevisionsRefundPaysForAnEarlierOne() public {
        Terms memory old = open(startingAt(START));
        Terms memory free = startingAt(START);
        (free.fee, free.penalty) = (0, 0);
        topUp(signer, 3 * PENALTY);
        commit(list(signed(blank(), startingAt(200)), signed(old, free)), 0);
        assertCredits(0, 3 * PENALTY);
    }

    function test_aProviderThatSignsAndThenWithdrawsIsNamed() public {
        topUp(signer, 3 * PENALTY);
        IRevisableAudit.Revision[] memory revisions = list(signed(blank(), startingAt(200)));
        vm.prank(signer);
        revisable().withdrawPart(signer, 1);
        assertRefused(revisions, 0, IRevisableAudit.InsufficientCredit.selector);
    }

    function test_theOldCollateralBacksTheNewDeal() public {
        Terms memory old = open(startingAt(START));
        commit(list(signed(old, startingAt(START - 1))), 0);
        assertCredits(0, 0);
    }

    /// An account's slot holds one more than its credit, which this provider's never did before.
    function test_partiesThatNeverDepositedAreCreditedInFull() public {
        Terms memory terms = startingAt(START);
        terms.penalty = 0;
        commit(list(signed(blank(), terms)), 5 * FEE);
        pass(terms, 1);
        assertCredits(FEE, FEE);
    }

    function test_aNewOwnerOpensAndRevisesADealInOneCall() public {
        topUp(signer, 3 * PENALTY);
        Terms memory first = startingAt(START);
        commit(list(signed(blank(), first), signed(first, startingAt(START - 1))), 5 * FEE);
        assertCredits(0, 0);
    }
}

contract TokenCreditTest is RevisionFixture {
    MockToken private token = new MockToken();

    function setUp() public override {
        super.setUp();
        audit = newAudit(verifier, address(beacon), address(token));
        token.mint(OWNER, 1 ether);
        token.mint(signer, 1 ether);
        vm.prank(signer);
        revisable().deposit(3 * PENALTY);
    }

    function test_drawsOnlyWhatTheOwnersCreditLacks() public {
        vm.prank(OWNER);
        revisable().deposit(2 * FEE);
        Terms memory terms = startingAt(START);
        commit(list(signed(blank(), terms)), 0);
        commit(list(signed(terms, startingAt(START - 1))), 0);
        assertCredits(0, 0);
        vm.assertEq(token.balanceOf(OWNER), 1 ether - 5 * FEE);
        vm.assertEq(token.balanceOf(signer), 1 ether - 3 * PENALTY);
    }

    function test_refusesEtherAndATokenThatDeliversLess() public {
        IRevisableAudit.Revision[] memory revisions = list(signed(blank(), startingAt(START)));
        vm.expectRevert(abi.encodeWithSelector(IAudit.WrongDeposit.selector, 0, 1));
        commit(revisions, 1);
        vm.expectRevert(abi.encodeWithSelector(IAudit.WrongDeposit.selector, 0, 1));
        topUp(OWNER, 1);

        token.setToll(1);
        vm.expectRevert(abi.encodeWithSelector(IAudit.WrongDeposit.selector, 5 * FEE, 5 * FEE - 1));
        commit(revisions, 0);
        vm.expectRevert(abi.encodeWithSelector(IAudit.WrongDeposit.selector, 10, 9));
        vm.prank(OWNER);
        revisable().deposit(10);
    }

    function test_aHookCannotSpendCreditThatHasNotArrived() public {
        Party party = new Party();
        token.mint(address(party), 1 ether);
        Terms memory terms = startingAt(START);
        terms.owner = address(party);
        bytes[3] memory callbacks = [
            abi.encodeCall(IRevisableAudit.withdrawPart, (STRANGER, 1)),
            abi.encodeCall(IRevisableAudit.deposit, (1)),
            abi.encodeCall(IRevisableAudit.revise, (list(signed(blank(), terms)), 0, 0))
        ];
        for (uint256 i = 0; i < callbacks.length; ++i) {
            party.behave(false, address(audit), callbacks[i]);
            vm.prank(address(party));
            revisable().deposit(5 * FEE);
            vm.assertFalse(party.gotIn());
        }
        vm.assertEq(audit.creditOf(address(party)), 15 * FEE);
    }
}
