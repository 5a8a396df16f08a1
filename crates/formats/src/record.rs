//! The public facts about tagged data.

use alloy::primitives::{Address, B256, keccak256};
use holdfast_protocol::{Challenge, Name, PublicKey, Statement};
use serde::{Deserialize, Serialize};

use crate::{Error, Version};

/// All that a verifier needs to know about the data. It reveals only the data's size.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Record {
    pub(crate) version: Version,
    /// The first half of the owner's key.
    pub epsilon: [B256; 4],
    /// The second half.
    pub delta: [B256; 4],
    /// The name that the data was tagged under.
    pub name: B256,
    /// How many chunks it has.
    pub chunks: u64,
}

impl Record {
    pub(crate) fn new(key: &[u8; 256], name: B256, chunks: u64) -> Self {
        let words = |at: usize| std::array::from_fn(|i| B256::from_slice(&key[at + 32 * i..][..32]));
        Self { version: Version, epsilon: words(0), delta: words(128), name, chunks }
    }

    /// What an audit of `samples` samples under `challenge` must prove.
    pub fn statement(&self, samples: u32, challenge: Challenge) -> Result<Statement, Error> {
        let mut key = [0; 256];
        for (bytes, word) in key.chunks_exact_mut(32).zip(self.epsilon.iter().chain(&self.delta)) {
            bytes.copy_from_slice(word.as_slice());
        }
        Ok(Statement::new(PublicKey::from_bytes(&key)?, Name(self.name.0), self.chunks, samples, challenge)?)
    }
}

/// What a provider files a share under. A name proves no ownership, so the owner's address is part of it.
pub fn share_id(owner: Address, key: &[u8; 256], name: B256, chunks: u64) -> B256 {
    keccak256([b"holdfast/v1/share", owner.as_slice(), key, name.as_slice(), &chunks.to_be_bytes()].concat())
}
