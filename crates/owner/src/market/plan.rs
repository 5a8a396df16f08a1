//! The terms that an owner wants.

use std::time::Duration;

use alloy::primitives::Address;
use holdfast_chain::abi::Terms;
use holdfast_chain::{Beacon, Contract, cost};
use holdfast_formats::Version;
use holdfast_formats::api::{QuoteRequest, Subject};

use crate::base::{Coding, Error, MarketError, Setting, YEAR};

const DAY: Duration = Duration::from_secs(24 * 60 * 60);
const MIN_LEAD: Duration = Duration::from_secs(15);
const MAX_LEAD: Duration = Duration::from_secs(60 * 60);

/// The terms that an owner has asked for. Each that is none has its default, or is as the vault has it.
#[derive(Clone, Debug, Default)]
pub struct Plan {
    /// How many shares restore the data. By default 3, or all if there are fewer.
    pub needed: Option<u16>,
    /// How many shares there are. By default 10.
    pub total: Option<u16>,
    /// The time from one audit to the next. By default a day.
    pub every: Option<Duration>,
    /// How long the deals last. By default a year, or 365 audits in a trial.
    pub duration: Option<Duration>,
    /// How long a provider has to answer. By default, the longest that is allowed.
    pub window: Option<Duration>,
    /// The chunks that an audit samples. By default 300, or the contract's limit.
    pub samples: Option<u32>,
    /// The misses that close a deal. By default 3% of the rounds, and at least 3.
    pub strikes: Option<u32>,
    /// What a miss costs the provider, as a multiple of the fee. By default 10.
    pub penalty_factor: Option<u32>,
    /// How long a vault's providers keep a state after it was replaced. By default 30 days.
    pub keep_removed: Option<Duration>,
}

impl Plan {
    /// Audits that frequent are for trying holdfast out: a year of them would cost a fortune in gas.
    pub fn is_trial(every: Duration) -> bool {
        every < Duration::from_secs(3600)
    }

    /// Its shares.
    pub fn coding(&self) -> Result<Coding, Error> {
        let total = self.total.unwrap_or(10);
        Coding::new(self.needed.unwrap_or(total.min(3)), total)
    }

    pub(crate) fn every(&self) -> Duration {
        self.every.unwrap_or(DAY)
    }

    pub(crate) fn duration(&self) -> Duration {
        self.duration.unwrap_or(if Self::is_trial(self.every()) { self.every() * 365 } else { YEAR })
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

/// What a contract allows.
#[derive(Clone, Copy)]
struct Limits {
    min_window: u64,
    horizon: u64,
    max_samples: u32,
    tick: Duration,
}

impl Schedule {
    pub async fn of(plan: &Plan, contract: &Contract) -> Result<Self, Error> {
        let Contract { min_window, max_samples, ref beacon, .. } = *contract;
        let horizon = beacon.horizon().await?;
        Self::within(plan, Limits { min_window, horizon, max_samples, tick: beacon.tick_length })
    }

    fn within(plan: &Plan, Limits { min_window, horizon, max_samples, tick }: Limits) -> Result<Self, Error> {
        let ticks = |time| ticks_in(time, tick);
        let show = |ticks| show_ticks(ticks, tick);
        let period = ticks(plan.every());
        Setting::Every.require(period >= min_window, || format!("at least {} on this contract", show(min_window)))?;
        let longest = period.min(horizon);
        let window = plan.window.map_or(longest, ticks);
        Setting::Window.require((min_window..=longest).contains(&window), || {
            format!("from {} to {}", show(min_window), show(longest))
        })?;
        let samples = plan.samples.unwrap_or(cost::DEFAULT_SAMPLES.min(max_samples));
        Setting::Samples
            .require((1..=max_samples).contains(&samples), || format!("from 1 to {max_samples} on this contract"))?;
        let rounds = rounds_for(ticks(plan.duration()), period)?;
        let strikes = plan.strikes.unwrap_or(cost::default_strikes(rounds));
        Setting::Strikes
            .require((1..=rounds).contains(&strikes), || format!("from 1 to {rounds}, the number of audits"))?;
        let penalty_factor = plan.penalty_factor.unwrap_or(10);
        Ok(Self { period, window, rounds, samples, strikes, penalty_factor, not_before: 0 })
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

    /// Terms with a fresh salt, and without a key or shares.
    pub fn terms(&self, owner: Address, provider: Address, fee: u128, start: u64) -> Terms {
        let Self { period, window, rounds, samples, strikes, penalty_factor, .. } = *self;
        let penalty = fee.saturating_mul(penalty_factor.into());
        let salt = rand::random::<[u8; 32]>().into();
        Terms {
            owner,
            provider,
            samples,
            start,
            period,
            window,
            rounds,
            fee,
            penalty,
            strikes,
            salt,
            ..Terms::default()
        }
    }

    pub fn request(&self, subject: Subject, earliest: u64) -> QuoteRequest {
        let Self { period, window, rounds, samples, strikes, penalty_factor, not_before } = *self;
        let earliest = earliest.max(not_before);
        QuoteRequest {
            version: Version,
            subject,
            samples,
            period,
            window,
            rounds,
            strikes,
            penalty_factor,
            earliest,
            recent_gas: true,
        }
    }
}

/// The ticks of this `length` that cover `time`.
pub(crate) fn ticks_in(time: Duration, length: Duration) -> u64 {
    time.as_millis().div_ceil(length.as_millis()).try_into().unwrap_or(u64::MAX)
}

pub(crate) fn show_ticks(ticks: u64, length: Duration) -> String {
    humantime::format_duration(length.saturating_mul(ticks.try_into().unwrap_or(u32::MAX))).to_string()
}

/// The audits that cover `ticks`.
pub(crate) fn rounds_for(ticks: u64, period: u64) -> Result<u32, Error> {
    let rounds = u32::try_from(ticks.div_ceil(period.max(1))).unwrap_or(0);
    Setting::Duration.require(rounds > 0, || "from 1 to 4 billion audits".to_owned()).map(|()| rounds)
}

/// Counts one more time that terms came too `late`. Each doubles the next lead, and the fifth ends the command.
pub(crate) fn count_late(late: &mut u32) -> Result<(), Error> {
    *late += 1;
    if *late > 4 { Err(Error::Market(MarketError::TooLate)) } else { Ok(()) }
}

/// The ticks to leave for making `deals` deals at once. A chain may mine a block for each transaction.
pub(crate) fn lead(beacon: &Beacon, period: u64, deals: usize) -> u64 {
    let spare = (period / 4).min(beacon.ticks(MAX_LEAD));
    beacon.lookahead + (3 * deals as u64 + 8).max(beacon.ticks(MIN_LEAD)).max(spare)
}

#[cfg(test)]
mod tests {
    use super::*;

    const LIMITS: Limits = Limits { min_window: 4, horizon: 256, max_samples: 200, tick: Duration::from_secs(10) };

    fn schedule(change: impl FnOnce(&mut Plan)) -> Result<Schedule, Setting> {
        let mut plan = Plan::default();
        change(&mut plan);
        Schedule::within(&plan, LIMITS).map_err(|error| match error {
            Error::OutOfRange { setting, .. } => setting,
            other => panic!("{other}"),
        })
    }

    #[test]
    fn the_defaults_are_cut_to_what_the_contract_allows() {
        let Schedule { period, window, rounds, samples, strikes, .. } = schedule(|_| ()).unwrap();
        assert_eq!((period, window, rounds, samples, strikes), (8640, 256, 365, 200, 11));
        assert_eq!(schedule(|plan| plan.duration = Some(DAY + Duration::from_secs(1))).unwrap().rounds, 2);
    }

    #[test]
    fn a_choice_that_is_not_allowed_is_named() {
        assert_eq!(schedule(|plan| plan.every = Some(Duration::from_secs(30))).err(), Some(Setting::Every));
        assert_eq!(schedule(|plan| plan.window = Some(DAY)).err(), Some(Setting::Window));
        assert_eq!(schedule(|plan| plan.samples = Some(201)).err(), Some(Setting::Samples));
        assert_eq!(schedule(|plan| plan.strikes = Some(366)).err(), Some(Setting::Strikes));
        assert_eq!(schedule(|plan| plan.duration = Some(Duration::ZERO)).err(), Some(Setting::Duration));
    }

    #[test]
    fn later_deals_keep_the_penalty_and_the_share_of_strikes() {
        let terms =
            |strikes| Schedule { strikes, ..schedule(|_| ()).unwrap() }.terms(Address::ZERO, Address::ZERO, 7, 0);
        let strikes = |earlier, rounds| Schedule::following(&terms(earlier), rounds).strikes;
        assert_eq!([strikes(11, 730), strikes(11, 2), strikes(365, 10), strikes(1, 10)], [22, 2, 10, 1]);
        assert_eq!((terms(11).penalty, Schedule::following(&terms(11), 1).penalty_factor), (70, 10));
    }
}
