//! The shares that one proof covers.

use std::sync::Arc;

use ark_bn254::Fr;
use ark_ff::BigInt;

use crate::{Error, keccak::keccak};

/// The most shares in a roster.
pub const MAX_SHARES: usize = 1024;

/// A share's name and its chunk count.
pub(super) const ENTRY_BYTES: usize = 20;

/// The name under which one share was tagged, once.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Name(pub [u8; 16]);

impl Name {
    /// t = name·2³² + chunk, as a big-endian word.
    pub(super) fn position_word(self, chunk: u32) -> [u8; 32] {
        let mut word = [0; 32];
        word[12..28].copy_from_slice(&self.0);
        word[28..].copy_from_slice(&chunk.to_be_bytes());
        word
    }

    /// t = name·2³² + chunk, which has 160 bits and so is below q.
    pub(super) fn position(self, chunk: u32) -> Fr {
        let name = u128::from_be_bytes(self.0);
        Fr::new(BigInt([(name << 32) as u64 | u64::from(chunk), (name >> 32) as u64, (name >> 96) as u64, 0]))
    }
}

/// A roster's entry: a name, and 1 to 2³² − 1 chunks.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub struct Share {
    name: Name,
    chunks: u32,
}

impl Share {
    /// Refuses a count out of bounds.
    pub fn new(name: Name, chunks: u64) -> Result<Self, Error> {
        match chunks.try_into() {
            Ok(0) => Err(Error::NoChunks),
            Ok(chunks) => Ok(Self { name, chunks }),
            Err(_) => Err(Error::ShareTooLarge),
        }
    }

    /// The name under which the share was tagged.
    pub fn name(self) -> Name {
        self.name
    }

    /// The chunks in the share.
    pub fn chunks(self) -> u32 {
        self.chunks
    }
}

/// 1 to 1024 shares, in ascending order of their names. Clones share them.
#[derive(Debug, Clone, PartialEq, Eq, Hash)]
pub struct Roster {
    shares: Arc<[Share]>,
    name: [u8; 32],
}

impl Roster {
    /// Sorts the shares. Refuses none, too many, and a name that comes twice.
    pub fn new(shares: impl IntoIterator<Item = Share>) -> Result<Self, Error> {
        let mut shares: Vec<Share> = shares.into_iter().collect();
        shares.sort_unstable_by_key(|share| share.name);
        Self::from_bytes(&encode(&shares))
    }

    /// Reads name ‖ u32 chunks for each share, and refuses any order but the ascending one.
    pub fn from_bytes(bytes: &[u8]) -> Result<Self, Error> {
        let (entries, []) = bytes.as_chunks::<ENTRY_BYTES>() else { return Err(Error::MalformedRoster) };
        if !(1..=MAX_SHARES).contains(&entries.len()) {
            return Err(Error::InvalidRosterSize(entries.len()));
        }
        let share = |&[name @ .., a, b, c, d]: &[u8; ENTRY_BYTES]| {
            Share::new(Name(name), u32::from_be_bytes([a, b, c, d]).into())
        };
        let shares: Arc<[Share]> = entries.iter().map(share).collect::<Result<_, _>>()?;
        if !shares.is_sorted_by(|a, b| a.name < b.name) {
            return Err(Error::MalformedRoster);
        }
        Ok(Self { shares, name: keccak(&[b"holdfast/v2/roster", bytes]) })
    }

    /// name ‖ u32 chunks for each share.
    pub fn to_bytes(&self) -> Vec<u8> {
        encode(&self.shares)
    }

    /// The shares, in order.
    pub fn shares(&self) -> &[Share] {
        &self.shares
    }

    /// The roster's hash: the `name` in a statement, and in a deal's terms.
    pub fn name(&self) -> [u8; 32] {
        self.name
    }

    /// The chunks of all the shares: the `chunks` in a statement, and in a deal's terms.
    pub fn chunks(&self) -> u64 {
        self.shares.iter().map(|share| u64::from(share.chunks)).sum()
    }
}

fn encode(shares: &[Share]) -> Vec<u8> {
    shares.iter().flat_map(|share| share.name.0.into_iter().chain(share.chunks.to_be_bytes())).collect()
}
