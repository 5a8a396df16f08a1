//! The public facts about a roster.

use alloy::primitives::B256;
use holdfast_protocol::Challenge;
use holdfast_protocol::vault::{Roster, Statement};
use serde::{Deserialize, Serialize};

use crate::{Error, Version};

/// All that a verifier needs to know about the data, since each proof carries the roster. It reveals only the size.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Record {
    version: Version<2>,
    scheme: Scheme,
    /// The first half of the owner's key.
    pub epsilon: [B256; 4],
    /// The second half.
    pub delta: [B256; 4],
    /// The roster's hash.
    pub name: B256,
    /// How many chunks its shares have.
    pub chunks: u64,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
enum Scheme {
    Vault,
}

impl Record {
    pub(super) fn new(key: &[u8; 256], roster: &Roster) -> Self {
        let crate::Record { epsilon, delta, name, chunks, .. } =
            crate::Record::new(key, roster.name().into(), roster.chunks());
        Self { version: Version, scheme: Scheme::Vault, epsilon, delta, name, chunks }
    }

    /// What an audit of `samples` samples under `challenge` must prove.
    pub fn statement(&self, samples: u32, challenge: Challenge) -> Result<Statement, Error> {
        let record = crate::Record {
            version: Version,
            epsilon: self.epsilon,
            delta: self.delta,
            name: self.name,
            chunks: self.chunks,
        };
        record.statement(samples, challenge).map(Statement::from_chain)
    }
}
