// SPDX-License-Identifier: MIT
pragma solidity ^0.8.24;

import {Bn254, G1} from "../Bn254.sol";
import {Statement} from "../interfaces/IVerifier.sol";
import {Challenge} from "../verifier/Challenge.sol";

/// For tests only: real portable proofs, made without data. The secret key is x = alpha = 1, so anyone can do this.
library TestProver {
    /// Both halves of the public key, epsilon and delta.
    function key() internal pure returns (uint256[4] memory) {
        return Bn254.g2();
    }

    /// Proves any statement under `key()`. For data that is all zeros sigma is chi, and the rest of the proof is zero.
    function prove(Statement memory statement) internal view returns (bytes memory) {
        G1 memory sigma = Challenge.chi(statement);
        return abi.encode(sigma.y & 1 == 1 ? sigma.x | Bn254.ODD : sigma.x, 0, 0, 0);
    }
}
