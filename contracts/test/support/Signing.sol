// SPDX-License-Identifier: MIT
pragma solidity ^0.8.24;

import {IRevisableAudit} from "../../src/interfaces/IRevisableAudit.sol";
import {Test} from "./Test.sol";

/// Signs revisions as a provider does.
abstract contract Signing is Test {
    struct Domain {
        string name;
        string version;
        uint256 chainId;
        address verifyingContract;
    }

    function sign(uint256 key, bytes32 digest) internal pure returns (bytes memory) {
        (uint8 v, bytes32 r, bytes32 s) = vm.sign(key, digest);
        return abi.encodePacked(r, s, v);
    }

    /// What a provider signs for a revision, by forge's own EIP-712 encoder. Blank terms have the id zero.
    function digestOf(address audit, IRevisableAudit.Revision memory revision) internal view returns (bytes32) {
        bytes32 domain = vm.eip712HashStruct(
            "EIP712Domain(string name,string version,uint256 chainId,address verifyingContract)",
            abi.encode(Domain({name: "holdfast", version: "1", chainId: block.chainid, verifyingContract: audit}))
        );
        bytes32 from =
            revision.from.owner == address(0) ? bytes32(0) : keccak256(abi.encode(block.chainid, audit, revision.from));
        bytes32 message = vm.eip712HashStruct(
            "Revision(bytes32 from,bytes32 to,uint64 expires)",
            abi.encode(from, keccak256(abi.encode(block.chainid, audit, revision.to)), revision.expires)
        );
        return keccak256(abi.encodePacked(hex"1901", domain, message));
    }
}
