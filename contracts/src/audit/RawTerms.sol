// SPDX-License-Identifier: MIT
pragma solidity ^0.8.24;

import {IAudit, Terms} from "../interfaces/IAudit.sol";

/// Hashes and logs terms as they lie in calldata. Solidity would decode and encode them field by field, which costs
/// a revision about 2,000 gas more.
library RawTerms {
    uint256 private constant TERMS_BYTES = 21 * 32;
    /// Where `epsilon` and `delta` lie.
    uint256 private constant KEY_OFFSET = 2 * 32;
    uint256 private constant KEY_BYTES = 8 * 32;
    /// keccak256(new bytes(TERMS_BYTES))
    bytes32 private constant BLANK_HASH = 0x7d94be82fafedff29e59781999139aff93e9210678c16b4cde1c58c3037d5fd9;

    /// Every field counts, so that terms which only lack an owner cannot end a deal by mistake.
    function isBlank(Terms calldata terms) internal pure returns (bool) {
        return terms.owner == address(0) && _hash(terms, 0, TERMS_BYTES) == BLANK_HASH;
    }

    function keyHash(Terms calldata terms) internal pure returns (bytes32) {
        return _hash(terms, KEY_OFFSET, KEY_BYTES);
    }

    /// emit Negotiated(id, terms.owner, terms.provider, terms, ""). The caller must read each field that is narrower
    /// than a word, since only that refuses dirty padding.
    function emitNegotiated(Terms calldata terms, bytes32 id) internal {
        bytes32 topic = IAudit.Negotiated.selector;
        assembly ("memory-safe") {
            let buffer := mload(0x40)
            calldatacopy(buffer, terms, TERMS_BYTES)
            mstore(add(buffer, TERMS_BYTES), add(TERMS_BYTES, 0x20))
            mstore(add(buffer, add(TERMS_BYTES, 0x20)), 0)
            log4(buffer, add(TERMS_BYTES, 0x40), topic, id, calldataload(terms), calldataload(add(terms, 0x20)))
        }
    }

    function _hash(Terms calldata terms, uint256 offset, uint256 length) private pure returns (bytes32 hash) {
        assembly ("memory-safe") {
            let buffer := mload(0x40)
            calldatacopy(buffer, add(terms, offset), length)
            hash := keccak256(buffer, length)
        }
    }
}
