// SPDX-License-Identifier: MIT
pragma solidity ^0.8.24;

/// Tries a contract on a chain before anyone pays for it. `holdfast deploy` runs this constructor in an `eth_call`.
contract Rehearsal {
    /// The contract's own constructor failed.
    error NotCreated();

    /// Creates a contract from `code`, asks it `question`, and reverts as it does.
    constructor(bytes memory code, bytes memory question) {
        address created;
        assembly ("memory-safe") {
            created := create(0, add(code, 0x20), mload(code))
        }
        if (created == address(0)) revert NotCreated();

        (bool ok, bytes memory answer) = created.staticcall(question);
        if (!ok) {
            assembly ("memory-safe") {
                revert(add(answer, 0x20), mload(answer))
            }
        }
    }
}
