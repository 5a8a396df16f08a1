//! What a slot's next deal is, what it costs, and when a commit may go ahead.
//!
//! At the default 300 samples, an audit reads every chunk of a slot that has up to 432. To save gas, it reads half the
//! chunks of one that has 433 to 599, which catches a loss as surely as 300 samples promise.

use std::ops::RangeInclusive;
use std::time::Duration;

use alloy::primitives::{Bytes, U128, U256};
use holdfast_chain::abi::IRevisableAudit::Revision;
use holdfast_chain::abi::Terms;
use holdfast_chain::cost;
use holdfast_chain::price::Fee;

use super::catalog::{Rates, Rules};
use crate::market::{DealState, Schedule};

pub(super) const ETHER: u128 = 10_u128.pow(18);

impl Rules {
    /// The slots that new data needs: one to spare, if the vault has one. Any other commit needs only K.
    pub fn slots_for_new_data(&self) -> usize {
        self.total.min(self.needed + 1).into()
    }

    /// The schedule of a deal from `start` to the end of the term, for a slot that has so many strikes left.
    pub fn schedule(&self, start: u64, strikes_left: u32) -> Schedule {
        let Self { period, window, samples, penalty_factor, until, .. } = *self;
        // In the term's last period, what a commit adds still gets its audit.
        let rounds = until.saturating_sub(start).div_ceil(period).clamp(1, u32::MAX.into()) as u32;
        Schedule { period, window, rounds, samples, strikes: strikes_left.min(rounds), penalty_factor, not_before: 0 }
    }

    /// The `samples` of a deal whose roster has a count of `chunks` in this range.
    ///
    /// An audit draws every chunk of a roster with fewer than twice its samples. Drawing every second one misses the
    /// loss of a fraction f with a chance of at most 2^(−f·chunks). From 1.443 chunks a sample on, that is within the
    /// e^(−f·samples) that the owner asked for, and saves up to 300 draws.
    pub fn samples_for(&self, chunks: RangeInclusive<u64>) -> u32 {
        let samples = u64::from(self.samples);
        let (least, most) = chunks.into_inner();
        let can_halve = least * 1000 >= samples * 1443 && least < 2 * samples && most < 3 * (least / 2);
        if can_halve { (least / 2) as u32 } else { self.samples }
    }

    /// The rules with `more` rounds after the term, or from `earliest` on if it is over by then.
    pub fn renewed(&self, more: u32, earliest: u64) -> Self {
        let until = self.until.max(earliest).saturating_add(self.period.saturating_mul(more.into()));
        let rounds = Self { until, ..*self }.schedule(earliest, 0).rounds;
        let before = Terms { rounds: self.rounds, strikes: self.strikes, ..Terms::default() };
        let first_term = self.first_term.or(Some((self.rounds, self.strikes)));
        Self { until, rounds, strikes: Schedule::following(&before, rounds).strikes, first_term, ..*self }
    }
}

/// The revision that ends the deal `from`, and gives it no successor.
pub(super) fn ending(from: &Terms) -> Revision {
    Revision { from: from.clone(), to: Terms::default(), expires: 0, signature: Bytes::new() }
}

/// The fees that a revision which starts at `start` is sure to give back of `from`.
pub(crate) fn refund(from: &DealState, start: u64) -> U256 {
    let dropped = if from.status.is_live() {
        from.status.rounds.saturating_sub(from.terms.rounds_kept(&from.status, start))
    } else {
        0
    };
    U256::from(from.terms.fee) * U256::from(dropped)
}

/// What one round of a slot takes.
#[derive(Clone, Copy)]
pub(crate) struct Usage {
    pub bytes: u64,
    pub period: Duration,
    /// The owner's own figure for the gas part, in wei.
    pub gas: u128,
}

impl Rates {
    /// The rates behind a `fee`. Rounding makes a small fee look dear, so the `listed` price bounds them.
    pub fn of(fee: Fee, usage: Usage, listed: Option<u128>, in_token: bool) -> Self {
        let per = |amount: u128, scale: u128, unit: u128| {
            (U256::from(amount) * U256::from(scale)).div_ceil(U256::from(unit.max(1))).saturating_to::<u128>()
        };
        let storage = per(fee.storage, 1 << 64, cost::storage_fee(1 << 64, usage.bytes, usage.period));
        let gas = in_token.then(|| U128::from(per(fee.gas, ETHER, usage.gas)));
        Self { storage: U128::from(storage.min(listed.unwrap_or(u128::MAX))), gas }
    }

    /// Whether `fee` is over twice what these rates come to. Gas in ether is judged by its price alone.
    pub fn is_too_dear(self, fee: Fee, usage: Usage) -> bool {
        let storage = cost::storage_fee(self.storage.to(), usage.bytes, usage.period);
        let gas = self.gas.map(|rate| (U256::from(rate) * U256::from(usage.gas)).div_ceil(U256::from(ETHER)));
        fee.storage > storage.saturating_mul(2) || gas.is_some_and(|gas| U256::from(fee.gas) > gas * U256::from(2))
    }
}

#[cfg(test)]
mod tests {
    use holdfast_chain::abi::State;

    use super::*;
    use crate::vault::fixture::{catalog, running, vault};

    #[test]
    fn the_quorum_is_seven_of_ten_and_new_data_needs_four() {
        let all = [(3, 10), (1, 1), (2, 3), (1, 3), (2, 4), (5, 5)].map(|(needed, total)| Rules {
            needed,
            total,
            ..Rules::default()
        });
        assert_eq!(all.map(|rules| rules.coding().quorum()), [7, 1, 3, 2, 3, 5]);
        assert_eq!(all.map(|rules| rules.slots_for_new_data()), [4, 1, 3, 2, 3, 5]);
    }

    #[test]
    fn a_revision_ends_with_the_term_and_has_only_the_strikes_that_are_left() {
        let schedule = |start, strikes| catalog().rules.schedule(start, strikes);
        assert_eq!([100, 109, 110, 189, 190].map(|start| schedule(start, 2).rounds), [9, 9, 8, 1, 1]);
        assert_eq!([100, 189].map(|start| schedule(start, 2).strikes), [2, 1]);
    }

    #[test]
    fn fewer_samples_are_taken_only_where_they_catch_as_much() {
        for (asked, least, slack) in
            [1, 7, 300].into_iter().flat_map(|asked| (0..700).flat_map(move |it| [(asked, it, 1), (asked, it, 200)]))
        {
            let samples = Rules { samples: asked, ..Rules::default() }.samples_for(least..=least + slack);
            for chunks in [least, least + slack].into_iter().filter(|_| samples != asked) {
                assert_eq!(chunks / u64::from(samples), 2, "the stride");
                assert!(chunks as f64 * std::f64::consts::LN_2 >= f64::from(asked));
            }
        }
        let samples = |least| Rules { samples: 300, ..Rules::default() }.samples_for(least..=least + 30);
        assert_eq!([432, 433, 599, 600].map(samples), [300, 216, 299, 300]);
    }

    #[test]
    fn a_renewal_follows_the_term_or_starts_afresh_after_it() {
        let renewed = |earliest| catalog().rules.renewed(200, earliest);
        assert_eq!((renewed(150).until, renewed(150).rounds, renewed(150).strikes), (2190, 204, 7));
        assert_eq!((renewed(500).until, renewed(500).rounds), (2500, 200));
    }

    #[test]
    fn only_the_rounds_that_a_running_deal_loses_come_back() {
        let vault = vault(catalog(), |_| running(0));
        let mut deal = vault.latest(&vault.catalog.slots[0]);
        assert_eq!([100, 120, 190].map(|start| refund(&deal, start).to::<u8>()), [63, 49, 0]);
        deal.status.round = 3;
        assert_eq!(refund(&deal, 120).to::<u8>(), 42, "a round that was vouched for is spent");
        deal.status.state = State::CLOSED;
        assert!(refund(&deal, 120).is_zero());
    }

    #[test]
    fn a_provider_is_held_to_twice_the_rates_that_it_quoted_however_the_vault_grows() {
        let (small, large) =
            [1, 100].map(|gib| Usage { bytes: gib << 30, period: cost::MONTH, gas: 50 * u128::from(gib) }).into();
        let fee = |storage, gas| Fee { storage, gas };
        for listed in [None, Some(1000), Some(9999)] {
            let rates = Rates::of(fee(1000, 100), small, listed, true);
            assert!(!rates.is_too_dear(fee(200_000, 20_000), large));
            assert!(rates.is_too_dear(fee(200_001, 0), large) && rates.is_too_dear(fee(0, 20_001), large));
        }
        let tiny = Usage { bytes: 1, ..small };
        let in_ether = Rates::of(fee(1, 100), tiny, Some(1000), false);
        assert!(in_ether.is_too_dear(fee(2001, 0), small) && !in_ether.is_too_dear(fee(2000, u128::MAX), small));
    }
}
