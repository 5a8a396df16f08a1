//! Forgets deals that are over for good, and deletes the shares that no deal and no grace holds any more.
//!
//! A deal is over only when a final block of the chain that it was made on shows it closed, or unfunded after its
//! start. Chains are told apart by a block's hash, since two may have one id. A share is deleted only when every deal
//! on it is over and the node's newest block is under an hour old. It is then kept:
//!
//! - for the span that its owner asked for, or the grace if that is shorter, if a vault's deal on it was revised or
//!   ended. A deal that names no span has its predecessor's, or 30 days;
//! - for the grace, if a file's deal was ended, or if a deal ran out or closed on its last strike. Until then it can be
//!   renewed;
//! - until the upload expires, if it never had a funded deal.
//!
//! A deal that a reorg has dropped also earns the grace, unless it is a vault's; so does one that was revised in its
//! last period. A signature holds its shares until its expiry is final.
//!
//! After a restore from an old copy, the daemon may find a vault's deal on the chain whose roster it lacks. It misses
//! that deal's audits, and deletes nothing of that owner's, until the owner's next commit or `repair` sends the roster.
//! If a deal's successor is missing from the store, its shares are kept for its whole term and the grace.

use std::collections::hash_map::{Entry, HashMap};
use std::sync::Arc;
use std::time::{Duration, Instant};

use alloy::eips::BlockNumHash;
use alloy::primitives::U256;
use holdfast_formats::unix_time;

use crate::Error;
use crate::account::ProviderAccount;
use crate::bookkeeper::Bookkeeper;
use crate::index::{ChangedRecords, Clock, ClosingDeal, Finality, RetimedShare};
use crate::metrics::Metrics;
use crate::position::ChainPosition;
use crate::storage::Storage;

/// A node that prunes keeps about a day of logs, and a restart needs them from the saved position on.
const SAVE_POSITION_EVERY: Duration = Duration::from_secs(600);

pub(crate) struct Cleanup {
    pub account: Arc<ProviderAccount>,
    pub storage: Arc<Storage>,
    pub position: Arc<ChainPosition>,
    pub bookkeeper: Arc<Bookkeeper>,
    pub metrics: Arc<Metrics>,
}

impl Cleanup {
    /// Runs until the daemon stops.
    pub async fn run(self) {
        let mut saved = None::<(Instant, U256)>;
        loop {
            tokio::time::sleep(self.account.poll_interval() * 5).await;
            let tidy = async {
                self.bookkeeper.catch_up().await?;
                // What is deleted while the disk is unmounted would stay on it for good.
                self.storage.store.require_mounted().await?;
                self.forget_final().await?;
                if self.position.is_current().await? && self.storage.index.has_all_deals() {
                    self.delete_expired().await;
                    let gas_spent = self.account.gas_spent();
                    if saved.is_none_or(|(at, spent)| at.elapsed() > SAVE_POSITION_EVERY || spent != gas_spent) {
                        self.position.advance().await?;
                        saved = Some((Instant::now(), gas_spent));
                    }
                }
                Ok::<(), Error>(())
            };
            match tidy.await {
                // An absent node or store is reported elsewhere.
                Ok(()) | Err(Error::Chain(_) | Error::StoreGone) => {}
                Err(error) => tracing::warn!(%error, "housekeeping failed; trying again"),
            }
            self.metrics.cleanups.inc();
        }
    }

    async fn forget_final(&self) -> Result<(), Error> {
        let contract = &self.account.contract;
        let mut closing = self.storage.index.closing();
        closing.retain(|deal| self.bookkeeper.has_booked(deal.id, &deal.end.status));
        if closing.is_empty() {
            return Ok(());
        }
        // A full disk must not stop the deletions that would make room, and the daemon's own saves report it.
        let _ = self.bookkeeper.save().await;
        let finalized = contract.finalized().await?;
        let mut answers: HashMap<BlockNumHash, Option<bool>> = HashMap::new();
        for deal in closing {
            let block = deal.end.block;
            let origin = deal.made_on.or(self.position.origin());
            for block in [Some(block), origin].into_iter().flatten() {
                if let Entry::Vacant(entry) = answers.entry(block) {
                    entry.insert(match contract.has_block(block).await {
                        Err(holdfast_chain::Error::Pruned(_)) => None,
                        other => other?,
                    });
                }
            }
            let mut finality =
                Finality::judge(&deal.end, finalized, answers[&block], origin.and_then(|it| answers[&it]));
            // Those answers may have come from two chains, so read the deal's status once more before it is forgotten.
            if finality == Finality::Final && contract.at_head().await?.1.status(&deal.terms).await? != deal.end.status
            {
                finality = Finality::Undone;
            }
            let clock =
                Clock { now: unix_time(), grace: self.storage.settings.grace, tick: contract.beacon.tick_length };
            if let Some(changed) = self.storage.index.conclude(&deal, finality, clock) {
                self.forget(&deal, changed).await;
            }
        }
        Ok(())
    }

    /// Saves the changed records, and deletes the deal's. A failed write stops that only if it would have lengthened a
    /// share's time, so a full disk can still be emptied.
    async fn forget(&self, deal: &ClosingDeal, ChangedRecords { shares, revised, past }: ChangedRecords) {
        let status = &deal.end.status;
        let mut is_saved = true;
        if let Some(past) = past
            && let Err(error) = self.storage.store.put_past_deal(deal.id, &past).await
        {
            tracing::warn!(deal = %deal.id, %error, "cannot save a deal in its owner's history");
            is_saved = false;
        }
        for RetimedShare { id, record, must_be_saved } in shares {
            if let Err(error) = self.storage.store.put_share(id, &record).await {
                tracing::warn!(share = %id, %error, "cannot save a share's record");
                is_saved &= !must_be_saved;
            }
        }
        if let Some(id) = revised
            && let Err(error) = self.storage.save_deal(id).await
        {
            tracing::warn!(deal = %id, %error, "cannot save a deal's record");
        }
        // If a grace could not be saved, the deal's record stays, so that the next start works the grace out again.
        if is_saved {
            match self.storage.store.delete_deal(deal.id).await {
                Ok(()) => self.account.books.close(deal.id),
                Err(error) => tracing::warn!(deal = %deal.id, %error, "cannot delete a deal's record"),
            }
        }
        tracing::info!(deal = %deal.id, rounds = status.round, misses = status.misses, "the deal is over");
    }

    async fn delete_expired(&self) {
        for id in self.storage.index.take_outlived(unix_time()) {
            if let Err(error) = self.storage.store.delete_past_deal(id).await {
                tracing::warn!(deal = %id, %error, "cannot delete a past deal's record; the next start tries again");
            }
        }
        for id in self.storage.index.take_expired(unix_time()) {
            match self.storage.store.delete_share(id).await {
                Ok(()) => tracing::info!(share = %id, "deleted a share that has no deal left"),
                Err(error) => tracing::warn!(share = %id, %error, "cannot delete a share; the next start tries again"),
            }
            self.storage.index.deleted(id);
        }
    }
}
