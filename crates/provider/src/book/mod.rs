//! The provider's shares and deals, in memory. The store's records are the durable copy.

use std::collections::{HashMap, HashSet};
use std::time::{Duration, Instant};

use alloy::primitives::{Address, B256, U256};
use holdfast_chain::abi::{State, Status, Terms};

use crate::records::{DealRecord, ShareRecord};

/// What a provider files the share of these terms under.
pub(crate) fn share_of(terms: &Terms) -> B256 {
    holdfast_formats::share_id(terms.owner, &terms.key(), terms.name, terms.chunks)
}

/// Even an empty share takes a folder, three files and memory.
const MIN_SHARE_BYTES: u64 = 64 << 10;

#[derive(Default)]
pub(crate) struct Book {
    pub shares: HashMap<B256, ShareRecord>,
    /// The shares that are being uploaded, with each one's owner and the bytes set aside for it.
    pub uploading: HashMap<B256, (Address, u64)>,
    pub deleting: HashSet<B256>,
    pub deals: HashMap<B256, Tracked>,
}

impl Book {
    /// The bytes that are stored or promised.
    pub fn used(&self) -> u64 {
        self.shares.values().map(|share| share.stored.max(MIN_SHARE_BYTES)).sum::<u64>() + self.arriving()
    }

    pub fn arriving(&self) -> u64 {
        self.uploading.values().map(|(_, bytes)| bytes).sum()
    }

    /// The deposits of deals that their owners have not funded: those that may not have left the account, and those
    /// that have.
    pub fn unfunded_deposits(&self) -> (U256, U256) {
        let (mut promised, mut locked) = (U256::ZERO, U256::ZERO);
        for deal in self.deals.values().filter(|deal| deal.over_at.is_none()) {
            match deal.status.as_ref().map(|status| status.state) {
                None | Some(State::NONE | State::ACK) => promised += deal.record.terms.provider_deposit(),
                Some(State::FREEZE) => locked += deal.record.terms.provider_deposit(),
                Some(_) => {}
            }
        }
        (promised, locked)
    }

    /// The deals that may still need proofs.
    pub fn open_deals(&self) -> impl Iterator<Item = &Terms> {
        self.deals.values().filter(|deal| deal.over_at.is_none()).map(|deal| &deal.record.terms)
    }
}

/// A deal that is not yet over for good.
pub(crate) struct Tracked {
    pub record: DealRecord,
    pub share: B256,
    /// As last read from the chain.
    pub status: Option<Status>,
    /// None while a task is working on the deal.
    pub next_look: Option<Look>,
    /// The attempts at the current step that have failed in a row.
    pub failures: u32,
    /// How many of them were batches that the chain refused.
    pub rejections: u32,
    /// Its last proof could not be made.
    pub damaged: bool,
    /// The number and hash of a block at which it was over. Once that block is final, it can be forgotten.
    pub over_at: Option<(u64, B256)>,
}

impl Tracked {
    pub fn new(record: DealRecord, next_look: Option<Look>) -> Self {
        let share = share_of(&record.terms);
        Self { record, share, status: None, next_look, failures: 0, rejections: 0, damaged: false, over_at: None }
    }
}

/// When to read a deal from the chain again: at a tick or a time, whichever comes first.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Look {
    pub tick: u64,
    pub time: Instant,
}

impl Look {
    pub fn after(wait: Duration) -> Self {
        Self { tick: u64::MAX, time: Instant::now() + wait }
    }

    pub fn is_due(&self, tick: u64) -> bool {
        tick >= self.tick || Instant::now() >= self.time
    }
}
