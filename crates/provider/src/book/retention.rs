//! When a deal is over for good, and when its shares may go. A node may lag or show another chain, so absence from
//! its answers ends nothing.

use std::time::{Duration, Instant};

use alloy::eips::BlockNumHash;
use holdfast_chain::abi::{State, Status};

/// How long a deal must keep looking unfunded, against a node that answers from another block than was asked for.
const ABSENCE_MUST_LAST: Duration = Duration::from_secs(20);

/// A block at which a deal was closed, or could no longer be funded.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Sighting {
    pub block: BlockNumHash,
    pub status: Status,
    /// Since when every reading has given this status.
    pub since: Instant,
}

/// What a sighting amounts to.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Ending {
    /// Its block may still be dropped, or the node cannot tell.
    NotYet,
    /// Its block was dropped.
    Undone,
    /// Its block is not on the chain that the deal was made on.
    OtherChain,
    Final,
}

impl Ending {
    /// `has_sighting` and `has_origin` say whether the node's chain has the sighting's block, and a block of the chain
    /// that the deal was made on. They are none where that is not known.
    pub fn judge(sighting: &Sighting, finalized: u64, has_sighting: Option<bool>, has_origin: Option<bool>) -> Self {
        // A deal's id is unguessable, so a chain that knows the deal descends from the one that it was made on.
        let is_known = sighting.status.state != State::NONE;
        let is_settled = sighting.status.state == State::CLOSED || sighting.since.elapsed() >= ABSENCE_MUST_LAST;
        match (has_sighting, has_origin) {
            (Some(false), _) => Self::Undone,
            (_, Some(false)) => Self::OtherChain,
            _ if !is_settled => Self::NotYet,
            (Some(true), origin) if sighting.block.number <= finalized && (is_known || origin.is_some()) => Self::Final,
            _ => Self::NotYet,
        }
    }
}

/// Until when a share is kept, now that one of its deals is finally over with `status`.
pub(super) fn keep_until(before: u64, status: &Status, now: u64, grace: Duration) -> u64 {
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
        let sighting = |state, age: Duration| Sighting {
            block: BlockNumHash { number: 10, ..Default::default() },
            status: Status { state, ..Status::default() },
            since: Instant::now() - age,
        };
        let judge = |state, finalized, has_sighting, has_origin| {
            Ending::judge(&sighting(state, ABSENCE_MUST_LAST), finalized, has_sighting, has_origin)
        };
        let at_once = |state| Ending::judge(&sighting(state, Duration::ZERO), 10, Some(true), Some(true));
        assert_eq!([State::CLOSED, State::NONE].map(at_once), [Ending::Final, Ending::NotYet]);
        for state in [State::CLOSED, State::ACK, State::NONE] {
            assert_eq!(judge(state, 10, Some(true), Some(true)), Ending::Final);
            assert_eq!(judge(state, 9, Some(true), Some(true)), Ending::NotYet);
            assert_eq!(judge(state, 10, None, Some(true)), Ending::NotYet);
            assert_eq!(judge(state, 10, Some(false), Some(true)), Ending::Undone);
            assert_eq!(judge(state, 10, Some(true), Some(false)), Ending::OtherChain);
        }
        assert_eq!(judge(State::CLOSED, 10, Some(true), None), Ending::Final);
        assert_eq!(judge(State::NONE, 10, Some(true), None), Ending::NotYet);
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
