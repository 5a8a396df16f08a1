//! Why a commit costs what it does.

use alloy::primitives::{I256, U256};
use holdfast_chain::price::{Bought, Fee};

use super::inquiry::SlotQuote;
use crate::base::Causes;

/// `amount` for each of so many `rounds`. That has at most 160 bits.
fn over(rounds: u32, amount: u128) -> I256 {
    I256::from_raw(U256::from(amount) * U256::from(rounds))
}

/// For a revision with so many `rounds` at a `fee`. Those that were `bought` now cost `resized`.
fn of_revision(bought: Bought, resized: Fee, keeps_price: bool, rounds: u32, fee: Fee) -> Causes {
    let taken_over = bought.rounds.min(rounds);
    let change = |part: fn(Fee) -> u128| over(taken_over, part(resized)) - over(taken_over, part(bought.fee));
    let term = over(rounds, fee.total()) - over(bought.rounds, bought.fee.total()) - change(Fee::total);
    match keeps_price {
        true => Causes { storage: change(|fee| fee.storage), gas: change(|fee| fee.gas), term, ..Causes::default() },
        false => Causes { repricing: change(Fee::total), term, ..Causes::default() },
    }
}

/// For one slot, in a commit that may make a vault that `is_new`.
pub(super) fn of_slot(quote: &SlotQuote, is_new: bool) -> Causes {
    let SlotQuote { fee, schedule, is_held, taken_over, .. } = *quote;
    let net = over(schedule.rounds, fee.total()) - I256::from_raw(quote.refund());
    match taken_over {
        Some((bought, resized)) => of_revision(bought, resized, is_held, schedule.rounds, fee),
        None if is_new => Causes {
            storage: over(schedule.rounds, fee.storage),
            gas: over(schedule.rounds, fee.gas),
            ..Causes::default()
        },
        None if quote.plan.from.is_none() => Causes { new_slots: net, ..Causes::default() },
        None if quote.refund().is_zero() => Causes { term: net, ..Causes::default() },
        None => Causes { repricing: net, ..Causes::default() },
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_causes_add_up_to_what_a_revision_deposits_beyond_its_refund() {
        let bought = Bought { fee: Fee { storage: 10, gas: 100 }, load: Default::default(), rounds: 5 };
        let resized = Fee { storage: 12, gas: 99 };
        let causes = |keeps_price, rounds, fee| {
            let Causes { storage, gas, term, repricing, .. } = of_revision(bought, resized, keeps_price, rounds, fee);
            [storage, gas, term, repricing].map(|amount| amount.as_i64())
        };
        assert_eq!(causes(true, 5, resized), [10, -5, 0, 0]);
        assert_eq!(causes(true, 10, Fee { storage: 12, gas: 150 }), [10, -5, 1620 - 550 - 5, 0]);
        assert_eq!(causes(false, 3, resized), [0, 0, -220, 3]);
    }
}
