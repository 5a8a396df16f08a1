//! Which deals pay for what another deal pays for too, or for nothing.

use super::file::OwnFile;
use super::files::{FileDeal, OwnFiles};
use crate::market::DealState;

/// Whether `other` audits the same copy from `deal`'s next round on, and for at least as long.
fn covers(other: &DealState, deal: &DealState) -> bool {
    // An ended deal has one more round, so a start one period later leaves no gap.
    let takes_over = other.terms.start <= deal.terms.opens(deal.status.round.saturating_add(1));
    let overlaps = other.terms.start < deal.paid_until();
    // Of two equal deals, exactly one covers the other.
    takes_over && overlaps && (other.end(), other.id) > (deal.end(), deal.id)
}

impl OwnFile {
    /// The running deals that can be ended at no loss.
    pub fn surplus(&self) -> Vec<&DealState> {
        let current = self.current();
        let mut surplus = Vec::new();
        for placement in &self.placements {
            let has_moved = !self.is_current(placement) && current[&placement.index].is_running();
            let is_covered = |deal: &DealState| placement.running().any(|other| covers(other, deal));
            surplus.extend(placement.running().filter(|deal| has_moved || is_covered(deal)));
        }
        surplus
    }
}

impl OwnFiles {
    /// The surplus deals of every file, and the running deals of files that were removed.
    pub fn surplus(&self) -> Vec<&DealState> {
        let is_removed = |deal: &&FileDeal| deal.file().is_some_and(|file| self.removed.contains(&file.id));
        let orphans = self.deals.iter().filter(is_removed).map(|deal| &deal.state).filter(|deal| deal.is_running());
        self.files.iter().flat_map(OwnFile::surplus).chain(orphans).collect()
    }
}

#[cfg(test)]
mod tests {
    use holdfast_chain::abi::State;

    use super::*;
    use crate::own_deals::fixture::{deal, files, removal};

    fn surplus_starts(deals: &[FileDeal]) -> Vec<u64> {
        files(deals.to_vec()).surplus().iter().map(|deal| deal.terms.start).collect()
    }

    #[test]
    fn of_deals_that_were_bought_twice_the_longest_stays() {
        let from = |start, rounds| deal(1, 0, 1, start, rounds);
        assert_eq!(surplus_starts(&[from(100, 5), from(100, 5), from(100, 5)]), [100, 100]);
        assert_eq!(surplus_starts(&[from(100, 5), from(110, 5)]), [100]);
        assert_eq!(surplus_starts(&[from(100, 9), from(110, 5)]), [110]);
    }

    #[test]
    fn no_deal_is_surplus_whose_end_would_leave_a_gap() {
        let from = |start, rounds| deal(1, 0, 1, start, rounds);
        assert_eq!(surplus_starts(&[from(100, 5), from(150, 5)]), [0; 0]);
        assert_eq!(surplus_starts(&[from(100, 1), from(110, 5)]), [0; 0]);
        assert_eq!(surplus_starts(&[from(100, 5), from(130, 5)]), [0; 0]);

        let mut ended = from(100, 9);
        ended.state.status.ended = true;
        assert_eq!(surplus_starts(&[from(100, 5), ended]), [0; 0]);
    }

    #[test]
    fn a_copy_that_was_replaced_or_removed_is_surplus_but_a_shares_last_one_is_not() {
        let old = deal(1, 0, 1, 100, 5);
        let mut new = deal(1, 0, 2, 120, 5);
        assert_eq!(surplus_starts(&[old.clone(), new.clone(), deal(1, 1, 3, 130, 5)]), [100]);
        new.state.status.state = State::CLOSED;
        assert_eq!(surplus_starts(&[old.clone(), new]), [0; 0]);
        assert_eq!(surplus_starts(&[old, removal(1)]), [100]);
    }
}
