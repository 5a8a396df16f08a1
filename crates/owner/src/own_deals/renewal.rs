//! How many rounds a renewal adds to each share.
//!
//! The chain cannot tell a renewal that was interrupted from one that was completed, so the home notes each one until it
//! is complete.

use holdfast_formats::Version;
use serde::{Deserialize, Serialize};

use super::file::{OwnFile, Placement};
use crate::base::{Error, StateFolder};
use crate::market::{DealState, Journal, Moment};

/// To keep a file for `rounds` more from the tick `from`, as decided at `block`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Renewal {
    version: Version,
    block: u64,
    from: u64,
    rounds: u32,
    /// An earlier renewal of another length had paid for some shares from `from`.
    continues: bool,
}

/// The tick up to which the share's deals pay, if it has any left.
pub(crate) fn paid_until(placement: &Placement) -> Option<u64> {
    placement.last_live().map(DealState::paid_until)
}

impl Renewal {
    /// The renewal of `file` by `rounds`. It goes on from an `unfinished` one, or else from the share that ends first.
    pub fn decide(file: &OwnFile, rounds: u32, now: Moment, unfinished: Option<Self>) -> Self {
        let from = file.current().into_values().filter_map(paid_until).min().unwrap_or(now.tick);
        let afresh = Self { version: Version, block: now.block, from, rounds, continues: false };
        let Some(earlier) = unfinished else { return afresh };

        let is_stale = earlier.is_stale(file.newest_deal().terms.period, now.tick);
        let has_paid = earlier.continues || file.deals().any(|deal| deal.block > earlier.block);
        if is_stale || !has_paid {
            afresh
        } else if earlier.rounds == rounds {
            earlier
        } else if earlier.lacking(file, now.tick).is_empty() {
            afresh
        } else {
            Self { from: earlier.from, continues: true, ..afresh }
        }
    }

    pub fn ticks(&self, period: u64) -> u64 {
        period.saturating_mul(self.rounds.into())
    }

    /// Whether over half of the term that it buys has passed. A later `renew` then starts afresh, and does not finish it.
    pub fn is_stale(&self, period: u64, tick: u64) -> bool {
        tick > self.from.saturating_add(self.ticks(period) / 2)
    }

    /// Whether it goes on from an earlier run.
    pub fn is_resumed(&self, now: Moment) -> bool {
        self.continues || self.block < now.block
    }

    /// The shares that still need a deal, each with its rounds.
    pub fn lacking<'a>(&self, file: &'a OwnFile, tick: u64) -> Vec<(&'a Placement, u32)> {
        let period = file.newest_deal().terms.period.max(1);
        let periods = |from: u64, to: u64| u32::try_from(to.saturating_sub(from) / period).unwrap_or(u32::MAX);
        let is_renewed = |placement: &Placement| placement.deals.iter().skip(1).any(|deal| deal.block > self.block);
        let rounds = |placement: &Placement| match paid_until(placement) {
            _ if is_renewed(placement) => 0,
            // Providers' rounds open up to a period apart, so a share that was renewed before can seem one round short.
            Some(end) if self.rounds > 2 && periods(self.from, end) >= self.rounds - 1 => 0,
            Some(end) => self.rounds.saturating_sub(periods(self.from, end)),
            None => self.rounds.saturating_add(periods(tick, self.from)),
        };
        file.current().into_values().map(|it| (it, rounds(it))).filter(|(_, rounds)| *rounds > 0).collect()
    }

    /// The renewal of `file` that was noted and not completed.
    pub fn unfinished(state: &StateFolder, file: &OwnFile) -> Option<Self> {
        let journal = Self::journal(state, file);
        journal.read_brief().or_else(|| journal.read())
    }

    pub fn note(&self, state: &StateFolder, file: &OwnFile) -> Result<(), Error> {
        // All of it is short enough for a brief.
        let written = Self::journal(state, file).write_or_brief(self, self);
        written.map_err(Error::risking("a renewal that is interrupted could be paid for twice"))
    }

    pub fn journal(state: &StateFolder, file: &OwnFile) -> Journal<Self> {
        Journal::named(state, &format!("renewal-{:x}", file.manifest.id))
    }
}

#[cfg(test)]
mod tests {
    use holdfast_chain::abi::State;

    use super::*;
    use crate::own_deals::files::FileDeal;
    use crate::own_deals::fixture::{deal, files};

    const NOW: Moment = Moment { block: 5, hash: alloy::primitives::B256::ZERO, tick: 100, nonce: 0 };

    fn later(deal: FileDeal) -> FileDeal {
        FileDeal { state: DealState { block: 9, ..deal.state }, ..deal }
    }

    fn closed(mut deal: FileDeal) -> FileDeal {
        deal.state.status.state = State::CLOSED;
        deal
    }

    /// The renewal, and the rounds that it adds to each of two shares.
    fn renew(deals: &[FileDeal], rounds: u32, tick: u64, unfinished: Option<Renewal>) -> (Renewal, [u32; 2]) {
        let file = &files(deals.to_vec()).files[0];
        let block = if unfinished.is_some() { 20 } else { NOW.block };
        let renewal = Renewal::decide(file, rounds, Moment { block, tick, ..NOW }, unfinished);
        let mut added = [0; 2];
        renewal.lacking(file, tick).into_iter().for_each(|(share, rounds)| added[usize::from(share.index)] = rounds);
        (renewal, added)
    }

    #[test]
    fn the_sample_opens() {
        let expected = Renewal { version: Version, block: 37, from: 31_573_484, rounds: 3, continues: false };
        assert_eq!(StateFolder::samples().read("renewal.json"), Some(expected));
    }

    #[test]
    fn every_share_is_brought_to_the_same_end() {
        let added = |second: FileDeal| renew(&[deal(1, 0, 1, 100, 5), second], 10, 100, None).1;
        assert_eq!(added(deal(1, 1, 2, 107, 5)), [10, 10]);
        assert_eq!(added(deal(1, 1, 2, 100, 8)), [10, 7]);
        assert_eq!(added(deal(1, 1, 2, 93, 15)), [10, 0]);
        assert_eq!(added(closed(deal(1, 1, 2, 0, 5))), [10, 15]);
    }

    #[test]
    fn running_it_again_buys_only_what_is_missing_and_a_completed_one_is_added_to() {
        for rounds in [1, 2, 10] {
            let mut deals = vec![deal(1, 0, 1, 100, 5), deal(1, 1, 2, 107, 5)];
            let first = Some(renew(&deals, rounds, 100, None).0);
            assert_eq!(renew(&deals, rounds, 101, first).1, [rounds; 2]);
            deals.push(later(deal(1, 0, 1, 150, rounds)));
            assert_eq!(renew(&deals, rounds, 101, first).1, [0, rounds]);
            deals.push(later(deal(1, 1, 2, 157, rounds)));
            assert_eq!(renew(&deals, rounds, 101, first).1, [0, 0]);

            assert_eq!(renew(&deals, 30, 101, first).1, [30; 2]);
            assert_eq!(renew(&deals, rounds, 151 + 5 * u64::from(rounds), first).1, [rounds; 2]);
        }
    }

    #[test]
    fn an_expired_file_gets_one_term_however_many_runs_it_takes() {
        let mut deals = vec![closed(deal(1, 0, 1, 0, 5)), closed(deal(1, 1, 2, 0, 5))];
        let (first, added) = renew(&deals, 10, 100, None);
        deals.push(later(deal(1, 0, 1, 112, 10)));
        assert_eq!((added, renew(&deals, 10, 105, Some(first)).1), ([10, 10], [0, 10]));
        let (longer, added) = renew(&deals, 20, 105, Some(first));
        assert_eq!((added, renew(&deals, 20, 105, Some(longer)).1), ([9, 20], [9, 20]));
    }
}
