//! Which rounds an owner vouches for, and whether that is worth its gas.

use alloy::primitives::U256;
use holdfast_chain::abi::State;
use holdfast_chain::cost::AUDIT_ONE_IN;

use crate::market::DealState;

/// Whether to vouch at `tick` for the next round of `deal`, whose provider has just proved and served.
pub(super) fn is_due(deal: &DealState, tick: u64) -> bool {
    let DealState { terms, status, .. } = deal;
    let opens = terms.opens(status.round);
    // The transaction is mined a tick later at best.
    let is_next = status.state == State::AUDIT && tick < opens && opens - tick <= terms.period;
    let is_last = status.round.saturating_add(1) >= status.rounds && !deal.is_revised();
    // It goes by the tick, since each commit numbers the rounds afresh.
    let is_left_to_the_chain = (opens / terms.period.max(1)).is_multiple_of(AUDIT_ONE_IN);
    is_next && !is_last && !is_left_to_the_chain
}

/// Those of `offers` that are worth sending, given what each `saves`, and what a transaction with so many `costs`.
pub(super) fn worth_sending<T>(
    mut offers: Vec<T>,
    saves: impl Fn(&T) -> u128,
    costs: impl Fn(usize) -> U256,
) -> Vec<T> {
    let each = costs(1).saturating_sub(costs(0));
    offers.retain(|offer| U256::from(saves(offer)) > each);
    let saved: U256 = offers.iter().map(|offer| U256::from(saves(offer))).sum();
    if saved > costs(offers.len()) { offers } else { Vec::new() }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_the_round_that_opens_within_a_period_is_vouched_for() {
        let mut deal = DealState::made_up(1, 100, 9);
        assert_eq!([89, 90, 99, 100].map(|tick| is_due(&deal, tick)), [false, true, true, false]);
        deal.status.round = 1;
        assert_eq!([99, 100].map(|tick| is_due(&deal, tick)), [false, true]);
        deal.status.state = State::CLOSED;
        assert!(!is_due(&deal, 100));
    }

    #[test]
    fn the_chain_audits_a_slots_last_round_and_one_in_thirty() {
        let mut last = DealState::made_up(1, 100, 1);
        assert!(!is_due(&last, 95));
        last.terms.rounds = 9;
        assert!(is_due(&last, 95), "it was revised");
        last.status.ended = true;
        assert!(!is_due(&last, 95));

        let starts = (1..=90).map(|period| 10 * period + 3);
        let audited: Vec<u64> = starts.filter(|start| !is_due(&DealState::made_up(1, *start, 9), start - 5)).collect();
        assert_eq!(audited, [303, 603, 903]);
    }

    #[test]
    fn a_voucher_goes_only_if_it_pays_for_itself_and_all_pay_for_the_transaction() {
        let sent = |savings: &[u128]| worth_sending(savings.to_vec(), |it| *it, |count| U256::from(50 + 10 * count));
        assert_eq!([sent(&[]), sent(&[60]), sent(&[60, 10, 0])], [[]; 3]);
        assert_eq!([sent(&[61, 10]), sent(&[40, 31])], [vec![61], vec![40, 31]]);
    }
}
