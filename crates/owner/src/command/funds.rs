//! Where the owner's money is.

use std::time::Duration;

use alloy::primitives::U256;

use crate::inventory::{Inventory, OwnDeal};

/// The owner's money, besides what it can withdraw. Amounts are in the contract's asset.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Funds {
    /// What its account holds.
    pub balance: U256,
    /// The fees for rounds that are not decided, in all its deals, those of removed files included.
    pub locked: U256,
    /// The parts of `locked` that ended deals will give back, soonest first.
    pub refunds: Vec<Refund>,
}

/// What one ended deal gives back after its last round.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Refund {
    /// How much.
    pub amount: U256,
    /// How long until it can be withdrawn, at the latest.
    pub due_in: Duration,
}

impl Funds {
    /// `duration` turns ticks into time.
    pub(super) fn of(inventory: &Inventory, duration: impl Fn(u64) -> Duration) -> Self {
        let live = || inventory.deals.iter().filter(|deal| deal.status.is_live());
        let refund = |deal: &OwnDeal| Refund {
            amount: deal.fees_from(deal.status.rounds),
            due_in: duration(deal.end().saturating_add(1).saturating_sub(inventory.now.tick)),
        };
        let mut refunds: Vec<Refund> = live().map(refund).filter(|refund| !refund.amount.is_zero()).collect();
        refunds.sort_by_key(|refund| refund.due_in);
        let locked = live().map(|deal| deal.fees_from(deal.status.round)).sum();
        Self { balance: inventory.money.balance, locked, refunds }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::inventory::fixture::{deal, inventory, removal};

    #[test]
    fn a_removed_files_renewal_is_locked_until_its_first_round_is_over() {
        let (mut running, mut renewal) = (deal(2, 0, 2, 0, 5), deal(1, 0, 1, 500, 10));
        running.status.round = 2;
        (renewal.status.ended, renewal.status.rounds) = (true, 1);
        let funds = Funds::of(&inventory(vec![running, renewal, removal(1)]), Duration::from_secs);
        assert_eq!(funds.locked, U256::from(7 * (3 + 10)));
        assert_eq!(funds.refunds, [Refund { amount: U256::from(7 * 9), due_in: Duration::from_secs(511) }]);
    }
}
