//! When a deal is over for good, and when its shares may go. A node may lag or show another chain, so a deal is never
//! taken to be over just because the node does not know it.

use std::time::{Duration, Instant};

use alloy::eips::BlockNumHash;
use holdfast_chain::abi::{State, Status};

use crate::records::{DealRecord, RecordVersion, ShareRecord};

/// How long a deal must keep looking unfunded, in case the node answers from another block than was asked for.
const ABSENCE_MUST_LAST: Duration = Duration::from_secs(20);

/// A block at which a deal was closed, or could no longer be funded.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct ObservedEnd {
    pub block: BlockNumHash,
    pub status: Status,
    /// Since when every reading has given this status.
    pub since: Instant,
}

/// Whether an end that was seen can be relied on.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Finality {
    /// Its block may still be dropped, or the node cannot tell.
    NotYet,
    /// Its block was dropped.
    Undone,
    /// Its block is not on the chain that the deal was made on.
    OtherChain,
    Final,
}

impl Finality {
    /// `has_end_block` and `has_origin` say whether the node's chain has the block of that end, and a block of the
    /// chain that the deal was made on. They are none where that is not known.
    pub fn judge(end: &ObservedEnd, finalized: u64, has_end_block: Option<bool>, has_origin: Option<bool>) -> Self {
        // A deal's id is unguessable, so a chain that knows the deal descends from the one that it was made on.
        let is_known = end.status.state != State::NONE;
        let is_settled = end.status.state == State::CLOSED || end.since.elapsed() >= ABSENCE_MUST_LAST;
        match (has_end_block, has_origin) {
            (Some(false), _) => Self::Undone,
            (_, Some(false)) => Self::OtherChain,
            _ if !is_settled => Self::NotYet,
            (Some(true), origin) if end.block.number <= finalized && (is_known || origin.is_some()) => Self::Final,
            _ => Self::NotYet,
        }
    }
}

/// The time, and the spans that a share's time is worked out from.
#[derive(Clone, Copy)]
pub(crate) struct Clock {
    pub now: u64,
    pub grace: Duration,
    /// The length of one of the beacon's ticks.
    pub tick: Duration,
}

/// Until when the shares of `deal` are kept, now that it is finally over with `status`. None if it gives them no time.
pub(super) fn promise(deal: &DealRecord, status: &Status, Clock { now, grace, tick }: Clock) -> Option<u64> {
    let terms = &deal.deal.terms;
    let is_vaults = deal.deal.roster.is_some();
    // Only a revision takes rounds from a deal that was not ended.
    let cut = terms.period.saturating_mul(terms.rounds.saturating_sub(status.rounds).into());
    let has_struck_out = status.misses >= terms.strikes.max(1);
    let time = match status {
        // A reorg has dropped a file's deal, perhaps after the owner was told that it had paid.
        Status { funded: false, state: State::NONE, .. } if !is_vaults => grace,
        Status { funded: false, .. } => return None,
        _ if !is_vaults => grace,
        // A successor that the store has lost may list the shares, and last as long as this deal would have.
        Status { ended: false, .. } if cut > 0 && !deal.has_successor => {
            tick.saturating_mul(cut.try_into().unwrap_or(u32::MAX)).saturating_add(grace)
        }
        _ if has_struck_out => grace,
        // Its record was lost, and its span with it.
        _ if deal.signed.is_none() && deal.state.is_none() => grace,
        _ if status.ended || cut > 0 => deal.span().min(grace),
        _ => grace,
    };
    Some(now.saturating_add(time.as_secs()))
}

/// The record of `share`, now that `deal`, which lists it, is finally over with `status`.
///
/// This is the retention rule: once a funded deal has listed a share, its time only ever rises.
pub(super) fn retime(share: &ShareRecord, deal: &DealRecord, status: &Status, clock: Clock) -> ShareRecord {
    let Some(until) = promise(deal, status, clock) else { return share.clone() };
    // Without the roster it is only a guess that the deal listed this vault share.
    let is_guess = deal.deal.roster.is_none() && share.version == RecordVersion::VAULT;
    let is_paid = status.funded && !is_guess;
    // An upload is kept for a while so that it can get a deal. That is no promise, and ends with its first funded deal.
    let before = if is_paid && !share.was_funded { 0 } else { share.keep_until };
    ShareRecord { keep_until: before.max(until), was_funded: share.was_funded || is_paid, ..share.clone() }
}

/// What is left of the grace of a share whose `last` funded deal had its last round `ago`.
pub(crate) fn grace_left(last: &Status, ago: Duration, grace: Duration) -> Option<Duration> {
    grace.checked_sub(ago).filter(|_| last.state == State::CLOSED)
}

pub(super) fn may_delete(keep_until: u64, now: u64, has_deal: bool, has_all_deals: bool) -> bool {
    keep_until <= now && !has_deal && has_all_deals
}

#[cfg(test)]
mod tests {
    use holdfast_chain::abi::Terms;
    use holdfast_formats::{Scheme, TagLayout};
    use holdfast_protocol::vault::{Name, Roster, Share};
    use rand::rngs::StdRng;
    use rand::{RngExt, SeedableRng};

    use super::*;
    use crate::deal::AuditedDeal;
    use crate::records::{SignedRevision, StateNote};

    #[test]
    fn only_a_final_block_of_the_deals_own_chain_ends_it() {
        let end = |state, age: Duration| ObservedEnd {
            block: BlockNumHash { number: 10, ..Default::default() },
            status: Status { state, ..Status::default() },
            since: Instant::now() - age,
        };
        let judge = |state, finalized, has_end_block, has_origin| {
            Finality::judge(&end(state, ABSENCE_MUST_LAST), finalized, has_end_block, has_origin)
        };
        let at_once = |state| Finality::judge(&end(state, Duration::ZERO), 10, Some(true), Some(true));
        assert_eq!([State::CLOSED, State::NONE].map(at_once), [Finality::Final, Finality::NotYet]);
        for state in [State::CLOSED, State::ACK, State::NONE] {
            assert_eq!(judge(state, 10, Some(true), Some(true)), Finality::Final);
            assert_eq!(judge(state, 9, Some(true), Some(true)), Finality::NotYet);
            assert_eq!(judge(state, 10, None, Some(true)), Finality::NotYet);
            assert_eq!(judge(state, 10, Some(false), Some(true)), Finality::Undone);
            assert_eq!(judge(state, 10, Some(true), Some(false)), Finality::OtherChain);
        }
        assert_eq!(judge(State::CLOSED, 10, Some(true), None), Finality::Final);
        assert_eq!(judge(State::NONE, 10, Some(true), None), Finality::NotYet);
    }

    const CLOCK: Clock = Clock { now: 100, grace: Duration::from_secs(50), tick: Duration::from_secs(2) };

    /// A deal of nine rounds and three strikes. It is a vault's if it has a `span`.
    fn deal(span: Option<u64>, has_successor: bool) -> DealRecord {
        let terms = Terms { period: 10, rounds: 9, strikes: 3, ..Terms::default() };
        let roster = span.and_then(|_| Roster::new([Share::new(Name([0; 16]), 1).unwrap()]).ok());
        let state = span.map(|keep_seconds| StateNote { keep_seconds, ..StateNote::default() });
        DealRecord { has_successor, state, ..DealRecord::new(AuditedDeal { terms, roster }, None, None) }
    }

    fn closed(rounds: u32, ended: bool) -> Status {
        Status { state: State::CLOSED, funded: true, rounds, ended, ..Status::default() }
    }

    fn upload(scheme: Scheme, keep_until: u64) -> ShareRecord {
        ShareRecord::new(Default::default(), TagLayout::new(scheme, Default::default(), 1), None, keep_until)
    }

    #[test]
    fn a_vaults_deal_that_is_replaced_has_its_span_and_one_that_runs_out_the_grace() {
        let kept = |span, has_successor, status| promise(&deal(Some(span), has_successor), &status, CLOCK);
        assert_eq!([0, 20, u64::MAX].map(|span| kept(span, true, closed(2, false))), [100, 120, 150].map(Some));
        assert_eq!([0, 20].map(|span| kept(span, false, closed(2, true))), [100, 120].map(Some));
        assert_eq!(kept(0, false, closed(9, false)), Some(150));
        assert_eq!(kept(0, true, Status { misses: 3, ..closed(5, false) }), Some(150));
        assert_eq!(kept(0, false, closed(2, false)), Some(100 + 7 * 10 * 2 + 50));
        assert_eq!(kept(20, false, Status::default()), None);

        let rebuilt = DealRecord { state: None, ..deal(Some(0), true) };
        let signed = Some(SignedRevision { from: None, expires: 0, from_float: Default::default() });
        let from_before_spans = DealRecord { signed, ..rebuilt.clone() };
        let clock = Clock { grace: Duration::MAX, ..CLOCK };
        assert_eq!(promise(&from_before_spans, &closed(2, false), clock), Some(100 + 30 * 86_400));
        assert_eq!(promise(&rebuilt, &closed(2, false), clock), Some(u64::MAX));
    }

    #[test]
    fn a_files_share_has_the_grace_after_every_close_but_a_cancel() {
        let kept = |status| retime(&upload(Scheme::Paper, 120), &deal(None, false), &status, CLOCK).keep_until;
        let cancelled = Status { state: State::CLOSED, ..Status::default() };
        assert_eq!([closed(9, false), closed(2, true), cancelled, Status::default()].map(kept), [150, 150, 120, 150]);

        let left = |ago| grace_left(&closed(2, true), Duration::from_secs(ago), CLOCK.grace).map(|it| it.as_secs());
        assert_eq!([20, 51].map(left), [Some(30), None]);
    }

    #[test]
    fn the_wait_of_an_upload_ends_with_its_first_funded_deal() {
        let kept = |status| retime(&upload(Scheme::Vault, 999), &deal(Some(0), true), &status, CLOCK).keep_until;
        assert_eq!([closed(2, false), Status::default()].map(kept), [100, 999]);
    }

    #[test]
    fn whatever_deals_follow_and_whatever_the_clock_and_the_grace_do_a_shares_time_never_falls() {
        let mut rng = StdRng::seed_from_u64(3);
        for _ in 0..500 {
            let scheme = if rng.random() { Scheme::Vault } else { Scheme::Paper };
            let mut share = upload(scheme, rng.random_range(0..3000));
            let mut promised = 0;
            for _ in 0..30 {
                let has_roster = scheme == Scheme::Vault && rng.random_bool(0.9);
                let deal = deal(has_roster.then(|| rng.random_range(0..3) * 400), rng.random());
                let status = match rng.random_range(0..8) {
                    0 => Status::default(),
                    1 => Status { state: State::CLOSED, ..Status::default() },
                    _ => Status { misses: rng.random_range(0..=3), ..closed(rng.random_range(0..=9), rng.random()) },
                };
                let grace = Duration::from_secs(rng.random_range(0..1000));
                let clock = Clock { now: rng.random_range(0..2000), grace, ..CLOCK };
                let before = share.clone();
                share = retime(&share, &deal, &status, clock);

                if status.funded && (has_roster || scheme == Scheme::Paper) {
                    promised = promised.max(clock.now + deal.span().min(grace).as_secs());
                }
                assert!(share.keep_until >= promised, "{before:?} became {share:?}");
                assert!(!before.was_funded || share.was_funded && share.keep_until >= before.keep_until);
            }
        }
    }
}
