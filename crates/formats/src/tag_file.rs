//! The tag file: a header with the key and the powers, then one tag for each chunk.

use std::ops::Range;

use alloy::primitives::{Address, B256};
use holdfast_protocol::{ChunkSize, Name, Powers, PublicKey, Tag};

use crate::{Error, Record, share_id};

/// The size of one tag.
pub const TAG_BYTES: usize = 32;

const MAGIC: &[u8; 14] = b"holdfast-tags\n";
const VERSION: u16 = 1;
const CHECKSUM_BYTES: usize = 32;
/// An upload alternates tags and data in groups of about this much data.
const GROUP_BYTES: usize = 1 << 20;
/// Keeps every offset within 64 bits, at any chunk size.
const MAX_LENGTH: u64 = 1 << 60;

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
    pub const PREFIX_BYTES: usize = MAGIC.len() + 2 + 4;

    /// The header for `length` bytes tagged under `name`.
    pub fn new(key: &PublicKey, powers: &Powers, name: Name, length: u64) -> Self {
        Self { chunk_size: powers.chunk_size(), length, name, key: key.to_bytes(), powers: powers.to_bytes() }
    }

    /// The size of a header for chunks of `chunk_size`.
    pub fn size_for(chunk_size: ChunkSize) -> usize {
        Self::PREFIX_BYTES + 8 + 32 + 256 + 32 * chunk_size.s() + CHECKSUM_BYTES
    }

    /// The size of the header that starts with `prefix`.
    pub fn size_from(prefix: &[u8]) -> Result<usize, Error> {
        Ok(Self::size_for(read_prefix(&mut &*prefix)?))
    }

    /// Reads the header at the start of `bytes`.
    pub fn decode(bytes: &[u8]) -> Result<Self, Error> {
        let mut rest = bytes;
        let chunk_size = read_prefix(&mut rest)?;
        let whole = bytes.get(..Self::size_for(chunk_size)).ok_or(Error::Truncated)?;
        let (covered, checksum) = whole.split_at(whole.len() - CHECKSUM_BYTES);
        let length = u64::from_be_bytes(take(&mut rest)?);
        if blake3::hash(covered) != *checksum || length > MAX_LENGTH {
            return Err(Error::Damaged);
        }
        let (name, key) = (Name(take(&mut rest)?), take(&mut rest)?);
        Ok(Self { chunk_size, length, name, key, powers: rest[..32 * chunk_size.s()].to_vec() })
    }

    /// The header's bytes.
    pub fn encode(&self) -> Vec<u8> {
        let (version, s) = (VERSION.to_be_bytes(), (self.chunk_size.s() as u32).to_be_bytes());
        let fields: [&[u8]; 7] =
            [MAGIC, &version, &s, &self.length.to_be_bytes(), &self.name.0, &self.key, &self.powers];
        let mut bytes = fields.concat();
        bytes.extend_from_slice(blake3::hash(&bytes).as_bytes());
        bytes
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
        self.tag_range(0..self.chunks()).end
    }

    /// Where the tags of `chunks` lie in the tag file.
    pub fn tag_range(&self, chunks: Range<u64>) -> Range<u64> {
        let at = |index: u64| Self::size_for(self.chunk_size) as u64 + index * TAG_BYTES as u64;
        at(chunks.start)..at(chunks.end)
    }

    /// Where `chunks` lie in the data. The last chunk may be short, or empty.
    pub fn data_range(&self, chunks: Range<u64>) -> Range<u64> {
        let at = |index: u64| (index * self.chunk_size.bytes() as u64).min(self.length);
        at(chunks.start)..at(chunks.end)
    }

    /// The chunks of each group of an upload, in order.
    pub fn groups(&self) -> impl Iterator<Item = Range<u64>> + Send + use<> {
        let (chunks, step) = (self.chunks(), GROUP_BYTES / self.chunk_size.bytes());
        (0..chunks).step_by(step).map(move |first| first..chunks.min(first + step as u64))
    }
}

/// The tags in a stretch of a tag file.
pub fn tags_of(bytes: &[u8]) -> Vec<Tag> {
    bytes.as_chunks().0.iter().copied().map(Tag).collect()
}

fn read_prefix(rest: &mut &[u8]) -> Result<ChunkSize, Error> {
    if !rest.starts_with(MAGIC) && !MAGIC.starts_with(rest) {
        return Err(Error::Foreign);
    }
    take::<{ MAGIC.len() }>(rest)?;
    match u16::from_be_bytes(take(rest)?) {
        VERSION => ChunkSize::new(u32::from_be_bytes(take(rest)?) as usize).map_err(|_| Error::Damaged),
        0 => Err(Error::Damaged),
        newer => Err(Error::Newer(newer)),
    }
}

fn take<const N: usize>(rest: &mut &[u8]) -> Result<[u8; N], Error> {
    let (field, tail) = rest.split_first_chunk().ok_or(Error::Truncated)?;
    *rest = tail;
    Ok(*field)
}
