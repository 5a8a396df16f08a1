//! The shares that one deal covers. The two schemes differ here, in the tagger and in the keys.

use alloy::primitives::{Bytes, U256};
use alloy::sol_types::SolValue;
use holdfast_chain::abi::Terms;
use holdfast_formats::{Scheme, api};
use holdfast_protocol::{Statement, vault};

use crate::base::{Error, Keys, Share, VaultError};

/// Never empty.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) enum Roster {
    /// One share that never changes, whose name and size are the deal's.
    Paper(Share),
    Vault(vault::Roster),
}

impl Roster {
    /// Under the paper's scheme there is one of `shares`.
    pub fn new(scheme: Scheme, mut shares: impl Iterator<Item = Share>) -> Result<Self, Error> {
        let roster = if scheme == Scheme::Vault {
            let entries = shares.map(|share| vault::Share::new(share.vault_name(), share.chunks));
            entries.collect::<Result<Vec<_>, _>>().and_then(vault::Roster::new).ok().map(Self::Vault)
        } else {
            shares.next().map(Self::Paper)
        };
        roster.ok_or(Error::Vault(VaultError::BadCatalog("a slot has a roster that no deal can have")))
    }

    fn chunks(&self) -> u64 {
        match self {
            Self::Paper(share) => share.chunks,
            Self::Vault(roster) => roster.chunks(),
        }
    }

    /// `terms`, made to cover these shares under the key that tagged them.
    pub fn cover(&self, keys: &Keys, terms: Terms) -> Terms {
        let (name, key) = match self {
            Self::Paper(share) => (share.name, keys.public.to_bytes()),
            Self::Vault(roster) => (roster.name().into(), keys.vault().public.to_bytes()),
        };
        let word = |at: usize| U256::from_be_slice(&key[32 * at..][..32]);
        Terms { name, chunks: self.chunks(), epsilon: [0, 1, 2, 3].map(word), delta: [4, 5, 6, 7].map(word), ..terms }
    }

    /// Whether `proof` answers `statement` about these shares.
    pub fn is_proved(&self, statement: Statement, proof: &[u8]) -> bool {
        match self {
            Self::Paper(_) => holdfast_protocol::verify(&statement, proof),
            Self::Vault(_) => vault::verify(&vault::Statement::from_chain(statement), proof),
        }
    }

    /// The deal with these `terms`, as a provider is told of it.
    pub fn message(&self, terms: &Terms) -> api::vault::EncodedDeal {
        let roster = if let Self::Vault(roster) = self { roster.to_bytes().into() } else { Bytes::new() };
        api::vault::EncodedDeal { terms: terms.abi_encode().into(), roster }
    }
}
