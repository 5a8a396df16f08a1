//! Keeps looking on the chain for deals that the store has no record of, as when it was restored from an older copy.

use std::collections::{HashMap, HashSet};
use std::sync::Arc;
use std::time::{Duration, Instant};

use alloy::primitives::B256;
use holdfast_chain::Party;
use holdfast_chain::abi::{State, Status, Terms};
use holdfast_formats::unix_time;

use crate::Error;
use crate::account::ProviderAccount;
use crate::deal::AuditedDeal;
use crate::health::Health;
use crate::index::grace_left;
use crate::position::ChainPosition;
use crate::records::DealRecord;
use crate::storage::Storage;

const FIRST_PAUSE: Duration = Duration::from_secs(1);
const LONGEST_PAUSE: Duration = Duration::from_secs(600);
/// The pause after a search is at least this many times as long as the search took.
const PAUSE_PER_SEARCH: u32 = 20;
/// A stale backend may answer with no logs and no error. So before the first deletion, a store that may lack a deal
/// reads them again: this many times, or for this long if that ends first.
const SECOND_READS: u32 = 20;
const SECOND_READS_FOR: Duration = Duration::from_secs(120);
/// The logs are read in stretches of this many blocks, so that a failure repeats only one stretch.
const STRETCH_BLOCKS: u64 = 1_000_000;

pub(crate) struct DealSearch {
    pub account: Arc<ProviderAccount>,
    pub storage: Arc<Storage>,
    pub position: Arc<ChainPosition>,
    pub health: Arc<Health>,
    pub gaps: PossibleGaps,
}

/// The signs, found at the start, that the store may lack some deals.
pub(crate) struct PossibleGaps {
    /// The account has sent transactions that the store has not counted, and any of them may have been an `ack`.
    pub uncounted_transactions: bool,
    /// The deals whose records could not be read.
    pub damaged: Vec<B256>,
}

/// The provider's deals in the logs up to a block.
#[derive(Default)]
struct LoggedDeals {
    deals: HashMap<B256, Terms>,
    next_block: u64,
}

impl DealSearch {
    /// Runs until the daemon stops.
    pub async fn run(self) {
        let mut pause = FIRST_PAUSE;
        let mut logged = LoggedDeals::default();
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

    /// Searches the logs once, and says whether the node showed the store's chain as it is now. `all` keeps its
    /// progress across a failure.
    async fn search(&self, all: &mut LoggedDeals) -> Result<bool, Error> {
        let index = &self.storage.index;
        let since = self.position.has_deals_until();
        if !self.position.is_on_own_chain().await? {
            return Ok(false);
        }
        let was_current = self.position.is_current().await?;
        let recorded = index.known_deals();
        // The store most likely lacks deals after its saved position, so adopt those before the long search of all
        // logs.
        if !index.has_all_deals() {
            self.adopt_since(since).await?;
        }
        let deals = self.read(all).await?;
        self.adopt(&deals).await?;
        if !index.has_all_deals() && was_current {
            self.confirm(since, recorded.iter().all(|id| deals.contains_key(id))).await?;
        }
        Ok(was_current)
    }

    /// Allows shares to be deleted, if no deal from block `since` on can be missing from the index.
    async fn confirm(&self, since: u64, shows_all_recorded: bool) -> Result<(), Error> {
        let PossibleGaps { uncounted_transactions, damaged } = &self.gaps;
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
        if self.position.is_current().await? {
            self.storage.index.confirm_all_deals();
            for id in damaged.iter().filter(|id| !self.storage.index.has_deal(**id)) {
                self.storage.store.delete_deal(*id).await?;
            }
        }
        Ok(())
    }

    async fn adopt_since(&self, block: u64) -> Result<(), Error> {
        self.adopt(&self.read(&mut LoggedDeals { next_block: block, ..LoggedDeals::default() }).await?).await
    }

    /// Reads the rest of the logs, and leaves `logged` ready to start again.
    async fn read(&self, logged: &mut LoggedDeals) -> Result<HashMap<B256, Terms>, Error> {
        let contract = &self.account.contract;
        let party = Party::Provider(self.account.address());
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
        let index = &self.storage.index;
        let terms: Vec<Terms> =
            deals.iter().filter(|(id, _)| !index.has_deal(**id)).map(|(_, it)| it.clone()).collect();
        let (head, contract) = self.account.contract.at_head().await?;
        let deals: Vec<(Status, Terms)> = contract.statuses(&terms).await?.into_iter().zip(terms).collect();
        if !index.has_all_deals() {
            // The next start will not know of the gap that has led to these times.
            for id in self.restore_graces(&deals, contract.beacon.tick().await?) {
                let Some(share) = index.share(id) else { continue };
                if let Err(error) = self.storage.store.put_share(id, &share).await {
                    tracing::warn!(share = %id, %error, "cannot save a share's record");
                    self.position.stop_advancing();
                }
            }
        }
        for (status, terms) in deals {
            let id = contract.id(&terms);
            if (status.is_live() || status.unsettled || status.state == State::FREEZE) && !index.has_deal(id) {
                let made_on = self.account.identifying_block(head.number).await?;
                index.adopt(id, DealRecord::new(terms.into(), made_on, None));
                tracing::warn!(deal = %id, "took up a deal that the store had no record of");
                if let Err(error) = self.storage.save_deal(id).await {
                    tracing::warn!(deal = %id, %error, "cannot save a deal's record");
                    self.position.stop_advancing();
                }
            }
        }
        for (share, owner) in index.unrecorded_shares() {
            self.storage.share(share, owner).await;
        }
        Ok(())
    }

    /// A deal may have begun and run out since the store was copied, and its shares have their grace all the same.
    /// Returns the vaults' shares that it has given more time.
    fn restore_graces(&self, deals: &[(Status, Terms)], tick: u64) -> HashSet<B256> {
        let mut extended = HashSet::new();
        let mut funded: Vec<_> = deals.iter().filter(|(status, _)| status.funded).collect();
        funded.sort_by_key(|(_, terms)| std::cmp::Reverse(terms.start));
        let mut seen = HashSet::new();
        let has_gaps = self.gaps.uncounted_transactions || !self.gaps.damaged.is_empty();
        for (status, terms) in funded {
            let ago =
                self.account.contract.beacon.duration(tick.saturating_sub(terms.opens(status.round.saturating_sub(1))));
            let left = grace_left(status, ago, self.storage.settings.grace);
            let until = left.map_or(0, |left| unix_time().saturating_add(left.as_secs()));
            let share = AuditedDeal::from(terms.clone()).shares()[0];
            if seen.insert(share) {
                self.storage.index.keep(share, until);
            }
            // A vault's deal that no revision has cut short may have been its last.
            let may_be_last = status.rounds == terms.rounds || status.ended;
            // One that was revised has a span, which is lost with its record.
            let is_lost = has_gaps && self.storage.index.span_of(self.account.contract.id(terms)).is_none();
            if (may_be_last || is_lost) && left.is_some() && self.storage.index.share(share).is_none() {
                extended.extend(self.storage.index.keep_vault_of(terms.owner, until));
            }
        }
        extended
    }
}
