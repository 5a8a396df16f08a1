// SPDX-License-Identifier: MIT
pragma solidity ^0.8.24;

import {Bn254, G1} from "../../../contracts/src/Bn254.sol";
import {IBeacon} from "../../../contracts/src/interfaces/IBeacon.sol";

/// A Groth16 verifying key. Points of G2 are in EIP-197's order.
struct Key {
    G1 alpha;
    uint256[4] beta;
    uint256[4] gamma;
    uint256[4] delta;
    /// For the constant 1, the two halves of the root, and the leaf's index.
    G1[4] inputs;
}

struct Proof {
    G1 a;
    uint256[4] b;
    G1 c;
}

/// The paper's baseline, for measuring its gas: the beacon picks a leaf of a Merkle tree, and a Groth16 proof shows
/// that the prover knows the leaf and its path. It holds no money and has no deadlines.
contract Strawman {
    IBeacon private immutable beacon;
    /// The key comes in calldata, as the terms of a deal do: that is cheaper than reading it from storage.
    bytes32 private immutable keyHash;
    bytes32 private immutable root;
    uint256 private immutable leaves;

    /// The last tick that was answered, or that of the deployment.
    uint64 public answered;

    error WrongKey();
    error StaleTick();
    error WrongProof();

    event Passed(uint64 tick, uint256 leaf);

    constructor(IBeacon beacon_, Key memory key, bytes32 root_, uint256 leaves_) {
        beacon = beacon_;
        keyHash = keccak256(abi.encode(key));
        root = root_;
        leaves = leaves_;
        answered = beacon_.tick();
    }

    /// The leaf that the beacon picks at a past tick.
    function challenge(uint64 tick, bytes calldata evidence) public view returns (uint256) {
        return uint256(keccak256(abi.encode(beacon.valueAt(tick, evidence), address(this)))) % leaves;
    }

    function prove(uint64 tick, bytes calldata evidence, Key calldata key, Proof calldata proof) external {
        if (keccak256(abi.encode(key)) != keyHash) revert WrongKey();
        if (tick <= answered) revert StaleTick();
        uint256 leaf = challenge(tick, evidence);

        G1 memory inputs = Bn254.add(key.inputs[0], Bn254.mul(key.inputs[1], uint256(root) >> 128));
        inputs = Bn254.add(inputs, Bn254.mul(key.inputs[2], uint256(root) & type(uint128).max));
        inputs = Bn254.add(inputs, Bn254.mul(key.inputs[3], leaf));

        // e(A, B) = e(alpha, beta) * e(inputs, gamma) * e(C, delta)
        (, bool holds) = Bn254.pairing(
            abi.encode(Bn254.negate(proof.a), proof.b, key.alpha, key.beta, inputs, key.gamma, proof.c, key.delta)
        );
        if (!holds) revert WrongProof();
        answered = tick;
        emit Passed(tick, leaf);
    }
}
