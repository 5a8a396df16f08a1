//! What a command notes before it acts, so that running it again finishes it and buys nothing twice.

use alloy::primitives::{Address, B256, U128};
use holdfast_formats::Version;
use serde::{Deserialize, Serialize};

use crate::Error;
use crate::local::Local;
use crate::manifest::{Manifest, Share};

/// The shares of an unfinished `put` or `repair`, which the next run need not upload again.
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
    /// The provider's listed price when it was chosen.
    #[serde(default)]
    pub price: Option<U128>,
}

impl Journal {
    /// A file's name is any text, so it stays out of the path.
    fn path(name: &str) -> String {
        format!("unfinished-{}.json", &blake3::hash(name.as_bytes()).to_hex()[..32])
    }

    pub fn read(local: &Local, name: &str) -> Option<Self> {
        local.read(&Self::path(name)).filter(|journal: &Self| journal.file.name == name)
    }

    pub fn write(&self, local: &Local) -> Result<(), Error> {
        local.write(&Self::path(&self.file.name), self)
    }

    pub fn remove(local: &Local, name: &str) {
        local.remove(&Self::path(name));
    }
}

/// The deals that this home's last command began, as opposed to those of another home with the same secret.
#[derive(Debug, Default, Serialize, Deserialize)]
pub(super) struct Pending {
    version: Version,
    deals: Vec<B256>,
}

impl Pending {
    const PATH: &str = "pending.json";

    pub fn read(local: &Local) -> Self {
        local.read(Self::PATH).unwrap_or_default()
    }

    pub fn has(&self, deal: B256) -> bool {
        self.deals.contains(&deal)
    }

    pub fn add(&mut self, local: &Local, deal: B256) -> Result<(), Error> {
        self.deals.push(deal);
        local.write(Self::PATH, self)
    }

    pub fn clear(&mut self, local: &Local) {
        self.deals.clear();
        local.remove(Self::PATH);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_sample_opens_and_so_does_an_upload_that_was_noted_without_a_price() {
        assert_eq!(Pending::read(&Local::samples()).deals.len(), 4);
        let released =
            serde_json::json!({ "index": 1, "provider": Address::ZERO, "share": { "name": B256::ZERO, "chunks": 2 } });
        assert_eq!(serde_json::from_value::<Uploaded>(released).unwrap().price, None);
    }
}
