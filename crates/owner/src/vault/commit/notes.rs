//! What a commit notes before it acts, so that running its command again finishes it, and does nothing twice.

use alloy::primitives::{Address, B64, B256};
use holdfast_formats::{Version, unix_time};
use serde::{Deserialize, Serialize};

use crate::base::{Coding, Error, StateFolder};
use crate::market::Journal;
use crate::vault::catalog::{Pack, StoredShare};
use crate::vault::state::Vault;

const KIND: &str = "commit";
/// After this long the same words are a new command, and providers may have dropped its uploads.
const SECONDS_KEPT: u64 = 24 * 60 * 60;

#[derive(Debug, Default, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub(super) struct CommitNotes {
    version: Version,
    /// The hash of what the command was asked to do.
    intent: B256,
    written_at: u64,
    /// What the catalog calls this commit.
    pub commit: B64,
    /// The pack that it adds, once that has been read to its end.
    pub pack: Option<Pack>,
    pub uploads: Vec<UploadNote>,
    /// The K and N that those were coded for.
    coding: (u16, u16),
    /// For a renewal, the end of the term that it buys.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub until: Option<u64>,
    /// For a removal, the names of its objects.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub removes: Vec<String>,
    /// Only its brief was noted, which does not have those names.
    #[serde(skip)]
    pub is_brief: bool,
}

/// What is noted on a full disk: the fields `written_at`, `commit` and `until`.
#[derive(Serialize, Deserialize)]
struct Brief(u64, B64, Option<u64>);

/// A share that a provider has taken, and that no deal lists yet.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) struct UploadNote {
    pub provider: Address,
    pub slot: u16,
    pub pack: B64,
    pub share: StoredShare,
}

fn is_outdated(written_at: u64) -> bool {
    unix_time().abs_diff(written_at) >= SECONDS_KEPT
}

impl CommitNotes {
    pub fn new(intent: &str) -> Self {
        Self {
            intent: blake3::hash(intent.as_bytes()).as_bytes().into(),
            commit: rand::random::<[u8; 8]>().into(),
            ..Self::default()
        }
    }

    /// What an interrupted run with the same `intent` left, or else new notes.
    pub fn open(state: &StateFolder, intent: &str) -> Self {
        let new = Self::new(intent);
        let mut all = Journal::<Self>::all(state, KIND).into_iter().filter_map(|journal| journal.read());
        let brief = new.journal(state).read_brief();
        let notes = all.find(|old| old.intent == new.intent && !is_outdated(old.written_at)).unwrap_or(new);
        match brief {
            Some(Brief(written_at, commit, until)) if !is_outdated(written_at) => {
                Self { written_at, commit, until, is_brief: true, ..notes }
            }
            _ => notes,
        }
    }

    fn journal(&self, state: &StateFolder) -> Journal<Self> {
        Journal::named(state, &format!("{KIND}-{:x}", self.intent))
    }

    /// Whether `vault` has this commit. A catalog lists only its last commits, so a renewal also goes by the term.
    pub fn is_done_in(&self, vault: &Vault) -> bool {
        vault.catalog.commits.contains(&self.commit)
            || self.until.is_some_and(|until| vault.catalog.rules.until >= until)
    }

    /// Fails only if what could not be written is needed to run the command again safely.
    pub fn write(&mut self, state: &StateFolder) -> Result<(), Error> {
        self.written_at = unix_time();
        let journal = self.journal(state);
        let at_least_brief = || journal.write_or_brief(self, &Brief(self.written_at, self.commit, self.until));
        if self.pack.is_some() {
            journal.write(self).map_err(Error::risking("an interrupted upload could not be finished"))
        } else if self.until.is_some() {
            at_least_brief().map_err(Error::risking("a renewal that is interrupted could be paid for twice"))
        } else if !self.removes.is_empty() {
            at_least_brief().map_err(Error::risking("a second run could remove another file of the same name"))
        } else {
            // The vault shows what a repair has mended, so without its notes it only uploads again.
            journal.write(self).or(Ok(()))
        }
    }

    /// Removes these notes, and those of any command that was never run again.
    pub fn remove(&self, state: &StateFolder) {
        self.journal(state).remove();
        let is_over = |journal: &Journal<Self>| match journal.read_brief() {
            Some(Brief(written_at, ..)) => is_outdated(written_at),
            None => journal.read().is_none_or(|it| it.intent == self.intent || is_outdated(it.written_at)),
        };
        Journal::all(state, KIND).into_iter().filter(is_over).for_each(|journal| journal.remove());
    }

    /// Forgets uploads that were coded for another vault, which this one has replaced.
    pub fn use_coding(&mut self, Coding { needed, total }: Coding) {
        if std::mem::replace(&mut self.coding, (needed, total)) != (needed, total) {
            self.uploads.clear();
        }
    }

    pub fn share(&self, provider: Address, slot: u16, pack: B64) -> Option<StoredShare> {
        let is_it = |upload: &&UploadNote| (upload.pack, upload.slot, upload.provider) == (pack, slot, provider);
        self.uploads.iter().find(is_it).map(|upload| upload.share)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::vault::fixture::{catalog, running, vault};

    #[test]
    fn the_sample_opens_and_is_too_old_to_count_only_by_its_date() {
        let mut sample: CommitNotes = StateFolder::samples().read("commit.json").unwrap();
        assert_eq!((sample.uploads.len(), sample.pack.as_ref().unwrap().objects.len()), (3, 1));
        let folder = tempfile::tempdir().unwrap();
        let state = StateFolder { folder: folder.path().into() };
        sample.intent = CommitNotes::new("put").intent;
        let counts = [SECONDS_KEPT, 0].map(|age| {
            sample.written_at = unix_time() - age;
            state.write("commit.json", &sample).unwrap();
            ["put", "rm"].map(|intent| CommitNotes::open(&state, intent).commit == sample.commit)
        });
        assert_eq!(counts, [[false, false], [true, false]]);

        sample.use_coding(Coding { needed: 2, total: 3 });
        assert_eq!(sample.uploads.len(), 3);
        sample.use_coding(Coding { needed: 1, total: 3 });
        assert!(sample.uploads.is_empty());
    }

    #[test]
    fn a_renewal_is_known_by_its_term_when_other_commits_have_pushed_it_off_the_list() {
        let vault = vault(catalog(), |_| running(0));
        let is_done = |until| CommitNotes { until, ..CommitNotes::new("renew") }.is_done_in(&vault);
        assert_eq!([None, Some(190), Some(191)].map(is_done), [false, true, false]);
    }
}
