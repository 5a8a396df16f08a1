//! One run's repository: it takes restic's changes, and commits them a batch at a time.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use futures::future::BoxFuture;
use parking_lot::Mutex;
use tokio::sync::watch;
use tokio_util::sync::CancellationToken;

use super::ahead::Next;
use super::commit::{commit, pack_of};
use super::files::{Batch, Cut, RepositoryFile, RunFiles, files_in};
use super::locks::Locks;
use super::open_pack::{OnSent, OpenPack};
use super::pace::{Pace, waiting_room};
use super::reads::FailedReads;
use super::{ResticOptions, ResticServer};
use crate::base::Error;
use crate::content::Spool;
use crate::holdings::Holdings;
use crate::market::{Plan, Session};
use crate::owner::Owner;
use crate::vault::{CommitOutcome, Vault, find_vault};

pub(super) struct Repository {
    pub owner: Owner,
    pub plan: Plan,
    /// This run has repaired restic's index.
    pub has_reindexed: AtomicBool,
    pub files: Mutex<RunFiles>,
    pub locks: Mutex<Locks>,
    pub failed_reads: Mutex<FailedReads>,
    pub spool: Spool,
    /// Ends the commit that is under way, and the server.
    pub stop: CancellationToken,
    /// Why no more changes are taken.
    pub failure: Mutex<Option<Error>>,
    /// Fires with that.
    pub failed: CancellationToken,
    /// The last commit. It is locked while one is under way.
    pub last: tokio::sync::Mutex<Option<CommitOutcome>>,
    /// The pack whose parts have gone ahead, if any. Only a holder of `last` takes it out.
    pub open: Mutex<Option<OpenPack>>,
    /// The owner has been told why packs stay small.
    pub has_warned: AtomicBool,
    /// The vault's index was stale when the run began, so a backup repairs it first.
    began_stale: bool,
    /// The run may end by deleting data, and then needs what it wrote to be on every provider, however slow.
    pub may_delete: bool,
    pub batch_bytes: u64,
    pub pack_bytes: u64,
    pace: Arc<watch::Sender<Pace>>,
}

impl Repository {
    pub fn new(owner: Owner, options: &ResticOptions, vault: Option<&Vault>) -> Self {
        let pack_bytes = options.pack_bytes.clamp(1, ResticServer::MAX_PACK_BYTES);
        let files = RunFiles::new(vault.map(|vault| files_in(vault, &owner)).unwrap_or_default());
        let config = files.get("config").map(|file| file.hash).unwrap_or_default();
        Self {
            has_reindexed: false.into(),
            files: files.into(),
            locks: Locks::new(&owner.state.folder, config).into(),
            failed_reads: Mutex::default(),
            spool: Spool::new(owner.state.folder.clone()),
            stop: CancellationToken::new(),
            failure: Mutex::default(),
            failed: CancellationToken::new(),
            last: Default::default(),
            began_stale: vault.is_some_and(|vault| vault.catalog.stale_index),
            pace: Arc::default(),
            open: Mutex::default(),
            has_warned: false.into(),
            may_delete: !options.adds_snapshots,
            batch_bytes: options.batch_bytes.clamp(1, ResticServer::MAX_BATCH_BYTES).min(pack_bytes),
            pack_bytes,
            owner,
            plan: options.plan.clone(),
        }
    }

    /// Keeps the first `error` for the end of the run.
    pub fn fail(&self, error: Error) {
        self.failure.lock().get_or_insert(error);
        self.failed.cancel();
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
            tokio::spawn(self.clone().commit(Cut::FullBatch));
        }
    }

    /// After the commit that is under way, commits what is pending.
    pub fn commit(self: Arc<Self>, cut: Cut) -> BoxFuture<'static, ()> {
        // Boxed, since an open pack's timer calls it again.
        Box::pin(self.take_batch(cut))
    }

    async fn take_batch(self: Arc<Self>, cut: Cut) {
        let mut last = self.last.lock().await;
        let size = self.files.lock().uncut_bytes;
        if cut == Cut::FullBatch && size < self.batch_bytes || self.failed.is_cancelled() {
            return;
        }
        let mut open = self.open.lock().take();
        let Some(batch) = self.files.lock().cut(cut) else { return };
        self.pace.send_replace(Pace { batch: Some((size, 0)), ..Pace::default() });
        let sending = async {
            if cut == Cut::FullBatch && self.send_ahead(&batch, &mut open).await? == Next::Nothing {
                *self.open.lock() = open;
                return Ok(None);
            }
            self.send(&batch, open).await.map(Some)
        };
        match self.stop.run_until_cancelled(sending).await {
            Some(Ok(Some(mut done))) => {
                // A run is taken back to before its first commit that lost something. An index can be made again.
                let deletes = batch.changes.iter().any(|(path, file)| file.is_none() && !path.starts_with("index/"));
                done.undo = last.as_ref().and_then(|earlier| earlier.undo).or(done.undo.filter(|_| deletes));
                if done.unreadable.is_empty() {
                    done.unreadable = last.take().map(|earlier| earlier.unreadable).unwrap_or_default();
                }
                self.files.lock().note_committed(batch);
                self.relocate(&done.vault);
                *last = Some(done);
            }
            Some(Err(error)) => self.fail(error),
            Some(Ok(None)) | None => {}
        }
        self.pace.send_replace(Pace::default());
    }

    async fn send(&self, batch: &Batch, open: Option<OpenPack>) -> Result<CommitOutcome, Error> {
        if batch.changes.iter().any(|(_, file)| file.is_none()) {
            self.failed_reads.lock().require_no_doubt()?;
        }
        let pack = match open.filter(|open| open.parts.bytes > 0) {
            Some(mut open) => {
                open.parts.await_holders(&self.owner).await;
                open.close(batch, self.on_sent()).await?
            }
            None => pack_of(batch, self.on_sent()),
        };
        let (session, holdings) = self.take_turn().await?;
        commit(self, session, holdings, batch, pack).await
    }

    /// Waits for the home's other commands, and lets restic write ahead meanwhile.
    pub async fn take_turn(&self) -> Result<(Session<'_>, Holdings), Error> {
        let state = &self.owner.state;
        if state.is_locked() {
            self.pace.send_modify(|pace| pace.waiting_room = waiting_room(&state.folder));
        }
        let turn = Holdings::begin(&self.owner).await;
        self.pace.send_modify(|pace| pace.waiting_room = 0);
        turn
    }

    /// Lets restic write more as the batch goes out.
    pub fn on_sent(&self) -> OnSent {
        let pace = self.pace.clone();
        Arc::new(move |bytes| pace.send_modify(|pace| pace.batch.iter_mut().for_each(|(_, sent)| *sent += bytes)))
    }

    /// The vault as it is by now. None if that cannot be found out, and the run goes on with what it knows.
    pub async fn current_vault(&self) -> Option<Arc<Vault>> {
        find_vault(&self.owner, None).await.ok()?.vault().cloned()
    }

    /// Takes the places that the run's files have in `vault`.
    pub fn relocate(&self, vault: &Vault) {
        let newer = files_in(vault, &self.owner);
        self.files.lock().relocate(newer);
    }

    /// Takes in what other runs have committed, before restic has looked at the backups. It may have waited for their lock.
    pub async fn catch_up(&self, adds_snapshots: bool) {
        let _no_commit = self.last.lock().await;
        let Some(vault) = self.current_vault().await else { return };
        // A backup would trust an index that has become stale, or repair one that another backup has just repaired and is
        // using. On the older files, its commit fails instead.
        let expects_stale = self.began_stale && !self.has_reindexed.load(Ordering::SeqCst);
        if !adds_snapshots || vault.catalog.stale_index == expects_stale {
            let newer = files_in(&vault, &self.owner);
            self.files.lock().catch_up(newer);
        }
    }

    /// The same at any time, for a run that only reads.
    pub async fn follow(&self) {
        let Some(vault) = self.current_vault().await else { return };
        let newer = files_in(&vault, &self.owner);
        self.files.lock().follow(newer);
        self.failed_reads.lock().forgive();
    }
}
