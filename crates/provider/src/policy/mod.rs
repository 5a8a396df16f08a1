//! Which deals a provider can safely take, and at what fee. Quotes and acknowledgements share these rules.
//!
//! It acknowledges a deal only if:
//!
//! - it holds a share whose tags it has checked under the deal's owner, key, name and chunk count, with s, the blocks
//!   in a chunk, from 16 to 1024, and that share passes a trial audit;
//! - the fee covers storage and 125% of the gas, and the owner holds the deposit;
//! - the penalty is within the factor, counting the fee up to four times its own quote;
//! - the start is no more than two steps of the grid and two hours beyond now, or beyond what the share's deals pay
//!   for;
//! - at every moment, its proofs would fit their windows if they fell due together, in half of each block's gas and at
//!   25 ms a proof (500 ms from S3). A renewal does not overlap the deal that it follows, so a full provider still
//!   renews;
//! - filling blocks for any length of time would cost at least four times the penalties that it could win;
//! - the deposit leaves gas money for six rounds of every deal, and deals that are not yet funded tie up at most half
//!   of the rest;
//! - that owner's deals, ended ones included, lock under `--max-owner-percent` of its funds: its balance, its credit
//!   and its deposits;
//! - with the delay beacon, it can compute each round's value in time;
//! - the beacon has accepted the proof of one real value, and the node is on the store's chain.

mod delay;
pub(crate) mod float;
mod limits;
mod payout;
mod predecessor;
mod price;
mod start;

use std::ops::RangeInclusive;
use std::time::Duration;

use alloy::primitives::{Address, U256};
use holdfast_chain::abi::Terms;
use holdfast_chain::{BeaconKind, Contract};
use holdfast_protocol::ChunkSize;

use crate::Settings;
use crate::deal::AuditSize;
use crate::error::Refusal;
use crate::index::{Commitment, Deposit};
use crate::settings::WINDOW_SLACK;
use limits::Addition;
pub(crate) use payout::{above_capital, payout};
pub(crate) use predecessor::Predecessor;
pub(crate) use price::Price;
use start::StartGrid;

/// Smaller chunks make tags bulky and slow to check; larger ones make each proof read too much.
const ACCEPTED_S: RangeInclusive<usize> = 16..=1024;
/// A cautious figure for reading, proving and checking 300 samples.
const PROOF_TIME: Duration = Duration::from_millis(25);
/// The same from S3, where each sample is a request, with several proofs under way at a time.
const REMOTE_PROOF_TIME: Duration = Duration::from_millis(500);
/// drand's ticks say nothing about blocks, so assume blocks as slow as Ethereum's.
const SLOW_BLOCK: Duration = Duration::from_secs(12);

/// The account keeps the gas for this many rounds of every deal. A node wants over twice a transaction's cost in hand.
const RESERVE_ROUNDS: u64 = 6;
/// A first round waits at most this long for the provider's grid.
const LONGEST_GRID_STEP: Duration = Duration::from_secs(24 * 60 * 60);
/// A start may lie two steps of the grid and this much beyond what is paid for.
const LEAD_SLACK: Duration = Duration::from_secs(2 * 60 * 60);
/// A vault's shares are held from their commit on, and paid for from the next round. So up to one period of their
/// storage is unpaid.
const LONGEST_VAULT_PERIOD: Duration = Duration::from_secs(31 * 24 * 60 * 60);
/// Filling blocks to keep proofs out must cost this many times the penalties that it can win.
const CENSORSHIP_MARGIN: f64 = 4.0;

/// The chain as it is now.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Conditions {
    pub tick: u64,
    /// The price of gas now, which the account must be able to pay, and that of recent days, which it quotes.
    pub gas_price: u128,
    pub usual_gas_price: u128,
    pub block_gas: u64,
    pub takes_vouchers: bool,
    /// What the provider holds of ether and of the contract's asset, and what it can withdraw.
    pub ether: U256,
    pub asset: U256,
    pub credit: U256,
}

/// A deal that is asked for.
#[derive(Clone, Copy)]
pub(crate) struct RequestedDeal<'a> {
    pub terms: &'a Terms,
    pub audit: AuditSize,
    pub price: Price,
    /// Other deals pay for its shares until this tick.
    pub paid_until: u64,
    pub deposit: Deposit,
    /// The running deal that it revises.
    pub replaced: Option<Commitment>,
}

impl RequestedDeal<'_> {
    fn commitment(&self) -> Commitment {
        Commitment { deposit: self.deposit, ..Commitment::of(self.terms, self.audit, None) }
    }
}

pub(crate) struct Policy<'a> {
    pub settings: &'a Settings,
    pub contract: &'a Contract,
    pub now: Conditions,
    /// How long the delay beacon's squarings take on this machine, or zero.
    pub delay: Duration,
    pub remote_store: bool,
}

fn require(condition: bool, why: impl FnOnce() -> String) -> Result<(), Refusal> {
    if condition { Ok(()) } else { Err(Refusal::Unacceptable(why())) }
}

/// Checks the shape of a share that is offered.
pub(crate) fn check_share(settings: &Settings, length: u64, s: usize) -> Result<ChunkSize, Refusal> {
    let max = settings.max_share;
    require(length <= max, || format!("the share has {length} bytes, and this provider takes at most {max}"))?;
    let size = ChunkSize::new(s).ok().filter(|_| ACCEPTED_S.contains(&s));
    size.ok_or_else(|| Refusal::Unacceptable(format!("s is {s}, and this provider takes {ACCEPTED_S:?}")))
}

/// The gas that the account keeps in hand, for the deals that run together at the busiest time.
pub(crate) fn gas_reserve(contract: &Contract, deals: &[Commitment]) -> u64 {
    let round = limits::peak(deals, (0, u64::MAX), |deal| deal.audit.gas(contract) as f64);
    RESERVE_ROUNDS.saturating_mul(round as u64)
}

impl Policy<'_> {
    fn grid(&self) -> StartGrid {
        let beacon = &self.contract.beacon;
        // An owner cannot start sooner than the beacon's lookahead, so the slack always leaves room for that.
        StartGrid {
            longest_step: beacon.ticks(LONGEST_GRID_STEP),
            slack: beacon.ticks(LEAD_SLACK).max(2 * beacon.lookahead),
        }
    }

    /// The start that `provider` quotes, for a share whose deals pay for the time until `paid_until`.
    pub fn start(&self, provider: Address, period: u64, earliest: u64, paid_until: u64) -> u64 {
        self.grid().first(provider, period, earliest.max(self.now.tick + self.contract.beacon.lookahead), paid_until)
    }

    /// Checks a deal's terms, and that it fits beside the provider's `others`.
    pub fn check(&self, asked: RequestedDeal, others: &[Commitment]) -> Result<(), Refusal> {
        if self.settings.retiring {
            return Err(Refusal::retiring());
        }
        self.check_terms(asked)?;
        let is_renewal = (1..=asked.terms.start).contains(&asked.paid_until);
        let addition = Addition { new: &asked.commitment(), others, is_renewal, replaced: asked.replaced.as_ref() };
        self.check_delays(addition)?;
        self.check_load(addition)?;
        self.check_funds(asked, others)?;
        self.check_exposure(addition)
    }

    fn check_terms(
        &self,
        RequestedDeal { terms, audit, price, paid_until, replaced, .. }: RequestedDeal,
    ) -> Result<(), Refusal> {
        let settings = self.settings;
        let beacon = &self.contract.beacon;
        let show = |duration: Duration| humantime::format_duration(duration).to_string();

        let max_samples = settings.max_samples.min(self.contract.max_samples);
        require((1..=max_samples).contains(&terms.samples), || format!("it takes 1 to {max_samples} samples"))?;
        require(terms.rounds > 0 && terms.window <= terms.period, || "the schedule is impossible".to_owned())?;
        require(audit.shares.is_none() || terms.period <= beacon.ticks(LONGEST_VAULT_PERIOD), || {
            "it takes no vault that is audited less than once in 31 days".to_owned()
        })?;
        let min_window = settings.shortest_window(self.contract);
        require(terms.window >= min_window, || {
            format!("it needs a window of at least {}", show(beacon.duration(min_window)))
        })?;
        let term = terms.deadline(terms.rounds - 1).saturating_sub(self.now.tick);
        require(term <= beacon.ticks(settings.max_term), || {
            format!("it takes no deal that ends more than {} from now", show(settings.max_term))
        })?;
        require(terms.start >= self.now.tick + beacon.lookahead, || "the start is too soon".to_owned())?;
        require(terms.start <= self.grid().last(terms.period, self.now.tick.max(paid_until)), || {
            "the start is too far ahead".to_owned()
        })?;
        let factor = settings.max_penalty_factor;
        require(terms.penalty <= price.most_penalty(terms.fee, factor, replaced.map_or(0, |old| old.penalty)), || {
            format!("it takes a penalty of at most {factor} times its usual fee")
        })?;

        let least = price.least;
        require(terms.fee >= least, || {
            format!("the fee is below {}, which storage and gas cost now", self.contract.asset.show(U256::from(least)))
        })
    }

    /// What the account can spend on deposits after the gas reserve for `deals`. None if it lacks even the reserve.
    fn free(&self, deals: &[Commitment]) -> Option<U256> {
        let contract = self.contract;
        let now = self.now;
        let gas = gas_reserve(contract, deals).saturating_add(contract.provider_setup_gas());
        let ether = now.ether.checked_sub(U256::from(now.gas_price) * U256::from(gas))?;
        Some(if contract.asset.token.is_some() { now.asset } else { ether })
    }

    /// What to add to the float for the signatures among `deals`, if the account can.
    pub fn top_up(&self, deals: &[Commitment]) -> Option<U256> {
        let promised = limits::deposits(deals, |deal| deal.deposit == Deposit::Promised);
        float::top_up(deals, self.now.credit, self.free(deals)?.saturating_sub(promised))
    }

    /// Checks that the deposit leaves the gas reserve, since pay comes only after a proof, and that neither owners who
    /// never pay nor any one owner can tie up more than half.
    ///
    /// A deposit that is no larger than the one that it replaces makes none of that worse, and needs only to be there.
    pub fn check_funds(&self, asked: RequestedDeal, others: &[Commitment]) -> Result<(), Refusal> {
        let new = &asked.commitment();
        let contract = self.contract;
        let now = self.now;
        let all = [others, &[*new]].concat();
        let is_no_larger = asked.replaced.is_some_and(|old| new.amount <= old.amount);
        let can_deposit = match new.deposit {
            Deposit::Signed { .. } if is_no_larger && float::covers(&all, now.credit) => true,
            Deposit::Signed { is_first: true, .. }
                if !float::leaves_room(&all, now.asset.saturating_add(now.credit)) =>
            {
                false
            }
            Deposit::Signed { .. } => self.top_up(&all).is_some(),
            _ => self.free(&all).is_some_and(|free| limits::can_deposit(others, new, free)),
        };
        require(can_deposit, || {
            tracing::warn!(deposit = contract.asset.show(new.amount), "refusing a deal for lack of funds");
            "it lacks the funds for its deposit".to_owned()
        })?;
        let percent = self.settings.max_owner_percent;
        // `others` no longer has what a revision frees of the deal that it follows.
        let freed = if let Deposit::Signed { from_float, .. } = new.deposit {
            new.amount.saturating_sub(from_float)
        } else {
            U256::ZERO
        };
        let unlocked = now.asset.saturating_add(now.credit).saturating_add(freed);
        require(is_no_larger || limits::is_within_owners_part(others, new, unlocked, percent), || {
            format!("it locks under {percent}% of its funds for one owner; ask for fewer strikes or a lower penalty")
        })
    }

    /// The blocks in one tick.
    fn blocks_per_tick(&self) -> f64 {
        let beacon = &self.contract.beacon;
        if beacon.kind == BeaconKind::Drand { beacon.tick_length.div_duration_f64(SLOW_BLOCK) } else { 1.0 }
    }

    /// Checks that the delay beacon's output for each round comes within its window.
    fn check_delays(&self, addition: Addition) -> Result<(), Refusal> {
        let ticks = self.delay.div_duration_f64(self.contract.beacon.tick_length);
        require(self.delay.is_zero() || delay::fits(addition, ticks), || {
            let least = humantime::format_duration(self.contract.beacon.duration(delay::least_window(ticks)));
            format!("it could not compute the beacon's delay in time; ask for a longer window, {least} at the least")
        })
    }

    /// Checks that every proof fits its window, even if they all fall due together.
    ///
    /// Each deal claims the part of its window that its proof takes, in block space or in work. When those parts add up
    /// to no more than one, the earliest deadline can always be served first.
    fn check_load(&self, addition: Addition) -> Result<(), Refusal> {
        let tick = self.contract.beacon.tick_length.as_secs_f64();
        // Half of each block: more than that drives the base fee up without end.
        let gas_per_tick = self.now.block_gas as f64 / 2.0 * self.blocks_per_tick();
        let proof_time = if self.remote_store { REMOTE_PROOF_TIME } else { PROOF_TIME };
        let slack = delay::time_allowed(self.delay.as_secs_f64() / tick).saturating_add(WINDOW_SLACK);
        let claim = |deal: &Commitment| {
            let space = deal.audit.gas(self.contract) as f64 / gas_per_tick;
            let work = proof_time.as_secs_f64() * (deal.audit.draws() as f64 / 300.0).max(1.0) / tick;
            space.max(work) / deal.window.saturating_sub(slack).max(1) as f64
        };
        require(addition.fits(claim), || {
            "its proofs would not all fit their windows; ask for a longer window or fewer samples".to_owned()
        })
    }

    /// Checks that nobody gains by filling blocks until the provider's windows have closed.
    fn check_exposure(&self, addition: Addition) -> Result<(), Refusal> {
        let at_gas_price = self.now.usual_gas_price.saturating_mul(self.now.block_gas.into());
        let block_cost = self.settings.block_cost.unwrap_or(self.in_asset(at_gas_price));
        let per_tick = block_cost as f64 * self.blocks_per_tick() / CENSORSHIP_MARGIN;
        // Where gas is free no penalty is safe, and it is the chain's permissions that keep a censor out.
        require(block_cost == 0 || addition.is_safe_from_censors(per_tick), || {
            let block_cost = self.contract.asset.show(U256::from(block_cost));
            tracing::warn!(block_cost, "refusing a deal whose penalties would pay for filling the chain's blocks");
            "its penalties would make it pay to keep its proofs out of blocks; ask for a longer window or a lower penalty"
                .to_owned()
        })
    }
}
