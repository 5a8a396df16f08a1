// SPDX-License-Identifier: MIT
pragma solidity ^0.8.24;

import {Bn254} from "../Bn254.sol";
import {IVerifier, Statement} from "../interfaces/IVerifier.sol";
import {Point, Points} from "./Point.sol";
import {VaultRoster} from "./VaultRoster.sol";

/// Checks vault proofs (docs/design/vault-proofs.md). With F = sum of c_t / (rho + t) over the draws:
///
///     e(sigma * g1^-y * U^-F * phi^rho * psi^z, g2) = e(phi, epsilon) * e(psi, delta)
///
/// The equations of many proofs are raised to weights and multiplied, so they share the pairing with g2 and one
/// inversion, and those under one key share its two pairings.
///
/// Points are used where they lie, in the proof and in the pairing's input, and hashes are taken in scratch memory.
/// That saves about 6,000 gas a proof on structs, `abi.decode` and `abi.encode`.
library VaultProofs {
    /// A well-formed proof whose roster is its statement's. F is numerator / denominator.
    struct Claim {
        Point sigma;
        Point phi;
        Point psi;
        uint256 y;
        uint256 rho;
        uint256 z;
        uint256 numerator;
        uint256 denominator;
    }

    /// The product of the equations so far.
    struct Fold {
        /// The pairing's input: sigma * phi^rho * psi^z with g2, then for each key phi with epsilon and psi with delta.
        bytes pairs;
        /// The keys so far. `pairs` has room for more.
        uint256 keyCount;
        uint256 y;
        uint256 numerator;
        uint256 denominator;
    }

    bytes32 private constant POINT_LABEL = "holdfast/v2/point";
    uint256 private constant POINT_LABEL_BYTES = 17;
    uint256 private constant Q = Bn254.Q;
    uint256 private constant PAIR_BYTES = 192;

    /// U = H(keccak("holdfast/v2/generator"), 0), whose logarithm nobody knows.
    function generator() internal pure returns (Point) {
        return Points.create(
            0x2d72419200a46181d46a9ecc4f690885bdaa80214111b8362ddde6ad417d6171,
            0x13e3eb28474fed4ee1b138a4505257a632ba93419f5b7d56ee28034453066d44
        );
    }

    /// Reads a proof that `VaultRoster.fits`, and sums over its draws.
    function read(Statement memory statement, bytes memory proof)
        internal
        pure
        returns (bool wellFormed, Claim memory claim)
    {
        (Point sigma, Point phi, Point psi) =
            (Points.within(proof, 0), Points.within(proof, 64), Points.within(proof, 128));
        if (!sigma.isValid() || !phi.isValid() || !psi.isValid()) return (false, claim);
        (claim.sigma, claim.phi, claim.psi, claim.y) = (sigma, phi, psi, _word(proof, 192));
        if (claim.y >= Q || !VaultRoster.matches(proof, statement)) return (false, claim);

        bytes32 digest = _digest(statement);
        (claim.rho, claim.z) = _openingPoint(digest, sigma);
        (claim.numerator, claim.denominator) = VaultRoster.fractions(proof, statement, digest, claim.rho);
        wellFormed = claim.denominator != 0;
    }

    /// An empty product, with room for `size` keys.
    function begin(uint256 size) internal pure returns (Fold memory fold) {
        (fold.pairs, fold.denominator) = (new bytes(_epsilonPair(size)), 1);
    }

    /// Multiplies in the claim's equation, raised to `weight`.
    function include(Fold memory fold, Statement memory statement, Claim memory claim, uint256 weight) internal view {
        Point withG2 = Points.within(fold.pairs, 0);
        withG2.addMultiple(claim.sigma, weight);
        withG2.addMultiple(claim.phi, mulmod(claim.rho, weight, Q));
        withG2.addMultiple(claim.psi, mulmod(claim.z, weight, Q));
        uint256 key = _indexOfKey(fold, statement);
        Points.within(fold.pairs, _epsilonPair(key)).addMultiple(claim.phi, weight);
        Points.within(fold.pairs, _deltaPair(key)).addMultiple(claim.psi, weight);

        fold.y = addmod(fold.y, mulmod(claim.y, weight, Q), Q);
        uint256 added = mulmod(mulmod(claim.numerator, weight, Q), fold.denominator, Q);
        fold.numerator = addmod(mulmod(fold.numerator, claim.denominator, Q), added, Q);
        fold.denominator = mulmod(fold.denominator, claim.denominator, Q);
    }

    /// Whether the product holds, which uses it up. Reverts for a key that is off the twist or outside the subgroup,
    /// but the caller must have refused the identity.
    function holds(Fold memory fold) internal view returns (bool) {
        if (fold.keyCount == 0) return true;
        (bytes memory pairs, uint256 length) = (fold.pairs, _epsilonPair(fold.keyCount));
        assembly ("memory-safe") {
            mstore(pairs, length)
        }

        // The left side is inverted, so that the whole product is 1.
        Point withG2 = Points.within(pairs, 0);
        withG2.negate();
        withG2.addMultiple(Points.create(1, 2), fold.y);
        withG2.addMultiple(generator(), mulmod(fold.numerator, Bn254.invertScalar(fold.denominator), Q));
        _putG2(pairs, 0, Bn254.g2());

        (bool validKeys, bool isOne) = Bn254.pairing(pairs);
        if (!validKeys) revert IVerifier.InvalidKey();
        return isOne;
    }

    /// The place of the statement's key among the fold's. A new key gets the next, and its two pairs.
    function _indexOfKey(Fold memory fold, Statement memory statement) private pure returns (uint256 i) {
        unchecked {
            for (; i < fold.keyCount; ++i) {
                bool sameEpsilon = _hasG2(fold.pairs, _epsilonPair(i), statement.epsilon);
                if (sameEpsilon && _hasG2(fold.pairs, _deltaPair(i), statement.delta)) return i;
            }
            fold.keyCount = i + 1;
        }
        _putG2(fold.pairs, _epsilonPair(i), statement.epsilon);
        _putG2(fold.pairs, _deltaPair(i), statement.delta);
    }

    /// Where a key's first pair starts, which is where the pairs of the keys before it end. There are 256 keys at most.
    function _epsilonPair(uint256 key) private pure returns (uint256) {
        unchecked {
            return (2 * key + 1) * PAIR_BYTES;
        }
    }

    function _deltaPair(uint256 key) private pure returns (uint256) {
        unchecked {
            return (2 * key + 2) * PAIR_BYTES;
        }
    }

    /// rho = h and z = keccak(h), mod q, for h = keccak(label, digest, sigma).
    function _openingPoint(bytes32 digest, Point sigma) private pure returns (uint256 rho, uint256 z) {
        assembly ("memory-safe") {
            let buffer := mload(0x40)
            mstore(buffer, POINT_LABEL)
            let rest := add(buffer, POINT_LABEL_BYTES)
            mstore(rest, digest)
            mstore(add(rest, 0x20), mload(sigma))
            mstore(add(rest, 0x40), mload(add(sigma, 0x20)))
            rho := keccak256(buffer, add(POINT_LABEL_BYTES, 0x60))
            mstore(0, rho)
            z := keccak256(0, 0x20)
        }
        return (rho % Q, z % Q);
    }

    /// keccak256(abi.encode(statement)). In memory a statement is two pointers to arrays, and then six clean words.
    function _digest(Statement memory statement) private pure returns (bytes32 digest) {
        assembly ("memory-safe") {
            function copyFourWords(to, from) {
                mstore(to, mload(from))
                mstore(add(to, 0x20), mload(add(from, 0x20)))
                mstore(add(to, 0x40), mload(add(from, 0x40)))
                mstore(add(to, 0x60), mload(add(from, 0x60)))
            }
            let buffer := mload(0x40)
            copyFourWords(buffer, mload(statement))
            copyFourWords(add(buffer, 0x80), mload(add(statement, 0x20)))
            copyFourWords(add(buffer, 0x100), add(statement, 0x40))
            mstore(add(buffer, 0x180), mload(add(statement, 0xc0)))
            mstore(add(buffer, 0x1a0), mload(add(statement, 0xe0)))
            digest := keccak256(buffer, 0x1c0)
        }
    }

    /// Writes the second half of the pair that starts at `pair`.
    function _putG2(bytes memory pairs, uint256 pair, uint256[4] memory point) private pure {
        assembly ("memory-safe") {
            let to := add(add(pairs, 0x60), pair)
            mstore(to, mload(point))
            mstore(add(to, 0x20), mload(add(point, 0x20)))
            mstore(add(to, 0x40), mload(add(point, 0x40)))
            mstore(add(to, 0x60), mload(add(point, 0x60)))
        }
    }

    function _hasG2(bytes memory pairs, uint256 pair, uint256[4] memory point) private pure returns (bool same) {
        assembly ("memory-safe") {
            same := eq(keccak256(add(add(pairs, 0x60), pair), 0x80), keccak256(point, 0x80))
        }
    }

    function _word(bytes memory data, uint256 offset) private pure returns (uint256 word) {
        assembly ("memory-safe") {
            word := mload(add(add(data, 0x20), offset))
        }
    }
}
