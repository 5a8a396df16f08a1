//! One run's repository: it takes restic's changes, and commits them a batch at a time.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicUsize};

use parking_lot::Mutex;
use tokio::sync::watch;
use tokio_util::sync::CancellationToken;

use super::commit::commit;
use super::files::{RepositoryFile, RunFiles, files_in};
use crate::base::Error;
use crate::content::Spool;
use crate::market::Plan;
use crate::owner::Owner;
use crate::vault::{CommitOutcome, find_vault};

/// While a batch goes out, restic gets to write half of one at once, and then half of what has been sent. It gives up on
/// a request that stands still for five minutes, and this way none does.
#[derive(Clone, Copy, Default)]
struct Pace {
    /// The bytes of the batch that is going out, and how many of them have.
    batch: Option<(u64, u64)>,
    /// Since that batch was cut.
    received: u64,
}

impl Pace {
    fn has_room(self, batch_bytes: u64) -> bool {
        self.batch.is_none_or(|(size, sent)| self.received < (batch_bytes + sent.min(size)) / 2)
    }
}

pub(super) struct Repository {
    pub owner: Owner,
    pub plan: Plan,
    /// This run has repaired restic's index.
    pub has_reindexed: AtomicBool,
    pub files: Mutex<RunFiles>,
    pub spool: Spool,
    /// Ends the commit that is under way, and the server.
    pub stop: CancellationToken,
    /// Why no more changes are taken.
    pub failure: Mutex<Option<Error>>,
    /// The last commit. It is locked while one is under way.
    pub last: tokio::sync::Mutex<Option<CommitOutcome>>,
    /// The reads that have failed, were given up or are under way.
    pub unfinished_reads: AtomicUsize,
    batch_bytes: u64,
    pace: Arc<watch::Sender<Pace>>,
}

impl Repository {
    pub fn new(owner: Owner, plan: Plan, files: RunFiles, batch_bytes: u64) -> Self {
        let spool = Spool::new(owner.state.folder.clone());
        let (has_reindexed, stop, failure, last, unfinished_reads, pace) = Default::default();
        Self {
            owner,
            plan,
            has_reindexed,
            files: files.into(),
            spool,
            stop,
            failure,
            last,
            unfinished_reads,
            batch_bytes,
            pace,
        }
    }

    /// Keeps the first `error` for the end of the run.
    pub fn fail(&self, error: Error) {
        self.failure.lock().get_or_insert(error);
    }

    pub fn has_failed(&self) -> bool {
        self.failure.lock().is_some()
    }

    /// Waits until restic may write so many more `bytes`.
    pub async fn admit(&self, bytes: u64) {
        // The sender lives as long as this does.
        let _ = self.pace.subscribe().wait_for(|pace| pace.has_room(self.batch_bytes)).await;
        self.pace.send_if_modified(|pace| {
            pace.received += bytes;
            false
        });
    }

    /// Takes a change, and starts a commit if enough has gathered.
    pub fn change(self: &Arc<Self>, path: &str, file: Option<RepositoryFile>) {
        let mut files = self.files.lock();
        files.change(path, file);
        if files.uncut_bytes >= self.batch_bytes {
            tokio::spawn(self.clone().commit(self.batch_bytes));
        }
    }

    /// After the commit that is under way, commits all that is pending, if at least so many bytes have been written.
    pub async fn commit(self: Arc<Self>, least_bytes: u64) {
        let mut last = self.last.lock().await;
        let size = self.files.lock().uncut_bytes;
        if size < least_bytes || self.has_failed() {
            return;
        }
        let Some(batch) = self.files.lock().cut() else { return };
        self.pace.send_replace(Pace { batch: Some((size, 0)), received: 0 });
        let pace = self.pace.clone();
        let sent = move |bytes| pace.send_modify(|pace| pace.batch.iter_mut().for_each(|(_, sent)| *sent += bytes));
        match self.stop.run_until_cancelled(commit(&self, &batch, sent)).await {
            Some(Ok(mut done)) => {
                // A run is taken back to before its first commit that lost something. An index can be made again.
                let deletes = batch.changes.iter().any(|(path, file)| file.is_none() && !path.starts_with("index/"));
                done.undo = last.as_ref().and_then(|earlier| earlier.undo).or(done.undo.filter(|_| deletes));
                let mut files = self.files.lock();
                files.note_committed(batch);
                files.relocate(files_in(&done.vault, &self.owner));
                *last = Some(done);
            }
            Some(Err(error)) => self.fail(error),
            None => {}
        }
        self.pace.send_replace(Pace::default());
    }

    /// Looks for the files anew after a failed download: a merge may have moved them, or a repair their shares.
    pub async fn relocate(&self) {
        if let Some(vault) = find_vault(&self.owner, None).await.ok().as_ref().and_then(|found| found.vault()) {
            self.files.lock().relocate(files_in(vault, &self.owner));
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn restic_gets_room_as_the_batch_before_goes_out_and_never_more_than_a_batch() {
        let room = |batch| (0..1000).find(|received| !Pace { batch, received: *received }.has_room(100));
        assert_eq!(
            [None, Some((100, 0)), Some((100, 40)), Some((100, 900))].map(room),
            [None, Some(50), Some(70), Some(100)]
        );
    }
}
