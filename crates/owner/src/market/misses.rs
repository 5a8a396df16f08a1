//! Which rounds of a deal were missed. Its status has only their number, and the logs say which.

use std::collections::{BTreeSet, HashMap};
use std::ops::Range;
use std::time::Duration;

use alloy::primitives::{B256, U256};
use holdfast_chain::Contract;
use holdfast_chain::abi::Status;
use serde::{Deserialize, Serialize};

use super::deal::DealState;
use crate::base::Error;

/// How many of a share's last audits are shown.
const RECENT_ROUNDS: u32 = 10;
/// How often the logs are read when they do not add up, in case the node lagged.
const READS: u32 = 3;

/// How one provider has done in its audits. A catalog stores this for each slot.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct AuditRecord {
    pub passes: u64,
    /// The rounds that the owner vouched for. They are no audits, and count nowhere else here.
    #[serde(default)]
    pub vouched: u64,
    pub misses: u64,
    pub compensation: U256,
    /// The last audits, oldest first: true for a pass.
    pub recent: Vec<bool>,
}

impl AuditRecord {
    /// Adds its next deal.
    pub fn and(mut self, deal: &DealState, misses: &Misses) -> Self {
        self.passes += u64::from(deal.audits_passed());
        self.vouched += u64::from(deal.vouched);
        self.misses += u64::from(deal.status.misses);
        self.compensation += deal.compensation(deal.status.misses);
        self.recent.extend(misses.recent(deal, RECENT_ROUNDS));
        self.recent.drain(..self.recent.len().saturating_sub(RECENT_ROUNDS as usize));
        self
    }
}

/// What the node's logs show, by deal.
#[derive(Default)]
pub(crate) struct Misses {
    booked: HashMap<B256, Vec<Range<u32>>>,
    /// The rounds that were vouched for, which lie among the others and are neither passed nor missed.
    vouched: HashMap<B256, BTreeSet<u32>>,
}

impl Misses {
    /// Reads them for `deals`, up to block `head`.
    pub async fn read(contract: &Contract, head: u64, deals: Vec<&DealState>) -> Result<Self, Error> {
        let (mut misses, ids): (Self, Vec<B256>) = (Self::default(), deals.iter().map(|deal| deal.id).collect());
        let Some(first) = deals.iter().map(|deal| deal.block).min() else { return Ok(misses) };
        let from = contract.oldest_served(first..=head).await?;
        for read in 1..=READS {
            misses.booked.clear();
            for fail in contract.failures(&ids, from..=head).await? {
                misses
                    .booked
                    .entry(fail.id)
                    .or_default()
                    .push(fail.firstRound..fail.firstRound.saturating_add(fail.count));
            }
            if from > first || read == READS || deals.iter().all(|it| it.status.unsettled || misses.unshown(it) == 0) {
                break;
            }
            tokio::time::sleep(Duration::from_millis(200)).await;
        }
        let with_vouched: Vec<B256> = deals.iter().filter(|deal| deal.vouched > 0).map(|deal| deal.id).collect();
        for vouched in contract.vouched_rounds(&with_vouched, from..=head).await? {
            misses.vouched.entry(vouched.id).or_default().insert(vouched.round);
        }
        Ok(misses)
    }

    /// Reads them for those of `deals` that have both passes and misses. For the others the status says it all.
    pub fn of_mixed<'a>(
        contract: &'a Contract,
        head: u64,
        deals: impl Iterator<Item = &'a DealState>,
    ) -> impl Future<Output = Result<Self, Error>> + 'a {
        Self::read(contract, head, deals.filter(|deal| deal.audits_passed() > 0 && deal.status.misses > 0).collect())
    }

    /// Adds a miss, as its log would.
    #[cfg(test)]
    pub fn book(&mut self, deal: B256, round: u32) {
        self.booked.entry(deal).or_default().push(round..round + 1);
    }

    fn booked(&self, deal: &DealState) -> &[Range<u32>] {
        self.booked.get(&deal.id).map_or(&[], Vec::as_slice)
    }

    /// The misses of `deal` that have no log: nobody has booked them, or the node has pruned it.
    pub fn unshown(&self, deal: &DealState) -> u32 {
        deal.status.misses.saturating_sub(self.booked(deal).iter().map(|run| run.end - run.start).sum())
    }

    /// Whether `deal` passed each of its last `count` audits, oldest first, as far back as that is known.
    fn recent(&self, deal: &DealState, count: u32) -> Vec<bool> {
        let Status { round, misses, unsettled, .. } = &deal.status;
        if deal.audits_passed() == 0 || *misses == 0 {
            return vec![*misses == 0; deal.audits_passed().max(*misses).min(count) as usize];
        }
        let booked = self.booked(deal);
        let unshown = self.unshown(deal);
        // Misses that nobody has booked are the latest rounds: any later pass would have booked them. Other misses
        // without a log are older than those with one, and must not be taken for a failure now.
        let (known_from, passes_before) = match unshown {
            _ if *unsettled => (0, round - unshown),
            0 => (0, *round),
            _ => (booked.first().map_or(*round, |run| run.start), *round),
        };
        let passed = |number: u32| number < passes_before && !booked.iter().any(|run| run.contains(&number));
        // A vouched round without a log is older than those with one, and must not be taken for a pass.
        let vouched = self.vouched.get(&deal.id).cloned().unwrap_or_default();
        let last_misses = booked.last().map_or(passes_before, |run| run.start.min(passes_before));
        let told_from =
            if vouched.len() < deal.vouched as usize { *vouched.first().unwrap_or(&last_misses) } else { 0 };
        let audits = (known_from.max(told_from)..*round).rev().filter(|number| !vouched.contains(number));
        let mut recent: Vec<bool> = audits.take(count as usize).map(passed).collect();
        recent.reverse();
        recent
    }
}

#[cfg(test)]
#[allow(clippy::single_range_in_vec_init)]
mod tests {
    use super::*;

    fn recent(misses: u32, unsettled: bool, booked: &[Range<u32>]) -> String {
        let mut deal = DealState::made_up(1, 0, 9);
        deal.status = Status { round: 5, passes: 5 - misses, misses, unsettled, ..deal.status };
        let misses = Misses { booked: [(deal.id, booked.to_vec())].into(), ..Misses::default() };
        misses.recent(&deal, 4).iter().map(|passed| if *passed { '+' } else { '-' }).collect()
    }

    #[test]
    fn a_miss_whose_log_is_gone_is_not_taken_for_the_latest_round() {
        assert_eq!(recent(0, false, &[]), "++++");
        assert_eq!(recent(1, false, &[2..3]), "+-++");
        assert_eq!(recent(2, true, &[2..3]), "+-+-");
        assert_eq!(recent(5, false, &[]), "----");
        assert_eq!(recent(2, false, &[3..4]), "-+");
        assert_eq!(recent(1, false, &[]), "");
    }

    #[test]
    fn a_vouched_round_is_no_audit() {
        let mut deal = DealState::made_up(1, 0, 9);
        deal.status = Status { round: 5, passes: 4, misses: 1, ..deal.status };
        let recent = |vouched: u32, logged: &[u32]| {
            let booked = [(deal.id, vec![2..3])].into();
            let misses = Misses { booked, vouched: [(deal.id, logged.iter().copied().collect())].into() };
            let record = AuditRecord::default().and(&DealState { vouched, ..deal.clone() }, &misses);
            (record.passes, record.vouched, record.recent)
        };
        assert_eq!(recent(3, &[1, 3, 4]), (1, 3, vec![true, false]));
        assert_eq!(recent(4, &[]), (0, 4, vec![false]));
        assert_eq!(recent(2, &[4]), (2, 2, vec![]));
    }
}
