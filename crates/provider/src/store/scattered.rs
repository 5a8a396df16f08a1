//! Reads many small stretches of one file.

use std::fs::File;
use std::io::{self, Read, Seek, SeekFrom};
use std::ops::Range;

use bytes::Bytes;

/// Tells the system that `ranges` will be read, so that it fetches them together and not one after another.
///
/// For an audit's chunks that are not in its cache, this saves most of the wait and most of its own work. One unbroken
/// stretch is better left to its reading ahead.
pub(super) fn announce(file: &File, ranges: &[Range<u64>]) {
    let stretches = joined(ranges);
    if stretches.len() > 1 {
        stretches.into_iter().for_each(|stretch| fetch_soon(file, stretch));
    }
}

/// The stretches that `ranges` cover, in the file's order.
fn joined(ranges: &[Range<u64>]) -> Vec<Range<u64>> {
    let mut sorted = ranges.to_vec();
    sorted.sort_unstable_by_key(|range| range.start);
    let mut stretches: Vec<Range<u64>> = Vec::new();
    for range in sorted {
        match stretches.last_mut() {
            Some(last) if range.start <= last.end => last.end = last.end.max(range.end),
            _ => stretches.push(range),
        }
    }
    stretches
}

#[cfg(target_os = "linux")]
fn fetch_soon(file: &File, stretch: Range<u64>) {
    // A length of zero would stand for the rest of the file.
    if let Some(length) = std::num::NonZero::new(stretch.end - stretch.start) {
        // It is only a hint, and the read reports whatever is wrong.
        let _ = rustix::fs::fadvise(file, stretch.start, Some(length), rustix::fs::Advice::WillNeed);
    }
}

#[cfg(not(target_os = "linux"))]
fn fetch_soon(_: &File, _: Range<u64>) {}

/// The bytes of each of `ranges`, in their order. Fails if the file ends before one does. Blocks.
///
/// Neighbours take one read, and all share one buffer: hundreds of small ones would be handed back to the system after
/// each proof, and faulted in again for the next.
pub(super) fn read(mut file: impl Read + Seek, ranges: &[Range<u64>]) -> io::Result<Vec<Bytes>> {
    let mut order: Vec<usize> = (0..ranges.len()).collect();
    order.sort_unstable_by_key(|&at| ranges[at].start);
    let length = |at: &usize| (ranges[*at].end - ranges[*at].start) as usize;
    let mut buffer = vec![0; order.iter().map(length).sum()];

    let mut rest = buffer.as_mut_slice();
    for run in order.chunk_by(|&a, &b| ranges[a].end == ranges[b].start) {
        let (now, later) = rest.split_at_mut(run.iter().map(length).sum());
        file.seek(SeekFrom::Start(ranges[run[0]].start))?;
        file.read_exact(now)?;
        rest = later;
    }

    let mut buffer = Bytes::from(buffer);
    let mut pieces = vec![Bytes::new(); ranges.len()];
    for at in order {
        pieces[at] = buffer.split_to(length(&at));
    }
    Ok(pieces)
}

#[cfg(test)]
mod tests {
    use rand::rngs::StdRng;
    use rand::{RngExt, SeedableRng};

    use super::*;

    #[test]
    fn any_ranges_come_back_in_their_order() {
        let rng = &mut StdRng::seed_from_u64(1);
        let file = (0..40).collect::<Vec<u8>>();
        for count in (0..12).cycle().take(2000) {
            // So short a file gives neighbours, overlaps, repeats and empty ranges.
            let ranges: Vec<Range<u64>> = (0..count)
                .map(|_| rng.random_range(0..=36))
                .collect::<Vec<u64>>()
                .into_iter()
                .map(|at| at..at + rng.random_range(0..=4))
                .collect();
            let expected: Vec<_> = ranges.iter().map(|it| &file[it.start as usize..it.end as usize]).collect();
            assert_eq!(read(io::Cursor::new(&file), &ranges).unwrap(), expected, "{ranges:?}");
        }
    }

    #[test]
    fn neighbours_and_overlaps_are_announced_as_one_stretch() {
        assert_eq!(joined(&[20..24, 4..8, 0..4, 21..22, 9..12, 10..13]), [0..8, 9..13, 20..24]);
    }

    #[test]
    fn a_file_that_is_cut_short_is_not_filled_with_zeros() {
        let error = read(io::Cursor::new([1; 7]), &[4..8, 0..4]).unwrap_err();
        assert_eq!(error.kind(), io::ErrorKind::UnexpectedEof);
    }
}
