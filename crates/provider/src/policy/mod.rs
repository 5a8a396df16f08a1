//! Which deals a provider can safely take, and at what fee. Quotes and acknowledgements share these rules.

use std::ops::RangeInclusive;
use std::time::Duration;

use alloy::primitives::{Address, U256, keccak256};
use holdfast_chain::abi::Terms;
use holdfast_chain::{Contract, DEVNET_AUDIT, cost};
use holdfast_protocol::ChunkSize;

use crate::Settings;
use crate::error::Refusal;

/// Smaller chunks make tags bulky and slow to check; larger ones make each proof read too much.
const ACCEPTED_S: RangeInclusive<usize> = 16..=1024;
/// The ticks of a window that go to noticing the round and to getting a transaction mined.
const WINDOW_SLACK: u64 = 3;
/// A cautious figure for reading, proving and checking 300 samples.
const PROOF_TIME: Duration = Duration::from_millis(25);
/// The same from S3, where each sample is a request, with several proofs under way at a time.
const REMOTE_PROOF_TIME: Duration = Duration::from_millis(500);
/// drand's ticks say nothing about blocks, so assume blocks as slow as Ethereum's.
const SLOW_BLOCK: Duration = Duration::from_secs(12);
/// A fee must cover this percentage of today's gas cost. It is below the quoted margin, so that a quote survives
/// the upload.
const MIN_GAS_PERCENT: u128 = 125;

/// The account keeps the gas for this many rounds of every deal. A node wants over twice a transaction's cost in hand.
pub(crate) const RESERVE_ROUNDS: u64 = 6;
/// The penalty's limit follows the fee only up to this multiple of the provider's own quote: the owner picks the fee.
const MAX_FEE_COUNTED: u128 = 4;
/// Storage is paid from a deal's start, so that may lie only two periods and this much beyond what is paid for.
const MAX_LEAD: Duration = Duration::from_secs(2 * 60 * 60);
const DEFAULT_MIN_WINDOW: Duration = Duration::from_secs(600);
const DEVELOPMENT_CHAIN_ID: u64 = 31_337;

/// The chain as it is now.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Conditions {
    pub tick: u64,
    pub gas_price: u128,
    pub block_gas: u64,
    /// What the provider holds of ether, and of the contract's asset.
    pub ether: U256,
    pub asset: U256,
}

pub(crate) struct Policy<'a> {
    pub settings: &'a Settings,
    pub contract: &'a Contract,
    pub now: Conditions,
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

/// The first tick from `earliest` on that lies on the provider's grid, so that its deals of one period open together.
/// Each provider has its own offset, so that they do not all crowd into one block.
pub(crate) fn start_on_grid(provider: Address, period: u64, earliest: u64) -> u64 {
    let period = u128::from(period.max(1));
    let offset = (U256::from_be_bytes(keccak256(provider).0) % U256::from(period)).to::<u128>();
    earliest.saturating_add(((offset + period - u128::from(earliest) % period) % period) as u64)
}

impl Policy<'_> {
    pub fn storage_fee(&self, terms: &Terms, length: u64) -> u128 {
        cost::storage_fee(self.settings.price, length, self.contract.beacon.duration(terms.period))
    }

    /// The gas part of a quote, in the contract's asset.
    pub fn gas_fee(&self, terms: &Terms) -> u128 {
        let wei = cost::gas_fee(self.contract.audit_gas(terms.samples, terms.chunks), terms.rounds, self.now.gas_price);
        match self.settings.ether_price.filter(|_| self.contract.asset.token.is_some()) {
            Some(price) => (U256::from(wei) * U256::from(price)).div_ceil(U256::from(10_u64.pow(18))).saturating_to(),
            None => wei,
        }
    }

    /// Checks one deal's terms, for a share of `length` bytes whose other deals run to the tick `paid_until`.
    pub fn check_terms(&self, terms: &Terms, length: u64, paid_until: u64) -> Result<(), Refusal> {
        let (settings, beacon) = (self.settings, &self.contract.beacon);
        let show = |duration: Duration| humantime::format_duration(duration).to_string();

        let max_samples = settings.max_samples.min(self.contract.max_samples);
        require((1..=max_samples).contains(&terms.samples), || format!("it takes 1 to {max_samples} samples"))?;
        require(terms.rounds > 0 && terms.window <= terms.period, || "the schedule is impossible".to_owned())?;
        let development = self.contract.chain_id == DEVELOPMENT_CHAIN_ID || self.contract.address == DEVNET_AUDIT;
        let min_window = settings.min_window.or((!development).then_some(DEFAULT_MIN_WINDOW)).unwrap_or_default();
        let min_window = beacon.ticks(min_window).max(WINDOW_SLACK + 1);
        require(terms.window >= min_window, || {
            format!("it needs a window of at least {}", show(beacon.duration(min_window)))
        })?;
        let term = terms.deadline(terms.rounds - 1).saturating_sub(self.now.tick);
        require(term <= beacon.ticks(settings.max_term), || {
            format!("it takes no deal that ends more than {} from now", show(settings.max_term))
        })?;
        require(terms.start >= self.now.tick + beacon.lookahead, || "the start is too soon".to_owned())?;
        let lead = terms.start.saturating_sub(self.now.tick.max(paid_until));
        require(lead <= terms.period.saturating_mul(2).saturating_add(beacon.ticks(MAX_LEAD)), || {
            "the start is too far ahead".to_owned()
        })?;
        let (factor, quoted) =
            (settings.max_penalty_factor, self.storage_fee(terms, length).saturating_add(self.gas_fee(terms)));
        let counted = terms.fee.min(quoted.saturating_mul(MAX_FEE_COUNTED));
        require(terms.penalty <= counted.saturating_mul(factor.into()), || {
            format!("it takes a penalty of at most {factor} times its usual fee")
        })?;

        let gas = (self.gas_fee(terms) / u128::from(cost::GAS_MARGIN)).saturating_mul(MIN_GAS_PERCENT) / 100;
        let least = self.storage_fee(terms, length).saturating_add(gas);
        require(terms.fee >= least, || {
            format!("the fee is below {}, which storage and gas cost now", self.contract.asset.show(U256::from(least)))
        })
    }

    /// Checks that the deposit leaves the gas reserve, since pay comes only after a proof, and that owners who never
    /// pay can tie up no more than half of the rest. `unfunded` is from `Book::unfunded_deposits`.
    pub fn check_funds<'t>(
        &self,
        terms: &'t Terms,
        others: impl Iterator<Item = &'t Terms>,
        unfunded: (U256, U256),
    ) -> Result<(), Refusal> {
        let round: u64 = others.chain([terms]).map(|it| self.contract.audit_gas(it.samples, it.chunks)).sum();
        let gas = U256::from(self.now.gas_price) * U256::from(RESERVE_ROUNDS * round + cost::PROVIDER_SETUP_GAS);
        let (leaving, locked) = (unfunded.0 + terms.provider_deposit(), unfunded.1);
        let free =
            if self.contract.asset.token.is_some() { self.now.asset } else { self.now.ether.saturating_sub(gas) };
        require(self.now.ether >= gas && free >= leaving + leaving + locked, || {
            tracing::warn!(
                deposit = self.contract.asset.show(terms.provider_deposit()),
                "refusing a deal for lack of funds"
            );
            "it lacks the funds for its deposit".to_owned()
        })
    }

    /// Checks that every proof of `deals` fits its window, even if they all fall due together.
    ///
    /// Each deal claims the part of its window that its proof takes, in block space or in work. When those parts add up
    /// to no more than one, the earliest deadline can always be served first.
    pub fn check_load<'t>(&self, deals: impl Iterator<Item = &'t Terms>) -> Result<(), Refusal> {
        let beacon = &self.contract.beacon;
        let tick = beacon.tick_length.as_secs_f64();
        let block = if beacon.kind == holdfast_chain::BeaconKind::Drand { SLOW_BLOCK.as_secs_f64() } else { tick };
        // Half of each block: more than that drives the base fee up without end.
        let gas_per_tick = self.now.block_gas as f64 / 2.0 * tick / block;
        let proof_time = if self.remote_store { REMOTE_PROOF_TIME } else { PROOF_TIME };
        let claim = |terms: &Terms| {
            let space = self.contract.audit_gas(terms.samples, terms.chunks) as f64 / gas_per_tick;
            let work = proof_time.as_secs_f64() * (f64::from(terms.samples) / 300.0).max(1.0) / tick;
            space.max(work) / terms.window.saturating_sub(WINDOW_SLACK).max(1) as f64
        };
        require(deals.map(claim).sum::<f64>() <= 1.0, || {
            "its proofs would not all fit their windows; ask for a longer window or fewer samples".to_owned()
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn starts_of_one_period_share_a_grid() {
        let provider = Address::repeat_byte(7);
        for period in [1, 30, 7200] {
            let first = start_on_grid(provider, period, 0);
            for earliest in [1, 29, 30, 31, 1_000_003] {
                let start = start_on_grid(provider, period, earliest);
                assert!((earliest..earliest + period).contains(&start));
                assert_eq!(start % period, first);
            }
        }
        assert_eq!(start_on_grid(provider, u64::MAX, u64::MAX), u64::MAX);
        assert_eq!(start_on_grid(provider, 0, 5), 5);
    }
}
