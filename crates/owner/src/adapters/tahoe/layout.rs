//! Where each part of a share lies. It all follows from the capability and the URI extension block that it hashes.

use std::collections::HashMap;
use std::ops::Range;

use super::capability::TahoeCapability;
use super::hash::{HASH_BYTES, Hash};

/// A node's number and its hash.
pub(super) const CHAIN_ENTRY_BYTES: u64 = 2 + HASH_BYTES;
/// A block is held in memory. Tahoe's are at most 1 MiB unless it is changed.
const MAX_BLOCK_BYTES: u64 = 16 << 20;
/// No provider takes a larger share, and this limit keeps every offset far from overflow.
const MAX_DATA_BYTES: u64 = 1 << 46;

/// The two layouts of a share differ only in how wide their numbers are.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Version {
    One = 1,
    Two = 2,
}

impl Version {
    /// The version that a share's first bytes claim.
    pub fn of(start: &[u8]) -> Option<Self> {
        match start {
            [0, 0, 0, 1, ..] => Some(Self::One),
            [0, 0, 0, 2, ..] => Some(Self::Two),
            _ => None,
        }
    }

    pub fn number_bytes(self) -> u64 {
        4 * self as u64
    }

    /// The version, two sizes and six offsets.
    pub fn header_bytes(self) -> u64 {
        4 + 8 * self.number_bytes()
    }
}

/// A share's parts, in their order.
#[derive(Clone, Debug)]
pub(super) struct ShareSections {
    pub version: Version,
    pub block_bytes: u64,
    pub data: Range<u64>,
    /// The leaves of each of the next three trees. Tahoe fills a tree up to a power of two.
    pub leaves: u64,
    /// Zeros. Old Tahoe releases kept a hash tree over the plaintext here.
    pub unused: Range<u64>,
    pub ciphertext_tree: Range<u64>,
    pub block_tree: Range<u64>,
    /// The nodes that lead from this share to the root over all shares.
    pub chain: Range<u64>,
    pub ciphertext_root: Hash,
    pub share_root: Hash,
}

impl ShareSections {
    /// The layout of a file whose `extension` has been checked against `capability`. None if the two disagree.
    pub fn of(capability: &TahoeCapability, extension: &[u8], version: Version) -> Option<Self> {
        let fields = fields(extension)?;
        let field = |name: &str| fields.get(name.as_bytes()).copied();
        let number = |name| decimal(field(name)?);
        let (needed, total) = (u64::from(capability.needed), u64::from(capability.total));
        let stated = [number("size")?, number("needed_shares")?, number("total_shares")?];
        let segment_bytes = number("segment_size")?;
        let data_bytes = capability.size.div_ceil(needed);
        let block_bytes = segment_bytes / needed;
        let sound = segment_bytes % needed == 0 && (1..=MAX_BLOCK_BYTES).contains(&block_bytes);
        if stated != [capability.size, needed, total] || !sound || data_bytes > MAX_DATA_BYTES {
            return None;
        }

        let leaves = data_bytes.div_ceil(block_bytes).next_power_of_two();
        let tree_bytes = (2 * leaves - 1) * HASH_BYTES;
        let chain_bytes = u64::from(total.next_power_of_two().ilog2() + 1) * CHAIN_ENTRY_BYTES;
        let mut end = version.header_bytes();
        let [data, unused, ciphertext_tree, block_tree, chain] =
            [data_bytes, tree_bytes, tree_bytes, tree_bytes, chain_bytes].map(|bytes| {
                end += bytes;
                end - bytes..end
            });
        Some(Self {
            version,
            block_bytes,
            data,
            leaves,
            unused,
            ciphertext_tree,
            block_tree,
            chain,
            ciphertext_root: field("crypttext_root_hash")?.try_into().ok()?,
            share_root: field("share_root_hash")?.try_into().ok()?,
        })
    }

    /// The one header that such a share can have. None if it is too large for its version.
    pub fn header(&self) -> Option<Vec<u8>> {
        let Self { version, block_bytes, data, unused, ciphertext_tree, block_tree, chain, .. } = self;
        let offsets = [data.start, unused.start, ciphertext_tree.start, block_tree.start, chain.start, chain.end];
        let mut header = (*version as u32).to_be_bytes().to_vec();
        for number in [*block_bytes, data.end - data.start].into_iter().chain(offsets) {
            match version {
                Version::One => header.extend(u32::try_from(number).ok()?.to_be_bytes()),
                Version::Two => header.extend(number.to_be_bytes()),
            }
        }
        Some(header)
    }
}

/// A URI extension block is a run of `name:length:value,`.
fn fields(mut text: &[u8]) -> Option<HashMap<&[u8], &[u8]>> {
    let mut fields = HashMap::new();
    while !text.is_empty() {
        let mut parts = text.splitn(3, |byte| *byte == b':');
        let name = parts.next()?;
        let length = decimal(parts.next()?)?;
        let (value, rest) = parts.next()?.split_at_checked(length.try_into().ok()?)?;
        fields.insert(name, value);
        text = rest.strip_prefix(b",")?;
    }
    Some(fields)
}

fn decimal(digits: &[u8]) -> Option<u64> {
    str::from_utf8(digits).ok()?.parse().ok()
}
