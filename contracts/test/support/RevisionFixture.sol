// SPDX-License-Identifier: MIT
pragma solidity ^0.8.24;

import {Terms} from "../../src/interfaces/IAudit.sol";
import {IRevisableAudit} from "../../src/interfaces/IRevisableAudit.sol";
import {AuditFixture} from "./AuditFixture.sol";
import {Signing} from "./Signing.sol";

/// Adds a provider that has a key, and revisions that it has signed.
abstract contract RevisionFixture is AuditFixture, Signing {
    uint256 internal constant KEY = 7;
    bytes32 internal constant HEAD = keccak256("head");

    address internal signer = vm.addr(KEY);

    function setUp() public virtual override {
        super.setUp();
        vm.deal(signer, 1000 ether);
    }

    function revisable() internal view returns (IRevisableAudit) {
        return IRevisableAudit(address(audit));
    }

    function blank() internal pure returns (Terms memory terms) {}

    /// The example's terms with that provider, from tick `start` on.
    function startingAt(uint64 start) internal view returns (Terms memory terms) {
        terms = example();
        (terms.provider, terms.start, terms.salt) = (signer, start, bytes32(uint256(beacon.tick())));
    }

    /// It expires at the current tick.
    function signed(Terms memory from, Terms memory to) internal view returns (IRevisableAudit.Revision memory it) {
        (it.from, it.to, it.expires) = (from, to, beacon.tick());
        it.signature = sign(KEY, digestOf(address(audit), it));
    }

    function ending(Terms memory from) internal pure returns (IRevisableAudit.Revision memory it) {
        it.from = from;
    }

    function list(IRevisableAudit.Revision memory only) internal pure returns (IRevisableAudit.Revision[] memory all) {
        all = new IRevisableAudit.Revision[](1);
        all[0] = only;
    }

    function list(IRevisableAudit.Revision memory first, IRevisableAudit.Revision memory second)
        internal
        pure
        returns (IRevisableAudit.Revision[] memory all)
    {
        all = new IRevisableAudit.Revision[](2);
        (all[0], all[1]) = (first, second);
    }

    /// Leaves the head at zero.
    function commit(IRevisableAudit.Revision[] memory revisions, uint256 value) internal {
        vm.prank(OWNER);
        revisable().revise{value: value}(revisions, 0, 0);
    }

    function topUp(address account, uint256 amount) internal {
        vm.deal(account, account.balance + amount);
        vm.prank(account);
        revisable().deposit{value: amount}(amount);
    }

    function assertRefused(IRevisableAudit.Revision[] memory revisions, uint256 index, bytes4 reason) internal {
        vm.expectRevert(abi.encodeWithSelector(IRevisableAudit.RevisionRefused.selector, index, reason));
        commit(revisions, 1 ether);
    }

    function assertCredits(uint256 owner, uint256 provider) internal view {
        vm.assertEq(audit.creditOf(OWNER), owner, "the owner's credit");
        vm.assertEq(audit.creditOf(signer), provider, "the provider's credit");
    }
}
