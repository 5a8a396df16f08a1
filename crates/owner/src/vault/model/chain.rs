//! The contract, without its money: deals, their audits, their revisions, and the head.

use std::collections::{HashMap, HashSet};

use alloy::primitives::{Address, B128, B256};
use holdfast_chain::abi::{State, Status, Terms};

use super::DAY;
use crate::market::Misses;
use crate::vault::catalog::{Catalog, Head, SlotDeal};

pub(super) const DEPLOYMENT: (u64, Address) = (1, Address::ZERO);
const GRACE: u64 = 30 * DAY;

/// A deal whose provider still keeps its shares.
struct Obligation {
    id: B256,
    terms: Terms,
    roster: Vec<B128>,
    /// The owner has revised or ended it, so no grace follows.
    is_released: bool,
}

#[derive(Default)]
pub(in crate::vault) struct Chain {
    /// With its catalog, which the home always has.
    pub head: Option<(Head, Catalog)>,
    pub misses: Misses,
    statuses: HashMap<B256, Status>,
    revised: HashSet<B256>,
    obligations: Vec<Obligation>,
}

fn id(terms: &Terms) -> B256 {
    terms.id(DEPLOYMENT.0, DEPLOYMENT.1)
}

impl Chain {
    pub fn status(&self, terms: &Terms) -> Status {
        self.statuses.get(&id(terms)).cloned().unwrap_or_default()
    }

    pub fn open(&mut self, deal: &SlotDeal) {
        let terms = deal.terms.clone();
        let id = id(&terms);
        let status = Status { state: State::AUDIT, funded: true, rounds: terms.rounds, ..Status::default() };
        assert!(self.statuses.insert(id, status).is_none(), "the contract refuses a deal that exists");
        let roster = deal.shares.iter().map(|(_, share)| share).chain(&deal.catalog).map(|share| share.0).collect();
        self.obligations.push(Obligation { id, terms, roster, is_released: false });
    }

    /// Leaves the deal `from` its rounds that open before `tick`.
    pub fn revise(&mut self, from: &Terms, tick: u64) {
        assert!(self.revised.insert(id(from)), "the contract refuses a second revision");
        self.release(from, tick);
    }

    pub fn end(&mut self, terms: &Terms, tick: u64) {
        if let Some(status) = self.statuses.get_mut(&id(terms)).filter(|status| status.is_live()) {
            status.ended = true;
            self.release(terms, tick);
        }
    }

    fn release(&mut self, terms: &Terms, tick: u64) {
        let id = id(terms);
        let status = self.statuses.get_mut(&id).unwrap();
        if status.is_live() {
            status.rounds = status.rounds.min(terms.rounds_before(tick));
            if status.round == status.rounds {
                status.state = State::CLOSED;
            }
        }
        self.obligations.iter_mut().filter(|it| it.id == id).for_each(|it| it.is_released = true);
    }

    /// Decides every round that is over at `tick`, by whether its provider `proves` its roster.
    pub fn audit(&mut self, tick: u64, mut proves: impl FnMut(Address, &[B128]) -> bool) {
        for Obligation { id, terms, roster, .. } in &self.obligations {
            let status = self.statuses.get_mut(id).unwrap();
            while status.is_live() && terms.deadline(status.round) < tick {
                if proves(terms.provider, roster) {
                    status.passes += 1;
                } else {
                    status.misses += 1;
                    self.misses.book(*id, status.round);
                }
                status.round += 1;
                if status.round == status.rounds || status.misses == terms.strikes {
                    status.state = State::CLOSED;
                }
            }
        }
    }

    /// The shares that `provider` may not delete yet at `tick`.
    pub fn shares_owed(&mut self, provider: Address, tick: u64) -> HashSet<B128> {
        self.obligations.retain(|it| {
            let status = &self.statuses[&it.id];
            status.is_live() || !it.is_released && tick < it.terms.deadline(status.round - 1) + GRACE
        });
        let own = self.obligations.iter().filter(|it| it.terms.provider == provider);
        own.flat_map(|it| it.roster.iter().copied()).collect()
    }
}
