// SPDX-License-Identifier: MIT
pragma solidity ^0.8.24;

import {Terms} from "../../src/interfaces/IAudit.sol";
import {IVouchableAudit} from "../../src/interfaces/IVouchableAudit.sol";
import {RevisionFixture} from "./RevisionFixture.sol";

/// Adds vouchers that the provider with a key has signed.
abstract contract VoucherFixture is RevisionFixture {
    function vouchable() internal view returns (IVouchableAudit) {
        return IVouchableAudit(address(audit));
    }

    function voucher(Terms memory terms, uint32 round, uint128 pay)
        internal
        view
        returns (IVouchableAudit.Voucher memory it)
    {
        (it.terms, it.round, it.pay) = (terms, round, pay);
        it.signature = sign(KEY, digestOf(address(audit), it));
    }

    function list(IVouchableAudit.Voucher memory only) internal pure returns (IVouchableAudit.Voucher[] memory all) {
        all = new IVouchableAudit.Voucher[](1);
        all[0] = only;
    }

    function list(IVouchableAudit.Voucher memory first, IVouchableAudit.Voucher memory second)
        internal
        pure
        returns (IVouchableAudit.Voucher[] memory all)
    {
        all = new IVouchableAudit.Voucher[](2);
        (all[0], all[1]) = (first, second);
    }

    function vouch(IVouchableAudit.Voucher[] memory vouchers) internal {
        vm.prank(OWNER);
        vouchable().vouch(vouchers);
    }
}
