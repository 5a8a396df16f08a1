//! Whether one thread can compute the delay beacon's output for every round within its window.
//!
//! A provider computes each tick's output once, on a thread of its own, and posts it. It takes only windows of three
//! times its own time for the squarings and five ticks more, and no more deals than one core can serve. Its fee counts
//! a whole `post` for each audit.

use std::collections::HashMap;

use super::limits::{Addition, peak};
use crate::index::Commitment;

/// An output is given this many times its squarings' time. That covers its proof, one other output that has just begun,
/// and a little other work on its core.
const MARGIN: f64 = 3.0;
/// The ticks of a window that go to noticing the round, and to getting two transactions mined, one after the other.
const SLACK: u64 = 5;

/// The shortest window for a provider's only deal, if the squarings take `delay` ticks.
pub(super) fn least_window(delay: f64) -> u64 {
    time_allowed(delay).saturating_add(SLACK)
}

/// The ticks of a window that may pass before its proof can begin.
pub(super) fn time_allowed(delay: f64) -> u64 {
    (MARGIN * delay).ceil() as u64
}

/// Deals whose rounds open at the same ticks have one rhythm, and claim the part of their shortest window that an
/// output takes. While those parts add up to no more than one, the earliest deadline can always be served first.
pub(super) fn fits(Addition { new, others, .. }: Addition, delay: f64) -> bool {
    // The deals of one rhythm share their outputs. Giving them one lineage makes `peak` count them once.
    let mut rhythms = HashMap::new();
    let mut in_rhythm = |deal: &Commitment| {
        let next = alloy::primitives::U256::from(rhythms.len()).into();
        let lineage = Some(*rhythms.entry((deal.period, deal.ticks.0.checked_rem(deal.period))).or_insert(next));
        Commitment { lineage, ..*deal }
    };
    let all: Vec<Commitment> = others.iter().chain([new]).map(&mut in_rhythm).collect();
    let claim = |deal: &Commitment| MARGIN * delay / deal.window.saturating_sub(SLACK).max(1) as f64;
    // A deal that adds no work is taken even if the machine has become slower.
    let fits_during = |ticks| peak(&all, ticks, claim) <= peak(&all[..others.len()], ticks, claim).max(1.0) + 1e-9;
    // All other times are checked too, since the new deal can lengthen the span in which its rhythm counts.
    new.window >= least_window(delay) && fits_during(new.ticks) && fits_during((0, u64::MAX))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_window_holds_three_delays_and_deals_of_one_rhythm_count_once() {
        let deal = |start, window| Commitment { ticks: (start, 9999), period: 100, window, ..Commitment::default() };
        let fits =
            |others: &[Commitment], new| fits(Addition { new: &new, others, is_renewal: false, replaced: None }, 10.0);
        assert!(least_window(10.0) == 35 && fits(&[], deal(0, 35)) && !fits(&[], deal(0, 34)));
        assert!(fits(&[deal(0, 35); 1000], deal(200, 35)) && !fits(&[deal(0, 35)], deal(201, 100)));
        assert!(fits(&[deal(0, 65)], deal(1, 65)) && !fits(&[deal(0, 65)], deal(1, 64)));
        assert!(fits(&[Commitment { ticks: (0, 500), ..deal(0, 35) }], deal(501, 35)));
        // A deal would keep its rhythm counted through the time of another's.
        let during = |from, to| Commitment { ticks: (from, to), ..deal(0, 35) };
        assert!(!fits(&[during(0, 35), during(101, 136)], during(3000, 3035)));
        // Being overloaded now does not allow a deal that overloads a later time.
        assert!(!fits(&[during(0, 35), during(1, 36), during(502, 900)], during(503, 900)));
        assert!(!super::fits(
            Addition { new: &deal(0, u64::MAX - 1), others: &[], is_renewal: false, replaced: None },
            f64::MAX
        ));
    }
}
