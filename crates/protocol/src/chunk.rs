//! How data is cut up, and what names and tags it.

use crate::Error;

/// The bytes in a block: the most that always make an integer below the group order.
pub const BLOCK_BYTES: usize = 31;

pub(crate) const MAX_BLOCKS: usize = 4096;

/// The protocol's s: how many blocks make a chunk.
///
/// A larger s means fewer tags and faster tagging, but slower proofs. Verification does not depend on it.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub struct ChunkSize(pub(crate) usize);

impl ChunkSize {
    /// Accepts an s from 1 to 4096.
    pub fn new(s: usize) -> Result<Self, Error> {
        if (1..=MAX_BLOCKS).contains(&s) { Ok(Self(s)) } else { Err(Error::InvalidChunkSize(s)) }
    }

    /// The blocks in a chunk.
    pub const fn s(self) -> usize {
        self.0
    }

    /// The bytes in a chunk.
    pub const fn bytes(self) -> usize {
        self.0 * BLOCK_BYTES
    }

    /// The chunks in a file of `length` bytes. An empty file has one.
    pub fn chunks(self, length: u64) -> u64 {
        length.div_ceil(self.bytes() as u64).max(1)
    }
}

impl Default for ChunkSize {
    fn default() -> Self {
        Self(256)
    }
}

/// The random name under which one byte string was tagged, once.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub struct Name(pub [u8; 32]);

/// The encoding of one chunk's tag. It is decoded, and so checked, where it is used.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub struct Tag(pub [u8; 32]);
