//! The store's place on the chain: which chain it belongs to, and up to which block it has a record of every deal.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use alloy::eips::BlockNumHash;
use parking_lot::Mutex;

use crate::Error;
use crate::account::Account;
use crate::health::{Health, is_old};
use crate::records::ChainRecord;
use crate::shelf::Shelf;

pub(crate) struct Bookmark {
    account: Arc<Account>,
    shelf: Arc<Shelf>,
    health: Arc<Health>,
    record: Mutex<ChainRecord>,
    /// A deal is in the book and not in the store, so the mark must stay where it is.
    held: AtomicBool,
    abroad: AtomicBool,
    before_origin: AtomicBool,
}

impl Bookmark {
    pub fn new(account: Arc<Account>, shelf: Arc<Shelf>, health: Arc<Health>, record: ChainRecord) -> Self {
        Self {
            account,
            shelf,
            health,
            record: Mutex::new(record),
            held: AtomicBool::default(),
            abroad: AtomicBool::default(),
            before_origin: AtomicBool::default(),
        }
    }

    pub fn origin(&self) -> Option<BlockNumHash> {
        self.record.lock().origin
    }

    pub fn has_deals_until(&self) -> u64 {
        self.record.lock().has_deals_until
    }

    pub fn hold(&self) {
        self.held.store(true, Ordering::Relaxed);
    }

    /// Whether the node is known to show another chain than the store's.
    pub fn is_abroad(&self) -> bool {
        self.abroad.load(Ordering::Relaxed)
    }

    /// Whether the node's chain is too short to tell. It may be the store's, far behind, or a new one.
    pub fn is_before_origin(&self) -> bool {
        self.before_origin.load(Ordering::Relaxed)
    }

    /// Whether the node is known to show the store's own chain. Two chains may have one id, but not one block.
    pub async fn is_at_home(&self) -> Result<bool, Error> {
        let (contract, book) = (&self.account.contract, &self.shelf.book);
        let head = contract.at_head().await?.0.number;
        let at_home = match self.origin() {
            Some(origin) => match contract.has_block(origin).await {
                Ok(None) if head <= origin.number => None,
                // It has dropped a block so old.
                Ok(None) | Err(holdfast_chain::Error::Pruned(_)) => book.tell_chain(),
                other => other?,
            },
            None => book.tell_chain(),
        };
        self.abroad.store(at_home == Some(false), Ordering::Relaxed);
        self.before_origin.store(self.origin().is_some_and(|origin| head < origin.number), Ordering::Relaxed);
        self.health.other_chain.set(self.is_abroad() || book.counts().on_other_chain > 0);
        if at_home == Some(true)
            && self.origin().is_none()
            && let origin @ Some(_) = self.account.landmark(head).await?
        {
            self.save(|record| record.origin = origin).await;
        }
        Ok(at_home == Some(true))
    }

    /// Whether the node shows the store's chain as it is now, so that what it does not show may be taken as absent.
    pub async fn is_current(&self) -> Result<bool, Error> {
        let at_home = self.is_at_home().await?;
        let head = self.account.contract.at_head().await?.0;
        Ok(at_home && !self.health.behind.is_on() && !is_old(&head) && head.number >= self.has_deals_until())
    }

    /// Moves the mark up. While the daemon runs, it records each deal before it acknowledges it.
    pub async fn advance(&self) -> Result<(), Error> {
        let (_, contract) = self.account.contract.at_head().await?;
        let (finalized, sent) = (contract.finalized().await?, contract.nonce(self.account.address()).await?);
        if self.shelf.book.has_all_deals() && !self.held.load(Ordering::Relaxed) {
            let until = finalized.max(self.has_deals_until());
            self.save(|record| (record.has_deals_until, record.transactions) = (until, Some(sent))).await;
        }
        Ok(())
    }

    async fn save(&self, change: impl FnOnce(&mut ChainRecord)) {
        let record = {
            let mut record = self.record.lock();
            change(&mut record);
            record.clone()
        };
        // A full disk must not stop the deletions that would make room.
        if let Err(error) = self.shelf.store.put_chain(&record).await {
            tracing::warn!(%error, "cannot save the store's place on the chain");
        }
    }
}
