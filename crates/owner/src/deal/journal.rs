//! Remembers the shares of an unfinished `put` or `repair`, so that the next run need not upload them again.

use alloy::primitives::Address;
use holdfast_formats::Version;
use serde::{Deserialize, Serialize};

use crate::local::Local;
use crate::manifest::Manifest;
use crate::share::packer::Share;

#[derive(Debug, Serialize, Deserialize)]
pub(crate) struct Journal {
    pub version: Version,
    pub file: Manifest,
    pub shares: Vec<Uploaded>,
}

#[derive(Debug, Serialize, Deserialize)]
pub(crate) struct Uploaded {
    pub index: u16,
    pub provider: Address,
    pub share: Share,
}

impl Journal {
    /// A file's name is any text, so it stays out of the path.
    pub fn path(name: &str) -> String {
        format!("unfinished-{}.json", &blake3::hash(name.as_bytes()).to_hex()[..32])
    }

    pub fn read(local: &Local, name: &str) -> Option<Self> {
        local.read(&Self::path(name)).filter(|journal: &Self| journal.file.name == name)
    }
}
