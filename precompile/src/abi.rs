//! The verifier's Solidity interface, for callers.

use alloy_primitives::U256;

alloy_sol_types::sol! {
    #![sol(all_derives)]

    /// What a proof proves: the owner's key, the data, and the challenge.
    #[allow(missing_docs)]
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
    #[allow(missing_docs)]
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
}

/// A point of G2 in the protocol's encoding, as the ABI has it.
pub fn g2_words(point: &[u8; 128]) -> [U256; 4] {
    std::array::from_fn(|i| U256::from_be_bytes(point.as_chunks::<32>().0[i]))
}

impl From<&holdfast_protocol::PublicKey> for IVerifier::isValidKeyCall {
    fn from(key: &holdfast_protocol::PublicKey) -> Self {
        let bytes = key.to_bytes();
        let (points, _) = bytes.as_chunks();
        Self { epsilon: g2_words(&points[0]), delta: g2_words(&points[1]) }
    }
}

impl From<&holdfast_protocol::Statement> for Statement {
    fn from(statement: &holdfast_protocol::Statement) -> Self {
        let IVerifier::isValidKeyCall { epsilon, delta } = statement.key().into();
        let challenge = statement.challenge();
        Self {
            epsilon,
            delta,
            name: statement.name().0.into(),
            chunks: statement.chunks(),
            samples: statement.samples(),
            c1: challenge.c1.into(),
            c2: challenge.c2.into(),
            r: challenge.r,
        }
    }
}
