//! Version 1 of the tag file: a header with the key and the powers, then one tag for each chunk.

use alloy::primitives::{Address, B256};
use holdfast_protocol::{ChunkSize, Name, Powers, PublicKey, Tag};

use crate::layout::{Scheme, TagLayout, take};
use crate::{Error, PublicRecord, share_id};

/// The start of a tag file, and of an upload.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Header {
    /// The size of the data's chunks.
    pub chunk_size: ChunkSize,
    /// The data's length in bytes.
    pub length: u64,
    /// The name that it was tagged under.
    pub name: Name,
    /// The owner's key, encoded.
    pub key: [u8; 256],
    /// The powers, encoded.
    pub powers: Vec<u8>,
}

impl Header {
    /// The header for `length` bytes tagged under `name`.
    pub fn new(key: &PublicKey, powers: &Powers, name: Name, length: u64) -> Self {
        Self { chunk_size: powers.chunk_size(), length, name, key: key.to_bytes(), powers: powers.to_bytes() }
    }

    /// Reads the header at the start of `bytes`.
    pub fn decode(bytes: &[u8]) -> Result<Self, Error> {
        let (TagLayout { chunk_size, length, .. }, mut rest) = TagLayout::decode(Scheme::Paper, bytes)?;
        let name = Name(take(&mut rest)?);
        let key = take(&mut rest)?;
        Ok(Self { chunk_size, length, name, key, powers: rest.to_vec() })
    }

    /// The header's bytes.
    pub fn encode(&self) -> Vec<u8> {
        self.layout().encode(&self.name.0, &self.key, &self.powers)
    }

    /// How many chunks the data has.
    pub fn chunks(&self) -> u64 {
        self.chunk_size.chunks(self.length)
    }

    /// What a verifier needs.
    pub fn record(&self) -> PublicRecord {
        PublicRecord::new(Scheme::Paper, &self.key, self.name.0.into(), self.chunks())
    }

    /// What a provider files the data under, if `owner` uploads it.
    pub fn share_id(&self, owner: Address) -> B256 {
        share_id(owner, &self.key, self.name.0.into(), self.chunks())
    }

    /// Where its chunks and tags lie.
    pub fn layout(&self) -> TagLayout {
        TagLayout { scheme: Scheme::Paper, chunk_size: self.chunk_size, length: self.length }
    }
}

/// The tags in a stretch of a tag file.
pub fn tags_of(bytes: &[u8]) -> Vec<Tag> {
    bytes.as_chunks().0.iter().copied().map(Tag).collect()
}
