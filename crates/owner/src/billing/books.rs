//! Follows an owner's money through the contract's events, by the rules under "Money" in `docs/reference/contracts.md`.

use std::collections::{BTreeMap, HashMap};

use alloy::primitives::{Address, B256, U256};
use holdfast_chain::abi::{State, Status, Terms};
use holdfast_chain::cost::MONTH;
use holdfast_chain::{Event, LoggedEvent};
use holdfast_protocol::ChunkSize;

use super::amounts::Amounts;
use super::clock::Clock;

/// The seconds in a day. A day's number is its Unix time divided by this.
pub const DAY: u64 = 86_400;

/// How one provider's rounds went on one day.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct DayOfRounds {
    /// Those that it proved on the chain.
    pub proved: u32,
    /// Those that the owner checked and vouched for.
    pub vouched: u32,
    /// Those that it missed.
    pub missed: u32,
}

/// One provider's record with the owner.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct ProviderDays {
    /// By the day's number, in UTC.
    pub days: BTreeMap<u64, DayOfRounds>,
    /// The Unix time at which it last proved a round, or was vouched for.
    pub last_checked: Option<u64>,
}

/// A deal as the contract's storage has it, as far as the events tell.
struct BookedDeal<'a> {
    terms: &'a Terms,
    /// The part of each fee that pays for storage.
    storage_fee: u128,
    /// None if it was never funded, or if that was before the node's oldest log.
    funded_at: Option<u64>,
    /// When it was revised or closed.
    replaced_at: Option<u64>,
    rounds: u32,
    decided: u32,
    missed: u32,
    /// The rounds whose fees have not been refunded. `end` lowers `rounds` at once, and this only at the close.
    backed: u32,
    is_ending: bool,
    is_closed: bool,
}

impl BookedDeal<'_> {
    fn fees(&self, rounds: u32) -> U256 {
        U256::from(self.terms.fee) * U256::from(rounds)
    }

    /// Gives up the fees of all but its first `kept` rounds, and returns them.
    fn refund_beyond(&mut self, kept: u32) -> U256 {
        let refund = self.fees(self.backed.saturating_sub(kept));
        self.backed = self.backed.min(kept);
        refund
    }

    /// What it stores. A renewal is another deal for the same thing.
    fn subject(&self) -> (Address, B256) {
        (self.terms.provider, self.terms.name)
    }
}

/// What one transaction has locked in deals from the owner's credit, and has freed from them.
#[derive(Default)]
struct Relocking {
    is_commit: bool,
    locked: U256,
    freed: U256,
}

pub(crate) struct Books<'a> {
    clock: &'a Clock,
    since: u64,
    deals: HashMap<B256, BookedDeal<'a>>,
    /// By the day's number, from `since` on.
    pub days: BTreeMap<u64, Amounts>,
    /// From the account's beginning.
    pub ever: Amounts,
    /// In the last 30 days.
    pub lately: Amounts,
    /// What the rounds that were paid in those days would have cost if none had been vouched for.
    pub full_fees_lately: U256,
    pub providers: BTreeMap<Address, ProviderDays>,
    credited: U256,
    debited: U256,
}

impl<'a> Books<'a> {
    /// Empty books for `deals`, each of which comes with its id and the part of its fee that pays for storage.
    pub fn new(deals: impl Iterator<Item = (B256, &'a Terms, u128)>, clock: &'a Clock, since: u64) -> Self {
        let unfunded = |(id, terms, storage_fee): (B256, &'a Terms, u128)| {
            let deal = BookedDeal {
                terms,
                storage_fee,
                funded_at: None,
                replaced_at: None,
                rounds: terms.rounds,
                decided: 0,
                missed: 0,
                backed: 0,
                is_ending: false,
                is_closed: false,
            };
            (id, deal)
        };
        Self {
            clock,
            since,
            deals: deals.map(unfunded).collect(),
            days: BTreeMap::new(),
            ever: Amounts::default(),
            lately: Amounts::default(),
            full_fees_lately: U256::ZERO,
            providers: BTreeMap::new(),
            credited: U256::ZERO,
            debited: U256::ZERO,
        }
    }

    pub fn enter_events(&mut self, events: &[LoggedEvent]) {
        for transaction in events.chunk_by(|one, next| one.transaction == next.transaction) {
            self.enter_transaction(transaction[0].time, transaction.iter().map(|logged| logged.event));
        }
    }

    /// Enters what the owner's own transactions cost, each with its Unix time.
    pub fn enter_gas(&mut self, payments: &[(u64, U256)]) {
        for (time, own_gas) in payments.iter().copied() {
            self.post(time, Amounts { own_gas, ..Amounts::default() });
        }
    }

    /// Enters the misses of the deal `id` that nobody has booked on the chain yet. Returns whether the books then have
    /// the deal as its `status` does.
    pub fn catch_up(&mut self, id: B256, status: &Status) -> bool {
        let Some(deal) = self.deals.get(&id) else { return false };
        if status.funded != deal.funded_at.is_some() {
            return false;
        }
        if status.unsettled {
            let count = status.misses.saturating_sub(deal.missed);
            let missed = Event::Missed { deal: id, first_round: deal.decided, count };
            let closed = (status.state == State::CLOSED).then_some(Event::Closed { deal: id });
            self.enter_transaction(self.clock.now(), [missed].into_iter().chain(closed));
        }
        let deal = &self.deals[&id];
        let booked = (deal.decided, deal.missed, deal.rounds, !deal.is_closed);
        !status.funded || booked == (status.round, status.misses, status.rounds, status.is_live())
    }

    /// The owner's credit. None if the events have taken more from it than they gave.
    pub fn credit(&self) -> Option<U256> {
        self.credited.checked_sub(self.debited)
    }

    /// The fees that deals hold for rounds which are not decided.
    pub fn locked(&self) -> U256 {
        self.deals.values().map(|deal| deal.fees(deal.backed.saturating_sub(deal.decided))).sum()
    }

    /// The fees for 30 days of all that is stored, if every round is audited.
    pub fn full_fees_a_month(&self) -> U256 {
        let mut newest = HashMap::<_, &Terms>::new();
        let is_running = |deal: &&BookedDeal| deal.funded_at.is_some() && deal.replaced_at.is_none() && !deal.is_ending;
        for deal in self.deals.values().filter(is_running) {
            let terms = newest.entry(deal.subject()).or_insert(deal.terms);
            if terms.start < deal.terms.start {
                *terms = deal.terms;
            }
        }
        let monthly = |terms: &Terms| {
            let period = self.clock.duration(terms.period).as_millis().max(1);
            U256::from(terms.fee) * U256::from(MONTH.as_millis()) / U256::from(period)
        };
        newest.into_values().map(monthly).sum()
    }

    /// About how many bytes all providers together had under audit at the Unix `time`.
    pub fn bytes_at(&self, time: u64) -> u64 {
        let is_current = |deal: &&BookedDeal| {
            deal.funded_at.is_some_and(|funded| funded <= time) && deal.replaced_at.is_none_or(|end| time < end)
        };
        let current = self.deals.values().filter(is_current);
        let chunks: HashMap<_, u64> = current.map(|deal| (deal.subject(), deal.terms.chunks)).collect();
        chunks.into_values().fold(0, u64::saturating_add).saturating_mul(ChunkSize::default().bytes() as u64)
    }

    /// The Unix time at which the first deal was funded.
    pub fn began_at(&self) -> Option<u64> {
        self.deals.values().filter_map(|deal| deal.funded_at).min()
    }

    fn enter_transaction(&mut self, time: u64, events: impl Iterator<Item = Event>) {
        let mut relocking = Relocking::default();
        events.for_each(|event| self.enter(event, time, &mut relocking).unwrap_or_default());
        self.credited = self.credited.saturating_add(relocking.freed);
        self.debited = self.debited.saturating_add(relocking.locked);
        // Each commit frees the rest of the term and locks it again. Only what it leaves over has come back.
        self.post(time, Amounts { refunds: relocking.freed.saturating_sub(relocking.locked), ..Amounts::default() });
    }

    /// None for an event of a deal that the books lack. The comparison with the contract then shows the gap.
    fn enter(&mut self, event: Event, time: u64, relocking: &mut Relocking) -> Option<()> {
        match event {
            Event::Committed => relocking.is_commit = true,
            Event::Funded { deal } => {
                let deal = self.deals.get_mut(&deal)?;
                deal.funded_at = Some(time);
                deal.backed = deal.terms.rounds;
                let deposit = deal.terms.owner_deposit();
                if relocking.is_commit {
                    relocking.locked += deposit;
                } else {
                    self.post(time, Amounts { paid_in: deposit, ..Amounts::default() });
                }
            }
            Event::Passed { deal } => self.pay(deal, None, time)?,
            Event::Vouched { deal, pay } => self.pay(deal, Some(pay), time)?,
            Event::Missed { deal, first_round, count } => self.compensate(deal, first_round, count)?,
            Event::Revised { from, to } => {
                let start = self.deals.get(&to)?.terms.start;
                let deal = self.deals.get_mut(&from).filter(|deal| !deal.is_closed)?;
                deal.replaced_at = Some(time);
                deal.rounds = deal.terms.rounds_before(start).min(deal.rounds).max(deal.decided);
                relocking.freed += deal.refund_beyond(deal.rounds);
            }
            Event::Ending { deal, rounds } => {
                let deal = self.deals.get_mut(&deal)?;
                deal.rounds = rounds;
                deal.is_ending = true;
            }
            Event::Closed { deal } => {
                let deal = self.deals.get_mut(&deal)?;
                deal.is_closed = true;
                deal.replaced_at.get_or_insert(time);
                relocking.freed += deal.refund_beyond(deal.decided);
            }
            Event::Deposited(paid_in) => {
                self.credited = self.credited.saturating_add(paid_in);
                self.post(time, Amounts { paid_in, ..Amounts::default() });
            }
            Event::Withdrawn(withdrawn) => {
                self.debited = self.debited.saturating_add(withdrawn);
                self.post(time, Amounts { withdrawn, ..Amounts::default() });
            }
        }
        Some(())
    }

    /// Enters a round for which the provider got its fee, or else the `vouched_pay`. Storage is paid first.
    fn pay(&mut self, id: B256, vouched_pay: Option<u128>, time: u64) -> Option<()> {
        let deal = self.deals.get_mut(&id)?;
        deal.decided = deal.decided.saturating_add(1);
        let fee = deal.terms.fee;
        let pay = vouched_pay.unwrap_or(fee).min(fee);
        let storage = deal.storage_fee.min(pay);

        let record = self.providers.entry(deal.terms.provider).or_default();
        record.last_checked = record.last_checked.max(Some(time));
        let day = record.days.entry(time / DAY).or_default();
        *if vouched_pay.is_some() { &mut day.vouched } else { &mut day.proved } += 1;

        let [storage, provider_gas, refunds] = [storage, pay - storage, fee - pay].map(U256::from);
        self.credited = self.credited.saturating_add(refunds);
        if self.is_recent(time) {
            self.full_fees_lately += U256::from(fee);
        }
        self.post(time, Amounts { storage, provider_gas, refunds, ..Amounts::default() });
        Some(())
    }

    /// Enters missed rounds, each on the day that it opened, so that booking them later changes no month.
    fn compensate(&mut self, id: B256, first_round: u32, count: u32) -> Option<()> {
        let deal = self.deals.get_mut(&id)?;
        let terms = deal.terms;
        let count = count.min(terms.strikes);
        deal.decided = deal.decided.saturating_add(count);
        deal.missed = deal.missed.saturating_add(count);
        let penalties = U256::from(terms.penalty);
        let compensation = U256::from(terms.fee) + penalties;
        for round in first_round..first_round.saturating_add(count) {
            let time = self.clock.time_of(terms.opens(round));
            self.providers.entry(terms.provider).or_default().days.entry(time / DAY).or_default().missed += 1;
            self.credited = self.credited.saturating_add(compensation);
            self.post(time, Amounts { compensation, penalties, ..Amounts::default() });
        }
        Some(())
    }

    fn is_recent(&self, time: u64) -> bool {
        self.clock.now().saturating_sub(time) < MONTH.as_secs()
    }

    fn post(&mut self, time: u64, amounts: Amounts) {
        if amounts == Amounts::default() {
            return;
        }
        self.ever += amounts;
        if self.is_recent(time) {
            self.lately += amounts;
        }
        if time >= self.since {
            *self.days.entry(time / DAY).or_default() += amounts;
        }
    }
}
