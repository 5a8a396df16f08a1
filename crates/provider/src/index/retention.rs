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

/// The record of `share`, now that `deal`, which lists it, is finally over with `status`.
pub(super) fn retime(share: &ShareRecord, deal: &DealRecord, status: &Status, clock: Clock) -> ShareRecord {
    let terms = &deal.deal.terms;
    let Clock { now, grace, tick } = clock;
    if deal.deal.roster.is_none() {
        // Without the roster it is only a guess that the deal listed this vault share, so its time is never shortened.
        let least = if share.version == RecordVersion::VAULT { share.keep_until } else { 0 };
        return ShareRecord {
            keep_until: keep_until(share.keep_until, status, now, grace).max(least),
            ..share.clone()
        };
    }
    // A signature that was never sent gives its shares no more time.
    if !status.funded {
        return share.clone();
    }
    // An upload is kept for a while so that it can get a deal. That time ends with its first funded deal.
    let before = if share.was_funded { share.keep_until } else { now };
    // Only a revision takes rounds from a deal that was not ended.
    let cut = terms.period.saturating_mul(terms.rounds.saturating_sub(status.rounds).into());
    let keep_until = match cut {
        _ if status.ended => now,
        1.. if deal.has_successor => before,
        // A successor that the store has lost may list the share, and last as long as this deal would have.
        _ => {
            let term = tick.saturating_mul(cut.try_into().unwrap_or(u32::MAX));
            before.max(now.saturating_add(term.saturating_add(grace).as_secs()))
        }
    };
    ShareRecord { keep_until, was_funded: true, ..share.clone() }
}

/// Until when a share of the paper's scheme is kept, now that one of its deals is finally over with `status`.
fn keep_until(before: u64, status: &Status, now: u64, grace: Duration) -> u64 {
    match status {
        Status { ended: true, .. } => now,
        Status { funded: true, .. } => now.saturating_add(grace.as_secs()),
        Status { state: State::CLOSED | State::ACK, .. } => before,
        // A reorg dropped it, perhaps after the owner was told that it had paid.
        _ => before.max(now.saturating_add(grace.as_secs())),
    }
}

/// What is left of the grace of a share whose `last` funded deal had its last round `ago`.
pub(crate) fn grace_left(last: &Status, ago: Duration, grace: Duration) -> Option<Duration> {
    grace.checked_sub(ago).filter(|_| last.state == State::CLOSED && !last.ended)
}

pub(super) fn may_delete(keep_until: u64, now: u64, has_deal: bool, has_all_deals: bool) -> bool {
    keep_until <= now && !has_deal && has_all_deals
}

#[cfg(test)]
mod tests {
    use super::*;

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

    #[test]
    fn a_revision_gives_no_grace_and_takes_none_and_an_unknown_one_keeps_the_share_for_the_term() {
        use holdfast_protocol::vault::{Name, Roster, Share};

        let terms = holdfast_chain::abi::Terms { period: 10, rounds: 9, ..Default::default() };
        let roster = Roster::new([Share::new(Name([0; 16]), 1).unwrap()]).ok();
        let deal = DealRecord::new(crate::deal::AuditedDeal { terms, roster }, None, None);
        let layout = holdfast_formats::TagLayout::new(holdfast_formats::Scheme::Vault, Default::default(), 1);
        let clock = Clock { now: 100, grace: Duration::from_secs(50), tick: Duration::from_secs(2) };
        let keep = |was_funded, has_successor, status: Status| {
            let share = ShareRecord { was_funded, ..ShareRecord::new(Default::default(), layout, None, 120) };
            let retimed = retime(&share, &DealRecord { has_successor, ..deal.clone() }, &status, clock);
            assert_eq!(retimed.was_funded, was_funded || status.funded);
            retimed.keep_until
        };
        let closed = |rounds, ended| Status { state: State::CLOSED, funded: true, rounds, ended, ..Status::default() };

        assert_eq!([false, true].map(|was_funded| keep(was_funded, true, closed(2, false))), [100, 120]);
        assert_eq!(keep(false, false, closed(2, false)), 100 + 7 * 10 * 2 + 50);
        assert_eq!([false, true].map(|has_successor| keep(false, has_successor, closed(9, false))), [150, 150]);
        assert_eq!(keep(true, false, closed(2, true)), 100);
        assert_eq!(keep(false, false, Status::default()), 120);
    }

    #[test]
    fn grace_follows_every_close_but_a_cancel_or_the_owners_end() {
        let keep = |state, funded, ended| {
            keep_until(120, &Status { state, funded, ended, ..Status::default() }, 100, Duration::from_secs(50))
        };
        assert_eq!(keep(State::CLOSED, true, false), 150);
        assert_eq!(keep(State::CLOSED, true, true), 100);
        assert_eq!(keep(State::CLOSED, false, false), 120);
        assert_eq!(keep(State::NONE, false, false), 150);

        let left = |ended, ago| {
            let last = Status { state: State::CLOSED, funded: true, ended, ..Status::default() };
            grace_left(&last, Duration::from_secs(ago), Duration::from_secs(50)).map(|left| left.as_secs())
        };
        assert_eq!([left(false, 20), left(false, 51), left(true, 20)], [Some(30), None, None]);
    }
}
