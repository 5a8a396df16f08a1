// SPDX-License-Identifier: MIT
pragma solidity ^0.8.24;

import {Statement} from "../../src/interfaces/IVerifier.sol";
import {TestVaultProver} from "../../src/testing/TestVaultProver.sol";

/// A roster of `shares` shares, named 1, 2 and so on, with `chunks` chunks each.
function rosterOf(uint256 shares, uint32 chunks) pure returns (bytes memory roster) {
    // The last store runs 12 bytes past the end.
    roster = new bytes(20 * shares + 12);
    for (uint128 i = 0; i < shares; ++i) {
        bytes memory entry = TestVaultProver.entry(bytes16(i + 1), chunks);
        assembly ("memory-safe") {
            mstore(add(add(roster, 0x20), mul(i, 20)), mload(add(entry, 0x20)))
        }
    }
    assembly ("memory-safe") {
        mstore(roster, mul(shares, 20))
    }
}

/// A statement over `roster`, under the test prover's key.
function statementOver(bytes memory roster, uint32 samples) pure returns (Statement memory statement) {
    (statement.epsilon, statement.delta) = (TestVaultProver.key(), TestVaultProver.key());
    (statement.name, statement.samples) = (TestVaultProver.nameOf(roster), samples);
    for (uint256 end = 20; end <= roster.length; end += 20) {
        uint32 chunks;
        assembly ("memory-safe") {
            chunks := and(mload(add(roster, end)), 0xffffffff)
        }
        statement.chunks += chunks;
    }
}
