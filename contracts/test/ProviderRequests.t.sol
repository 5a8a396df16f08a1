// SPDX-License-Identifier: MIT
pragma solidity ^0.8.24;

import {ProviderRequests} from "../src/ProviderRequests.sol";
import {ProviderSignature} from "../src/audit/ProviderSignature.sol";
import {Test} from "./support/Test.sol";

contract ProviderRequestsTest is Test {
    uint256 private constant KEY = 7;
    bytes private constant FIELDS = abi.encode(address(0xBEEF), keccak256("GET"), keccak256("/v1/shares/a"), 1000);

    function test_aKeySignsARequestToThisContractsProvidersOnThisChain() public {
        (address key, bytes32 hash) = (vm.addr(KEY), _digest());
        bytes memory signature = bytes.concat(_sign(hash), FIELDS);
        vm.assertTrue(this.isSignedBy(key, address(this), hash, signature));
        vm.assertFalse(this.isSignedBy(vm.addr(KEY + 1), address(this), hash, signature));
        vm.assertFalse(this.isSignedBy(key, address(1), hash, signature));
        vm.assertFalse(this.isSignedBy(key, address(this), hash, _sign(hash)));
        vm.assertFalse(this.isSignedBy(key, address(this), hash, ""));
        vm.assertFalse(this.isSignedBy(address(0), address(this), hash, bytes.concat(new bytes(65), FIELDS)));
        vm.chainId(5);
        vm.assertFalse(this.isSignedBy(key, address(this), hash, signature));
    }

    function test_theKeyCannotSignARevision() public view {
        bytes32 hash = ProviderSignature.revisionDigest(0, bytes32(uint256(1)), 1000);
        vm.assertFalse(this.isSignedBy(vm.addr(KEY), address(this), hash, bytes.concat(_sign(hash), FIELDS)));
    }

    function isSignedBy(address key, address audit, bytes32 hash, bytes calldata signature)
        external
        view
        returns (bool)
    {
        return ProviderRequests.isSignedBy(key, audit, hash, signature);
    }

    function _digest() private view returns (bytes32) {
        bytes32 domainType =
            keccak256("EIP712Domain(string name,string version,uint256 chainId,address verifyingContract)");
        bytes32 domain = keccak256(abi.encode(domainType, keccak256("holdfast"), keccak256("1"), block.chainid, this));
        bytes32 requestType = keccak256("ProviderRequest(address provider,string method,string target,uint64 expires)");
        return keccak256(abi.encodePacked("\x19\x01", domain, keccak256(bytes.concat(requestType, FIELDS))));
    }

    function _sign(bytes32 hash) private pure returns (bytes memory) {
        (uint8 v, bytes32 r, bytes32 s) = vm.sign(KEY, hash);
        return abi.encodePacked(r, s, v);
    }
}
