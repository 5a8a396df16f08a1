// SPDX-License-Identifier: MIT
pragma solidity ^0.8.24;

import {Bn254, G1} from "../Bn254.sol";
import {IVerifier, Statement} from "../interfaces/IVerifier.sol";
import {Roster} from "./Roster.sol";

/// Checks vault proofs (docs/vault-proofs.md). With F = sum of c_t / (rho + t) over the draws:
///
///     e(sigma * g1^-y * U^-F * phi^rho * psi^z, g2) = e(phi, epsilon) * e(psi, delta)
///
/// The equations of many proofs are raised to weights and multiplied, so they share the pairing with g2 and one
/// inversion, and those under one key share its two pairings.
library Vault {
    using Bn254 for G1;

    /// A well-formed proof whose roster is its statement's. F is numerator / denominator.
    struct Claim {
        G1 sigma;
        G1 phi;
        G1 psi;
        uint256 y;
        uint256 rho;
        uint256 z;
        uint256 numerator;
        uint256 denominator;
    }

    /// The product of the equations so far.
    struct Fold {
        /// sigma * phi^rho * psi^z
        G1 withG2;
        uint256 y;
        uint256 numerator;
        uint256 denominator;
        /// Only the first `keyCount` are in use.
        KeyTerms[] keys;
        uint256 keyCount;
    }

    /// What is paired with one key.
    struct KeyTerms {
        bytes32 id;
        uint256[4] epsilon;
        uint256[4] delta;
        G1 phi;
        G1 psi;
    }

    uint256 private constant Q = Bn254.Q;
    uint256 private constant PAIR_BYTES = 192;

    /// U = H(keccak("holdfast/v2/generator"), 0), whose logarithm nobody knows.
    function generator() internal pure returns (G1 memory) {
        return G1({
            x: 0x2d72419200a46181d46a9ecc4f690885bdaa80214111b8362ddde6ad417d6171,
            y: 0x13e3eb28474fed4ee1b138a4505257a632ba93419f5b7d56ee28034453066d44
        });
    }

    /// Reads a proof that `Roster.fits`, and sums over its draws.
    function read(Statement memory statement, bytes memory proof)
        internal
        pure
        returns (bool wellFormed, Claim memory claim)
    {
        (claim.sigma, claim.phi, claim.psi, claim.y) = abi.decode(proof, (G1, G1, G1, uint256));
        if (!_isPoint(claim.sigma) || !_isPoint(claim.phi) || !_isPoint(claim.psi)) return (false, claim);
        if (claim.y >= Q || !Roster.matches(proof, statement)) return (false, claim);

        bytes32 digest = keccak256(abi.encode(statement));
        bytes32 h = keccak256(abi.encodePacked("holdfast/v2/point", digest, claim.sigma.x, claim.sigma.y));
        (claim.rho, claim.z) = (uint256(h) % Q, uint256(keccak256(abi.encode(h))) % Q);
        (claim.numerator, claim.denominator) = Roster.fractions(proof, statement, digest, claim.rho);
        wellFormed = claim.denominator != 0;
    }

    /// An empty product, with room for `size` keys.
    function begin(uint256 size) internal pure returns (Fold memory fold) {
        (fold.denominator, fold.keys) = (1, new KeyTerms[](size));
    }

    /// Multiplies in the claim's equation, raised to `weight`.
    function include(Fold memory fold, Statement memory statement, Claim memory claim, uint256 weight) internal view {
        (G1 memory sigma, G1 memory phi, G1 memory psi) = (claim.sigma, claim.phi, claim.psi);
        if (weight != 1) (sigma, phi, psi) = (sigma.mul(weight), phi.mul(weight), psi.mul(weight));
        sigma = sigma.add(phi.mul(claim.rho)).add(psi.mul(claim.z));
        fold.withG2 = fold.keyCount == 0 ? sigma : fold.withG2.add(sigma);
        fold.y = addmod(fold.y, mulmod(claim.y, weight, Q), Q);

        uint256 added = mulmod(mulmod(claim.numerator, weight, Q), fold.denominator, Q);
        fold.numerator = addmod(mulmod(fold.numerator, claim.denominator, Q), added, Q);
        fold.denominator = mulmod(fold.denominator, claim.denominator, Q);
        _pairWithKey(fold, statement, phi, psi);
    }

    /// Whether the product holds. Reverts for a key that is off the twist or outside the subgroup, but the caller must
    /// have refused the identity.
    function holds(Fold memory fold) internal view returns (bool) {
        if (fold.keyCount == 0) return true;
        uint256 f = mulmod(fold.numerator, Bn254.invertScalar(fold.denominator), Q);
        G1 memory withG2 = Bn254.g1().mul(fold.y).add(generator().mul(f)).add(fold.withG2.negate());

        bytes memory pairs = new bytes((1 + 2 * fold.keyCount) * PAIR_BYTES);
        _put(pairs, 0, withG2, Bn254.g2());
        for (uint256 i = 0; i < fold.keyCount; ++i) {
            KeyTerms memory terms = fold.keys[i];
            _put(pairs, 2 * i + 1, terms.phi, terms.epsilon);
            _put(pairs, 2 * i + 2, terms.psi, terms.delta);
        }
        (bool validKeys, bool isOne) = Bn254.pairing(pairs);
        if (!validKeys) revert IVerifier.InvalidKey();
        return isOne;
    }

    function _pairWithKey(Fold memory fold, Statement memory statement, G1 memory phi, G1 memory psi) private view {
        bytes32 id = keccak256(abi.encode(statement.epsilon, statement.delta));
        for (uint256 i = 0; i < fold.keyCount; ++i) {
            KeyTerms memory terms = fold.keys[i];
            if (terms.id != id) continue;
            (terms.phi, terms.psi) = (terms.phi.add(phi), terms.psi.add(psi));
            return;
        }
        fold.keys[fold.keyCount++] =
            KeyTerms({id: id, epsilon: statement.epsilon, delta: statement.delta, phi: phi, psi: psi});
    }

    function _put(bytes memory pairs, uint256 index, G1 memory left, uint256[4] memory right) private pure {
        assembly ("memory-safe") {
            let pair := add(add(pairs, 0x20), mul(index, PAIR_BYTES))
            mstore(pair, mload(left))
            mstore(add(pair, 0x20), mload(add(left, 0x20)))
            mstore(add(pair, 0x40), mload(right))
            mstore(add(pair, 0x60), mload(add(right, 0x20)))
            mstore(add(pair, 0x80), mload(add(right, 0x40)))
            mstore(add(pair, 0xa0), mload(add(right, 0x60)))
        }
    }

    function _isPoint(G1 memory point) private pure returns (bool) {
        return Bn254.isOnCurve(point.x, point.y) || point.x | point.y == 0;
    }
}
