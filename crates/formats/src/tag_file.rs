//! Version 1 of the tag file: a header with the key and the powers, then one tag for each chunk.

use std::ops::Range;

use alloy::primitives::{Address, B256};
use holdfast_protocol::{ChunkSize, Name, Powers, PublicKey, Tag};

use crate::layout::{self, Layout, Scheme, take};
use crate::{Error, Record, share_id};

/// The start of a tag file, and of an upload.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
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
    /// This much of a header tells its whole size.
    pub const PREFIX_BYTES: usize = layout::PREFIX_BYTES;

    /// The header for `length` bytes tagged under `name`.
    pub fn new(key: &PublicKey, powers: &Powers, name: Name, length: u64) -> Self {
        Self { chunk_size: powers.chunk_size(), length, name, key: key.to_bytes(), powers: powers.to_bytes() }
    }

    /// The size of a header for chunks of `chunk_size`.
    pub fn size_for(chunk_size: ChunkSize) -> usize {
        Scheme::Paper.header_bytes(chunk_size)
    }

    /// The size of the header that starts with `prefix`.
    pub fn size_from(prefix: &[u8]) -> Result<usize, Error> {
        Ok(Self::size_for(Scheme::Paper.read_prefix(&mut &*prefix)?))
    }

    /// Reads the header at the start of `bytes`.
    pub fn decode(bytes: &[u8]) -> Result<Self, Error> {
        let (Layout { chunk_size, length, .. }, mut rest) = Layout::decode(Scheme::Paper, bytes)?;
        let (name, key) = (Name(take(&mut rest)?), take(&mut rest)?);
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
    pub fn record(&self) -> Record {
        Record::new(&self.key, self.name.0.into(), self.chunks())
    }

    /// What a provider files the data under, if `owner` uploads it.
    pub fn share_id(&self, owner: Address) -> B256 {
        share_id(owner, &self.key, self.name.0.into(), self.chunks())
    }

    /// The size of the whole tag file.
    pub fn file_size(&self) -> u64 {
        self.layout().file_size()
    }

    /// Where the tags of `chunks` lie in the tag file.
    pub fn tag_range(&self, chunks: Range<u64>) -> Range<u64> {
        self.layout().tag_range(chunks)
    }

    /// Where `chunks` lie in the data. The last chunk may be short, or empty.
    pub fn data_range(&self, chunks: Range<u64>) -> Range<u64> {
        self.layout().data_range(chunks)
    }

    /// The chunks of each group of an upload, in order.
    pub fn groups(&self) -> impl Iterator<Item = Range<u64>> + Send + use<> {
        self.layout().groups()
    }

    pub(crate) fn layout(&self) -> Layout {
        Layout { scheme: Scheme::Paper, chunk_size: self.chunk_size, length: self.length }
    }
}

/// The tags in a stretch of a tag file.
pub fn tags_of(bytes: &[u8]) -> Vec<Tag> {
    bytes.as_chunks().0.iter().copied().map(Tag).collect()
}
