// SPDX-License-Identifier: MIT
pragma solidity ^0.8.24;

import {Terms} from "./IAudit.sol";
import {IRevisableAudit} from "./IRevisableAudit.sol";

/// An Audit contract whose owners can spare a provider the next audit, after checking the data themselves. Older
/// deployments revert without data on these calls.
interface IVouchableAudit is IRevisableAudit {
    /// A provider's offer to take `pay` for a round, in place of its fee, if it need not prove that round.
    struct Voucher {
        Terms terms;
        uint32 round;
        /// At most `terms.fee`.
        uint128 pay;
        /// The provider's, by its key or by ERC-1271, over `Voucher(bytes32 deal,uint32 round,uint128 pay)` with the
        /// deal's id. The EIP-712 domain is that of a revision.
        bytes signature;
    }

    /// The round counts in `Status.passes`, though the chain has seen no proof. It has no `Pass`.
    event Vouched(bytes32 indexed id, uint32 round, uint128 pay);

    /// The owner decides each voucher's round ahead of its audit. The provider is credited `pay`, and the owner the
    /// rest of the fee.
    ///
    /// The round must be the deal's next undecided one, must not be open, and must open within one period. It must not
    /// be the last, unless the deal was revised. A voucher that fails any of this, is for another owner's deal, or has a
    /// wrong signature is skipped, and the call still succeeds: only the events say which took effect.
    function vouch(Voucher[] calldata vouchers) external;

    /// How many of the deal's `Status.passes` were vouched for.
    function vouchedOf(bytes32 id) external view returns (uint32);
    function vouchedOfEach(bytes32[] calldata ids) external view returns (uint32[] memory);
    /// How many deals `owner` has offered with `negotiate`. It tells a client without logs whether there are new ones.
    function negotiationsOf(address owner) external view returns (uint256);
}
