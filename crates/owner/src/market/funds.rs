//! Where the owner's money is.

use std::time::Duration;

use alloy::primitives::U256;
use serde::Serialize;

use super::deal::DealState;
use super::index::DealIndex;
use super::misses::Misses;
use crate::base::{Error, json};
use crate::owner::Owner;

/// The owner's money, besides what it can withdraw. Amounts are in the contract's asset.
#[derive(Clone, Debug, Serialize)]
pub struct Funds {
    /// What its account holds.
    #[serde(serialize_with = "json::text")]
    pub balance: U256,
    /// The fees for rounds that are not decided, in all its deals, those of removed files included.
    #[serde(serialize_with = "json::text")]
    pub locked: U256,
    /// The parts of `locked` that ended deals will give back, soonest first.
    pub refunds: Vec<Refund>,
}

/// What one ended deal gives back after its last round.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
pub struct Refund {
    /// How much.
    #[serde(serialize_with = "json::text")]
    pub amount: U256,
    /// How long until it can be withdrawn, at the latest.
    #[serde(rename = "dueInSeconds", serialize_with = "json::seconds")]
    pub due_in: Duration,
}

impl Funds {
    /// `time_until` says how far off a tick is.
    pub(crate) fn of(balance: U256, deals: &[DealState], time_until: impl Fn(u64) -> Duration) -> Self {
        let live = || deals.iter().filter(|deal| deal.status.is_live());
        let refund = |deal: &DealState| Refund {
            amount: deal.fees_from(deal.status.rounds),
            due_in: time_until(deal.end().saturating_add(1)),
        };
        let mut refunds: Vec<Refund> = live().map(refund).filter(|refund| !refund.amount.is_zero()).collect();
        refunds.sort_by_key(|refund| refund.due_in);
        Self { balance, locked: live().map(|deal| deal.fees_from(deal.status.round)).sum(), refunds }
    }
}

/// The owner's credit, with what settling all its `deals` would add.
pub(crate) async fn withdrawable(owner: &Owner, index: &DealIndex, deals: &[DealState]) -> Result<U256, Error> {
    let unsettled = || deals.iter().filter(|deal| deal.status.unsettled);
    let misses = Misses::read(&owner.contract, index.now.block, unsettled().collect()).await?;
    let owed = |deal: &DealState| {
        let unspent = if deal.status.is_live() { U256::ZERO } else { deal.fees_from(deal.status.round) };
        deal.compensation(misses.unshown(deal)) + unspent
    };
    Ok(index.credit + unsettled().map(owed).sum::<U256>())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_removed_files_renewal_is_locked_until_its_first_round_is_over() {
        let mut running = DealState::made_up(2, 0, 5);
        running.status.round = 2;
        let mut renewal = DealState::made_up(1, 500, 10);
        (renewal.status.ended, renewal.status.rounds) = (true, 1);
        let funds = Funds::of(U256::ZERO, &[running, renewal], Duration::from_secs);
        assert_eq!(funds.locked, U256::from(7 * (3 + 10)));
        assert_eq!(funds.refunds, [Refund { amount: U256::from(7 * 9), due_in: Duration::from_secs(511) }]);
    }
}
