//! What a provider's deals say of its past and its near future.

use std::collections::BTreeMap;
use std::time::Duration;

use holdfast_chain::abi::{Status, Terms};
use holdfast_protocol::ChunkSize;

use crate::report::NextWindow;

const DAY: Duration = Duration::from_secs(86_400);
/// The size is worked out for at most this many days, evenly spread.
const SIZE_SAMPLES: u32 = 60;

/// The windows to come, and the size under audit so far.
#[derive(Clone, Debug, Default)]
pub struct Timeline {
    /// Each live deal's next window, with how many deals share it. The one that closes first comes first.
    pub windows: Vec<(NextWindow, usize)>,
    /// About how many bytes were under audit so many days ago, oldest first.
    pub sizes: Vec<(u32, u64)>,
}

impl Timeline {
    /// For `deals` as they stand at `tick`, where each tick takes `tick_length`.
    pub(crate) fn of(deals: &[(&Terms, &Status)], tick: u64, tick_length: Duration) -> Self {
        let until = |at: u64| tick_length.saturating_mul(at.saturating_sub(tick).try_into().unwrap_or(u32::MAX));
        let mut windows = BTreeMap::<(u64, u64), usize>::new();
        for (terms, status) in deals.iter().filter(|(_, status)| status.is_live()) {
            *windows.entry((terms.deadline(status.round), terms.opens(status.round))).or_default() += 1;
        }
        let window =
            |((closes, opens), deals)| (NextWindow { opens_in: until(opens), closes_in: until(closes) }, deals);

        let ticks_a_day = (DAY.as_millis() / tick_length.as_millis().max(1)).max(1) as u64;
        let first_start = deals.iter().filter(|(_, status)| status.funded).map(|(terms, _)| terms.start).min();
        let days = first_start.map_or(0, |start| tick.saturating_sub(start) / ticks_a_day + 1);
        let days = u32::try_from(days).unwrap_or(u32::MAX);
        let size = |ago: u32| (ago, bytes_at(deals, tick.saturating_sub(u64::from(ago) * ticks_a_day)));
        let sizes = (0..days).step_by(days.div_ceil(SIZE_SAMPLES).max(1) as usize).rev().map(size).collect();
        Self { windows: windows.into_iter().map(window).collect(), sizes }
    }
}

/// A deal counts from its first round until a further one would have opened, which is where its successor starts.
fn bytes_at(deals: &[(&Terms, &Status)], tick: u64) -> u64 {
    let covers = |(terms, status): &&(&Terms, &Status)| {
        let rounds = if status.is_live() { status.rounds } else { status.round };
        status.funded && (terms.start..terms.opens(rounds)).contains(&tick)
    };
    let chunks = deals.iter().filter(covers).map(|(terms, _)| terms.chunks).fold(0, u64::saturating_add);
    chunks.saturating_mul(ChunkSize::default().bytes() as u64)
}

#[cfg(test)]
mod tests {
    use holdfast_chain::abi::State;

    use super::*;

    #[test]
    fn a_revision_takes_over_its_predecessors_size_and_deals_share_their_window() {
        let terms = |start, chunks| Terms { start, chunks, period: 2, window: 1, rounds: 9, ..Terms::default() };
        let status = |state, round, rounds| Status { state, round, rounds, funded: true, ..Status::default() };
        let (revised, running) = (status(State::CLOSED, 1, 1), status(State::AUDIT, 1, 9));
        let deals = [(&terms(0, 1), &revised), (&terms(2, 2), &running), (&terms(2, 4), &running)];
        let timeline = Timeline::of(&deals, 3, DAY);
        assert_eq!(timeline.sizes, [(3, 1), (2, 1), (1, 6), (0, 6)].map(|(ago, chunks)| (ago, chunks * 31 * 256)));
        let windows: Vec<_> = timeline.windows.iter().map(|(it, deals)| (it.opens_in, it.closes_in, *deals)).collect();
        assert_eq!(windows, [(DAY, 2 * DAY, 2)]);
    }
}
