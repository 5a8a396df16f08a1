//! The store's position on the chain: which chain it belongs to, and up to which block it has a record of every deal.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use alloy::eips::BlockNumHash;
use parking_lot::Mutex;

use crate::Error;
use crate::account::ProviderAccount;
use crate::health::{Health, is_old};
use crate::records::ChainRecord;
use crate::storage::Storage;

pub(crate) struct ChainPosition {
    account: Arc<ProviderAccount>,
    storage: Arc<Storage>,
    health: Arc<Health>,
    record: Mutex<ChainRecord>,
    /// A deal's record could not be saved, so the store must not claim to have all deals up to any later block.
    is_stopped: AtomicBool,
    on_other_chain: AtomicBool,
    before_origin: AtomicBool,
}

impl ChainPosition {
    pub fn new(account: Arc<ProviderAccount>, storage: Arc<Storage>, health: Arc<Health>, record: ChainRecord) -> Self {
        Self {
            account,
            storage,
            health,
            record: Mutex::new(record),
            is_stopped: AtomicBool::default(),
            on_other_chain: AtomicBool::default(),
            before_origin: AtomicBool::default(),
        }
    }

    pub fn origin(&self) -> Option<BlockNumHash> {
        self.record.lock().origin
    }

    pub fn has_deals_until(&self) -> u64 {
        self.record.lock().has_deals_until
    }

    pub fn stop_advancing(&self) {
        self.is_stopped.store(true, Ordering::Relaxed);
    }

    /// Whether the node is known to show another chain than the store's.
    pub fn is_on_other_chain(&self) -> bool {
        self.on_other_chain.load(Ordering::Relaxed)
    }

    /// Whether the node's chain is too short to have the store's origin block. It may be the store's, far behind, or a
    /// new one.
    pub fn is_before_origin(&self) -> bool {
        self.before_origin.load(Ordering::Relaxed)
    }

    /// Whether the node is known to show the store's own chain. It goes by a block's hash, since two chains may have
    /// the same id. It also updates the flags and the alarm for another chain.
    pub async fn is_on_own_chain(&self) -> Result<bool, Error> {
        let index = &self.storage.index;
        let head = self.account.contract.at_head().await?.0.number;
        let on_own_chain = match self.origin() {
            Some(origin) => match self.account.contract.has_block(origin).await {
                Ok(None) if head <= origin.number => None,
                // The node has pruned the origin block, so only the deals can tell.
                Ok(None) | Err(holdfast_chain::Error::Pruned(_)) => index.deals_match_chain(),
                other => other?,
            },
            None => index.deals_match_chain(),
        };
        self.on_other_chain.store(on_own_chain == Some(false), Ordering::Relaxed);
        self.before_origin.store(self.origin().is_some_and(|origin| head < origin.number), Ordering::Relaxed);
        self.health.other_chain.set(self.is_on_other_chain() || index.counts().on_other_chain > 0);
        if on_own_chain == Some(true)
            && self.origin().is_none()
            && let origin @ Some(_) = self.account.identifying_block(head).await?
        {
            self.save(|record| record.origin = origin).await;
        }
        Ok(on_own_chain == Some(true))
    }

    /// Whether the node shows the store's chain as it is now, so that what it does not show may be taken as absent.
    pub async fn is_current(&self) -> Result<bool, Error> {
        let on_own_chain = self.is_on_own_chain().await?;
        let head = self.account.contract.at_head().await?.0;
        Ok(on_own_chain && !self.health.behind.is_on() && !is_old(&head) && head.number >= self.has_deals_until())
    }

    /// Notes that the store has every deal up to the final block. That holds because a running daemon records each deal
    /// before it acknowledges it.
    pub async fn advance(&self) -> Result<(), Error> {
        let (_, contract) = self.account.contract.at_head().await?;
        let finalized = contract.finalized().await?;
        let sent = contract.nonce(self.account.address()).await?;
        if self.storage.index.has_all_deals() && !self.is_stopped.load(Ordering::Relaxed) {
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
        if let Err(error) = self.storage.store.put_chain(&record).await {
            tracing::warn!(%error, "cannot save the store's place on the chain");
        }
    }
}
