//! Forgets deals that are over for good, and deletes the shares that the book lets go.

use std::collections::HashMap;
use std::sync::Arc;
use std::time::{Duration, Instant};

use alloy::eips::BlockNumHash;
use alloy::primitives::U256;
use holdfast_formats::unix_time;

use crate::Error;
use crate::account::Account;
use crate::book::{Clock, Closing, Ending, Forgotten, Retimed};
use crate::bookmark::Bookmark;
use crate::shelf::Shelf;

/// A node that prunes keeps about a day of logs, and a restart needs them from the bookmark on.
const BOOKMARK_EVERY: Duration = Duration::from_secs(600);

pub(crate) struct Keeper {
    pub account: Arc<Account>,
    pub shelf: Arc<Shelf>,
    pub bookmark: Arc<Bookmark>,
}

impl Keeper {
    /// Runs until the daemon stops.
    pub async fn run(self) {
        let mut marked = None::<(Instant, U256)>;
        loop {
            tokio::time::sleep(self.account.poll_interval() * 5).await;
            let tidy = async {
                self.forget_final().await?;
                if self.bookmark.is_current().await? && self.shelf.book.has_all_deals() {
                    self.delete_expired().await;
                    let gas_spent = self.account.gas_spent();
                    if marked.is_none_or(|(at, spent)| at.elapsed() > BOOKMARK_EVERY || spent != gas_spent) {
                        self.bookmark.advance().await?;
                        marked = Some((Instant::now(), gas_spent));
                    }
                }
                Ok::<(), Error>(())
            };
            match tidy.await {
                // The auditor reports an absent node.
                Ok(()) | Err(Error::Chain(_)) => {}
                Err(error) => tracing::warn!(%error, "housekeeping failed; trying again"),
            }
        }
    }

    async fn forget_final(&self) -> Result<(), Error> {
        let (contract, book) = (&self.account.contract, &self.shelf.book);
        let closing = book.closing();
        if closing.is_empty() {
            return Ok(());
        }
        let finalized = contract.finalized().await?;
        let mut answers: HashMap<BlockNumHash, Option<bool>> = HashMap::new();
        for deal in closing {
            let (block, origin) = (deal.sighting.block, deal.made_on.or(self.bookmark.origin()));
            for block in [Some(block), origin].into_iter().flatten() {
                if let std::collections::hash_map::Entry::Vacant(entry) = answers.entry(block) {
                    entry.insert(match contract.has_block(block).await {
                        Err(holdfast_chain::Error::Pruned(_)) => None,
                        other => other?,
                    });
                }
            }
            let mut ending =
                Ending::judge(&deal.sighting, finalized, answers[&block], origin.and_then(|it| answers[&it]));
            // Those answers may have come from two chains, so the deal itself has the last word.
            if ending == Ending::Final && contract.at_head().await?.1.status(&deal.terms).await? != deal.sighting.status
            {
                ending = Ending::Undone;
            }
            let clock = Clock { now: unix_time(), grace: self.shelf.settings.grace, tick: contract.beacon.tick_length };
            if let Some(forgotten) = book.conclude(&deal, ending, clock) {
                self.forget(&deal, forgotten).await;
            }
        }
        Ok(())
    }

    /// Nothing here needs a write that shortens a share's time, so a full disk can still be emptied.
    async fn forget(&self, deal: &Closing, Forgotten { shares, revised }: Forgotten) {
        let (store, status, mut is_saved) = (&self.shelf.store, &deal.sighting.status, true);
        for Retimed { id, record, must_be_saved } in shares {
            if let Err(error) = store.put_share(id, &record).await {
                tracing::warn!(share = %id, %error, "cannot save a share's record");
                is_saved &= !must_be_saved;
            }
        }
        if let Some(id) = revised
            && let Err(error) = self.shelf.save_deal(id).await
        {
            tracing::warn!(deal = %id, %error, "cannot save a deal's record");
        }
        // With the deal's record left, the next start works the grace out again.
        if is_saved && let Err(error) = store.delete_deal(deal.id).await {
            tracing::warn!(deal = %deal.id, %error, "cannot delete a deal's record");
        }
        tracing::info!(deal = %deal.id, passes = status.passes, misses = status.misses, "the deal is over");
    }

    async fn delete_expired(&self) {
        for id in self.shelf.book.take_expired(unix_time()) {
            match self.shelf.store.delete_share(id).await {
                Ok(()) => tracing::info!(share = %id, "deleted a share that has no deal left"),
                Err(error) => tracing::warn!(share = %id, %error, "cannot delete a share; the next start tries again"),
            }
            self.shelf.book.deleted(id);
        }
    }
}
