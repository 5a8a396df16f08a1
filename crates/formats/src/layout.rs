//! What the tag files of both schemes share: how a header starts and ends, and where chunks and tags lie.

use std::ops::Range;

use holdfast_protocol::ChunkSize;

use crate::Error;

/// The size of one tag.
pub const TAG_BYTES: usize = 32;

const MAGIC: &[u8; 14] = b"holdfast-tags\n";
/// The magic, the version and s.
pub(crate) const PREFIX_BYTES: usize = MAGIC.len() + 2 + 4;
const CHECKSUM_BYTES: usize = 32;
/// Keeps every offset within 64 bits, at any chunk size.
const MAX_LENGTH: u64 = 1 << 60;
/// An upload alternates tags and data in groups of about this much data.
const GROUP_BYTES: usize = 1 << 20;

/// The scheme of a share's tags. A tag file's version says which.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Scheme {
    /// The paper's, with one share to a deal.
    Paper = 1,
    /// [A vault's](holdfast_protocol::vault), with a roster of shares to a deal.
    Vault = 2,
}

impl Scheme {
    /// The size of a tag file's header.
    pub fn header_bytes(self, chunk_size: ChunkSize) -> usize {
        let (name, mask) = match self {
            Self::Paper => (32, 0),
            Self::Vault => (16, 32),
        };
        PREFIX_BYTES + 8 + name + 256 + 32 * chunk_size.s() + mask + CHECKSUM_BYTES
    }

    /// Reads the prefix of a tag file of this scheme.
    pub(crate) fn read_prefix(self, rest: &mut &[u8]) -> Result<ChunkSize, Error> {
        if !rest.starts_with(MAGIC) && !MAGIC.starts_with(rest) {
            return Err(Error::Foreign);
        }
        take::<{ MAGIC.len() }>(rest)?;
        match u16::from_be_bytes(take(rest)?) {
            version if version == self as u16 => {
                ChunkSize::new(u32::from_be_bytes(take(rest)?) as usize).map_err(|_| Error::Damaged)
            }
            0 => Err(Error::Damaged),
            1 => Err(Error::PaperTags),
            2 => Err(Error::VaultTags),
            newer => Err(Error::Newer(newer)),
        }
    }
}

/// Where a share's chunks lie in its data, and its tags in its tag file.
#[derive(Clone, Copy, Debug)]
pub struct TagLayout {
    /// The scheme of its tags.
    pub scheme: Scheme,
    /// The size of its chunks.
    pub chunk_size: ChunkSize,
    /// The data's length.
    pub length: u64,
}

impl TagLayout {
    /// The layout of `length` bytes.
    pub fn new(scheme: Scheme, chunk_size: ChunkSize, length: u64) -> Self {
        Self { scheme, chunk_size, length }
    }

    /// Checks the header at the start of `bytes`, and gives what lies between its length and its checksum.
    pub(crate) fn decode(scheme: Scheme, bytes: &[u8]) -> Result<(Self, &[u8]), Error> {
        let chunk_size = scheme.read_prefix(&mut &*bytes)?;
        let whole = bytes.get(..scheme.header_bytes(chunk_size)).ok_or(Error::Truncated)?;
        let (covered, checksum) = whole.split_at(whole.len() - CHECKSUM_BYTES);
        let mut rest = &covered[PREFIX_BYTES..];
        let length = u64::from_be_bytes(take(&mut rest)?);
        if blake3::hash(covered) != *checksum || length > MAX_LENGTH {
            return Err(Error::Damaged);
        }
        Ok((Self { scheme, chunk_size, length }, rest))
    }

    pub(crate) fn encode(self, name: &[u8], key: &[u8], powers: &[u8]) -> Vec<u8> {
        let (version, s) = ((self.scheme as u16).to_be_bytes(), (self.chunk_size.s() as u32).to_be_bytes());
        let mut bytes = [MAGIC, &version[..], &s, &self.length.to_be_bytes(), name, key, powers].concat();
        bytes.extend_from_slice(blake3::hash(&bytes).as_bytes());
        bytes
    }

    /// How many chunks the data has.
    pub fn chunks(self) -> u64 {
        self.chunk_size.chunks(self.length)
    }

    /// The size of the whole tag file.
    pub fn file_size(self) -> u64 {
        self.tag_range(0..self.chunks()).end
    }

    /// The chunks of each group of an upload, in order.
    pub fn groups(self) -> impl Iterator<Item = Range<u64>> + Send + use<> {
        let chunks = self.chunks();
        let step = GROUP_BYTES / self.chunk_size.bytes();
        (0..chunks).step_by(step).map(move |first| first..chunks.min(first + step as u64))
    }

    /// Where the tags of `chunks` lie in the tag file.
    pub fn tag_range(self, chunks: Range<u64>) -> Range<u64> {
        let at = |index: u64| self.scheme.header_bytes(self.chunk_size) as u64 + index * TAG_BYTES as u64;
        at(chunks.start)..at(chunks.end)
    }

    /// Where `chunks` lie in the data. The last chunk may be short, or empty.
    pub fn data_range(self, chunks: Range<u64>) -> Range<u64> {
        let at = |index: u64| (index * self.chunk_size.bytes() as u64).min(self.length);
        at(chunks.start)..at(chunks.end)
    }
}

pub(crate) fn take<const N: usize>(rest: &mut &[u8]) -> Result<[u8; N], Error> {
    let (field, tail) = rest.split_first_chunk().ok_or(Error::Truncated)?;
    *rest = tail;
    Ok(*field)
}
