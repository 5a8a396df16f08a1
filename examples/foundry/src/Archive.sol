// SPDX-License-Identifier: MIT
pragma solidity ^0.8.24;

import {IAudit, State, Status, Terms} from "holdfast/interfaces/IAudit.sol";

/// Owns a storage deal for its curator. It never holds ether, so none can be stranded if the provider backs out.
contract Archive {
    IAudit public immutable audit;
    address public immutable curator;

    /// Audit stores only their hash, so whoever wants to act on a deal keeps the terms.
    Terms private _terms;

    error NotCurator();
    error AlreadyOffered();

    modifier onlyCurator() {
        if (msg.sender != curator) revert NotCurator();
        _;
    }

    constructor(IAudit audit_) {
        audit = audit_;
        curator = msg.sender;
    }

    /// `terms.owner` must be this contract.
    function offer(Terms calldata terms) external onlyCurator {
        if (_terms.owner != address(0)) revert AlreadyOffered();
        _terms = terms;
        audit.negotiate(terms, "");
    }

    /// Starts the deal, once the provider has acknowledged it. Takes exactly fee * rounds.
    function fund() external payable onlyCurator {
        audit.freeze{value: msg.value}(_terms);
    }

    /// Books any missed rounds, and pays the compensation and refunds so far to `to`.
    function collect(address to) external onlyCurator {
        audit.settle(_terms);
        audit.withdraw(to);
    }

    function isHealthy() external view returns (bool) {
        Status memory status = audit.statusOf(_terms);
        return (status.state == State.AUDIT || status.state == State.PROVE) && status.misses == 0;
    }
}
