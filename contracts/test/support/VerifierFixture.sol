// SPDX-License-Identifier: MIT
pragma solidity ^0.8.24;

import {IVerifier} from "../../src/interfaces/IVerifier.sol";
import {Test} from "./Test.sol";

/// The Solidity verifier, and raw calls to it.
abstract contract VerifierFixture is Test {
    struct Vector {
        string name;
        bytes input;
        string expect;
    }

    IVerifier internal verifier = IVerifier(deploy("Verifier", ""));

    function vectorsIn(string memory path) internal view returns (Vector[] memory) {
        string memory fields = "Vector(string name,bytes input,string expect)";
        return abi.decode(vm.parseJsonTypeArray(vm.readFile(path), ".calls", fields), (Vector[]));
    }

    /// No gas limit below `enough` makes a true call false.
    function sweep(bytes memory input, uint256 enough) internal view {
        for (uint256 limit = 0; limit < enough; limit += 997) {
            vm.assertTrue(keccak256(bytes(outcome(input, limit))) != keccak256("false"));
        }
        vm.assertEq(outcome(input, enough), "true", "with enough gas");
    }

    function outcome(bytes memory input, uint256 limit) internal view returns (string memory) {
        (bool ok, bytes memory answer) = address(verifier).staticcall{gas: limit}(input);
        if (!ok) return "revert";
        return abi.decode(answer, (bool)) ? "true" : "false";
    }
}
