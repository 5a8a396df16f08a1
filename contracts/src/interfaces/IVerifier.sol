// SPDX-License-Identifier: MIT
pragma solidity ^0.8.24;

// Where a chain that has the precompile serves it.
address constant PRECOMPILE = 0x0000000000000000000000000000000000a0D170;

/// What a proof proves: the owner's key, the data, and the challenge.
struct Statement {
    uint256[4] epsilon;
    uint256[4] delta;
    bytes32 name;
    uint64 chunks;
    uint32 samples;
    bytes16 c1;
    bytes16 c2;
    uint128 r;
}

/// The calls that the precompile and the Solidity verifier both answer.
interface IVerifier {
    /// Epsilon or delta is badly encoded, off the twist, outside the subgroup, or the identity.
    error InvalidKey();
    /// `chunks` is zero.
    error NoChunks();
    /// `samples` is outside 1 to 4096.
    error InvalidSamples();
    /// A batch is empty, has over 256 members, or has two arrays of different lengths.
    error InvalidBatch();
    /// The precompile got an unknown selector, or any encoding but the canonical one.
    error MalformedInput();
    /// The Solidity verifier got a 288-byte proof, which only the precompile can judge.
    error PrivateProofUnsupported();

    function verify(Statement calldata statement, bytes calldata proof) external view returns (bool);
    function verifyBatch(Statement[] calldata statements, bytes[] calldata proofs) external view returns (bool);
    function isValidKey(uint256[4] calldata epsilon, uint256[4] calldata delta) external view returns (bool);
}
