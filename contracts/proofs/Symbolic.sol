// SPDX-License-Identifier: MIT
pragma solidity ^0.8.24;

/// The cheatcodes of Foundry's that the proofs use, as halmos has them.
interface Vm {
    function assume(bool condition) external pure;
    function deal(address account, uint256 balance) external;
    function getCode(string calldata artifact) external view returns (bytes memory);
    function load(address account, bytes32 slot) external view returns (bytes32);
    function prank(address sender) external;
    function store(address account, bytes32 slot, bytes32 value) external;
}

Vm constant VM = Vm(address(uint160(uint256(keccak256("hevm cheat code")))));

/// A deal's word, field by field, stated apart from `Deal.sol`.
struct Fields {
    uint8 state;
    uint32 round;
    uint32 rounds;
    uint32 misses;
    bool funded;
    bool ended;
    bool revised;
    uint32 refundedRounds;
    uint32 refundedStrikes;
    uint32 vouched;
}

function pack(Fields memory fields) pure returns (uint256 word) {
    (bool funded, bool ended, bool revised) = (fields.funded, fields.ended, fields.revised);
    // A condition would double the paths that halmos walks.
    assembly ("memory-safe") {
        word := or(or(shl(104, funded), shl(105, ended)), shl(106, revised))
    }
    word |= uint256(fields.state) | uint256(fields.round) << 8 | uint256(fields.rounds) << 40;
    word |= uint256(fields.misses) << 72 | uint256(fields.refundedRounds) << 112;
    word |= uint256(fields.refundedStrikes) << 144 | uint256(fields.vouched) << 176;
}

// forge-lint: disable-start(unsafe-typecast)
function unpack(uint256 word) pure returns (Fields memory fields) {
    (fields.state, fields.round, fields.rounds) = (uint8(word), uint32(word >> 8), uint32(word >> 40));
    (fields.funded, fields.ended, fields.revised) = (word >> 104 & 1 == 1, word >> 105 & 1 == 1, word >> 106 & 1 == 1);
    (fields.misses, fields.refundedRounds, fields.refundedStrikes) =
    (uint32(word >> 72), uint32(word >> 112), uint32(word >> 144));
    fields.vouched = uint32(word >> 176);
}
// forge-lint: disable-end(unsafe-typecast)

// Logic without jumps, since halmos walks both sides of each `&&` and `||`. Each `assert` costs a query on each path.

function both(bool a, bool b) pure returns (bool result) {
    assembly ("memory-safe") {
        result := and(a, b)
    }
}

function either(bool a, bool b) pure returns (bool result) {
    assembly ("memory-safe") {
        result := or(a, b)
    }
}

function implies(bool premise, bool conclusion) pure returns (bool) {
    return either(!premise, conclusion);
}

function onlyIf(bool condition, uint256 amount) pure returns (uint256 result) {
    assembly ("memory-safe") {
        result := and(sub(0, condition), amount)
    }
}
