// SPDX-License-Identifier: MIT
pragma solidity ^0.8.24;

import {IAudit, Terms} from "./IAudit.sol";

/// An Audit contract whose deals can be replaced by new ones, many in a call. Older deployments have only `IAudit`,
/// and revert without data on these calls.
interface IRevisableAudit is IAudit {
    /// Replaces the deal `from` by the deal `to`.
    struct Revision {
        /// All zero, to open a first deal.
        Terms from;
        /// All zero, to `end` the deal `from` unless it is closed. That needs no signature, and revises nothing.
        Terms to;
        /// The last tick at which the signature counts.
        uint64 expires;
        /// The provider's, by its key or by ERC-1271, over `Revision(bytes32 from,bytes32 to,uint64 expires)` with the
        /// two ids. A first deal's `from` is zero. The EIP-712 domain is "holdfast", "1", the chain and this contract.
        bytes signature;
    }

    /// `from` is zero for a first deal.
    event Revised(bytes32 indexed from, bytes32 indexed to);
    event HeadSet(address indexed owner, bytes32 head);
    /// Money came in as credit, by `deposit` or by `revise`.
    event Deposited(address indexed account, uint256 amount);

    /// The caller's head is `current`, not the one that it named.
    error WrongHead(bytes32 current);
    /// The first revision that cannot take effect. `reason` is the selector of an error below, or of one that
    /// `negotiate` has for the terms `to`.
    error RevisionRefused(uint256 index, bytes4 reason);
    /// No deal has the terms `from`, or it was never frozen.
    error NotFunded();
    /// `from` has a successor already.
    error AlreadyRevised();
    /// The two deals have different providers.
    error OtherProvider();
    /// The current tick is after `expires`.
    error SignatureExpired();
    /// The provider did not sign this, or its ERC-1271 check ran out of gas. It gets at most 500,000.
    error WrongSignature();
    /// The credit does not cover the withdrawal, or the provider's deposit for `to`.
    error InsufficientCredit();

    /// The owner makes all of `revisions`, in order, and moves its head from `head` to `nextHead`; or nothing happens.
    ///
    /// Each `from` keeps its rounds that are decided or open before `to.start`, and the rest of its deposits becomes
    /// credit. Each `to` binds at once. The provider's deposit comes out of its credit. So do the owner's, after adding
    /// the ether sent, whose surplus stays as credit. With a token, what the owner's credit lacks is drawn from its
    /// allowance.
    function revise(Revision[] calldata revisions, bytes32 head, bytes32 nextHead) external payable;
    /// Adds `amount` to the caller's credit. Send exactly that in ether, or approve it in the token.
    function deposit(uint256 amount) external payable;
    /// Pays `amount`, which is not zero, of the caller's credit to `to`.
    function withdrawPart(address to, uint256 amount) external;

    /// The `nextHead` of the owner's last `revise`, and zero before the first. The contract gives it no meaning.
    function headOf(address owner) external view returns (bytes32);
    /// Whether the deal has a successor.
    function isRevised(bytes32 id) external view returns (bool);
}
