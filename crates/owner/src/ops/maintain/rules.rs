//! What `maintain` spends on, and when.
//!
//! The patience counts from the first run that finds a provider absent, or by the audits that it has missed. One that
//! has passed an audit since gets until the third run. Three misses in a row replace a provider only if a run has found
//! it up in between, as when it has no ether for gas.

use std::time::Duration;

use alloy::primitives::U256;
use holdfast_chain::abi::Terms;

use crate::market::{Health, ShareStatus};
use crate::transfer::Finding;

/// What to do about one share or slot.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Action {
    Nothing,
    /// Its provider may only be rebooting.
    Wait,
    Mend,
    /// Its provider has the data and still misses its audits, so only another can help.
    Replace,
}

/// A provider whose slot has been mended this often since [`relapses_since`] is replaced the next time.
pub(super) const MOST_MENDS: usize = 2;

/// Whether a provider that was left behind at this `rate` would need over six hours for the `bytes` that it lacks. It
/// would keep the home busy for a good part of each day.
pub(super) fn cannot_catch_up(bytes: u64, rate: Option<u64>) -> bool {
    rate.is_some_and(|rate| bytes > rate.saturating_mul(6 * 3600))
}

/// The tick seven audits ago.
pub(super) fn relapses_since(tick: u64, period: u64) -> u64 {
    tick.saturating_sub(period.saturating_mul(7))
}

/// A provider that passes audits in between is replaced only when so many runs in a row have found it absent.
const MOST_ABSENCES: u32 = 3;

/// Since when runs have found a provider absent, without a break.
#[derive(Clone, Copy, Default)]
pub(super) struct Absence {
    pub time: Duration,
    pub runs: u32,
}

/// Whether a provider has been absent for longer than a reboot, given how its `share` stands with an audit every `period`.
pub(super) fn is_overdue(absence: Absence, share: &ShareStatus, period: Duration, patience: Duration) -> bool {
    let last_audit_ago = match share.next_audit.filter(|time| !time.is_zero()) {
        Some(until_next) if until_next <= period => period - until_next,
        // A round is open or was vouched for, so the last verdict is on an earlier one.
        _ => period.saturating_mul(2),
    };
    let was_back = share.recent.last() == Some(&true) && !absence.time.is_zero() && last_audit_ago <= absence.time;
    let absent_for = absence.time.max(failing_for(share.health, &share.recent, period));
    absent_for >= patience && (!was_back || absence.runs >= MOST_ABSENCES || patience.is_zero())
}

/// Whether a provider is of no use now, in a way that may pass by itself.
pub(super) fn is_unavailable(finding: &Finding) -> bool {
    finding.is_absent() || finding.refusal.is_some()
}

/// `is_behind` if it missed a commit or lacks a pack, and `is_overdue` if it has been absent for longer than a reboot.
pub(super) fn triage(health: Health, finding: &Finding, is_behind: bool, is_overdue: bool) -> Action {
    match health {
        // No audit would come to bring these back.
        Health::Lost | Health::Missing | Health::Expired => Action::Mend,
        _ if is_unavailable(finding) && !is_overdue => Action::Wait,
        _ if is_unavailable(finding) || is_behind || !finding.lost.is_empty() => Action::Mend,
        // It has missed an audit at worst, and has all that the next one needs.
        _ => Action::Nothing,
    }
}

/// Two misses in a row can have one cause that is past: a round that was fixed before a repair still lists the lost share.
const MOST_MISSES_IN_A_ROW: u64 = 2;

fn misses_in_a_row(recent: &[bool]) -> u32 {
    recent.iter().rev().take_while(|passed| !**passed).count() as u32
}

/// Whether a provider has gone on missing audits, and passed none, since a run found it up with `misses_then` in all.
pub(super) fn keeps_missing(share: &ShareStatus, misses_then: Option<u64>) -> bool {
    let in_a_row = u64::from(misses_in_a_row(&share.recent));
    let since = misses_then.map_or(0, |then| share.misses.saturating_sub(then));
    share.health == Health::Failing && in_a_row > MOST_MISSES_IN_A_ROW && (1..in_a_row).contains(&since)
}

/// How long a share has been failing by the chain's account, given its `recent` verdicts.
fn failing_for(health: Health, recent: &[bool], period: Duration) -> Duration {
    if health == Health::Failing { period.saturating_mul(misses_in_a_row(recent)) } else { Duration::ZERO }
}

/// The ticks to add to a term with so many `left`, if that is under half of `keep_for`.
pub(super) fn renewal(left: u64, keep_for: u64) -> Option<u64> {
    (left.saturating_mul(2) < keep_for).then(|| keep_for - left)
}

/// Whether to collect `amount`. A round's fee is many times the gas of a withdrawal, in ether and in a token.
pub(super) fn is_worth_withdrawing(amount: U256, least_fee: Option<u128>) -> bool {
    !amount.is_zero() && amount >= U256::from(least_fee.unwrap_or(0))
}

/// The part of the owner's `credit` that stays in the contract, where the next renewal takes it again. Vouching gives
/// back most of `each_round`'s fees every night, and to withdraw those more than once a month would only cost gas.
pub(super) fn kept_for_renewal(credit: U256, vouched_fees: U256, next_renewals: U256, each_round: U256) -> U256 {
    credit.min(vouched_fees).min(next_renewals.max(each_round * U256::from(30)))
}

/// What the next renewal of a deal with these `terms` costs at the least, at its fee, for a term of `keep_for` ticks.
pub(super) fn next_renewal(terms: &Terms, keep_for: u64) -> U256 {
    U256::from(terms.fee) * U256::from((keep_for / 2).div_ceil(terms.period.max(1)))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_absence_is_waited_out_and_a_provider_that_is_back_is_left_alone() {
        let [whole, damaged] = [&[][..], &[Default::default()]].map(Finding::made_up);
        let steps = |health, finding: &Finding| [false, true].map(|overdue| triage(health, finding, false, overdue));
        for health in [Health::Ok, Health::Failing, Health::Lagging] {
            assert_eq!(steps(health, &Finding::default()), [Action::Wait, Action::Mend]);
            assert_eq!(steps(health, &Finding { is_empty: true, ..damaged.clone() }), [Action::Wait, Action::Mend]);
            assert_eq!((steps(health, &damaged), steps(health, &whole)), ([Action::Mend; 2], [Action::Nothing; 2]));
        }
        assert_eq!(steps(Health::Lost, &whole), [Action::Mend; 2]);
        assert_eq!(
            [&whole, &Finding::default()].map(|it| triage(Health::Lagging, it, true, false)),
            [Action::Mend, Action::Wait]
        );
    }

    #[test]
    fn a_provider_that_has_passed_an_audit_since_it_was_first_absent_gets_a_third_run() {
        let hours = |hours: u64| Duration::from_secs(hours * 3600);
        let overdue = |(time, runs, passed)| {
            let share = ShareStatus {
                health: Health::Ok,
                recent: vec![passed],
                next_audit: Some(hours(12)),
                ..ShareStatus::default()
            };
            is_overdue(Absence { time: hours(time), runs }, &share, hours(24), hours(1))
        };
        assert_eq!(
            [(0, 1, true), (2, 2, true), (24, 2, true), (24, 2, false), (48, 3, true)].map(overdue),
            [false, true, false, true, true]
        );

        let unanswered = ShareStatus { recent: vec![true], next_audit: Some(Duration::ZERO), ..ShareStatus::default() };
        assert!(is_overdue(Absence { time: hours(24), runs: 2 }, &unanswered, hours(24), hours(1)));
    }

    #[test]
    fn misses_in_a_row_count_as_time_unless_they_were_mended() {
        let hours =
            |health| failing_for(health, &[false, true, false, false], Duration::from_secs(3600)).as_secs() / 3600;
        assert_eq!([Health::Failing, Health::Ok].map(hours), [2, 0]);
    }

    #[test]
    fn a_third_miss_in_a_row_counts_against_a_provider_that_was_seen_up_among_them() {
        let counts = |(in_a_row, misses_then)| {
            let recent = [vec![false, true], vec![false; in_a_row]].concat();
            let misses = in_a_row as u64 + 1;
            keeps_missing(&ShareStatus { health: Health::Failing, recent, misses, ..Default::default() }, misses_then)
        };
        assert_eq!([(3, Some(2)), (3, Some(3)), (8, Some(3))].map(counts), [true; 3]);
        assert_eq!([(2, Some(2)), (3, None), (3, Some(1)), (3, Some(4))].map(counts), [false; 4]);
    }

    #[test]
    fn a_slow_provider_is_replaced_at_once_only_for_a_gap_of_over_six_hours() {
        let gaps = [(2_000_000_000, Some(100_000)), (3_000_000_000, Some(100_000)), (u64::MAX, None)];
        assert_eq!(gaps.map(|(bytes, rate)| cannot_catch_up(bytes, rate)), [false, true, false]);
    }

    #[test]
    fn a_term_is_filled_up_once_under_half_is_left() {
        assert_eq!([0, 49, 50, 900].map(|left| renewal(left, 100)), [Some(100), Some(51), None, None]);
        assert_eq!(next_renewal(&Terms { fee: 7, period: 10, ..Terms::default() }, 110), U256::from(42));
    }

    #[test]
    fn dust_is_left_for_the_next_commit() {
        let is_worth = |(amount, fee)| is_worth_withdrawing(U256::from(amount), fee);
        assert_eq!([(6, Some(7)), (7, Some(7)), (1, None), (0, None)].map(is_worth), [false, true, true, false]);
    }

    #[test]
    fn only_what_vouching_gave_back_and_a_renewal_will_take_is_left_as_credit() {
        let kept = |amounts: [u8; 4]| {
            let [credit, vouched, renewal, each_round] = amounts.map(U256::from);
            kept_for_renewal(credit, vouched, renewal, each_round).to::<u8>()
        };
        assert_eq!([[50, 0, 99, 1], [50, 20, 99, 1], [50, 60, 99, 1]].map(kept), [0, 20, 50]);
        assert_eq!([[50, 60, 40, 1], [50, 60, 2, 1]].map(kept), [40, 30]);
    }
}
