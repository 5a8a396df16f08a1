//! The terms that an owner wants, and the price that it is shown.

use std::time::Duration;

use alloy::primitives::U256;
use holdfast_chain::abi::Terms;
use holdfast_chain::{Asset, Contract, cost};
use holdfast_formats::Version;
use holdfast_formats::api::{QuoteRequest, Subject};

use crate::Error;

const DAY: Duration = Duration::from_secs(24 * 60 * 60);
const YEAR: Duration = Duration::from_secs(365 * 24 * 60 * 60);

/// How a file is to be audited. The default is daily for a year.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Plan {
    /// The time from one audit to the next.
    pub every: Duration,
    /// How long the deals last.
    pub duration: Duration,
    /// How long a provider has to answer. By default, the longest that is allowed.
    pub window: Option<Duration>,
    /// The chunks that an audit samples. By default 300, or the contract's limit.
    pub samples: Option<u32>,
    /// The misses that close a deal. By default 3% of the rounds, and at least 3.
    pub strikes: Option<u32>,
    /// What a miss costs the provider, as a multiple of the fee.
    pub penalty_factor: u32,
}

impl Default for Plan {
    fn default() -> Self {
        Self { every: DAY, duration: YEAR, window: None, samples: None, strikes: None, penalty_factor: 10 }
    }
}

/// A plan in the contract's ticks.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Schedule {
    pub period: u64,
    pub window: u64,
    pub rounds: u32,
    pub samples: u32,
    pub strikes: u32,
    pub penalty_factor: u32,
    /// No round opens before this tick.
    pub not_before: u64,
}

impl Schedule {
    pub async fn of(plan: &Plan, contract: &Contract) -> Result<Self, Error> {
        let beacon = &contract.beacon;
        let show = |ticks: u64| humantime::format_duration(beacon.duration(ticks));
        let (period, shortest) = (beacon.ticks(plan.every), contract.min_window);
        if period < shortest {
            return Err(Error::Usage(format!("--every must be at least {} on this contract", show(shortest))));
        }
        let longest = period.min(beacon.horizon().await?);
        let window = plan.window.map_or(longest, |window| beacon.ticks(window));
        if !(shortest..=longest).contains(&window) {
            return Err(Error::Usage(format!("--window must be from {} to {}", show(shortest), show(longest))));
        }
        let samples = plan.samples.unwrap_or(cost::DEFAULT_SAMPLES.min(contract.max_samples));
        if !(1..=contract.max_samples).contains(&samples) {
            return Err(Error::Usage(format!("--samples must be from 1 to {} on this contract", contract.max_samples)));
        }
        let rounds = rounds_for(beacon.ticks(plan.duration), period)?;
        let strikes = plan.strikes.unwrap_or(cost::default_strikes(rounds));
        if !(1..=rounds).contains(&strikes) {
            return Err(Error::Usage(format!("--strikes must be from 1 to {rounds}, the number of audits")));
        }
        Ok(Self { period, window, rounds, samples, strikes, penalty_factor: plan.penalty_factor, not_before: 0 })
    }

    /// The schedule of an earlier deal, for another number of rounds. Strikes that the owner chose keep their share.
    pub fn following(terms: &Terms, rounds: u32) -> Self {
        let strikes = if terms.strikes == cost::default_strikes(terms.rounds) {
            cost::default_strikes(rounds)
        } else {
            (u64::from(terms.strikes) * u64::from(rounds)).div_ceil(terms.rounds.max(1).into()) as u32
        };
        let penalty_factor = terms.penalty.checked_div(terms.fee).unwrap_or(0).try_into().unwrap_or(u32::MAX);
        let Terms { period, window, samples, .. } = *terms;
        Self { period, window, rounds, samples, strikes, penalty_factor, not_before: 0 }
    }

    pub fn request(&self, subject: Subject, earliest: u64) -> QuoteRequest {
        let Self { period, window, rounds, samples, strikes, penalty_factor, not_before } = *self;
        let earliest = earliest.max(not_before);
        QuoteRequest { version: Version, subject, samples, period, window, rounds, strikes, penalty_factor, earliest }
    }
}

/// The audits that cover `ticks`.
pub(crate) fn rounds_for(ticks: u64, period: u64) -> Result<u32, Error> {
    let rounds = u32::try_from(ticks.div_ceil(period.max(1))).ok().filter(|&rounds| rounds > 0);
    rounds.ok_or_else(|| Error::Usage("--for must come to between 1 and 4 billion audits".to_owned()))
}

/// What a command is about to pay for. Amounts are in `asset`, and add up all its deals.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Proposal {
    /// The file's name.
    pub name: String,
    /// Its size in bytes.
    pub size: u64,
    /// How many shares restore it.
    pub needed: u16,
    /// How many shares it has.
    pub total: u16,
    /// The URL of the provider of each deal.
    pub providers: Vec<String>,
    /// The time from one audit to the next.
    pub every: Duration,
    /// How long a provider has to answer.
    pub window: Duration,
    /// The audits of the longest deal.
    pub rounds: u32,
    /// The chunks that an audit samples.
    pub samples: u32,
    /// The misses that close that deal.
    pub strikes: u32,
    /// What a miss costs a provider, as a multiple of the fee.
    pub penalty_factor: u32,
    /// The chance that one audit catches the loss of 1% of a share.
    pub detection: f64,
    /// What the fees are paid in.
    pub asset: Asset,
    /// The fees for storage.
    pub storage: U256,
    /// The fees for the providers' gas.
    pub gas: U256,
    /// What this command has deposited already, in other deals.
    pub paid: U256,
    /// About what the owner's own transactions cost, in wei.
    pub setup_wei: U256,
    /// A provider asks more than twice the fee of the file's last deal.
    pub much_dearer: bool,
}

impl Proposal {
    /// What the owner deposits.
    pub fn deposit(&self) -> U256 {
        self.storage + self.gas
    }

    /// What `amount` comes to in a year, at this rate.
    pub fn yearly(&self, amount: U256) -> U256 {
        let term = U256::from(self.every.as_millis()) * U256::from(self.rounds);
        (amount * U256::from(YEAR.as_millis())).checked_div(term).unwrap_or_default()
    }
}
