//! What the book knows of each deal, and when the auditor reads it next.

use std::time::{Duration, Instant};

use alloy::eips::BlockNumHash;
use alloy::primitives::{Address, B256, U256};
use holdfast_chain::abi::{State, Status, Terms};

use super::{Book, Sighting, shares_of};
use crate::records::DealRecord;

/// A deal that is not yet over for good.
pub(super) struct Entry {
    pub record: DealRecord,
    pub shares: Vec<B256>,
    /// As last read from the chain.
    status: Option<Status>,
    /// None while a task is working on the deal.
    wake: Option<Wake>,
    attempts: Attempts,
    /// Its last proof could not be made.
    damaged: bool,
    /// Where it was first seen to be over.
    pub over: Option<Sighting>,
    /// The node shows another chain than the deal was made on.
    pub on_other_chain: bool,
}

impl Entry {
    pub fn new(record: DealRecord, wake: Option<Wake>) -> Self {
        let (shares, attempts) = (shares_of(&record.terms), Attempts::default());
        Self { record, shares, status: None, wake, attempts, damaged: false, over: None, on_other_chain: false }
    }

    pub fn look_again(&mut self) {
        (self.over, self.wake) = (None, self.wake.map(|_| Wake::now()));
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
pub(crate) struct Due {
    pub id: B256,
    pub record: DealRecord,
    pub last_status: Option<Status>,
    pub attempts: Attempts,
}

/// Where a provider's deposit is.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) enum Deposit {
    /// It may not have left the account yet.
    #[default]
    Promised,
    /// In the contract, where it waits for the owner's.
    Unmatched,
    Matched,
}

/// What a deal binds the provider to.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Commitment {
    pub owner: Address,
    /// Its rounds can be proved after the first tick, and up to the second.
    pub ticks: (u64, u64),
    pub period: u64,
    pub window: u64,
    pub samples: u32,
    pub chunks: u64,
    pub penalty: u128,
    /// What is left of the provider's deposit.
    pub amount: U256,
    pub deposit: Deposit,
}

impl Commitment {
    pub fn of(terms: &Terms, status: Option<&Status>) -> Self {
        let (deposit, rounds, misses) = match status {
            Some(status) if status.funded => (Deposit::Matched, status.rounds, status.misses),
            Some(Status { state: State::FREEZE, .. }) => (Deposit::Unmatched, terms.rounds, 0),
            _ => (Deposit::Promised, terms.rounds, 0),
        };
        let Terms { owner, start, period, window, samples, chunks, penalty, strikes, .. } = *terms;
        let amount = U256::from(penalty) * U256::from(strikes.saturating_sub(misses));
        let ticks = (start, terms.deadline(rounds.saturating_sub(1)));
        Self { owner, ticks, period, window, samples, chunks, penalty, amount, deposit }
    }
}

/// How many deals stand how, for the operator.
#[derive(Clone, Copy, Default)]
pub(crate) struct Counts {
    /// Those that may still need proofs.
    pub open: usize,
    pub damaged: usize,
    pub on_other_chain: usize,
}

impl Book {
    pub fn has_deal(&self, id: B256) -> bool {
        self.0.lock().deals.contains_key(&id)
    }

    /// The deals that the node's chain had when they were last read.
    pub fn known_deals(&self) -> Vec<B256> {
        let is_known = |deal: &Entry| deal.status.as_ref().is_some_and(|status| status.state != State::NONE);
        self.0.lock().deals.iter().filter(|(_, deal)| is_known(deal)).map(|(id, _)| *id).collect()
    }

    pub fn deals_on(&self, share: B256) -> Vec<Terms> {
        let pages = self.0.lock();
        pages.deals.values().filter(|deal| deal.shares.contains(&share)).map(|deal| deal.record.terms.clone()).collect()
    }

    /// The shares that have a deal and no record, each with its owner.
    pub fn unrecorded_shares(&self) -> Vec<(B256, Address)> {
        let pages = self.0.lock();
        let shares = pages.deals.values().flat_map(|deal| deal.shares.iter().map(|id| (*id, deal.record.terms.owner)));
        shares.filter(|(id, _)| !pages.shares.contains_key(id)).collect()
    }

    /// The deals that may still need proofs, or hold a deposit.
    pub fn commitments(&self) -> Vec<Commitment> {
        let pages = self.0.lock();
        let open = pages.deals.values().filter(|deal| deal.over.is_none());
        open.map(|deal| Commitment::of(&deal.record.terms, deal.status.as_ref())).collect()
    }

    /// Whether the node shows the chain that the deals were made on, as far as they tell.
    pub fn tell_chain(&self) -> Option<bool> {
        let pages = self.0.lock();
        // Deals that do not name their chain are the ones that a wrong answer would end, so they alone decide.
        let any_unmarked = pages.deals.values().any(|deal| deal.record.made_on.is_none());
        let deciding = pages.deals.values().filter(|deal| deal.record.made_on.is_none() == any_unmarked);
        let known: Vec<Option<bool>> =
            deciding.map(|deal| deal.status.as_ref().map(|it| it.state != State::NONE)).collect();
        if known.is_empty() || known.contains(&Some(true)) {
            Some(true)
        } else {
            (!known.contains(&None)).then_some(false)
        }
    }

    pub fn counts(&self) -> Counts {
        let pages = self.0.lock();
        let count = |test: &dyn Fn(&Entry) -> bool| pages.deals.values().filter(|deal| test(deal)).count();
        Counts {
            open: count(&|deal| deal.over.is_none()),
            damaged: count(&|deal| deal.damaged && deal.over.is_none()),
            on_other_chain: count(&|deal| deal.on_other_chain),
        }
    }

    /// The deals that no task has and that are due at `tick`, or all of those without one.
    pub fn due(&self, tick: Option<u64>) -> Vec<Due> {
        let (pages, now) = (self.0.lock(), Instant::now());
        let is_due = |wake: Wake| tick.is_none_or(|tick| tick >= wake.tick) || now >= wake.time;
        let due = pages.deals.iter().filter(|(_, deal)| deal.wake.is_some_and(is_due));
        due.map(|(&id, deal)| Due {
            id,
            record: deal.record.clone(),
            last_status: deal.status.clone(),
            attempts: deal.attempts,
        })
        .collect()
    }

    /// Notes how a deal stands, and the block at which it is over if it is. Without a `wake`, a task takes it.
    pub fn observe(&self, id: B256, status: &Status, over_at: Option<BlockNumHash>, wake: Option<Wake>) {
        let mut pages = self.0.lock();
        let Some(deal) = pages.deals.get_mut(&id) else { return };
        let earlier = deal.over.take().filter(|earlier| earlier.status == *status);
        deal.over =
            over_at.map(|block| earlier.unwrap_or(Sighting { block, status: status.clone(), since: Instant::now() }));
        deal.on_other_chain &= deal.over.is_some();
        (deal.status, deal.wake) = (Some(status.clone()), wake);
        if wake.is_some() {
            deal.attempts = Attempts::default();
        }
    }

    /// Hands a deal back to the auditor when a task is done with it.
    pub fn release(&self, id: B256, wake: Wake, attempts: Attempts) {
        self.0.lock().deals.entry(id).and_modify(|deal| (deal.wake, deal.attempts) = (Some(wake), attempts));
    }

    pub fn note_damage(&self, id: B256, damaged: bool) {
        self.0.lock().deals.entry(id).and_modify(|deal| deal.damaged = damaged);
    }
}

impl Attempts {
    pub fn failed(self, rejected: bool) -> Self {
        Self { failures: self.failures.saturating_add(1), rejections: self.rejections.saturating_add(rejected.into()) }
    }
}
