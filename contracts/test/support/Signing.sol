// SPDX-License-Identifier: MIT
pragma solidity ^0.8.24;

import {IRevisableAudit} from "../../src/interfaces/IRevisableAudit.sol";
import {IVouchableAudit} from "../../src/interfaces/IVouchableAudit.sol";
import {Test} from "./Test.sol";

/// Signs revisions and vouchers as a provider does, with forge's own EIP-712 encoder.
abstract contract Signing is Test {
    struct Domain {
        string name;
        string version;
        uint256 chainId;
        address verifyingContract;
    }

    string internal constant REVISION = "Revision(bytes32 from,bytes32 to,uint64 expires)";
    string internal constant VOUCHER = "Voucher(bytes32 deal,uint32 round,uint128 pay)";

    function sign(uint256 key, bytes32 digest) internal pure returns (bytes memory) {
        (uint8 v, bytes32 r, bytes32 s) = vm.sign(key, digest);
        return abi.encodePacked(r, s, v);
    }

    /// Blank terms have the id zero.
    function digestOf(address audit, IRevisableAudit.Revision memory revision) internal view returns (bytes32) {
        bytes32 from =
            revision.from.owner == address(0) ? bytes32(0) : keccak256(abi.encode(block.chainid, audit, revision.from));
        bytes32 to = keccak256(abi.encode(block.chainid, audit, revision.to));
        return digestIn(block.chainid, audit, vm.eip712HashStruct(REVISION, abi.encode(from, to, revision.expires)));
    }

    function digestOf(address audit, IVouchableAudit.Voucher memory voucher) internal view returns (bytes32) {
        bytes32 id = keccak256(abi.encode(block.chainid, audit, voucher.terms));
        return digestIn(block.chainid, audit, vm.eip712HashStruct(VOUCHER, abi.encode(id, voucher.round, voucher.pay)));
    }

    function digestIn(uint256 chainId, address audit, bytes32 message) internal pure returns (bytes32) {
        bytes32 domain = vm.eip712HashStruct(
            "EIP712Domain(string name,string version,uint256 chainId,address verifyingContract)",
            abi.encode(Domain({name: "holdfast", version: "1", chainId: chainId, verifyingContract: audit}))
        );
        return keccak256(abi.encodePacked(hex"1901", domain, message));
    }
}
