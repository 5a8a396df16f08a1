//! What all of a provider's deals together may come to.

use std::collections::HashMap;

use alloy::primitives::U256;

use crate::index::{Commitment, Deposit};

/// The highest that the claims of `deals` add up to at any tick of `ticks`. Deals that never overlap never add up.
pub(super) fn peak(deals: &[Commitment], ticks: (u64, u64), claim: impl Fn(&Commitment) -> f64) -> f64 {
    // A lineage counts as its member with the largest claim, for as long as any of them may run.
    let mut spans = Vec::new();
    let mut lineages = HashMap::new();
    for deal in deals {
        let span = (deal.ticks.0, deal.ticks.1, claim(deal));
        match deal.lineage {
            None => spans.push(span),
            Some(lineage) => {
                let (from, to, most) = lineages.entry(lineage).or_insert(span);
                (*from, *to, *most) = (span.0.min(*from), span.1.max(*to), span.2.max(*most));
            }
        }
    }
    let overlapping =
        spans.into_iter().chain(lineages.into_values()).filter(|(from, to, _)| *from < ticks.1 && ticks.0 < *to);
    let mut changes: Vec<(u64, f64)> =
        overlapping.flat_map(|(from, to, claim)| [(from, claim), (to, -claim)]).collect();
    // At one tick, ends come before starts.
    changes.sort_by(|a, b| a.0.cmp(&b.0).then(a.1.total_cmp(&b.1)));
    let sums = changes.iter().scan(0.0, |sum, (_, change)| {
        *sum += change;
        Some(*sum)
    });
    sums.fold(0.0, f64::max)
}

/// A deal that is asked for, beside the provider's others.
#[derive(Clone, Copy)]
pub(super) struct Addition<'a> {
    pub new: &'a Commitment,
    pub others: &'a [Commitment],
    /// It follows a funded deal on the same shares.
    pub is_renewal: bool,
    /// The running deal that it revises. `others` has only the rounds of it that come before.
    pub replaced: Option<&'a Commitment>,
}

impl Addition<'_> {
    /// Whether it keeps the sum of claims within one at every tick.
    ///
    /// A provider that is over the limit already, because the price of gas has moved, may still renew or revise a deal
    /// where that does not raise the sum.
    pub fn fits(self, claim: impl Fn(&Commitment) -> f64) -> bool {
        const ROUNDING: f64 = 1e-9;
        let Self { new, others, is_renewal, replaced } = self;
        // Unsent signatures cost an owner nothing, so they must not raise the level that a renewal may keep.
        let held: Vec<Commitment> =
            others.iter().copied().filter(|it| !matches!(it.deposit, Deposit::Signed { .. })).collect();
        let before =
            if is_renewal { peak(&held, (new.ticks.0.saturating_sub(new.period), new.ticks.0), &claim) } else { 0.0 };
        let unrevised = replaced
            .filter(|old| old.ticks.1 > new.ticks.0)
            .map_or(0.0, |old| peak(&held, (new.ticks.0, old.ticks.1), &claim) + claim(old));
        claim(new) == 0.0 || peak(others, new.ticks, &claim) + claim(new) <= before.max(unrevised).max(1.0) + ROUNDING
    }

    /// Whether no run of full blocks that could cost the new deal a round wins more than `per_tick` for each tick.
    ///
    /// A run of n ticks closes at most 1 + (n − window) / period of a deal's windows, and none that is longer than n.
    /// For each tick, that is most in the shortest run, so one test covers all runs from n up to 2n. Short windows thus
    /// leave the room for long ones almost whole.
    pub fn is_safe_from_censors(self, per_tick: f64) -> bool {
        let longest = self.others.iter().map(|deal| deal.window).fold(self.new.window, u64::max);
        let runs =
            std::iter::successors(Some(self.new.window.max(1)), |run| run.checked_mul(2).filter(|it| *it <= longest));
        runs.into_iter().all(|shortest| {
            self.fits(|deal| {
                let run = shortest.max(deal.window);
                let windows = 1.0 + (run - deal.window) as f64 / deal.period.max(1) as f64;
                if deal.window / 2 < shortest { deal.penalty as f64 * windows / run as f64 / per_tick } else { 0.0 }
            })
        })
    }
}

pub(super) fn deposits(deals: &[Commitment], counts: impl Fn(&Commitment) -> bool) -> U256 {
    deals.iter().filter(|deal| counts(deal)).map(|deal| deal.amount).sum()
}

/// Whether the deposit of `new` can be paid from `free`, such that owners who never pay tie up at most half of that.
pub(super) fn can_deposit(others: &[Commitment], new: &Commitment, free: U256) -> bool {
    let leaving = deposits(others, |deal| deal.deposit == Deposit::Promised) + new.amount;
    free >= leaving + leaving + deposits(others, |deal| deal.deposit == Deposit::Unmatched)
}

/// Whether the deposits in one owner's deals stay under `percent` of the provider's funds: what is `unlocked`, and
/// what is in deals. An ended deal counts until it closes, since its deposit is locked until then.
pub(super) fn is_within_owners_part(others: &[Commitment], new: &Commitment, unlocked: U256, percent: u8) -> bool {
    let funds =
        unlocked.saturating_add(deposits(others, |deal| matches!(deal.deposit, Deposit::Unmatched | Deposit::Matched)));
    let owners = deposits(others, |deal| deal.owner == new.owner) + new.amount;
    new.amount.is_zero() || owners * U256::from(100) < funds.saturating_mul(U256::from(percent))
}

#[cfg(test)]
mod tests {
    use alloy::primitives::Address;

    use super::*;

    fn during(from: u64, to: u64, percent: u32) -> Commitment {
        let audit = crate::deal::AuditSize { samples: percent, ..Default::default() };
        Commitment { ticks: (from, to), period: 10, audit, ..Commitment::default() }
    }

    fn fits(others: &[Commitment], new: Commitment, is_renewal: bool) -> bool {
        Addition { new: &new, others, is_renewal, replaced: None }.fits(|deal| f64::from(deal.audit.samples) / 100.0)
    }

    #[test]
    fn a_renewal_does_not_add_to_the_deal_that_it_follows() {
        let full = [during(0, 100, 60), during(50, 200, 40)];
        assert!(fits(&full, during(100, 300, 60), true));
        assert!(!fits(&full, during(99, 300, 60), false) && !fits(&full, during(100, 300, 61), true));
        assert!(fits(&full, during(0, 50, 40), false) && !fits(&full, during(0, 51, 40), false));

        let over = [during(0, 100, 90), during(0, 200, 90)];
        assert!(fits(&over, during(100, 300, 90), true) && !fits(&over, during(100, 300, 90), false));

        let lineage = Some(Default::default());
        let light = Commitment {
            lineage,
            deposit: Deposit::Signed { from_float: U256::ZERO, is_first: false },
            ..during(0, 500, 5)
        };
        assert!(!fits(
            &[Commitment { lineage, ..during(0, 100, 90) }, light, during(100, 500, 90)],
            during(500, 900, 180),
            true
        ));

        let unsent =
            Commitment { deposit: Deposit::Signed { from_float: U256::ZERO, is_first: false }, ..during(0, 100, 90) };
        assert!(!fits(&[during(0, 100, 90), unsent], during(100, 300, 180), true));
    }

    #[test]
    fn over_the_limit_a_revision_is_refused_only_if_it_raises_the_sum() {
        let old = during(0, 100, 90);
        let fits = |others: &[Commitment], new| {
            Addition { new: &new, others, is_renewal: true, replaced: Some(&old) }
                .fits(|deal| f64::from(deal.audit.samples) / 100.0)
        };
        let others = [during(0, 200, 90)];
        assert!(fits(&others, during(0, 100, 90)) && fits(&others, during(0, 300, 90)));
        assert!(!fits(&others, during(0, 100, 91)));
        assert!(!fits(&[during(0, 200, 90), during(150, 200, 5)], during(0, 300, 90)));
    }

    #[test]
    fn a_deal_and_its_signatures_count_as_the_worst_of_them_and_no_worse() {
        let in_lineage = |percent| Commitment { lineage: Some(Default::default()), ..during(0, 100, percent) };
        let others = [in_lineage(20), in_lineage(60), in_lineage(30), during(0, 100, 10)];
        assert!(fits(&others, during(50, 200, 30), false) && !fits(&others, during(50, 200, 31), false));

        let signature = |window, penalty| Commitment { window, penalty, period: 9999, ..in_lineage(0) };
        let new = Commitment { lineage: None, ..signature(50, 1) };
        let others = [signature(50, 0), signature(5000, 4000)];
        assert!(Addition { new: &new, others: &others, is_renewal: false, replaced: None }.is_safe_from_censors(1.0));
    }

    #[test]
    fn no_run_of_full_blocks_pays_and_short_windows_do_not_crowd_out_long_ones() {
        let deal = |period, window, penalty| Commitment { period, window, penalty, ..during(0, u64::MAX, 0) };
        let is_safe = |others: &[Commitment], new| {
            Addition { new: &new, others, is_renewal: false, replaced: None }.is_safe_from_censors(1.0)
        };
        assert!(
            is_safe(&[deal(9999, 50, 49)], deal(9999, 50, 1)) && !is_safe(&[deal(9999, 50, 49)], deal(9999, 50, 2))
        );
        assert!(is_safe(&[deal(9999, 50, 50)], deal(7200, 7200, 7000)));
        // A run of 7,200 ticks closes 144 windows of the first deal, whichever of the two came first.
        let (frequent, long) = (deal(50, 50, 25), deal(7200, 7200, 3700));
        assert!(!is_safe(&[frequent], long) && !is_safe(&[long], frequent));
    }

    #[test]
    fn one_owner_locks_less_than_its_part_however_it_splits_its_deals() {
        let deal = |owner, amount: u64, deposit| Commitment {
            owner: Address::repeat_byte(owner),
            amount: U256::from(amount),
            deposit,
            ..Commitment::default()
        };
        let others = [deal(1, 30, Deposit::Matched), deal(1, 10, Deposit::Promised), deal(2, 20, Deposit::Matched)];
        let within = |owner, amount, percent| {
            is_within_owners_part(&others, &deal(owner, amount, Deposit::Promised), U256::from(50), percent)
        };
        assert!(within(1, 9, 50) && !within(1, 10, 50));
        assert!(within(2, 29, 50) && !within(2, 29, 25) && within(2, 0, 1));
    }
}
