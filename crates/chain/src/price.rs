//! What a round costs when a deal is revised. The provider is bound to the old fee already, so only what is added has
//! today's price. Owner and provider both work it out with this.
//!
//! Each part of a fee is thus a mean of the prices at which its bytes, gas and rounds were bought. No sequence of revisions
//! can take it above the dearest of those, or below the cheapest.

use std::time::Duration;

use alloy::primitives::{U128, U256};
use serde::{Deserialize, Serialize};

use crate::abi::{Status, Terms};
use crate::cost;

/// The part of a fee's gas that a provider still asks for a vouched round, unless its operator chooses.
pub const VOUCHED_GAS_PERCENT: u8 = 10;

/// What one round costs.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Fee {
    /// The part that pays for storage.
    pub storage: u128,
    /// The part that pays for the provider's gas.
    pub gas: u128,
}

impl Fee {
    /// Both parts.
    pub fn total(self) -> u128 {
        self.storage.saturating_add(self.gas)
    }

    /// The same fee, with as much for gas as makes it `total`.
    pub fn with_total(self, total: u128) -> Self {
        let storage = self.storage.min(total);
        Self { storage, gas: total - storage }
    }

    /// What is left of it in a vouched round, for a provider that keeps `gas_percent` of the gas part.
    pub fn when_vouched(self, gas_percent: u8) -> u128 {
        self.storage.saturating_add(divided(times(self.gas, gas_percent.min(100).into()), 100, true))
    }
}

/// What a round asks of a provider.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Load {
    /// The bytes that it stores, those of earlier states included.
    pub bytes: u64,
    /// The gas of its audit, by the model in [`cost`].
    pub gas: u64,
}

/// What a deal's fee was made of. Its terms have only the sum, so each party stores this beside them.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct FeeBasis {
    /// The part of the fee that pays for storage.
    pub storage_fee: U128,
    /// What was quoted for. That is a little more than the deal holds, since a catalog is priced before it is written.
    pub load: Load,
}

impl FeeBasis {
    /// That of a `fee` which was quoted for `load`.
    pub fn new(fee: Fee, load: Load) -> Self {
        Self { storage_fee: U128::from(fee.storage), load }
    }

    /// For a deal whose basis was not stored, given a `price` for a GiB-month.
    pub fn guessed(load: Load, price: u128, period: Duration) -> Self {
        Self { storage_fee: U128::from(cost::storage_fee(price, load.bytes, period)), load }
    }

    /// The parts of a fee with this `total`.
    pub fn split(self, total: u128) -> Fee {
        Fee { storage: self.storage_fee.to(), gas: 0 }.with_total(total)
    }
}

/// The rounds that a revision takes over from the deal that it replaces.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Bought {
    /// What each of them costs.
    pub fee: Fee,
    /// What that pays for.
    pub load: Load,
    /// How many there are.
    pub rounds: u32,
}

impl Bought {
    /// What the deal `from` has bought of a revision with the start, period and window of `to`. None if it is over, or
    /// has rounds of another kind.
    pub fn of(from: &Terms, status: &Status, basis: FeeBasis, to: &Terms) -> Option<Self> {
        let rounds = status.rounds.saturating_sub(from.rounds_kept(status, to.start));
        let is_alike = (from.period, from.window) == (to.period, to.window);
        (status.is_live() && is_alike).then(|| Self { fee: basis.split(from.fee), load: basis.load, rounds })
    }

    /// What one of these rounds costs with another `load`, for which a new deal would cost `today`.
    pub fn resized(self, load: Load, today: Fee) -> Fee {
        Fee {
            storage: resized(self.fee.storage, self.load.bytes, load.bytes, today.storage),
            gas: resized(self.fee.gas, self.load.gas, load.gas, today.gas),
        }
    }

    /// The fee of a revision with so many `rounds`: the mean over those that are bought and those that are added.
    pub fn revised(self, load: Load, rounds: u32, today: Fee) -> Fee {
        let kept = self.resized(load, today);
        let bought = self.rounds.min(rounds);
        let mean = |kept: u128, today: u128| {
            divided(
                times(kept, bought.into()) + times(today, (rounds - bought).into()),
                rounds.max(1).into(),
                kept < today,
            )
        };
        Fee { storage: mean(kept.storage, today.storage), gas: mean(kept.gas, today.gas) }
    }
}

/// One part of a fee that `paid` for the size `before`, at the size `after`, which costs `today` in all.
///
/// It is rounded towards today's price. Always rounding one way would add up over a year of small commits.
fn resized(paid: u128, before: u64, after: u64, today: u128) -> u128 {
    let rounded = |up| match after.checked_sub(before) {
        Some(0) => paid,
        Some(added) => paid.saturating_add(divided(times(today, added), after, up)),
        None => divided(times(paid, after), before, up),
    };
    rounded(rounded(false) < today)
}

fn times(amount: u128, count: u64) -> U256 {
    U256::from(amount) * U256::from(count)
}

/// `by` is not zero.
fn divided(amount: U256, by: u64, rounds_up: bool) -> u128 {
    if rounds_up { amount.div_ceil(U256::from(by)) } else { amount / U256::from(by) }.saturating_to()
}

#[cfg(test)]
mod tests {
    use rand::rngs::StdRng;
    use rand::{RngExt, SeedableRng};

    use super::*;
    use crate::abi::State;

    const BOUGHT: Bought = Bought { fee: fee(1000, 600), load: Load { bytes: 100, gas: 300 }, rounds: 30 };

    const fn fee(storage: u128, gas: u128) -> Fee {
        Fee { storage, gas }
    }

    fn quote(load: Load, for_a_byte: u128, for_gas: u128) -> Fee {
        fee(u128::from(load.bytes) * for_a_byte, u128::from(load.gas) * for_gas)
    }

    #[test]
    fn only_what_is_added_has_todays_price() {
        let at_dear_gas = |bytes, gas, rounds| {
            let load = Load { bytes, gas };
            BOUGHT.revised(load, rounds, quote(load, 10, 100))
        };
        assert_eq!([at_dear_gas(100, 300, 30), at_dear_gas(100, 300, 5)], [BOUGHT.fee; 2]);
        assert_eq!(at_dear_gas(110, 301, 30), fee(1100, 700));
        assert_eq!(at_dear_gas(10, 150, 30), fee(100, 300));
        assert_eq!(at_dear_gas(100, 300, 60), fee(1000, (600 + 30_000) / 2));
        assert_eq!(BOUGHT.revised(BOUGHT.load, 30, Fee::default()), BOUGHT.fee);
    }

    #[test]
    fn no_sequence_of_revisions_takes_a_price_beyond_those_that_were_quoted() {
        const UNIT: u128 = 1_000_000;
        let rng = &mut StdRng::seed_from_u64(1);
        for dearest in [1, 2, 50] {
            let load = Load { bytes: 1000, gas: 1000 };
            let mut deal = Bought { fee: quote(load, UNIT, UNIT), load, rounds: 100 };
            for _ in 0..10_000 {
                let load = Load { bytes: rng.random_range(1000..100_000), gas: rng.random_range(1000..2000) };
                let rounds = rng.random_range(1..400);
                let [for_a_byte, for_gas] = [(); 2].map(|()| UNIT * rng.random_range(1..=dearest));
                deal = Bought { fee: deal.revised(load, rounds, quote(load, for_a_byte, for_gas)), load, rounds };

                let [least, most] = [UNIT, UNIT * dearest].map(|price| quote(load, price, price));
                assert!((least.storage..=most.storage).contains(&deal.fee.storage), "{deal:?}");
                assert!((least.gas..=most.gas).contains(&deal.fee.gas), "{deal:?}");
            }
        }
    }

    #[test]
    fn small_steps_in_a_coarse_unit_add_up_to_what_one_step_costs() {
        let quote = |bytes: u64| fee(bytes.div_ceil(1000).into(), 0);
        let mut deal = Bought { fee: quote(5000), load: Load { bytes: 5000, gas: 0 }, rounds: 9 };
        for bytes in (5000..9000).chain((2000..9000).rev()).step_by(10) {
            let load = Load { bytes, gas: 0 };
            deal = Bought { fee: deal.revised(load, 9, quote(bytes)), load, ..deal };
            assert_eq!(deal.fee, quote(bytes));
        }
    }

    #[test]
    fn a_revision_takes_over_the_undecided_rounds_from_its_start_on() {
        let from = Terms { start: 100, period: 10, window: 5, rounds: 9, fee: 70, ..Terms::default() };
        let basis = FeeBasis::new(fee(20, 0), Load::default());
        let running = Status { state: State::AUDIT, rounds: 9, ..Status::default() };
        let bought = |status: Status, to: Terms| Bought::of(&from, &status, basis, &to).map(|it| (it.rounds, it.fee));
        let to = Terms { start: 120, ..from.clone() };

        assert_eq!(bought(running.clone(), to.clone()), Some((7, fee(20, 50))));
        assert_eq!(bought(Status { round: 3, ..running.clone() }, to.clone()), Some((6, fee(20, 50))));
        assert_eq!(bought(Status { state: State::CLOSED, ..running.clone() }, to.clone()), None);
        assert_eq!(bought(running, Terms { period: 20, ..to }), None);
    }

    #[test]
    fn a_vouched_round_costs_its_storage_and_a_part_of_its_gas() {
        assert_eq!([0, 10, 255].map(|percent| fee(7, 600).when_vouched(percent)), [7, 67, 607]);
    }
}
