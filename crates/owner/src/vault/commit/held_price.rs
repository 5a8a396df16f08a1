//! The fee to offer a provider that keeps the price of the rounds that are bought. The owner's bounds are on today's
//! price, and so apply only to what a commit adds.

use holdfast_chain::price::{Bought, Fee, Load};

use crate::market::Objection;

/// A provider's answer for a revision with this `load` and so many `rounds`, beside what the owner knows.
#[derive(Clone, Copy)]
pub(super) struct HeldOffer {
    pub bought: Bought,
    pub load: Load,
    pub rounds: u32,
    /// What it asks for the revision.
    pub held: Fee,
    /// What it would ask for a new deal, and what the owner would offer for that.
    pub today: Fee,
    pub judged: Result<Fee, Objection>,
    /// Below what is due, the owner takes the provider's word down to this fee.
    pub least: u128,
    /// The commit adds only a catalog, for which the old fee may stay as it is.
    pub asks_nothing_more: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Agreed {
    Held(Fee),
    /// The provider's own figure, which is more than is due, and less than today's price.
    Recounted(Fee),
    /// The whole term has today's price.
    Anew(Fee),
}

impl HeldOffer {
    pub fn settle(self) -> Result<Agreed, Objection> {
        let Self { bought, load, rounds, held, today, judged, least, asks_nothing_more } = self;
        if asks_nothing_more && held.total() == bought.fee.total() {
            return Ok(Agreed::Held(bought.fee));
        }
        // A price that the owner objects to buys nothing, and does not matter if nothing is added.
        let due = bought.revised(load, rounds, judged.unwrap_or_default());
        if held.total() <= due.total() {
            // A fee of next to nothing would take the penalty with it. Nor may storage pass for gas, which never shrinks.
            let total = held.total().max(due.total().min(least));
            let gas = held.gas.min(due.gas).min(total);
            return Ok(Agreed::Held(Fee { storage: total - gas, gas }));
        }
        if asks_nothing_more && judged.is_err() && held.total() < bought.fee.total() {
            return Ok(Agreed::Held(bought.fee));
        }
        let judged = judged?;
        if held.total() <= bought.revised(load, rounds, today).total() {
            // Its price has crept up since its first quote, by no more than its margin absorbs.
            return Ok(Agreed::Held(due));
        }
        // It does not count what was bought as the owner does, as when one of them has lost its notes.
        Ok(if held.total() <= judged.total() { Agreed::Recounted(held) } else { Agreed::Anew(judged) })
    }
}

/// The penalty for a fee that would make it `following`. A provider may hold it at the `old` one, and at no less.
pub(super) fn penalty(following: u128, old: u128, offered: u128) -> u128 {
    offered.max(old).min(following)
}

#[cfg(test)]
mod tests {
    use super::*;

    const BOUGHT: Bought = Bought { fee: fee(100, 300), load: Load { bytes: 100, gas: 100 }, rounds: 10 };

    const fn fee(storage: u128, gas: u128) -> Fee {
        Fee { storage, gas }
    }

    /// For twice the bytes, when gas costs fifty times as much.
    fn offer(held: Fee) -> HeldOffer {
        let today = fee(200, 15_000);
        let load = Load { bytes: 200, gas: 100 };
        HeldOffer {
            bought: BOUGHT,
            load,
            rounds: 10,
            held,
            today,
            judged: Ok(today),
            least: 5000,
            asks_nothing_more: false,
        }
    }

    #[test]
    fn a_provider_gets_what_is_due_however_little_it_asks_and_whatever_it_calls_it() {
        let settled = [fee(200, 300), fee(0, 500), fee(0, 1)].map(|held| offer(held).settle());
        assert_eq!(settled, [fee(200, 300), fee(200, 300), fee(499, 1)].map(|fee| Ok(Agreed::Held(fee))));
        assert_eq!(HeldOffer { least: 0, ..offer(fee(150, 300)) }.settle(), Ok(Agreed::Held(fee(150, 300))));
    }

    #[test]
    fn a_price_that_the_owner_objects_to_blocks_only_what_is_added() {
        let dear = |held| HeldOffer { judged: Err(Objection::DearGas), ..offer(held) };
        assert_eq!(dear(fee(200, 300)).settle(), Err(Objection::DearGas));
        let removal = HeldOffer { asks_nothing_more: true, load: Load { bytes: 101, gas: 90 }, ..dear(fee(102, 270)) };
        assert_eq!(removal.settle(), Ok(Agreed::Held(BOUGHT.fee)));
        let smaller = HeldOffer { load: Load { bytes: 50, gas: 100 }, ..dear(fee(50, 300)) };
        assert_eq!(smaller.settle(), Ok(Agreed::Held(fee(50, 300))));
        assert_eq!(
            HeldOffer { asks_nothing_more: true, held: fee(0, 400), ..smaller }.settle(),
            Ok(Agreed::Held(BOUGHT.fee))
        );
    }

    #[test]
    fn a_later_quote_is_held_to_the_first_and_another_count_costs_no_more_than_a_new_deal() {
        let crept = HeldOffer { today: fee(220, 15_000), ..offer(fee(210, 300)) };
        assert_eq!(crept.settle(), Ok(Agreed::Held(fee(200, 300))));
        assert_eq!(offer(fee(201, 300)).settle(), Ok(Agreed::Recounted(fee(201, 300))));
        assert_eq!(offer(fee(200, 99_999)).settle(), Ok(Agreed::Anew(fee(200, 15_000))));
    }

    #[test]
    fn the_penalty_follows_the_fee_or_stays_where_it_was() {
        assert_eq!([0, 40, 50, 99].map(|offered| penalty(50, 40, offered)), [40, 40, 50, 50]);
        assert_eq!(penalty(30, 40, 0), 30);
    }
}
