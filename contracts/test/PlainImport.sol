// SPDX-License-Identifier: MIT
pragma solidity ^0.8.24;

// A plain import brings in every name that the file imports. This compiles only while these stay free for users.
// forge-lint: disable-next-line(unaliased-plain-import)
import "../src/Verifier.sol";

contract Vault {}

contract Roster {}

contract Point {}

contract Points {}
