//! Tags a share under either scheme.

use alloy::primitives::B256;
use holdfast_formats::{Header, Scheme, ShareHeader, TAG_BYTES};
use holdfast_protocol::{ChunkSize, vault};

use crate::base::{Keys, Share};
use ::holdfast_protocol as paper;

pub(crate) enum Tagger {
    Paper(Box<paper::Tagger>),
    Vault(Box<vault::Tagger>),
}

const USABLE_S: &str = "the default s is above 1";
const FITS: &str = "the share's layout fits";

impl Tagger {
    /// Starts a share under a random name.
    pub fn fresh(keys: &Keys, scheme: Scheme) -> Self {
        let size = ChunkSize::default();
        let rng = &mut holdfast_formats::fresh_rng();
        match scheme {
            Scheme::Vault => Self::Vault(vault::Tagger::new(&keys.vault().secret, size, rng).expect(USABLE_S).into()),
            _ => Self::Paper(paper::Tagger::new(&keys.audit, size, rng).into()),
        }
    }

    /// Derives the name of a vault's share from `content`, which must determine every byte of the share. It
    /// starts at the chunk `first`.
    pub fn for_content(keys: &Keys, content: &[u8], first: u32) -> Self {
        let tagger = vault::Tagger::for_content(&keys.vault().secret, ChunkSize::default(), content);
        Self::Vault(tagger.expect(USABLE_S).starting_at(first).into())
    }

    pub fn name(&self) -> B256 {
        match self {
            Self::Paper(tagger) => tagger.name().0.into(),
            Self::Vault(tagger) => Share::in_vault(tagger.name(), 0).name,
        }
    }

    pub fn header(&self, keys: &Keys, length: u64) -> ShareHeader {
        match self {
            Self::Paper(tagger) => ShareHeader::Paper(Header::new(&keys.public, keys.powers(), tagger.name(), length)),
            Self::Vault(tagger) => {
                let key = &keys.vault().public;
                let powers = keys.vault().powers();
                ShareHeader::Vault(
                    holdfast_formats::vault::Header::new(key, powers, tagger.name(), length).expect(FITS),
                )
            }
        }
    }

    pub fn update(&mut self, bytes: &[u8]) -> Vec<[u8; TAG_BYTES]> {
        match self {
            Self::Paper(tagger) => tagger.update(bytes).into_iter().map(|tag| tag.0).collect(),
            Self::Vault(tagger) => tagger.update(bytes).expect(FITS).into_iter().map(|tag| tag.0).collect(),
        }
    }

    pub fn finish(self) -> Vec<[u8; TAG_BYTES]> {
        match self {
            Self::Paper(tagger) => tagger.finish().into_iter().map(|tag| tag.0).collect(),
            Self::Vault(tagger) => tagger.finish().into_iter().map(|tag| tag.0).collect(),
        }
    }
}
