// SPDX-License-Identifier: MIT
pragma solidity ^0.8.24;

/// Does a little of everything that a node has to get right.
contract Probe {
    address private constant PRECOMPILE = 0x0000000000000000000000000000000000a0D170;

    mapping(uint256 key => uint256) public values;

    event Audited(address indexed caller, bytes32 inputHash);
    event Answered(bool returned, bytes output);
    event Stored(uint256 indexed key, uint256 value);

    error Rejected(bytes32 inputHash);

    /// `input` is a call of the precompile's `verify`.
    function audit(bytes calldata input) external {
        (bool returned, bytes memory output) = PRECOMPILE.staticcall(input);
        if (!returned || !abi.decode(output, (bool))) revert Rejected(keccak256(input));
        emit Audited(msg.sender, keccak256(input));
    }

    /// Puts the precompile's output where a receipt shows it.
    function relay(bytes calldata input) external {
        (bool returned, bytes memory output) = PRECOMPILE.staticcall(input);
        emit Answered(returned, output);
    }

    function store(uint256 key, uint256 value) external payable {
        values[key] = value;
        emit Stored(key, value);
        require(value != 13, "unlucky");
        if (value == 14) revert Rejected(bytes32(key));
        assert(value != 15);
    }

    function forward(address heir) external payable {
        new Mayfly{value: msg.value, salt: 0}(heir);
    }

    function checkHistory() external {
        address history = 0x0000F90827F1C53a10cb7A02335B175320002935;
        (, bytes memory output) = history.staticcall(abi.encode(block.number - 1));
        require(abi.decode(output, (bytes32)) == blockhash(block.number - 1));
        emit Stored(block.number, block.basefee);
    }
}

contract Mayfly {
    constructor(address heir) payable {
        selfdestruct(payable(heir));
    }
}
