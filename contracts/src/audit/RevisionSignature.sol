// SPDX-License-Identifier: MIT
pragma solidity ^0.8.24;

import {IERC1271} from "@openzeppelin/contracts/interfaces/IERC1271.sol";
import {ECDSA} from "@openzeppelin/contracts/utils/cryptography/ECDSA.sol";

/// Checks a provider's signature on a revision. OpenZeppelin's `EIP712` and `SignatureChecker` need MCOPY, which the
/// Paris EVM lacks, and the latter caps no gas.
library RevisionSignature {
    bytes32 private constant DOMAIN_TYPE =
        keccak256("EIP712Domain(string name,string version,uint256 chainId,address verifyingContract)");
    bytes32 private constant REVISION_TYPE = keccak256("Revision(bytes32 from,bytes32 to,uint64 expires)");
    /// The owner pays for the provider's code. This is enough for a multisig, or a passkey checked in Solidity.
    uint256 private constant ERC1271_GAS = 500_000;

    function digest(bytes32 from, bytes32 to, uint64 expires) internal view returns (bytes32) {
        bytes32 domain =
            keccak256(abi.encode(DOMAIN_TYPE, keccak256("holdfast"), keccak256("1"), block.chainid, address(this)));
        return keccak256(abi.encodePacked(hex"1901", domain, keccak256(abi.encode(REVISION_TYPE, from, to, expires))));
    }

    /// The key is tried first, since under EIP-7702 an account with code can have one. Never reverts for what the
    /// signer does, so that the caller can name the revision.
    function isValid(address signer, bytes32 hash, bytes memory signature) internal view returns (bool) {
        // The third value only details the error.
        // slither-disable-next-line unused-return
        (address recovered, ECDSA.RecoverError failure,) = ECDSA.tryRecover(hash, signature);
        if (failure == ECDSA.RecoverError.NoError && recovered == signer) return true;

        bytes memory question = abi.encodeCall(IERC1271.isValidSignature, (hash, signature));
        bytes32 answer;
        // Solidity would copy an answer of any length, at the owner's cost.
        assembly ("memory-safe") {
            let ok := staticcall(ERC1271_GAS, signer, add(question, 0x20), mload(question), 0, 0x20)
            if and(ok, gt(returndatasize(), 0x1f)) { answer := mload(0) }
        }
        return answer == bytes32(IERC1271.isValidSignature.selector);
    }
}
