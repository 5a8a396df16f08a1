//! Which packs are worth merging or rewriting.
//!
//! Each pack adds to the gas of every audit, and what was removed from a pack is still paid for. Against that stand a
//! commit and the traffic, so nothing is done until much can be done at once.
//!
//! A merge waits until every holder of those packs can take part, but for those that `maintain` has given up on, and
//! moves about a GiB with each commit. Packs with removed objects are rewritten worst first, until a tenth of the bytes
//! is left dead.

/// A pack with fewer live bytes is small. Small ones are merged once there are more than so many.
const SMALL_BYTES: u64 = 256 << 20;
const MOST_SMALL: usize = 16;
/// A merge of small packs saves at least so many.
const LEAST_SAVED: usize = 4;
/// A new pack takes no more members once it has this size.
const FULL_BYTES: u64 = 512 << 20;
/// Past so many packs a roster is nearly full, and the smallest of any size are merged, so many into one.
pub(crate) const CROWDED: usize = 900;
const CROWDED_MEMBERS: usize = 16;
/// Packs are rewritten when over this percentage of all their bytes is dead, until at most the second is.
const DEAD_PERCENT: (u128, u128) = (25, 10);
const LEAST_DEAD_BYTES: u64 = 1 << 20;

/// A pack as it is, or one that would be made.
#[derive(Clone, Debug, Default)]
struct PlannedPack {
    members: Vec<usize>,
    live: u64,
    dead: u64,
    is_new: bool,
}

/// The new packs to make of packs with these live and total bytes, each as the positions of its members, in order.
///
/// Work that `is_under_way` goes on to its end, though it would not be begun now.
pub(crate) fn plan_merges(packs: impl Iterator<Item = (u64, u64)>, is_under_way: bool) -> Vec<Vec<usize>> {
    let group = |(at, (live, size)): (usize, (u64, u64))| PlannedPack {
        members: vec![at],
        live,
        dead: size.saturating_sub(live),
        is_new: false,
    };
    let mut groups: Vec<PlannedPack> = packs.enumerate().map(group).collect();
    let trigger = if is_under_way { DEAD_PERCENT.1 } else { DEAD_PERCENT.0 };
    // Until a second run would find nothing to do.
    while rewrite_wasteful(&mut groups, trigger) || merge_small(&mut groups) || merge_crowded(&mut groups) {}
    let new = groups.into_iter().filter(|group| group.is_new);
    new.map(|PlannedPack { mut members, .. }| {
        members.sort_unstable();
        members
    })
    .collect()
}

/// Replaces the first `count` of `groups` by new ones, each of which takes members until it has `full` bytes.
fn join(groups: &mut Vec<PlannedPack>, count: usize, full: u64) {
    let mut joined: Vec<PlannedPack> = Vec::new();
    for PlannedPack { members, live, .. } in groups.drain(..count) {
        match joined.last_mut().filter(|last| last.live < full) {
            Some(last) => {
                last.members.extend(members);
                last.live += live;
            }
            None => joined.push(PlannedPack { members, live, dead: 0, is_new: true }),
        }
    }
    groups.extend(joined);
}

fn rewrite_wasteful(groups: &mut Vec<PlannedPack>, trigger: u128) -> bool {
    let sum = |part: fn(&PlannedPack) -> u64| groups.iter().map(|group| u128::from(part(group))).sum::<u128>();
    let live = sum(|group| group.live);
    let mut dead = sum(|group| group.dead);
    let is_over = |dead: u128, percent: u128| dead * 100 > (live + dead) * percent;
    if dead < LEAST_DEAD_BYTES.into() || !is_over(dead, trigger) {
        return false;
    }
    // Those first that give back the most for each byte that is moved.
    groups.sort_by_key(|group| std::cmp::Reverse((u128::from(group.dead) << 32) / (u128::from(group.live) + 1)));
    let is_needed = |group: &&PlannedPack| {
        let was_over = is_over(dead, DEAD_PERCENT.1);
        dead -= u128::from(group.dead);
        was_over
    };
    let count = groups.iter().take_while(is_needed).count();
    join(groups, count, FULL_BYTES);
    true
}

/// A pack is merged only with others that add up to half of it, so no byte is moved more than a few times.
fn merge_small(groups: &mut Vec<PlannedPack>) -> bool {
    groups.sort_by_key(|group| group.live);
    let small = groups.partition_point(|group| group.live < SMALL_BYTES);
    let mut before = 0;
    let mut count = 0;
    for (at, group) in groups[..small].iter().enumerate() {
        if group.live <= 2 * before {
            count = at + 1;
        }
        before += group.live;
    }
    let is_due = small > MOST_SMALL && count > LEAST_SAVED;
    if is_due {
        join(groups, count, FULL_BYTES);
    }
    is_due
}

fn merge_crowded(groups: &mut Vec<PlannedPack>) -> bool {
    let is_due = groups.len() > CROWDED;
    if is_due {
        groups.sort_by_key(|group| group.live);
        join(groups, CROWDED_MEMBERS, u64::MAX);
    }
    is_due
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    use super::*;

    const MIB: u64 = 1 << 20;

    /// The packs afterwards, and the bytes that were moved.
    fn apply(packs: &[(u64, u64)]) -> (Vec<(u64, u64)>, u64) {
        let groups = plan_merges(packs.iter().copied(), false);
        let new: Vec<u64> = groups.iter().map(|members| members.iter().map(|at| packs[*at].0).sum()).collect();
        let kept = (0..packs.len()).filter(|at| !groups.iter().any(|members| members.contains(at)));
        (kept.map(|at| packs[at]).chain(new.iter().map(|live| (*live, *live))).collect(), new.iter().sum())
    }

    #[test]
    fn nothing_is_moved_for_a_few_packs_or_a_little_waste() {
        for packs in [
            vec![(MIB, MIB); 16],
            vec![(1000, 900_000)],
            vec![(76 * MIB, 100 * MIB)],
            vec![(999 * MIB, 999 * MIB); 900],
        ] {
            assert!(plan_merges(packs.into_iter(), false).is_empty());
        }
    }

    #[test]
    fn the_most_wasteful_packs_are_rewritten_and_a_large_one_is_not_merged_with_small_ones() {
        let wasteful = [(95, 100), (10, 100), (90, 100), (40, 100)].map(|(live, size)| (live * MIB, size * MIB));
        assert_eq!(plan_merges(wasteful.into_iter(), false), [[1, 3]]);
        let nights = [(200 * MIB, 200 * MIB)].into_iter().chain([(MIB, MIB); 16]);
        assert_eq!(plan_merges(nights, false), [(1..=16).collect::<Vec<_>>()]);
        assert!(apply(&[(999 * MIB, 999 * MIB); 1023]).0.len() <= CROWDED);
    }

    #[test]
    fn a_rewrite_in_steps_goes_on_until_a_tenth_is_dead() {
        let packs = [(80 * MIB, 100 * MIB), (95 * MIB, 100 * MIB)];
        assert_eq!(
            [false, true].map(|is_under_way| plan_merges(packs.into_iter(), is_under_way)),
            [vec![], vec![vec![0]]]
        );
    }

    #[test]
    fn ten_years_of_nights_move_each_byte_only_a_few_times() {
        let mut packs = Vec::new();
        let mut moved = 0;
        for _ in 0..3650 {
            packs.push((MIB, MIB));
            let (after, bytes) = apply(&packs);
            (packs, moved) = (after, moved + bytes);
            assert!(packs.len() < 32);
        }
        assert!(moved < 6 * 3650 * MIB, "{}", moved / MIB);
    }

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), ..ProptestConfig::default() })]

        #[test]
        fn every_live_byte_is_kept_once_and_a_second_run_does_nothing(
            shapes in prop::collection::vec((0..32_u32, 0..=100_u64), 0..80),
        ) {
            let packs: Vec<_> = shapes.iter().map(|(bits, percent)| ((percent << bits) / 100, 1 << bits)).collect();
            let after = apply(&packs).0;
            let sum = |packs: &[(u64, u64)]| packs.iter().map(|it| it.0).sum::<u64>();
            let size: u64 = after.iter().map(|pack| pack.1).sum();
            prop_assert_eq!(sum(&after), sum(&packs));
            prop_assert!(4 * sum(&after) >= 3 * size || size - sum(&after) < MIB);
            prop_assert!(plan_merges(after.into_iter(), false).is_empty());
        }
    }
}
