// SPDX-License-Identifier: MIT
pragma solidity ^0.8.24;

import {Bn254} from "../Bn254.sol";
import {Statement} from "../interfaces/IVerifier.sol";
import {VaultRoster} from "../verifier/VaultRoster.sol";
import {VaultProofs} from "../verifier/VaultProofs.sol";

/// For tests only: real vault proofs, made without data. The secret key is gamma = alpha = 1, so anyone can do this.
library TestVaultProver {
    /// The roster is not 1 to 1024 entries in ascending order, or the statement has another `name` or `chunks`.
    error WrongRoster();

    /// Both halves of the public key, epsilon and delta.
    function key() internal pure returns (uint256[4] memory) {
        return Bn254.g2();
    }

    /// One share of a roster. Join entries with `bytes.concat`, in ascending order of their names.
    function entry(bytes16 name, uint32 chunks) internal pure returns (bytes memory) {
        return abi.encodePacked(name, chunks);
    }

    /// The `name` of a statement, or of a deal, over this roster.
    function nameOf(bytes memory roster) internal pure returns (bytes32) {
        return keccak256(abi.encodePacked("holdfast/v2/roster", roster));
    }

    /// Proves any statement over `roster` under `key()`. With sigma, psi and y zero, the check is phi^(rho - 1) = U^F.
    function prove(Statement memory statement, bytes memory roster) internal view returns (bytes memory proof) {
        proof = bytes.concat(new bytes(VaultRoster.HEAD_BYTES), roster);
        if (!VaultRoster.fits(proof)) revert WrongRoster();
        (bool wellFormed, VaultProofs.Claim memory claim) = VaultProofs.read(statement, proof);
        if (!wellFormed) revert WrongRoster();

        // `claim.phi` lies in the proof.
        uint256 divisor = mulmod(claim.denominator, claim.rho + Bn254.Q - 1, Bn254.Q);
        claim.phi.addMultiple(VaultProofs.generator(), mulmod(claim.numerator, Bn254.invertScalar(divisor), Bn254.Q));
    }
}
