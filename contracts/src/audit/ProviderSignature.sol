// SPDX-License-Identifier: MIT
pragma solidity ^0.8.24;

import {IERC1271} from "@openzeppelin/contracts/interfaces/IERC1271.sol";
import {ECDSA} from "@openzeppelin/contracts/utils/cryptography/ECDSA.sol";

/// Checks a provider's signature on a revision or a voucher. OpenZeppelin's `EIP712` and `SignatureChecker` need MCOPY,
/// which the Paris EVM lacks, and the latter caps no gas.
library ProviderSignature {
    bytes32 private constant DOMAIN_TYPE =
        keccak256("EIP712Domain(string name,string version,uint256 chainId,address verifyingContract)");
    bytes32 private constant REVISION_TYPE = keccak256("Revision(bytes32 from,bytes32 to,uint64 expires)");
    bytes32 private constant VOUCHER_TYPE = keccak256("Voucher(bytes32 deal,uint32 round,uint128 pay)");
    /// The owner pays for the provider's code. This is enough for a multisig, or a passkey checked in Solidity.
    uint256 private constant ERC1271_GAS = 500_000;

    function revisionDigest(bytes32 from, bytes32 to, uint64 expires) internal view returns (bytes32) {
        return _digest(REVISION_TYPE, from, uint256(to), expires);
    }

    function voucherDigest(bytes32 deal, uint32 round, uint128 pay) internal view returns (bytes32) {
        return _digest(VOUCHER_TYPE, deal, round, pay);
    }

    /// The EIP-712 digest of a message with three fields. With `abi.encode` it would cost about 400 gas more.
    function _digest(bytes32 messageType, bytes32 first, uint256 second, uint256 third)
        private
        view
        returns (bytes32 hash)
    {
        bytes32 domainType = DOMAIN_TYPE;
        (bytes32 name, bytes32 version) = (keccak256("holdfast"), keccak256("1"));
        assembly ("memory-safe") {
            let buffer := mload(0x40)
            mstore(buffer, domainType)
            mstore(add(buffer, 0x20), name)
            mstore(add(buffer, 0x40), version)
            mstore(add(buffer, 0x60), chainid())
            mstore(add(buffer, 0x80), address())
            let domain := keccak256(buffer, 0xa0)

            mstore(buffer, messageType)
            mstore(add(buffer, 0x20), first)
            mstore(add(buffer, 0x40), second)
            mstore(add(buffer, 0x60), third)
            let message := keccak256(buffer, 0x80)

            mstore(buffer, 0x1901)
            mstore(add(buffer, 0x20), domain)
            mstore(add(buffer, 0x40), message)
            hash := keccak256(add(buffer, 0x1e), 0x42)
        }
    }

    /// The key is tried first, since under EIP-7702 an account with code can have one. Never reverts for what the
    /// signer does, so that the caller can name the revision, or skip the voucher.
    function isValid(address signer, bytes32 hash, bytes calldata signature) internal view returns (bool) {
        if (signature.length == 65) {
            (bytes32 r, bytes32 s) = abi.decode(signature, (bytes32, bytes32));
            // The third value only details the error.
            // slither-disable-next-line unused-return
            (address recovered, ECDSA.RecoverError failure,) = ECDSA.tryRecover(hash, uint8(signature[64]), r, s);
            if (failure == ECDSA.RecoverError.NoError && recovered == signer) return true;
        }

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
