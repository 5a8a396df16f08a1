// SPDX-License-Identifier: MIT
pragma solidity ^0.8.24;

import {IAudit, Terms} from "holdfast/interfaces/IAudit.sol";
import {IVerifier, PRECOMPILE, Statement} from "holdfast/interfaces/IVerifier.sol";

/// Calls the verifier itself, and notes when each deal's data was last shown to exist.
contract Witness {
    IAudit public immutable audit;
    mapping(bytes32 id => uint256 timestamp) public lastSeen;

    error WrongProof();

    constructor(IAudit audit_) {
        audit = audit_;
    }

    /// The statement comes from the deal's open round. A challenge that the prover chose would show nothing.
    function attest(Terms calldata terms, bytes calldata evidence, bytes calldata proof) external {
        (, Statement memory statement) = audit.statementOf(terms, evidence);
        if (!IVerifier(PRECOMPILE).verify(statement, proof)) revert WrongProof();
        lastSeen[audit.idOf(terms)] = block.timestamp;
    }
}
