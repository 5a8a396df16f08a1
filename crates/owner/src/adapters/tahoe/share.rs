//! Checks every byte of a share against the file's capability, before that byte is handed on.
//!
//! Trust flows from the end of a share to its start: the capability hashes the URI extension block, which fixes the
//! layout and two roots; the roots fix the hash trees; the block tree fixes the blocks. So the trees are fetched first,
//! and wait in a temporary file, which keeps memory the same for any size.
//!
//! A server would gain from having zeros tagged, or a longer file. So these are checked in order, for share layouts 1
//! and 2, and the first four before the price is shown:
//!
//! - URI extension block: must hash to the capability's value, and agree with its size and coding
//! - Length: must end with that block, or with the zeros that fill it to 1,000 bytes, as earlier Tahoe releases wrote
//! - Header: must be exactly the sizes and offsets that follow from the block
//! - Share hash chain: must hold just the nodes that lead from the claimed share number to the block's share root
//! - Unused plaintext hash tree: must be zeros
//! - Ciphertext hash tree: must have the block's ciphertext root, with every node the hash of its children
//! - Block hash tree: the same, with this share's leaf in the chain as its root
//! - Blocks: must each hash to its leaf
//!
//! At a wrong block the upload of tags is abandoned, and no deal is proposed.

use std::collections::BTreeMap;
use std::fs::File;
use std::io::{self, BufReader, Read, Seek, SeekFrom, Write};
use std::ops::Range;

use holdfast_formats::plain::read_range;

use super::capability::TahoeCapability;
use super::hash::{self, HASH_BYTES, Hash};
use super::layout::{CHAIN_ENTRY_BYTES, ShareSections, Version};
use crate::transfer::ProviderError;

const FETCH_BYTES: u64 = 4 << 20;
/// Real extension blocks have under 500 bytes.
const MAX_ENDING_BYTES: u64 = 4096;
/// Earlier Tahoe releases set this much aside for the extension block, and left the rest as zeros.
const OLD_EXTENSION_ROOM: usize = 1000;
const NODES_AT_ONCE: u64 = 1024;

/// Why a share was not read to its end.
#[derive(Debug, thiserror::Error)]
pub(crate) enum Fault {
    /// The server offered bytes that are not the share.
    #[error("it offers wrong bytes: {0}")]
    Wrong(String),
    #[error(transparent)]
    Provider(#[from] ProviderError),
    /// The owner's own machine failed.
    #[error(transparent)]
    Local(#[from] io::Error),
}

fn ensure(holds: bool, otherwise: &str) -> Result<(), Fault> {
    if holds { Ok(()) } else { Err(Fault::Wrong(otherwise.to_owned())) }
}

/// What a server says is a share.
pub(super) trait ShareBytes {
    /// Fetches `range`, blocking the thread. The bytes may be wrong, or too few.
    fn fetch(&self, range: Range<u64>) -> Result<Vec<u8>, ProviderError>;
}

fn fetch(source: &impl ShareBytes, range: Range<u64>) -> Result<Vec<u8>, Fault> {
    let bytes = source.fetch(range.clone())?;
    ensure(bytes.len() as u64 == range.end - range.start, "it is shorter than the server says")?;
    Ok(bytes)
}

fn pieces(range: Range<u64>, bytes: u64) -> impl Iterator<Item = Range<u64>> {
    range.clone().step_by(bytes as usize).map(move |start| start..range.end.min(start + bytes))
}

/// A share whose header, length and extension block are right. Its trees and blocks are still to be checked.
#[derive(Clone, Debug)]
pub(crate) struct Outline {
    pub length: u64,
    header: Vec<u8>,
    layout: ShareSections,
    /// From the share hash chain to the end.
    ending: Vec<u8>,
    block_root: Hash,
}

impl Outline {
    /// Checks the two ends of what is offered as share `number`, of `length` bytes.
    pub(super) fn check(
        source: &impl ShareBytes,
        capability: &TahoeCapability,
        number: u8,
        length: u64,
    ) -> Result<Self, Fault> {
        let wrong = |what: &str| Fault::Wrong(what.to_owned());
        ensure(length >= Version::Two.header_bytes(), "it is too short to be a share")?;
        let mut header = fetch(source, 0..Version::Two.header_bytes())?;
        let version = Version::of(&header).ok_or_else(|| wrong("its layout has an unknown version"))?;
        header.truncate(version.header_bytes() as usize);

        let width = version.number_bytes() as usize;
        let extension_at = big_endian(&header[header.len() - width..]);
        let fits = length.checked_sub(extension_at).is_some_and(|rest| (8..=MAX_ENDING_BYTES).contains(&rest));
        ensure(fits, "its header does not fit its length")?;
        let last = fetch(source, extension_at..length)?;
        let (size, room) = last.split_at(width);
        let split = usize::try_from(big_endian(size)).ok().and_then(|size| room.split_at_checked(size));
        let (extension, padding) = split.ok_or_else(|| wrong("its URI extension block is cut short"))?;
        let genuine = hash::extension(extension) == capability.extension_hash;
        ensure(genuine, "its URI extension block does not match the capability")?;
        let old_padding = room.len() == OLD_EXTENSION_ROOM && padding.iter().all(|byte| *byte == 0);
        ensure(padding.is_empty() || old_padding, "it goes on past its end")?;

        // The extension block matches the capability's hash, so the server is not to blame for what it says.
        let unusable = "the file's own URI extension block contradicts the capability, or is beyond this holdfast";
        let layout =
            ShareSections::of(capability, extension, version).ok_or_else(|| ProviderError::lasting(unusable))?;
        ensure(layout.header().as_ref() == Some(&header), "its header does not match the capability")?;
        let chain = fetch(source, layout.chain.clone())?;
        let block_root = follow_chain(&chain, number, capability.total, &layout.share_root);
        let block_root = block_root.ok_or_else(|| wrong("its share hashes are not those of this share number"))?;
        Ok(Self { length, header, layout, ending: [chain, last].concat(), block_root })
    }

    /// Fetches and checks the hash trees.
    pub(super) fn check_trees(self, source: &impl ShareBytes) -> Result<Trees, Fault> {
        let ShareSections { unused, ciphertext_tree, block_tree, leaves, ciphertext_root, .. } = &self.layout;
        for piece in pieces(unused.clone(), FETCH_BYTES) {
            ensure(fetch(source, piece)?.iter().all(|byte| *byte == 0), "its unused hash tree is not zeros")?;
        }
        let mut spool = tempfile::tempfile()?;
        for piece in pieces(ciphertext_tree.start..block_tree.end, FETCH_BYTES) {
            spool.write_all(&fetch(source, piece)?)?;
        }
        let right = is_tree(&mut spool, 0, *leaves, ciphertext_root)?;
        ensure(right, "its ciphertext hash tree does not match the capability")?;
        let right = is_tree(&mut spool, block_tree.start - ciphertext_tree.start, *leaves, &self.block_root)?;
        ensure(right, "its block hash tree does not match the capability")?;
        Ok(Trees { outline: self, spool })
    }
}

/// A share of which only the blocks are still to be checked.
pub(super) struct Trees {
    outline: Outline,
    /// The ciphertext tree, then the block tree.
    spool: File,
}

impl Trees {
    /// Hands the whole share to `take`, in order, and stops before the first block that is wrong.
    pub fn stream(
        mut self,
        source: &impl ShareBytes,
        mut take: impl FnMut(&[u8]) -> Result<(), Fault>,
    ) -> Result<(), Fault> {
        let Outline { header, layout, ending, .. } = &self.outline;
        take(header)?;

        let spooled = layout.block_tree.end - layout.ciphertext_tree.start;
        self.spool.seek(SeekFrom::Start(spooled - layout.leaves * HASH_BYTES))?;
        let mut leaves = BufReader::new(&self.spool);
        let mut leaf = Hash::default();
        let mut numbers = 0_u64..;
        for piece in pieces(layout.data.clone(), (FETCH_BYTES / layout.block_bytes).max(1) * layout.block_bytes) {
            let blocks = fetch(source, piece)?;
            for (block, number) in blocks.chunks(layout.block_bytes as usize).zip(&mut numbers) {
                leaves.read_exact(&mut leaf)?;
                if hash::block(block) != leaf {
                    return Err(Fault::Wrong(format!("its block {number} does not match the capability")));
                }
            }
            take(&blocks)?;
        }

        for piece in pieces(layout.unused.clone(), FETCH_BYTES) {
            take(&vec![0; (piece.end - piece.start) as usize])?;
        }
        for piece in pieces(0..spooled, FETCH_BYTES) {
            take(&read_range(&mut self.spool, piece)?)?;
        }
        take(ending)
    }
}

fn big_endian(bytes: &[u8]) -> u64 {
    bytes.iter().fold(0, |number, byte| number << 8 | u64::from(*byte))
}

/// The leaf of share `number`, if `chain` is that leaf and the siblings on its way to `root`, in any order.
///
/// Nodes are numbered row by row from the root, which is 0. The chain has room for no other entry.
fn follow_chain(chain: &[u8], number: u8, total: u16, root: &Hash) -> Option<Hash> {
    let entries = chain.as_chunks::<{ CHAIN_ENTRY_BYTES as usize }>().0;
    let nodes: BTreeMap<u16, &Hash> =
        entries.iter().map(|[high, low, hash @ ..]| (u16::from_be_bytes([*high, *low]), hash)).collect();
    let mut at = total.next_power_of_two() - 1 + u16::from(number);
    let leaf = **nodes.get(&at).filter(|_| u16::from(number) < total)?;
    let mut node = leaf;
    while at > 0 {
        let is_left = at % 2 == 1;
        let sibling = nodes.get(&if is_left { at + 1 } else { at - 1 })?;
        node = if is_left { hash::parent(&node, sibling) } else { hash::parent(sibling, &node) };
        at = (at - 1) / 2;
    }
    (node == *root).then_some(leaf)
}

/// Whether the nodes from byte `start` of `spool` begin with `root`, and each is the hash of its two children.
fn is_tree(spool: &mut File, start: u64, leaves: u64, root: &Hash) -> io::Result<bool> {
    let mut nodes =
        |range: Range<u64>| read_range(spool, start + range.start * HASH_BYTES..start + range.end * HASH_BYTES);
    for batch in pieces(0..leaves - 1, NODES_AT_ONCE) {
        let children = nodes(2 * batch.start + 1..2 * batch.end + 1)?;
        let parents = nodes(batch)?;
        let pairs = children.as_chunks().0.as_chunks().0;
        if !pairs.iter().map(|[left, right]| hash::parent(left, right)).eq(parents.as_chunks().0.iter().copied()) {
            return Ok(false);
        }
    }
    Ok(nodes(0..1)? == root)
}

#[cfg(test)]
mod tests;
