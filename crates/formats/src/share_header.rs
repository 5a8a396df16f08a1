//! The start of an upload, under either scheme.

use alloy::primitives::{Address, B256};

use crate::layout::{self, Scheme, TagLayout};
use crate::{Error, Header, vault};

/// The header of a share's tag file.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum ShareHeader {
    /// Version 1.
    Paper(Header),
    /// Version 2.
    Vault(vault::Header),
}

impl ShareHeader {
    /// This much of a header tells its whole size.
    pub const PREFIX_BYTES: usize = layout::PREFIX_BYTES;

    /// The size of the header that starts with `prefix`.
    pub fn size_from(prefix: &[u8]) -> Result<usize, Error> {
        let size_under = |scheme: Scheme| Ok(scheme.header_bytes(scheme.read_prefix(&mut &*prefix)?));
        match size_under(Scheme::Paper) {
            Err(Error::VaultTags) => size_under(Scheme::Vault),
            other => other,
        }
    }

    /// Reads the header at the start of `bytes`.
    pub fn decode(bytes: &[u8]) -> Result<Self, Error> {
        match Header::decode(bytes) {
            Err(Error::VaultTags) => vault::Header::decode(bytes).map(Self::Vault),
            other => other.map(Self::Paper),
        }
    }

    /// The header's bytes.
    pub fn encode(&self) -> Vec<u8> {
        match self {
            Self::Paper(header) => header.encode(),
            Self::Vault(header) => header.encode(),
        }
    }

    /// Where the share's chunks and tags lie.
    pub fn layout(&self) -> TagLayout {
        match self {
            Self::Paper(header) => header.layout(),
            Self::Vault(header) => header.layout(),
        }
    }

    /// What a provider proves with, encoded.
    pub fn powers(&self) -> &[u8] {
        match self {
            Self::Paper(header) => &header.powers,
            Self::Vault(header) => &header.powers,
        }
    }

    /// What a provider files the share under, if `owner` uploads it.
    pub fn share_id(&self, owner: Address) -> B256 {
        match self {
            Self::Paper(header) => header.share_id(owner),
            Self::Vault(header) => vault::share_id(owner, &header.key, header.name),
        }
    }
}
