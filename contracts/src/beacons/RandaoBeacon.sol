// SPDX-License-Identifier: MIT
pragma solidity ^0.8.24;

import {BlockBeacon} from "./BlockBeacon.sol";

/// A tick's value is its block's `prevRandao`. For Ethereum and chains with its consensus: a rollup's sequencer sets
/// that field as it likes, or repeats it.
contract RandaoBeacon is BlockBeacon {
    /// Where `prevRandao` stands in a header's list, counting from 0.
    uint256 private constant RANDAO_FIELD = 13;

    /// The header's `prevRandao` is zero or not a word, so this chain has no RANDAO.
    error NoRandao();

    constructor(uint64 millisecondsPerTick_) BlockBeacon(millisecondsPerTick_) {}

    function kind() external pure returns (string memory) {
        return "randao";
    }

    /// Proposers know their own reveals early, and are chosen up to two epochs ahead. Four epochs of 32 slots and four
    /// slots more leave room for an honest reveal in between. A block takes at least a slot.
    function lookahead() external pure returns (uint64) {
        return 4 * 32 + 4;
    }

    /// The evidence is the block's header in RLP.
    function valueAt(uint64 number, bytes calldata header) external view returns (bytes32 value) {
        if (keccak256(header) != _hashOf(number)) revert WrongEvidence();

        // The chain made these bytes, so they are a well-formed list of strings, and a long one.
        uint256 position = 1 + uint256(uint8(header[0])) - 0xf7;
        for (uint256 field = 0; field < RANDAO_FIELD; ++field) {
            position = _skipString(header, position);
        }
        if (uint8(header[position]) != 0x80 + 32) revert NoRandao();
        value = abi.decode(header[position + 1:], (bytes32));
        if (value == 0) revert NoRandao();
    }

    /// Where the RLP string that starts at `position` ends.
    function _skipString(bytes calldata rlp, uint256 position) private pure returns (uint256) {
        uint256 prefix = uint8(rlp[position]);
        if (prefix < 0x80) return position + 1;
        if (prefix <= 0xb7) return position + 1 + prefix - 0x80;

        uint256 lengthBytes = prefix - 0xb7;
        uint256 length = 0;
        for (uint256 i = 1; i <= lengthBytes; ++i) {
            length = length << 8 | uint8(rlp[position + i]);
        }
        return position + 1 + lengthBytes + length;
    }
}
