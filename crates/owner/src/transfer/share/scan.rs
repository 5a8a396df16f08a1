//! Finds the parts of a pack that no K shares can give. Every segment is authenticated, so nothing has to be decoded.

use std::collections::HashSet;
use std::ops::Range;

use futures::StreamExt;
use futures::future::join_all;

use super::download::{Download, ShareCopy};
use super::layout::{Layout, Span};
use crate::base::{Error, Keys};

const SPANS_AT_ONCE: usize = 4;

/// What a scan of a pack has found.
#[derive(Clone, Debug, Default)]
pub(crate) struct PackScan {
    /// The ranges of the pack that cannot be read, in order.
    pub ranges: Vec<Range<u64>>,
    /// The shares that have a good segment in one of those. With further shares, they would restore it.
    pub helping: HashSet<usize>,
}

impl PackScan {
    pub fn hits(&self, offset: u64, size: u64) -> bool {
        let next = self.ranges.get(self.ranges.partition_point(|range| range.end <= offset));
        size > 0 && next.is_some_and(|range| range.start < offset + size)
    }

    /// Scans the `wanted` ranges of a pack with these `copies`.
    ///
    /// A provider that does not answer is done without if it `may_be_absent`, and never started to answer. Any other
    /// silence fails the scan, since a fault of the network must not be taken for a loss.
    pub async fn scan(
        keys: &Keys,
        layout: Layout,
        copies: Vec<ShareCopy>,
        wanted: Vec<Range<u64>>,
        may_be_absent: impl Fn(&ShareCopy) -> bool,
    ) -> Result<Self, Error> {
        let spans: Vec<Span> = wanted.into_iter().flat_map(|range| layout.spans(range)).collect();
        let quick = Download::new(keys, layout, copies.iter().cloned());
        let looks: Vec<_> = spans.iter().map(|span| quick.gather(span, true)).collect();
        let whole = futures::stream::iter(looks)
            .buffered(SPANS_AT_ONCE)
            .take_while(|(it, _)| std::future::ready(it.lacking() == 0));
        let rest = &spans[whole.count().await..];
        let Some(first) = rest.first() else { return Ok(Self::default()) };

        let answers =
            join_all(copies.iter().map(|copy| copy.remote.has(keys.share_id(layout.scheme, copy.share)))).await;
        let mut present = Vec::new();
        for (copy, answer) in copies.into_iter().zip(answers) {
            match answer {
                Ok(()) => present.push(copy),
                Err(error) if error.may_pass() && !may_be_absent(&copy) => return Err(quick.too_few(first, 1)),
                Err(_) => {}
            }
        }
        let patient = Download::new(keys, layout, present.into_iter());
        let looks: Vec<_> = rest.iter().map(|span| patient.gather(span, false)).collect();
        let mut looks = futures::stream::iter(looks).buffered(SPANS_AT_ONCE);
        let mut found = Self::default();
        while let Some((gathered, have_all_answered)) = looks.next().await {
            for (row, shares) in gathered.lacking_rows() {
                if !have_all_answered {
                    return Err(patient.too_few(&row, gathered.lacking()));
                }
                found.ranges.push(row.file_range());
                found.helping.extend(shares);
            }
        }
        Ok(found)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_objects_that_overlap_an_unreadable_range_are_hit() {
        let hits = |(offset, size)| PackScan { ranges: vec![10..20, 40..50], ..PackScan::default() }.hits(offset, size);
        assert_eq!(
            [(0, 10), (0, 11), (15, 0), (19, 1), (20, 20), (0, 99), (50, 1)].map(hits),
            [false, true, false, true, false, true, false]
        );
    }
}
