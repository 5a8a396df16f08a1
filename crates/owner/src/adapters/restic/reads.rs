//! What restic is told when a file cannot be read. Unless an error is final, it asks again for 15 minutes, for each file.
//!
//! If the providers say that some data is gone, restic is told at once. If they do not answer, it may try for five
//! minutes in all. Such a run deletes nothing, since the data may come back.

use std::collections::{BTreeMap, HashMap};
use std::ops::Range;
use std::time::{Duration, Instant};

use alloy::primitives::Address;

use super::repository::Repository;
use crate::base::{DataError, Details, Error};
use crate::vault::Vault;

/// How long a run waits for providers that do not answer, over all its files.
const PATIENCE: Duration = Duration::from_secs(5 * 60);
const WHOLE_FILE: Range<u64> = 0..u64::MAX;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum ReadFailure {
    /// Another try may succeed.
    Passing,
    /// The providers have answered, and do not have it.
    Gone,
    /// They have not answered for too long.
    OutOfReach,
}

/// The reads that have failed in one run, by path.
#[derive(Default)]
pub(super) struct FailedReads {
    /// Since when each file has failed that may yet be there.
    in_doubt: HashMap<String, Instant>,
    /// The parts of files that are refused without another try. A read that breaks off halfway gets no status otherwise.
    refused: HashMap<String, (Vec<Range<u64>>, ReadFailure)>,
    /// What the owner is told at the end.
    causes: BTreeMap<String, String>,
}

impl FailedReads {
    pub fn refusal(&self, path: &str, range: &Range<u64>) -> Option<ReadFailure> {
        let (parts, failure) = self.refused.get(path)?;
        parts.iter().any(|part| part.start < range.end && range.start < part.end).then_some(*failure)
    }

    pub fn note_success(&mut self, path: &str) {
        self.in_doubt.remove(path);
    }

    fn note_gone(&mut self, path: &str, parts: Vec<Range<u64>>, cause: Option<String>) -> ReadFailure {
        self.in_doubt.remove(path);
        self.refused.insert(path.to_owned(), (parts, ReadFailure::Gone));
        self.causes.extend(cause.map(|cause| (path.to_owned(), cause)));
        ReadFailure::Gone
    }

    fn note_doubt(&mut self, path: &str, cause: String, now: Instant) -> ReadFailure {
        self.in_doubt.entry(path.to_owned()).or_insert(now);
        if self.in_doubt.values().all(|since| now.duration_since(*since) < PATIENCE) {
            return ReadFailure::Passing;
        }
        self.refused.insert(path.to_owned(), (vec![WHOLE_FILE], ReadFailure::OutOfReach));
        self.causes.insert(path.to_owned(), cause);
        ReadFailure::OutOfReach
    }

    /// Gives every file a new try, for a run that lasts for days.
    pub fn forgive(&mut self) {
        self.in_doubt.clear();
        self.refused.clear();
    }

    /// Whether restic has got all that it asked for, if only at a later try.
    pub fn is_empty(&self) -> bool {
        self.in_doubt.is_empty() && self.refused.is_empty()
    }

    /// The files that were refused for good.
    pub fn error(&self) -> Option<Error> {
        let causes: Vec<String> = self.causes.iter().map(|(path, cause)| format!("{path}: {cause}")).collect();
        (!causes.is_empty()).then(|| DataError::RepositoryUnreadable(Details(causes)).into())
    }

    /// Fails if restic has missed a file that may yet be there. Its repairs delete what they cannot read.
    pub fn require_no_doubt(&self) -> Result<(), DataError> {
        let paths: Vec<String> = self.in_doubt.keys().cloned().collect();
        if paths.is_empty() { Ok(()) } else { Err(DataError::RepositoryUnreadable(Details(paths))) }
    }
}

impl Repository {
    /// Finds out why the file at `path` gave this `error`. A merge may have moved it, or a repair its shares.
    pub async fn diagnose(&self, path: &str, error: Error) -> ReadFailure {
        let ui = &self.owner.ui;
        let vault = self.current_vault().await;
        if let Some(vault) = &vault {
            self.relocate(vault);
            match self.lost_parts(vault, path).await {
                None => {
                    ui.warn(&format!("another run has removed {path} since this one began"));
                    return self.failed_reads.lock().note_gone(path, vec![WHOLE_FILE], None);
                }
                Some(parts) if !parts.is_empty() => {
                    return self.failed_reads.lock().note_gone(path, parts, Some(error.to_string()));
                }
                Some(_) => {}
            }
        }
        let failure = self.failed_reads.lock().note_doubt(path, error.to_string(), Instant::now());
        if failure == ReadFailure::Passing {
            ui.note(&format!("restic will try again, since {error}"));
        }
        failure
    }

    /// The parts of the file that are lost by the word of every provider in good standing. None if `vault` has no such file.
    async fn lost_parts(&self, vault: &Vault, path: &str) -> Option<Vec<Range<u64>>> {
        let (pack, object) = vault.catalog.objects().find(|(_, object)| object.part.as_deref() == Some(path))?;
        let slots = vault.catalog.slots.iter().filter(|slot| vault.strikes_left(slot) > 0);
        let expected: Vec<Address> = slots.map(|slot| slot.deal.terms.provider).collect();
        let file = object.offset..object.offset + object.size;
        let scan = vault.scan(&self.owner, pack, vec![file.clone()], &expected).await.unwrap_or_default();
        let overlapping = scan.ranges.into_iter().filter(|lost| lost.start < file.end && file.start < lost.end);
        Some(overlapping.map(|lost| lost.start.saturating_sub(file.start)..lost.end - file.start).collect())
    }
}

#[cfg(test)]
mod tests {
    use super::ReadFailure::*;
    use super::*;

    #[test]
    fn silence_is_waited_out_once_for_all_files_and_never_counts_as_loss() {
        let mut reads = FailedReads::default();
        let start = Instant::now();
        assert_eq!(reads.note_doubt("back", String::new(), start), Passing);
        reads.note_success("back");
        assert!(reads.is_empty());

        let failures = [("a", 1), ("a", 2), ("b", 2)]
            .map(|(path, waits)| reads.note_doubt(path, "it is down".to_owned(), start + PATIENCE * waits));
        assert_eq!(failures, [Passing, OutOfReach, OutOfReach]);
        assert_eq!(reads.refusal("b", &(0..1)), Some(OutOfReach));
        assert!(reads.require_no_doubt().is_err() && reads.error().unwrap().to_string().contains("b: it is down"));
    }

    #[test]
    fn only_the_lost_part_of_a_file_is_refused() {
        let mut reads = FailedReads::default();
        reads.note_gone("a", vec![10..20, 40..50], Some(String::new()));
        assert_eq!(
            [0..10, 0..11, 19..30, 20..40].map(|range| reads.refusal("a", &range)),
            [None, Some(Gone), Some(Gone), None]
        );
        assert!(reads.require_no_doubt().is_ok() && !reads.is_empty() && reads.refusal("b", &(0..99)).is_none());
    }
}
