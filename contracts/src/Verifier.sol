// SPDX-License-Identifier: MIT
pragma solidity ^0.8.24;

import {Bn254, G1} from "./Bn254.sol";
import {IVerifier, Statement} from "./interfaces/IVerifier.sol";
import {Challenge} from "./verifier/Challenge.sol";
import {VaultRoster} from "./verifier/VaultRoster.sol";
import {VaultProofs} from "./verifier/VaultProofs.sol";

/// Checks portable proofs (docs/design/protocol.md) and vault proofs (docs/design/vault-proofs.md) on any EVM chain,
/// with the precompile's answers and errors. It has no storage and no immutables, so its runtime code works at any
/// address.
///
/// Arguments are decoded to memory so that malformed input reverts before anything else is looked at.
contract Verifier is IVerifier {
    using Bn254 for G1;
    using VaultProofs for VaultProofs.Fold;

    uint256 private constant MAX_SAMPLES = 4096;
    uint256 private constant MAX_BATCH = 256;
    uint256 private constant PORTABLE_BYTES = 128;
    uint256 private constant PRIVATE_BYTES = 288;

    /// A portable proof, sigma | y' | psi | T, and the zeta that it hashes to.
    struct Proof {
        G1 sigma;
        uint256 y;
        G1 psi;
        G1 t;
        uint256 zeta;
    }

    function verify(Statement memory statement, bytes memory proof) external view returns (bool) {
        _requireBounds(statement);
        if (proof.length == PRIVATE_BYTES) {
            _requireKey(statement);
            revert PrivateProofUnsupported();
        }
        if (!VaultRoster.fits(proof)) return _check(statement, proof);
        VaultProofs.Fold memory fold = VaultProofs.begin(1);
        return _include(fold, statement, proof, 1) && fold.holds();
    }

    /// Folds the vault proofs into one equation, and checks the others one by one: folding those would save only
    /// pairings, 3% of a member at 300 samples.
    function verifyBatch(Statement[] memory statements, bytes[] memory proofs) external view returns (bool valid) {
        uint256 size = statements.length;
        if (size == 0 || size > MAX_BATCH || size != proofs.length) revert InvalidBatch();
        bool anyPrivate = false;
        for (uint256 i = 0; i < size; ++i) {
            _requireBounds(statements[i]);
            anyPrivate = anyPrivate || proofs[i].length == PRIVATE_BYTES;
        }

        // Once the answer cannot be true only the keys matter, since a revert wins over false.
        valid = !anyPrivate;
        VaultProofs.Fold memory fold = VaultProofs.begin(size);
        bytes32 seed = keccak256(msg.data);
        for (uint256 i = 0; i < size; ++i) {
            if (!valid) _requireKey(statements[i]);
            else if (VaultRoster.fits(proofs[i])) valid = _include(fold, statements[i], proofs[i], _weight(seed, i));
            else valid = _check(statements[i], proofs[i]);
        }
        // This is also the test of the folded members' keys, so it is made whatever the answer so far.
        valid = fold.holds() && valid;
        if (anyPrivate) revert PrivateProofUnsupported();
    }

    function isValidKey(uint256[4] memory epsilon, uint256[4] memory delta) public view returns (bool valid) {
        if (_isIdentity(epsilon) || _isIdentity(delta)) return false;
        // Only the test of the points matters here, not the product.
        // slither-disable-next-line unused-return
        (valid,) = Bn254.pairing(abi.encode(Bn254.g1(), epsilon, Bn254.g1(), delta));
    }

    /// Puts a vault proof into `fold`, whose pairing will test its key. One that is not well formed has its key tested
    /// here, and is false.
    function _include(VaultProofs.Fold memory fold, Statement memory statement, bytes memory proof, uint256 weight)
        private
        view
        returns (bool)
    {
        if (_isIdentity(statement.epsilon) || _isIdentity(statement.delta)) revert InvalidKey();
        (bool wellFormed, VaultProofs.Claim memory claim) = VaultProofs.read(statement, proof);
        if (wellFormed) fold.include(statement, claim, weight);
        else _requireKey(statement);
        return wellFormed;
    }

    /// 128 bits, hashed from the whole call. One member needs no weight, which saves it three multiplications.
    function _weight(bytes32 seed, uint256 member) private pure returns (uint256) {
        return member == 0 ? 1 : uint256(keccak256(abi.encodePacked("holdfast/v1/weight", seed, member))) >> 128;
    }

    /// e(sigma^-zeta, g2) * e(g1^y' * T^-1 * chi^zeta * psi^(-zeta r), epsilon) * e(psi^zeta, delta) = 1
    ///
    /// Reverts for an invalid key. The pairing tests the key anyway, so a well-formed proof needs no test of its own.
    function _check(Statement memory statement, bytes memory encoded) private view returns (bool) {
        (bool wellFormed, Proof memory proof) = _decode(statement, encoded);
        if (!wellFormed) {
            _requireKey(statement);
            return false;
        }
        if (_isIdentity(statement.epsilon) || _isIdentity(statement.delta)) revert InvalidKey();

        G1 memory withG2 = proof.sigma.mul(proof.zeta).negate();
        G1 memory withDelta = proof.psi.mul(proof.zeta);
        G1 memory withEpsilon = Bn254.g1().mul(proof.y).add(proof.t.negate());
        withEpsilon = withEpsilon.add(Challenge.chi(statement).mul(proof.zeta));
        withEpsilon = withEpsilon.add(withDelta.mul(statement.r).negate());

        (bool validKey, bool holds) =
            Bn254.pairing(abi.encode(withG2, Bn254.g2(), withEpsilon, statement.epsilon, withDelta, statement.delta));
        if (!validKey) revert InvalidKey();
        return holds;
    }

    function _decode(Statement memory statement, bytes memory encoded)
        private
        view
        returns (bool wellFormed, Proof memory proof)
    {
        if (encoded.length != PORTABLE_BYTES) return (false, proof);
        (uint256 sigma, uint256 y, uint256 psi, uint256 t) = abi.decode(encoded, (uint256, uint256, uint256, uint256));
        bytes32 digest = keccak256(abi.encode(statement));
        proof.zeta = uint256(keccak256(abi.encodePacked("holdfast/v1/portable", digest, sigma, psi, t))) % Bn254.Q;
        proof.y = y;

        wellFormed = y < Bn254.Q && proof.zeta != 0;
        if (wellFormed) (wellFormed, proof.sigma) = Bn254.decompress(sigma);
        if (wellFormed) (wellFormed, proof.psi) = Bn254.decompress(psi);
        if (wellFormed) (wellFormed, proof.t) = Bn254.decompress(t);
    }

    function _requireBounds(Statement memory statement) private pure {
        if (statement.chunks == 0) revert NoChunks();
        if (statement.samples == 0 || statement.samples > MAX_SAMPLES) revert InvalidSamples();
    }

    function _requireKey(Statement memory statement) private view {
        if (!isValidKey(statement.epsilon, statement.delta)) revert InvalidKey();
    }

    function _isIdentity(uint256[4] memory point) private pure returns (bool) {
        return point[0] | point[1] | point[2] | point[3] == 0;
    }
}
