//! How large a pack a long run gathers before it commits.
//!
//! Each pack adds to the gas of every audit, and each commit sends the whole catalog, so packs should be large. But what
//! is not committed is lost with a kill, or when its price is refused.

use std::time::Duration;

use holdfast_formats::Scheme;

use crate::transfer::{Layout, Remote};
use crate::vault::{Outlook, SentParts, Taker};

/// A pack is committed after this long, however slow the line is.
const OPEN_FOR: Duration = Duration::from_secs(5 * 3600);
/// A vault with so many packs would fill its rosters at that pace, and has this long instead.
const MANY_PACKS: usize = 200;
const OPEN_FOR_WITH_MANY: Duration = Duration::from_secs(24 * 3600);
/// Providers are asked about a pack that has so many further batches. A join needs room for the share twice over, and
/// this makes sure of that for the next batch too, even if it is half as large again.
pub(super) const BATCHES_AHEAD: usize = 4;

/// The size at which a pack is committed, in a repository that has `stored` so much. Packs double up to the `most`.
pub(super) fn full_bytes(stored: u64, batch_bytes: u64, most: u64) -> u64 {
    stored.max(batch_bytes).min(most)
}

/// How long a pack may stay open. Its providers must keep the first part until well after that.
pub(super) fn open_for(outlook: &Outlook) -> Duration {
    let kept = outlook.takers.iter().map(|taker| Duration::from_secs(taker.limits.keep_seconds / 2));
    kept.fold(if outlook.packs < MANY_PACKS { OPEN_FOR } else { OPEN_FOR_WITH_MANY }, Duration::min)
}

/// A provider that joins no parts, or whose limits would end each pack early.
pub(super) fn keeps_packs_small(outlook: &Outlook) -> Option<&Remote> {
    let is_tight = |it: &&Taker| it.limits.most_bytes < 8 << 30 || it.limits.keep_seconds < OPEN_FOR.as_secs();
    outlook.unable.first().or(outlook.takers.iter().find(is_tight).map(|taker| &taker.remote))
}

/// Whether a pack may go on growing, given the `outlook` for it at the `later` size. `sent` is none before its first part.
pub(super) fn may_grow(outlook: &Outlook, later: u64, sent: Option<&SentParts>) -> bool {
    let share_bytes = Layout::new(Scheme::Vault, later, outlook.coding).share_bytes();
    let willing = || outlook.takers.iter().filter(|taker| share_bytes <= taker.limits.most_bytes);
    let has_providers = match sent {
        None => outlook.unable.is_empty() && willing().count() == outlook.takers.len().max(outlook.coding.quorum()),
        Some(sent) => {
            let still_wills = |slot, provider| willing().any(|it| (it.slot, it.remote.address()) == (slot, provider));
            sent.coding == outlook.coding && sent.holders.iter().all(|it| still_wills(it.slot, it.remote.address()))
        }
    };
    has_providers && outlook.is_affordable
}

#[cfg(test)]
mod tests {
    use alloy::primitives::Address;
    use holdfast_formats::api::parts::JoinLimits;

    use super::*;
    use crate::base::Coding;

    const GIB: u64 = 1 << 30;
    const CODING: Coding = Coding { needed: 2, total: 4 };

    fn taker(slot: u16) -> Taker {
        let limits = JoinLimits { most_bytes: 10 * GIB, keep_seconds: 3 * 86_400 };
        Taker { slot, remote: Remote::nowhere(Address::repeat_byte(slot as u8)), limits }
    }

    fn outlook(slots: &[u16]) -> Outlook {
        let takers = slots.iter().copied().map(taker).collect();
        Outlook { coding: CODING, packs: 1, takers, unable: Vec::new(), is_affordable: true }
    }

    /// The packs of a first backup of 10 TB at 3 of 10, over a line of so many Mbit/s.
    fn packs_of_ten_terabytes(megabits: u64) -> usize {
        let mut stored = 0;
        let mut packs = 0;
        while stored < 10_u64.pow(13) {
            let in_time = open_for(&Outlook { packs, ..outlook(&[0]) }).as_secs() * megabits * 125_000 * 3 / 10;
            stored += full_bytes(stored, GIB, 64 * GIB).min(in_time);
            packs += 1;
        }
        packs
    }

    #[test]
    fn ten_terabytes_make_under_200_packs_on_a_usual_line_and_never_crowd_a_roster() {
        assert!([1000, 100, 80].map(packs_of_ten_terabytes).iter().all(|packs| (150..199).contains(packs)));
        assert!(packs_of_ten_terabytes(10) < 500);
        assert_eq!([0, 3 * GIB].map(|stored| full_bytes(stored, GIB, 2 * GIB)), [GIB, 2 * GIB]);
    }

    #[test]
    fn a_pack_is_committed_before_a_provider_drops_its_first_part() {
        let mut hasty = outlook(&[0, 1]);
        hasty.takers[1].limits.keep_seconds = 3600;
        assert_eq!(open_for(&hasty), Duration::from_secs(1800));
        assert_eq!(keeps_packs_small(&hasty).map(Remote::address), Some(Address::repeat_byte(1)));
        assert!(keeps_packs_small(&outlook(&[0, 1])).is_none());
    }

    #[test]
    fn parts_begin_only_with_a_quorum_and_if_nobody_would_lag_for_it() {
        let begins = |outlook: Outlook| may_grow(&outlook, GIB, None);
        assert_eq!([&[0, 1, 2, 3][..], &[0, 1, 2], &[0, 1]].map(outlook).map(begins), [true, true, false]);
        assert!(!begins(Outlook { unable: vec![taker(3).remote], ..outlook(&[0, 1, 2]) }));
        assert!(!begins(Outlook { is_affordable: false, ..outlook(&[0, 1, 2]) }));
        let mut small = outlook(&[0, 1, 2, 3]);
        small.takers[0].limits.most_bytes = GIB / 2;
        assert!(!begins(small));
    }

    #[test]
    fn a_pack_ends_before_a_holder_would_refuse_it() {
        let sent = SentParts::new(CODING, outlook(&[0, 1, 2]).takers);
        let goes_on = |slots: &[u16], later| may_grow(&outlook(slots), later, Some(&sent));
        assert!(goes_on(&[0, 1, 2], 19 * GIB) && goes_on(&[0, 1, 2, 3], GIB));
        assert!(!goes_on(&[0, 1, 2], 20 * GIB) && !goes_on(&[0, 1, 3], GIB));
    }
}
