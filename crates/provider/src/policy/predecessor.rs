//! The deal that a revision replaces, and whether the revision asks more of the provider.

use holdfast_chain::abi::{Status, Terms};
use holdfast_chain::price::{Bought, FeeBasis};
use holdfast_protocol::ChunkSize;

use crate::deal::{AuditSize, Footprint};
use crate::index::Commitment;

/// The deal that a revision replaces, as it stands on the chain.
#[derive(Clone)]
pub(crate) struct Predecessor {
    pub terms: Terms,
    pub status: Status,
    pub footprint: Footprint,
    /// The bytes of earlier states that its fee pays for.
    pub kept_bytes: u64,
    /// None if the provider has lost even its roster.
    pub basis: Option<FeeBasis>,
}

impl Predecessor {
    /// What it binds the provider to, unless it is over.
    pub fn commitment(&self) -> Option<Commitment> {
        let Terms { samples, chunks, .. } = self.terms;
        let audit = AuditSize { samples, chunks, shares: Some(self.footprint.shares) };
        self.status.is_live().then(|| Commitment::of(&self.terms, audit, Some(&self.status)))
    }

    /// The rounds of the deal `to` that it has bought.
    pub fn bought(&self, to: &Terms) -> Option<Bought> {
        Bought::of(&self.terms, &self.status, self.basis?, to)
    }

    /// The same deal, as if it had listed so many kept shares that its successor brings back. They add nothing, as far as it
    /// has paid for them.
    pub fn with_returning(&self, returning: usize, size: ChunkSize) -> Self {
        // A footprint counts whole chunks, and a quote counts bytes.
        let paid = Footprint::new(0, returning as u64, size).bytes.saturating_add(self.kept_bytes);
        let footprint = Footprint {
            shares: self.footprint.shares.saturating_add(returning),
            bytes: self.footprint.bytes.saturating_add(if returning > 0 { paid } else { 0 }),
        };
        Self { footprint, ..self.clone() }
    }

    /// Whether the provider is bound already to all that the deal `to` asks, and for no better pay. `to` has this
    /// `footprint`, and `added` of its shares are new.
    pub fn covers(&self, to: &Terms, footprint: Footprint, added: usize) -> bool {
        let Self { terms: from, status, .. } = self;
        let adds_no_round = (to.period, to.window) == (from.period, from.window)
            && to.rounds > 0
            && to.start >= from.start
            && to.opens(to.rounds) <= from.opens(status.rounds);
        // An owner lowers its samples where an audit would draw every second chunk anyway, and raises them again when
        // the roster has shrunk. No audit of such a roster is more than twice the work.
        let may_raise_samples = from.chunks < 3 * u64::from(from.samples);
        let adds_no_work = to.samples > 0 && (to.samples <= from.samples || may_raise_samples);
        let adds_no_data = added <= 1 && footprint.is_within(self.footprint);
        let adds_no_risk = to.penalty <= from.penalty && to.strikes <= from.strikes.saturating_sub(status.misses);
        status.is_live() && adds_no_round && adds_no_work && adds_no_data && adds_no_risk && to.fee >= from.fee
    }
}

#[cfg(test)]
mod tests {
    use holdfast_chain::abi::State;

    use super::*;
    use crate::deal::CATALOG_GROWTH;

    const FOOTPRINT: Footprint = Footprint { shares: 3, bytes: 1 << 30 };

    /// Ten rounds from tick 100 on, of which one was missed.
    fn predecessor() -> Predecessor {
        let schedule = Terms { start: 100, period: 10, window: 5, rounds: 10, ..Terms::default() };
        Predecessor {
            terms: Terms { samples: 300, chunks: 900, fee: 7, penalty: 70, strikes: 4, ..schedule },
            status: Status { state: State::AUDIT, funded: true, rounds: 10, misses: 1, ..Status::default() },
            footprint: FOOTPRINT,
            kept_bytes: 0,
            basis: None,
        }
    }

    fn rest_of(from: &Predecessor) -> Terms {
        Terms { start: 120, rounds: 8, strikes: 3, ..from.terms.clone() }
    }

    #[test]
    fn no_round_work_or_risk_is_free() {
        let from = predecessor();
        let covers = |change: fn(&mut Terms)| {
            let mut to = rest_of(&from);
            change(&mut to);
            from.covers(&to, FOOTPRINT, 1)
        };
        assert!(covers(|_| ()) && covers(|to| to.rounds = 1) && covers(|to| to.penalty = 0));
        let more: [fn(&mut Terms); 11] = [
            |to| to.rounds += 1,
            |to| to.rounds = 0,
            |to| to.start += 10,
            |to| to.start = 90,
            |to| to.period -= 1,
            |to| to.window -= 1,
            |to| to.samples += 1,
            |to| to.samples = 0,
            |to| to.fee -= 1,
            |to| to.penalty += 1,
            |to| to.strikes += 1,
        ];
        assert_eq!(more.map(covers), [false; 11]);
    }

    #[test]
    fn only_one_share_comes_in_and_it_takes_the_place_of_another() {
        let from = predecessor();
        let covers = |shares, more_bytes, added| {
            from.covers(&rest_of(&from), Footprint { shares, bytes: FOOTPRINT.bytes + more_bytes }, added)
        };
        assert!(covers(3, CATALOG_GROWTH, 1) && covers(2, 0, 1));
        assert_eq!([covers(3, CATALOG_GROWTH + 1, 1), covers(4, 0, 1), covers(3, 0, 2)], [false; 3]);
    }

    #[test]
    fn kept_shares_come_back_for_the_old_fee_only_if_that_paid_for_them() {
        let covers = |kept_bytes, returning| {
            let from = Predecessor { kept_bytes, ..predecessor() }.with_returning(returning, ChunkSize::default());
            from.covers(&rest_of(&from), Footprint { shares: 3 + returning, bytes: 2 << 30 }, 1)
        };
        assert_eq!([covers(1 << 30, 2), covers(1 << 29, 2), covers(1 << 30, 0)], [true, false, false]);
    }

    #[test]
    fn rounds_that_a_deal_has_lost_cover_nothing() {
        let mut from = predecessor();
        from.status.rounds = 9;
        assert!(!from.covers(&rest_of(&from), FOOTPRINT, 1));
        from.status = Status { state: State::CLOSED, ..predecessor().status };
        assert!(!from.covers(&rest_of(&from), FOOTPRINT, 1) && from.commitment().is_none());
    }

    #[test]
    fn samples_may_rise_where_every_second_chunk_was_drawn() {
        let mut from = predecessor();
        from.terms = Terms { samples: 250, chunks: 500, ..from.terms };
        assert!(from.covers(&Terms { samples: 300, chunks: 400, ..rest_of(&from) }, FOOTPRINT, 1));
    }
}
