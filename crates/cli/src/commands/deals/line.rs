//! What a deal, or a chain of revisions, has come to.

use std::collections::HashMap;

use alloy::primitives::{Address, B256, U256};
use holdfast_chain::abi::{State, Status, Terms};
use serde::Serialize;
use serde_with::{DisplayFromStr, serde_as};

#[derive(Clone)]
pub struct Entry {
    pub id: B256,
    pub terms: Terms,
    pub status: Status,
}

#[serde_as]
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize)]
pub struct Sums {
    pub passes: u64,
    pub misses: u64,
    /// The provider's fees for its passes.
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
    fn of(Entry { terms, status, .. }: &Entry) -> Self {
        let (fee, to_come) =
            (U256::from(terms.fee), if status.is_live() { status.rounds.saturating_sub(status.round) } else { 0 });
        Self {
            passes: status.passes.into(),
            misses: status.misses.into(),
            earned: fee * U256::from(status.passes),
            compensation: (fee + U256::from(terms.penalty)) * U256::from(status.misses),
            remaining: fee * U256::from(to_come),
        }
    }

    pub fn total(all: impl Iterator<Item = Self>) -> Self {
        all.fold(Self::default(), |sum, next| Self {
            passes: sum.passes + next.passes,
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
pub struct Line {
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

/// A line for each chain of `entries`, which are oldest first. `revised` has each revision's predecessor.
pub fn lines(entries: &[Entry], revised: &HashMap<B256, B256>) -> Vec<Line> {
    let (mut lines, mut places) = (Vec::<Line>::new(), HashMap::new());
    for entry in entries.iter().filter(|entry| entry.status.state != State::NONE) {
        let Entry { id, terms: Terms { owner, provider, .. }, .. } = *entry;
        let (state, sums) = (state(entry), Sums::of(entry));
        let place = revised.get(&id).and_then(|from| places.get(from).copied()).unwrap_or(lines.len());
        places.insert(id, place);
        match lines.get_mut(place) {
            None => lines.push(Line { id, latest: id, owner, provider, state, revisions: 0, sums }),
            Some(line) => {
                (line.latest, line.revisions) = (id, line.revisions + 1);
                line.sums = Sums::total([line.sums, sums].into_iter());
                // A revised deal keeps the round that was open.
                line.state = if line.state == PROVING { PROVING } else { state };
            }
        }
    }
    lines
}

const PROVING: &str = "proving";

fn state(Entry { terms, status, .. }: &Entry) -> &'static str {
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

    fn entry(id: u8, state: State, [passes, misses, rounds]: [u32; 3]) -> Entry {
        let status =
            Status { state, passes, misses, rounds, round: passes + misses, funded: true, ..Status::default() };
        Entry {
            id: B256::repeat_byte(id),
            terms: Terms { fee: 10, penalty: 100, strikes: 2, rounds: 9, ..Terms::default() },
            status,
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
        let shown = |line: &Line| {
            let amounts = [line.sums.earned, line.sums.compensation, line.sums.remaining].map(|it| it.to::<u64>());
            (line.id[0], line.latest[0], line.revisions, line.state, amounts)
        };
        assert_eq!(
            lines(&entries, &revised).iter().map(shown).collect::<Vec<_>>(),
            [
                (1, 4, 2, "proving", [40, 110, 60]),
                (3, 3, 0, "failed", [0, 220, 0]),
                (5, 5, 0, "acknowledged", [0, 0, 0])
            ]
        );
    }
}
