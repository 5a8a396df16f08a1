//! What the index knows of each deal, and when the auditor reads it next.

use std::collections::HashSet;
use std::time::{Duration, Instant};

use alloy::eips::BlockNumHash;
use alloy::primitives::{Address, B256};
use holdfast_chain::abi::{State, Status, Terms};
use holdfast_formats::unix_time;

use super::{ObservedEnd, StoreIndex, Tables};
use crate::deal::AuditedDeal;
use crate::records::DealRecord;

/// How long an unsent signature stays recorded: the hour that it may last, and another for its expiry to become final.
const UNSENT_SECONDS: u64 = 2 * 60 * 60;

/// A deal that is not yet over for good.
pub(super) struct TrackedDeal {
    pub record: DealRecord,
    pub shares: Vec<B256>,
    /// As last read from the chain.
    pub status: Option<Status>,
    /// None while a task is working on the deal.
    wake: Option<Wake>,
    attempts: Attempts,
    /// The round of its last proof, if that could not be made.
    failed_round: Option<u32>,
    /// The last round that the owner was given a voucher for.
    voucher_for: Option<u32>,
    /// Where it was first seen to be over.
    pub over: Option<ObservedEnd>,
    /// The node shows another chain than the deal was made on.
    pub on_other_chain: bool,
}

impl TrackedDeal {
    pub fn new(record: DealRecord, wake: Option<Wake>) -> Self {
        let shares = record.deal.shares();
        let attempts = Attempts::default();
        Self {
            record,
            shares,
            status: None,
            wake,
            attempts,
            failed_round: None,
            voucher_for: None,
            over: None,
            on_other_chain: false,
        }
    }

    pub fn is_funded(&self) -> bool {
        self.status.as_ref().is_some_and(|status| status.funded)
    }

    /// The provider has signed it, and the chain has not shown it.
    pub fn is_unsent(&self) -> bool {
        self.record.signed.is_some() && !self.is_funded()
    }

    pub fn look_again(&mut self) {
        self.over = None;
        self.wake = self.wake.map(|_| Wake::now());
    }
}

/// When to read a deal from the chain again: at a tick or a time, whichever comes first.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Wake {
    tick: u64,
    time: Instant,
}

impl Wake {
    pub fn now() -> Self {
        Self::after(Duration::ZERO)
    }

    pub fn after(wait: Duration) -> Self {
        Self { tick: u64::MAX, time: Instant::now() + wait }
    }

    pub fn or_at(self, tick: u64) -> Self {
        Self { tick, ..self }
    }
}

/// How the attempts at a deal's current step have gone.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Attempts {
    /// How many have failed in a row.
    pub failures: u32,
    /// How many of them were batches that the chain refused.
    pub rejections: u32,
}

/// A deal that is to be read from the chain.
pub(crate) struct DueDeal {
    pub id: B256,
    pub record: DealRecord,
    pub last_status: Option<Status>,
    pub attempts: Attempts,
}

/// The numbers of deals that the health report and the metrics show.
#[derive(Clone, Copy, Default)]
pub(crate) struct Counts {
    /// Those that may still need proofs.
    pub open: usize,
    pub damaged: usize,
    pub on_other_chain: usize,
}

impl Tables {
    fn note_status(&mut self, id: B256, status: &Status) {
        let Some(deal) = self.deals.get_mut(&id) else { return };
        let revised = deal.record.from().filter(|_| status.funded && !deal.is_funded());
        deal.status = Some(status.clone());
        // The revision may have closed the earlier deal, long before its next round.
        if let Some(revised) = revised.and_then(|from| self.deals.get_mut(&from)) {
            revised.record.has_successor = true;
            revised.look_again();
        }
    }
}

impl StoreIndex {
    pub fn has_deal(&self, id: B256) -> bool {
        self.0.lock().deals.contains_key(&id)
    }

    /// The deals that the node's chain had when they were last read.
    pub fn known_deals(&self) -> Vec<B256> {
        let is_known = |deal: &TrackedDeal| deal.status.as_ref().is_some_and(|status| status.state != State::NONE);
        self.0.lock().deals.iter().filter(|(_, deal)| is_known(deal)).map(|(id, _)| *id).collect()
    }

    /// The deals that are `wanted`, by their id and their last status.
    pub fn records_where(&self, wanted: impl Fn(B256, Option<&Status>) -> bool) -> Vec<DealRecord> {
        let tables = self.0.lock();
        tables
            .deals
            .iter()
            .filter(|(id, deal)| wanted(**id, deal.status.as_ref()))
            .map(|(_, deal)| deal.record.clone())
            .collect()
    }

    /// The largest part of its window that any round has been open for at `tick`, without a proof on the chain.
    pub fn window_used(&self, tick: u64) -> f64 {
        let used = |deal: &TrackedDeal| {
            let status = deal.status.as_ref().filter(|status| status.state == State::PROVE)?;
            let terms = &deal.record.deal.terms;
            Some(tick.saturating_sub(terms.opens(status.round)) as f64 / terms.window.max(1) as f64)
        };
        self.0.lock().deals.values().filter_map(used).fold(0.0, f64::max)
    }

    /// The deals that list any of `shares`.
    pub fn deals_on(&self, shares: &[B256]) -> Vec<Terms> {
        let tables = self.0.lock();
        let shares: HashSet<&B256> = shares.iter().collect();
        let listing = tables.deals.values().filter(|deal| deal.shares.iter().any(|share| shares.contains(share)));
        listing.map(|deal| deal.record.deal.terms.clone()).collect()
    }

    /// How many of the signatures that `owner` was given can still be sent.
    pub fn unsent_of(&self, owner: Address) -> usize {
        let is_usable = |deal: &&TrackedDeal| deal.is_unsent() && deal.over.is_none();
        self.0.lock().deals.values().filter(is_usable).filter(|deal| deal.record.deal.terms.owner == owner).count()
    }

    pub fn record(&self, id: B256) -> Option<DealRecord> {
        self.0.lock().deals.get(&id).map(|deal| deal.record.clone())
    }

    /// Gives the deal `id` its roster, and says whether it lacked that.
    pub fn supply_roster(&self, id: B256, with_roster: &AuditedDeal) -> bool {
        let mut tables = self.0.lock();
        let Some(deal) = tables.deals.get_mut(&id).filter(|deal| deal.record.deal.roster.is_none()) else {
            return false;
        };
        deal.record = DealRecord::new(with_roster.clone(), deal.record.made_on, None);
        deal.shares = with_roster.shares();
        deal.look_again();
        true
    }

    /// The shares that have a deal and no record, each with its owner.
    pub fn unrecorded_shares(&self) -> Vec<(B256, Address)> {
        let tables = self.0.lock();
        let shares =
            tables.deals.values().flat_map(|deal| deal.shares.iter().map(|id| (*id, deal.record.deal.terms.owner)));
        shares.filter(|(id, _)| !tables.shares.contains_key(id)).collect()
    }

    /// Whether the node shows the chain that the deals were made on, judged by whether it knows any of them. None until
    /// their statuses have been read.
    pub fn deals_match_chain(&self) -> Option<bool> {
        let tables = self.0.lock();
        // A recent signature that was never sent is on no chain, so it says nothing. An old one would have been
        // forgotten on its own chain, so it counts. If some deals have no `made_on` block, only they count, since they
        // are the ones that a wrong answer would end.
        let is_recent = |deal: &TrackedDeal| unix_time().saturating_sub(deal.record.accepted_at) < UNSENT_SECONDS;
        let telling = || tables.deals.values().filter(|deal| !(deal.is_unsent() && is_recent(deal)));
        let any_unmarked = telling().any(|deal| deal.record.made_on.is_none());
        let deciding = telling().filter(|deal| deal.record.made_on.is_none() == any_unmarked);
        let known: Vec<Option<bool>> =
            deciding.map(|deal| deal.status.as_ref().map(|it| it.state != State::NONE)).collect();
        if known.is_empty() || known.contains(&Some(true)) {
            Some(true)
        } else {
            (!known.contains(&None)).then_some(false)
        }
    }

    pub fn counts(&self) -> Counts {
        let tables = self.0.lock();
        let count = |test: &dyn Fn(&TrackedDeal) -> bool| tables.deals.values().filter(|deal| test(deal)).count();
        Counts {
            open: count(&|deal| deal.over.is_none()),
            damaged: count(&|deal| deal.failed_round.is_some() && deal.over.is_none()),
            on_other_chain: count(&|deal| deal.on_other_chain),
        }
    }

    /// The deals that are due at `tick`, or all deals if `tick` is none. Those that a task is working on are left out.
    pub fn due(&self, tick: Option<u64>) -> Vec<DueDeal> {
        let tables = self.0.lock();
        let now = Instant::now();
        let is_due = |wake: Wake| tick.is_none_or(|tick| tick >= wake.tick) || now >= wake.time;
        let due = tables.deals.iter().filter(|(_, deal)| deal.wake.is_some_and(is_due));
        due.map(|(&id, deal)| DueDeal {
            id,
            record: deal.record.clone(),
            last_status: deal.status.clone(),
            attempts: deal.attempts,
        })
        .collect()
    }

    /// Notes how a deal stands, and the block at which it is over if it is. No `wake` means that a task now works on
    /// it.
    pub fn observe(&self, id: B256, status: &Status, over_at: Option<BlockNumHash>, wake: Option<Wake>) {
        let mut tables = self.0.lock();
        let Some(deal) = tables.deals.get_mut(&id) else { return };
        let earlier = deal.over.take().filter(|earlier| earlier.status == *status);
        deal.over = over_at
            .map(|block| earlier.unwrap_or(ObservedEnd { block, status: status.clone(), since: Instant::now() }));
        deal.on_other_chain &= deal.over.is_some();
        deal.wake = wake;
        if wake.is_some() {
            deal.attempts = Attempts::default();
        }
        tables.note_status(id, status);
    }

    /// Notes that the deal `id` is funded with `status`, if the auditor has not seen that yet.
    pub fn note_funded(&self, id: B256, status: &Status) {
        let mut tables = self.0.lock();
        if tables.deals.get(&id).is_some_and(|deal| !deal.is_funded()) {
            tables.note_status(id, status);
            tables.deals.entry(id).and_modify(TrackedDeal::look_again);
        }
    }

    /// Hands a deal back to the auditor when a task is done with it.
    pub fn release(&self, id: B256, wake: Wake, attempts: Attempts) {
        self.0.lock().deals.entry(id).and_modify(|deal| (deal.wake, deal.attempts) = (Some(wake), attempts));
    }

    pub fn note_voucher(&self, id: B256, round: u32) {
        self.0.lock().deals.entry(id).and_modify(|deal| deal.voucher_for = Some(round));
    }

    pub fn has_given_voucher(&self, id: B256, round: u32) -> bool {
        self.0.lock().deals.get(&id).is_some_and(|deal| deal.voucher_for == Some(round))
    }

    pub fn is_damaged(&self, id: B256) -> bool {
        self.0.lock().deals.get(&id).is_some_and(|deal| deal.failed_round.is_some())
    }

    /// Notes the round whose proof could not be made, or none after a right proof. Says whether that is news.
    pub fn note_failed_round(&self, id: B256, round: Option<u32>) -> bool {
        let mut tables = self.0.lock();
        tables.deals.get_mut(&id).is_some_and(|deal| std::mem::replace(&mut deal.failed_round, round) != round)
    }
}

impl Attempts {
    pub fn failed(self, rejected: bool) -> Self {
        Self { failures: self.failures.saturating_add(1), rejections: self.rejections.saturating_add(rejected.into()) }
    }
}
