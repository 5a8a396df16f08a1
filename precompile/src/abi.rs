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

impl From<&holdfast_protocol::Statement> for Statement {
    fn from(statement: &holdfast_protocol::Statement) -> Self {
        let (key, challenge) = (statement.key().to_bytes(), statement.challenge());
        let (words, _) = key.as_chunks::<32>();
        let point = |first: usize| std::array::from_fn(|i| U256::from_be_bytes(words[first + i]));
        Self {
            epsilon: point(0),
            delta: point(4),
            name: statement.name().0.into(),
            chunks: statement.chunks(),
            samples: statement.samples(),
            c1: challenge.c1.into(),
            c2: challenge.c2.into(),
            r: challenge.r,
        }
    }
}
