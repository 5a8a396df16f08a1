//! What a commit notes before it acts, so that running its command again finishes it, and does nothing twice.

use alloy::primitives::{Address, B64, B256};
use holdfast_formats::{Version, unix_time};
use serde::{Deserialize, Serialize};

use super::catalog::{Entry, Pack};
use crate::Error;
use crate::local::Local;

const FILE: &str = "commit.json";
/// After this long the same words are a new command, and providers may have dropped its uploads.
const SECONDS_KEPT: u64 = 24 * 60 * 60;

#[derive(Debug, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub(super) struct Journal {
    version: Version,
    /// The hash of what the command was asked to do.
    intent: B256,
    written_at: u64,
    /// What the catalog calls this commit.
    pub commit: B64,
    /// The pack that it adds, once that has been read to its end.
    pub pack: Option<Pack>,
    pub uploads: Vec<Upload>,
    /// The K and N that those were coded for.
    coding: (u16, u16),
}

/// A share that a provider has taken, and that no deal lists yet.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) struct Upload {
    pub provider: Address,
    pub slot: u16,
    pub pack: B64,
    pub share: Entry,
}

impl Journal {
    pub fn new(intent: &str) -> Self {
        let (intent, commit) = (blake3::hash(intent.as_bytes()).as_bytes().into(), rand::random::<[u8; 8]>().into());
        Self { version: Version, intent, written_at: 0, commit, pack: None, uploads: Vec::new(), coding: (0, 0) }
    }

    /// What an interrupted run with the same `intent` left, or else a new one.
    pub fn open(local: &Local, intent: &str) -> Self {
        let new = Self::new(intent);
        let is_this = |old: &Self| old.intent == new.intent && unix_time().abs_diff(old.written_at) < SECONDS_KEPT;
        local.read(FILE).filter(is_this).unwrap_or(new)
    }

    pub fn write(&mut self, local: &Local) -> Result<(), Error> {
        self.written_at = unix_time();
        local.write(FILE, self)
    }

    pub fn remove(local: &Local) {
        local.remove(FILE);
    }

    /// Forgets uploads that were coded for another vault, which this one has replaced.
    pub fn use_coding(&mut self, needed: u16, total: u16) {
        if std::mem::replace(&mut self.coding, (needed, total)) != (needed, total) {
            self.uploads.clear();
        }
    }

    pub fn share(&self, provider: Address, slot: u16, pack: B64) -> Option<Entry> {
        let is_it = |upload: &&Upload| (upload.pack, upload.slot, upload.provider) == (pack, slot, provider);
        self.uploads.iter().find(is_it).map(|upload| upload.share)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_sample_opens_and_is_too_old_to_count_only_by_its_date() {
        let (mut sample, folder): (Journal, _) = (Local::samples().read(FILE).unwrap(), tempfile::tempdir().unwrap());
        assert_eq!((sample.uploads.len(), sample.pack.as_ref().unwrap().objects.len()), (3, 1));
        let local = Local { folder: folder.path().into() };
        (sample.intent, sample.written_at) = (Journal::new("put").intent, unix_time() - SECONDS_KEPT);
        local.write(FILE, &sample).unwrap();
        assert_ne!(Journal::open(&local, "put").commit, sample.commit);
        sample.write(&local).unwrap();
        assert_eq!(["put", "rm"].map(|intent| Journal::open(&local, intent).commit == sample.commit), [true, false]);

        sample.use_coding(2, 3);
        assert_eq!(sample.uploads.len(), 3);
        sample.use_coding(1, 3);
        assert!(sample.uploads.is_empty());
    }
}
