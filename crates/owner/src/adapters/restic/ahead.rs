//! Sends a batch to the providers ahead of its commit, as a part of a pack that goes on growing.

use std::io::Write;
use std::sync::Arc;
use std::sync::atomic::Ordering;

use tokio_util::task::AbortOnDropHandle;

use super::files::{Batch, Cut, FileContent};
use super::growth::{BATCHES_AHEAD, full_bytes, keeps_packs_small, may_grow, open_for};
use super::open_pack::{ORIGIN, OpenPack};
use super::repository::Repository;
use crate::base::Error;
use crate::transfer::Coded;
use crate::vault::{Commit, Draft, Lookup, NewPack, Object, Outlook, SentParts};

/// The objects that a pack would have after some more batches like its last.
fn later_objects(batch: &Batch) -> Vec<Object> {
    let last = batch.written().filter(|(_, file)| !matches!(file.content, FileContent::Sent));
    let last: Vec<_> = last.collect();
    let more = std::iter::repeat_n(last, BATCHES_AHEAD).flatten();
    batch.written().chain(more).map(|(path, file)| file.object(path)).collect()
}

/// What is left to do for a batch.
#[derive(PartialEq, Eq)]
pub(super) enum Next {
    Nothing,
    Commit,
}

impl Repository {
    /// Adds `batch` to the `open` pack, or to a new one, unless it is time for a commit.
    pub async fn send_ahead(self: &Arc<Self>, batch: &Batch, open: &mut Option<OpenPack>) -> Result<Next, Error> {
        let stored = self.files.lock().stored_bytes();
        let size: u64 = batch.written().map(|(_, file)| file.size).sum();
        if size >= full_bytes(stored, self.batch_bytes, self.pack_bytes) {
            return Ok(Next::Commit);
        }
        let objects = later_objects(batch);
        let later = objects.iter().map(|object| object.size).sum();
        let mut outlook = self.outlook(objects.clone()).await;
        if let (Err(_), Some(pack)) = (&outlook, &mut *open)
            && pack.parts.await_holders(&self.owner).await
        {
            outlook = self.outlook(objects).await;
        }
        if let Ok(outlook) = &outlook {
            self.warn_of_small_packs(outlook);
        }
        let pack = match (outlook, &mut *open) {
            (Ok(outlook), Some(pack)) if may_grow(&outlook, later, Some(&pack.parts)) => pack,
            // A commit would need the node too, and a part does not.
            (Err(Error::Chain(_)), Some(pack)) => pack,
            (Ok(outlook), None) if may_grow(&outlook, later, None) => open.insert(self.open_pack(outlook)),
            // The commit is smaller than what was asked about. If it fails too, it says why.
            _ => return Ok(Next::Commit),
        };
        let is_first = pack.parts.bytes == 0;
        pack.extend(batch).await?;
        let quorum = pack.parts.coding.quorum();
        pack.send_part(&self.owner, if self.may_delete { usize::MAX } else { quorum }, self.on_sent()).await?;
        if pack.parts.holders.len() >= quorum {
            self.files.lock().note_sent(pack.sent_files());
            return Ok(Next::Nothing);
        }
        // All of it is still on disk, so the others get another chance with the whole.
        open.take_if(|_| is_first);
        Ok(Next::Commit)
    }

    async fn outlook(&self, objects: Vec<Object>) -> Result<Outlook, Error> {
        let (mut session, holdings) = self.take_turn().await?;
        let unread = Coded { feed: Arc::new(|_: &mut dyn Write| Ok(())), origin: ORIGIN.into() };
        let commit = Commit::new(&mut session, "restic", &holdings.vault).adding(vec![NewPack::new(objects, unread)]);
        let edit = |found: &Lookup, _| Ok(Draft::for_new_data(found.still_running()?, "restic's changes"));
        commit.outlook(&holdings.vault, &edit).await
    }

    fn open_pack(self: &Arc<Self>, outlook: Outlook) -> OpenPack {
        let time = open_for(&outlook);
        let repository = Arc::downgrade(self);
        let timer = tokio::spawn(async move {
            tokio::time::sleep(time).await;
            // In a task of its own, since the commit ends this one.
            repository.upgrade().map(|repository| tokio::spawn(repository.commit(Cut::Writes)));
        });
        OpenPack::new(SentParts::new(outlook.coding, outlook.takers), AbortOnDropHandle::new(timer))
    }

    fn warn_of_small_packs(&self, outlook: &Outlook) {
        if let Some(remote) = keeps_packs_small(outlook)
            && !self.has_warned.swap(true, Ordering::SeqCst)
        {
            self.owner.ui.warn(&format!(
                "{} makes this run commit often, since it runs an older holdfast or has little room; for over \
                 100 GB, replace it with `holdfast repair --avoid {}`",
                remote.url,
                remote.address()
            ));
        }
    }
}
