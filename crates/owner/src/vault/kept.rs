//! The owner's own count of what providers keep for earlier states. It bounds what they may charge for that.

use std::collections::{BTreeMap, HashSet};

use alloy::primitives::B64;
use serde::{Deserialize, Serialize};

use super::catalog::{Catalog, Head, Pack};

/// What expires within this part of the span is counted together, so that the list stays short.
const STEPS: u64 = 32;

/// Pairs of a Unix time and the bytes that each provider keeps until then, by that time.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct KeptBytes(Vec<(u64, u64)>);

impl KeptBytes {
    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub fn total(&self) -> u64 {
        self.0.iter().fold(0, |sum, (_, bytes)| sum.saturating_add(*bytes))
    }

    /// The count once the state with this `head` and `catalog` is replaced, at `now`, by one that has `packs`.
    pub fn after(head: Head, catalog: &Catalog, packs: &[Pack], now: u64) -> Self {
        let staying: HashSet<B64> = packs.iter().map(|pack| pack.id).collect();
        let dropped = catalog.packs.iter().filter(|pack| !staying.contains(&pack.id));
        let layouts = dropped.map(|pack| catalog.rules.layout(pack)).chain(head.layout());
        let bytes = layouts.fold(0, |sum: u64, layout| sum.saturating_add(layout.share_bytes()));

        let span = catalog.rules.keep_seconds;
        let until = now.saturating_add(span).checked_next_multiple_of(span.div_ceil(STEPS)).unwrap_or(0);
        let mut kept = catalog.kept.0.clone();
        match kept.iter_mut().find(|(time, _)| *time == until) {
            Some((_, sum)) => *sum = sum.saturating_add(bytes),
            None => kept.push((until, bytes)),
        }
        kept.retain(|(until, bytes)| *until > now && *bytes > 0);
        Self(kept)
    }

    /// The same count, with nothing in it for longer than `span` from `now`, and as short as one that holdfast has written.
    pub fn within(self, now: u64, span: u64) -> Self {
        let mut steps = BTreeMap::<u64, u64>::new();
        for (until, bytes) in self.0.into_iter().filter(|(until, _)| *until > now) {
            let until = until.min(now.saturating_add(span));
            let sum = steps.entry(until.checked_next_multiple_of(span.div_ceil(STEPS)).unwrap_or(until)).or_default();
            *sum = sum.saturating_add(bytes);
        }
        Self(steps.into_iter().collect())
    }
}

#[cfg(test)]
mod tests {
    use alloy::primitives::B256;

    use super::*;
    use crate::vault::fixture::catalog;

    const NO_CATALOG: Head = Head(B256::ZERO);

    #[test]
    fn a_dropped_pack_counts_for_the_span_of_the_state_that_had_it() {
        let mut state = catalog();
        state.rules.keep_seconds = 320;
        let share = state.rules.layout(&state.packs[0]).share_bytes();
        assert!(KeptBytes::after(NO_CATALOG, &state, &state.packs, 1000).is_empty());

        state.kept = KeptBytes::after(NO_CATALOG, &state, &[], 1000);
        state.rules.keep_seconds = 0;
        assert_eq!([1319, 1320].map(|now| KeptBytes::after(NO_CATALOG, &state, &[], now).total()), [share, 0]);
    }

    #[test]
    fn a_thiefs_count_is_cut_to_a_short_list_that_ends_with_the_span() {
        let long = KeptBytes((1..=100_000).map(|until| (until, 1)).collect()).within(1000, 3200);
        assert_eq!((long.0.len(), long.0.last().map(|(until, _)| *until), long.total()), (32, Some(4200), 99_000));
    }

    #[test]
    fn a_thousand_commits_make_a_short_list() {
        let mut state = catalog();
        state.rules.keep_seconds = 3200;
        for now in 0..1000 {
            state.kept = KeptBytes::after(NO_CATALOG, &state, &[], now);
        }
        assert_eq!(
            (state.kept.0.len(), state.kept.total()),
            (11, 1000 * state.rules.layout(&state.packs[0]).share_bytes())
        );
    }
}
