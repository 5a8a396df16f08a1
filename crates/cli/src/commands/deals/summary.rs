//! What a deal, or a chain of revisions, has come to.

use std::collections::HashMap;

use alloy::primitives::{Address, B256, U256};
use holdfast_chain::abi::{State, Status, Terms};
use serde::Serialize;
use serde_with::{DisplayFromStr, serde_as};

#[derive(Clone, Default)]
pub struct ScannedDeal {
    pub id: B256,
    pub terms: Terms,
    pub status: Status,
    /// How many of its passes were vouched for.
    pub vouched: u32,
    /// What each of those paid, by round, as far as the logs say.
    pub vouched_pay: HashMap<u32, u128>,
}

#[serde_as]
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize)]
pub struct Sums {
    pub passes: u64,
    /// The rounds that the owner vouched for, which the chain did not audit.
    pub vouched: u64,
    pub misses: u64,
    /// The provider's fees for its passes, and its pay for vouched rounds.
    #[serde_as(as = "DisplayFromStr")]
    pub earned: U256,
    /// What the misses bring the owner: their fees back, and their penalties.
    #[serde_as(as = "DisplayFromStr")]
    pub compensation: U256,
    /// The fees for the rounds to come.
    #[serde_as(as = "DisplayFromStr")]
    pub remaining: U256,
}

impl Sums {
    fn of(ScannedDeal { terms, status, vouched, vouched_pay, .. }: &ScannedDeal) -> Self {
        let audited = status.passes.saturating_sub(*vouched);
        let fee = U256::from(terms.fee);
        let to_come = if status.is_live() { status.rounds.saturating_sub(status.round) } else { 0 };
        Self {
            passes: audited.into(),
            vouched: (*vouched).into(),
            misses: status.misses.into(),
            earned: fee * U256::from(audited) + vouched_pay.values().map(|pay| U256::from(*pay)).sum::<U256>(),
            compensation: (fee + U256::from(terms.penalty)) * U256::from(status.misses),
            remaining: fee * U256::from(to_come),
        }
    }

    pub fn total(all: impl Iterator<Item = Self>) -> Self {
        all.fold(Self::default(), |sum, next| Self {
            passes: sum.passes + next.passes,
            vouched: sum.vouched + next.vouched,
            misses: sum.misses + next.misses,
            earned: sum.earned + next.earned,
            compensation: sum.compensation + next.compensation,
            remaining: sum.remaining + next.remaining,
        })
    }
}

/// A deal together with all its revisions.
#[serde_as]
#[derive(Clone, Debug, PartialEq, Serialize)]
pub struct DealSummary {
    /// The id of its first deal.
    pub id: B256,
    #[serde(rename = "latestId")]
    pub latest: B256,
    // An address displays with its checksum, which web3.py demands.
    #[serde_as(as = "DisplayFromStr")]
    pub owner: Address,
    #[serde_as(as = "DisplayFromStr")]
    pub provider: Address,
    pub state: &'static str,
    pub revisions: usize,
    #[serde(flatten)]
    pub sums: Sums,
}

/// A summary for each chain of `entries`, which are oldest first. `revised` has each revision's predecessor.
pub fn summaries(entries: &[ScannedDeal], revised: &HashMap<B256, B256>) -> Vec<DealSummary> {
    let mut summaries = Vec::<DealSummary>::new();
    let mut places = HashMap::new();
    for entry in entries.iter().filter(|entry| entry.status.state != State::NONE) {
        let ScannedDeal { id, terms: Terms { owner, provider, .. }, .. } = *entry;
        let state = state(entry);
        let sums = Sums::of(entry);
        let place = revised.get(&id).and_then(|from| places.get(from).copied()).unwrap_or(summaries.len());
        places.insert(id, place);
        match summaries.get_mut(place) {
            None => summaries.push(DealSummary { id, latest: id, owner, provider, state, revisions: 0, sums }),
            Some(summary) => {
                summary.latest = id;
                summary.revisions += 1;
                summary.sums = Sums::total([summary.sums, sums].into_iter());
                // A revised deal keeps the round that was open.
                summary.state = if summary.state == PROVING { PROVING } else { state };
            }
        }
    }
    summaries
}

const PROVING: &str = "proving";

fn state(ScannedDeal { terms, status, .. }: &ScannedDeal) -> &'static str {
    match status.state {
        State::ACK => "offered",
        State::FREEZE => "acknowledged",
        State::PROVE => PROVING,
        State::AUDIT if status.ended => "ending",
        State::AUDIT => "running",
        _ if !status.funded => "cancelled",
        _ if status.misses == terms.strikes => "failed",
        _ => "finished",
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn entry(id: u8, state: State, [passes, misses, rounds]: [u32; 3]) -> ScannedDeal {
        let status =
            Status { state, passes, misses, rounds, round: passes + misses, funded: true, ..Status::default() };
        ScannedDeal {
            id: B256::repeat_byte(id),
            terms: Terms { fee: 10, penalty: 100, strikes: 2, rounds: 9, ..Terms::default() },
            status,
            ..ScannedDeal::default()
        }
    }

    #[test]
    fn revisions_add_up_in_one_line_and_only_live_deals_have_fees_to_come() {
        let revised =
            [(2, 1), (4, 2), (5, 9)].map(|(to, from)| (B256::repeat_byte(to), B256::repeat_byte(from))).into();
        let entries = [
            entry(1, State::CLOSED, [3, 1, 4]),
            entry(2, State::PROVE, [1, 0, 2]),
            entry(3, State::CLOSED, [0, 2, 9]),
            entry(4, State::AUDIT, [0, 0, 5]),
            entry(5, State::FREEZE, [0, 0, 9]),
            entry(6, State::NONE, [0, 0, 0]),
        ];
        let shown = |summary: &DealSummary| {
            let amounts =
                [summary.sums.earned, summary.sums.compensation, summary.sums.remaining].map(|it| it.to::<u64>());
            (summary.id[0], summary.latest[0], summary.revisions, summary.state, amounts)
        };
        assert_eq!(
            summaries(&entries, &revised).iter().map(shown).collect::<Vec<_>>(),
            [
                (1, 4, 2, "proving", [40, 110, 60]),
                (3, 3, 0, "failed", [0, 220, 0]),
                (5, 5, 0, "acknowledged", [0, 0, 0])
            ]
        );
    }
}
