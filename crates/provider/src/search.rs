//! Keeps looking on the chain for deals that the store has no record of, as when it was restored from an older copy.

use std::collections::{HashMap, HashSet};
use std::sync::Arc;
use std::time::{Duration, Instant};

use alloy::primitives::B256;
use holdfast_chain::Party;
use holdfast_chain::abi::{State, Status, Terms};
use holdfast_formats::unix_time;

use crate::Error;
use crate::account::Account;
use crate::book::grace_left;
use crate::bookmark::Bookmark;
use crate::deal::Deal;
use crate::health::Health;
use crate::records::DealRecord;
use crate::shelf::Shelf;

const FIRST_PAUSE: Duration = Duration::from_secs(1);
const LONGEST_PAUSE: Duration = Duration::from_secs(600);
/// Searching takes at most one part in this many of the time.
const PAUSE_PER_SEARCH: u32 = 20;
/// A stale backend may answer with no logs and no error. So before the first deletion, a store that may lack a deal reads
/// them this much more often, or for this long.
const SECOND_READS: u32 = 20;
const SECOND_READS_FOR: Duration = Duration::from_secs(120);
/// A failure costs a search at most this many blocks.
const STRETCH_BLOCKS: u64 = 1_000_000;

pub(crate) struct Search {
    pub account: Arc<Account>,
    pub shelf: Arc<Shelf>,
    pub bookmark: Arc<Bookmark>,
    pub health: Arc<Health>,
    pub doubts: Doubts,
}

/// What the start found out about the store.
pub(crate) struct Doubts {
    /// The account has sent transactions that the store has not counted, and any of them may have been an `ack`.
    pub uncounted_transactions: bool,
    /// The deals whose records could not be read.
    pub damaged: Vec<B256>,
}

/// The provider's deals in the logs up to a block.
#[derive(Default)]
struct Logged {
    deals: HashMap<B256, Terms>,
    next_block: u64,
}

impl Search {
    /// Runs until the daemon stops.
    pub async fn run(self) {
        let (mut pause, mut logged) = (FIRST_PAUSE, Logged::default());
        loop {
            let began = Instant::now();
            pause = match self.search(&mut logged).await {
                Ok(true) => (2 * pause).min(LONGEST_PAUSE).max(began.elapsed() * PAUSE_PER_SEARCH),
                Ok(false) => FIRST_PAUSE.max(self.account.poll_interval() * 5).max(began.elapsed()),
                Err(error) => {
                    tracing::warn!(%error, "cannot look for this provider's deals on the chain; trying again");
                    (2 * pause).min(Duration::from_secs(30))
                }
            };
            tokio::time::sleep(pause).await;
        }
    }

    /// Says whether the node showed the store's chain as it is now. `all` keeps its progress across a failure.
    async fn search(&self, all: &mut Logged) -> Result<bool, Error> {
        let (book, since) = (&self.shelf.book, self.bookmark.has_deals_until());
        if !self.bookmark.is_at_home().await? {
            return Ok(false);
        }
        let (was_current, recorded) = (self.bookmark.is_current().await?, book.known_deals());
        // The deals since the store's mark are the ones that it may well lack, so they do not wait for the long search.
        if !book.has_all_deals() {
            self.adopt_since(since).await?;
        }
        let deals = self.read(all).await?;
        self.adopt(&deals).await?;
        if !book.has_all_deals() && was_current {
            self.confirm(since, recorded.iter().all(|id| deals.contains_key(id))).await?;
        }
        Ok(was_current)
    }

    /// Lets the book delete, if no deal from block `since` on can be missing from it.
    async fn confirm(&self, since: u64, shows_all_recorded: bool) -> Result<(), Error> {
        let (Doubts { uncounted_transactions, damaged }, book) = (&self.doubts, &self.shelf.book);
        if *uncounted_transactions || !damaged.is_empty() {
            let has_logs = self.account.contract.keeps_logs_from(since, None).await?.unwrap_or(shows_all_recorded);
            self.health.pruned.set(!has_logs);
            if !has_logs {
                return Ok(());
            }
            let began = Instant::now();
            for _ in (0..SECOND_READS).take_while(|_| began.elapsed() < SECOND_READS_FOR) {
                self.adopt_since(since).await?;
                tokio::time::sleep(Duration::from_millis(50)).await;
            }
        }
        if self.bookmark.is_current().await? {
            book.confirm_all_deals();
            for id in damaged.iter().filter(|id| !book.has_deal(**id)) {
                self.shelf.store.delete_deal(*id).await?;
            }
        }
        Ok(())
    }

    async fn adopt_since(&self, block: u64) -> Result<(), Error> {
        self.adopt(&self.read(&mut Logged { next_block: block, ..Logged::default() }).await?).await
    }

    /// Reads the rest of the logs, and leaves `logged` ready to start again.
    async fn read(&self, logged: &mut Logged) -> Result<HashMap<B256, Terms>, Error> {
        let (contract, party) = (&self.account.contract, Party::Provider(self.account.address()));
        let head = contract.at_head().await?.0.number;
        logged.next_block = contract.oldest_served(logged.next_block..=head).await?;
        while logged.next_block <= head {
            let last = head.min(logged.next_block + STRETCH_BLOCKS);
            let deals = contract.deals(party, logged.next_block..=last).await?;
            logged.deals.extend(deals.into_iter().map(|deal| (deal.id, deal.terms)));
            logged.next_block = last + 1;
        }
        Ok(std::mem::take(logged).deals)
    }

    /// Takes up those of `deals` that need the provider.
    async fn adopt(&self, deals: &HashMap<B256, Terms>) -> Result<(), Error> {
        let book = &self.shelf.book;
        let terms: Vec<Terms> = deals.iter().filter(|(id, _)| !book.has_deal(**id)).map(|(_, it)| it.clone()).collect();
        let (head, contract) = self.account.contract.at_head().await?;
        let deals: Vec<(Status, Terms)> = contract.statuses(&terms).await?.into_iter().zip(terms).collect();
        if !book.has_all_deals() {
            self.restore_graces(&deals, contract.beacon.tick().await?);
        }
        for (status, terms) in deals {
            let id = contract.id(&terms);
            if (status.is_live() || status.unsettled || status.state == State::FREEZE) && !book.has_deal(id) {
                let made_on = self.account.landmark(head.number).await?;
                book.adopt(id, DealRecord::new(terms.into(), made_on, None));
                tracing::warn!(deal = %id, "took up a deal that the store had no record of");
                if let Err(error) = self.shelf.save_deal(id).await {
                    tracing::warn!(deal = %id, %error, "cannot save a deal's record");
                    self.bookmark.hold();
                }
            }
        }
        for (share, owner) in book.unrecorded_shares() {
            self.shelf.share(share, owner).await;
        }
        Ok(())
    }

    /// A deal may have begun and run out since the store was copied, and its shares have their grace all the same.
    fn restore_graces(&self, deals: &[(Status, Terms)], tick: u64) {
        let mut funded: Vec<_> = deals.iter().filter(|(status, _)| status.funded).collect();
        funded.sort_by_key(|(_, terms)| std::cmp::Reverse(terms.start));
        let mut seen = HashSet::new();
        for (status, terms) in funded {
            let ago =
                self.account.contract.beacon.duration(tick.saturating_sub(terms.opens(status.round.saturating_sub(1))));
            let left = grace_left(status, ago, self.shelf.settings.grace);
            let until = left.map_or(0, |left| unix_time().saturating_add(left.as_secs()));
            let share = Deal::from(terms.clone()).shares()[0];
            if seen.insert(share) {
                self.shelf.book.keep(share, until);
            }
            // A vault's deal that no revision has cut short may have been its last.
            if status.rounds == terms.rounds && left.is_some() && self.shelf.book.share(share).is_none() {
                self.shelf.book.keep_vault_of(terms.owner, until);
            }
        }
    }
}
