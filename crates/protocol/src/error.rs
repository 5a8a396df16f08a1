/// Why the protocol refused an input.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
pub enum Error {
    /// s is outside 1 to 4096.
    #[error("a chunk holds 1 to 4096 blocks, not {0}")]
    InvalidChunkSize(usize),
    /// Epsilon or delta is badly encoded, off the twist, outside the subgroup, or the identity.
    #[error("the public key is not two points of order q in G2")]
    InvalidKey,
    /// The powers are not 1 to 4096 well-encoded points.
    #[error("the powers are not 1 to 4096 encoded G1 points of 32 bytes each")]
    MalformedPowers,
    /// The powers are points, but not the ones that the key implies.
    #[error("the powers do not belong to the public key")]
    WrongPowers,
    /// A file has at least one chunk.
    #[error("the chunk count is zero; even an empty file has one chunk")]
    NoChunks,
    /// The sample count is outside 1 to 4096.
    #[error("an audit takes 1 to 4096 samples, not {0}")]
    InvalidSamples(u32),
    /// A tag is not the encoding of a point.
    #[error("the tag of chunk {index} is not an encoded G1 point")]
    MalformedTag {
        /// The chunk's index in its file.
        index: u64,
    },
    /// At least one tag does not fit its chunk.
    #[error("the tags do not match the data under this key and name")]
    WrongTags,
    /// More or fewer chunks came than the deal or the statement names.
    #[error("expected {expected} chunks, but got {actual}")]
    WrongChunkCount {
        /// How many chunks were due.
        expected: u64,
        /// How many came.
        actual: u64,
    },
    /// The data does not fill the chunks that its tags stand for, or overfills them.
    #[error("{bytes} bytes of data do not make {chunks} chunks; only a file's last chunk may be short")]
    WrongDataLength {
        /// The length of the data.
        bytes: usize,
        /// The number of tags that came with it.
        chunks: usize,
    },
    /// A vault proof hides the data behind two powers, so s cannot be 1.
    #[error("a vault's chunk holds 2 to 4096 blocks, not {0}")]
    InvalidVaultChunkSize(usize),
    /// A vault's powers are not 2 to 4096 well-encoded points and the mask.
    #[error("the powers are not 2 to 4096 encoded G1 points and a mask, of 32 bytes each")]
    MalformedVaultPowers,
    /// A vault's share would have more than 2³² − 1 chunks.
    #[error("a share holds at most 4,294,967,295 chunks; split the data, or raise s")]
    ShareTooLarge,
    /// A roster has no shares, or over 1024.
    #[error("a roster lists 1 to 1024 shares, not {0}")]
    InvalidRosterSize(usize),
    /// A roster is cut short, out of order, or lists a name twice.
    #[error("a roster is whole entries of 20 bytes, in ascending order of their names and with no name twice")]
    MalformedRoster,
    /// The roster does not hash to the statement's name, or does not add up to its chunks.
    #[error("the roster is not the one that the statement names")]
    WrongRoster,
    /// A tag that a vault's prover was given is not the encoding of a point.
    #[error("the tag of chunk {chunk} of the roster's share {share} is not an encoded G1 point")]
    MalformedVaultTag {
        /// The share's place in the roster.
        share: usize,
        /// The chunk's index in that share.
        chunk: u32,
    },
}
