//! Finds the damaged shares of a vault whose proof has failed, by checking each against its tags.
//!
//! A finding changes only what the provider tells the owner. The share is served and kept like any other, since its
//! good segments may be needed for the repair.
//!
//! It reads one share at a time, and pauses while an audit is being proved. A noted share is checked again at each
//! start, and when its deal is next proved, in case you have restored it. A search that a restart cuts short begins
//! again with the next failed proof.

use std::collections::{HashSet, VecDeque};
use std::sync::Arc;

use alloy::primitives::B256;
use holdfast_formats::TagLayout;
use parking_lot::Mutex;
use tokio::sync::Notify;

use crate::Error;
use crate::error::blocking;
use crate::prover::Prover;
use crate::scheme::Checker;
use crate::storage::Storage;

pub(crate) struct Scrubber {
    storage: Arc<Storage>,
    prover: Arc<Prover>,
    /// The shares that wait to be checked, each at most once.
    queue: Mutex<VecDeque<B256>>,
    has_work: Notify,
}

impl Scrubber {
    pub fn new(storage: Arc<Storage>, prover: Arc<Prover>) -> Self {
        Self { storage, prover, queue: Mutex::default(), has_work: Notify::new() }
    }

    /// Has each of `shares` checked in the background.
    pub fn check_later(&self, shares: impl IntoIterator<Item = B256>) {
        let mut queue = self.queue.lock();
        let waiting: HashSet<B256> = queue.iter().copied().collect();
        queue.extend(shares.into_iter().filter(|id| !waiting.contains(id)));
        self.has_work.notify_one();
    }

    /// Runs until the daemon stops.
    pub async fn run(self: Arc<Self>) {
        // The operator may have restored a share while the daemon was down.
        self.check_later(self.storage.index.damaged_shares());
        loop {
            let next = self.queue.lock().pop_front();
            let Some(id) = next else {
                self.has_work.notified().await;
                continue;
            };
            if let Err(error) = self.examine(id).await {
                tracing::warn!(share = %id, %error, "cannot check a share, or cannot save the finding");
            }
        }
    }

    /// Checks the share `id`, and notes what came of that.
    async fn examine(&self, id: B256) -> Result<(), Error> {
        let Storage { index, store, .. } = &*self.storage;
        let Some(share) = index.share(id) else { return Ok(()) };
        match self.check_tags(id, share.layout()?).await {
            Ok(()) => {
                if index.note_share_damage(id, false) {
                    store.delete_damage_note(id).await?;
                    tracing::info!(share = %id, "a damaged share is whole again");
                }
            }
            // The answer to a roster looks for missing files itself, so they count only for as long as they are missing.
            Err(Error::Store(object_store::Error::NotFound { .. })) => {}
            Err(error) if error.is_outage(store.is_remote()) => return Err(error),
            Err(error) => {
                if index.note_share_damage(id, true) {
                    let saved = store.put_damage_note(id).await;
                    tracing::error!(share = %id, owner = %share.owner, %error, "found a damaged share");
                    saved?;
                }
            }
        }
        Ok(())
    }

    /// The check that an upload gets, on what the store has. It makes way for audits before each MiB.
    async fn check_tags(&self, id: B256, layout: TagLayout) -> Result<(), Error> {
        let store = &self.storage.store;
        self.prover.wait_for_audits().await;
        let header = store.header(id, layout).await?;
        let mut checker = blocking(move || Checker::new(&header)).await?;
        for group in layout.groups() {
            self.prover.wait_for_audits().await;
            let (tags, data) = store.group(id, layout, group).await?;
            checker = blocking(move || checker.update(&data, &tags).map(|()| checker)).await?;
        }
        blocking(move || checker.finish()).await
    }
}
