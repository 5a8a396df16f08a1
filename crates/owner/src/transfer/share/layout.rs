//! Where a file's bytes lie in its shares. Version 1 of the manifest fixes these sizes.
//!
//! The file is cut into stripes of `needed` blocks. A stripe is coded into `total` blocks, one for each share, and a
//! block is encrypted in segments. The last stripe's blocks are only as long as they must be.
//!
//! A file's stripe is cut straight into its blocks. A pack's is dealt out to them a segment at a time, so that each row
//! of segments holds one stretch of the pack, and an object is read without its neighbours.

use std::ops::Range;

use holdfast_formats::Scheme;

use crate::base::Coding;

pub(crate) const BLOCK_BYTES: usize = 512 << 10;
/// A segment is about two chunks. One damaged byte makes its whole segment unusable.
pub(crate) const SEGMENT_BYTES: usize = 16 << 10;
/// What authentication adds to a segment.
pub(crate) const SEAL_BYTES: usize = 16;
pub(crate) const SEALED_BLOCK_BYTES: u64 = (BLOCK_BYTES + BLOCK_BYTES / SEGMENT_BYTES * SEAL_BYTES) as u64;
/// Reed-Solomon works on columns of this many bytes, so any run of whole columns decodes alone.
const COLUMN_BYTES: usize = 64;
/// Segments are counted in 32 bits.
const MAX_SHARE_BYTES: u64 = SEGMENT_BYTES as u64 * u32::MAX as u64;

#[derive(Clone, Copy, Debug)]
pub(crate) struct Layout {
    pub scheme: Scheme,
    pub size: u64,
    pub needed: usize,
    pub total: usize,
}

impl Coding {
    /// The length of each share of a file of `size` bytes.
    pub fn share_bytes(self, size: u64) -> u64 {
        Layout::new(Scheme::Paper, size, self).share_bytes()
    }
}

impl Layout {
    pub fn new(scheme: Scheme, size: u64, Coding { needed, total }: Coding) -> Self {
        Self { scheme, size, needed: needed.into(), total: total.into() }
    }

    /// How many of a share's `bytes` are left once it is decrypted.
    pub fn unsealed_bytes(bytes: u64) -> u64 {
        bytes.saturating_sub(bytes.div_ceil((SEGMENT_BYTES + SEAL_BYTES) as u64) * SEAL_BYTES as u64)
    }

    pub fn fits(&self) -> bool {
        // A roster counts a share's chunks in 32 bits, and a chunk is under half a segment.
        self.size / (self.needed as u64)
            < if self.scheme == Scheme::Vault { MAX_SHARE_BYTES / 4 } else { MAX_SHARE_BYTES }
    }

    /// An empty file has one stripe too.
    pub fn stripes(&self) -> u64 {
        self.size.div_ceil(self.stripe_bytes() as u64).max(1)
    }

    pub fn stripe_bytes(&self) -> usize {
        self.needed * BLOCK_BYTES
    }

    /// The part of the file in `stripe`.
    pub fn file_range(&self, stripe: u64) -> Range<u64> {
        let at = |stripe: u64| (stripe * self.stripe_bytes() as u64).min(self.size);
        at(stripe)..at(stripe + 1)
    }

    /// The length of each block of `stripe`, before encryption.
    pub fn block_bytes(&self, stripe: u64) -> usize {
        let range = self.file_range(stripe);
        ((range.end - range.start) as usize).div_ceil(self.needed).max(1).next_multiple_of(COLUMN_BYTES)
    }

    pub fn share_bytes(&self) -> u64 {
        self.whole(self.stripes() - 1).share_range().end
    }

    pub fn whole(&self, stripe: u64) -> Span {
        Span { layout: *self, stripe, rows: 0..self.block_bytes(stripe).div_ceil(SEGMENT_BYTES), block: None }
    }

    /// The spans that hold `wanted`, in order.
    pub fn spans(self, wanted: Range<u64>) -> impl Iterator<Item = Span> + Send {
        let stripe_bytes = self.stripe_bytes() as u64;
        let stripes = match self.scheme {
            Scheme::Paper if self.size == 0 => 0..1,
            _ if wanted.is_empty() => 0..0,
            _ => wanted.start / stripe_bytes..wanted.end.div_ceil(stripe_bytes),
        };
        stripes.flat_map(move |stripe| self.spans_in(stripe, &wanted))
    }

    fn spans_in(self, stripe: u64, wanted: &Range<u64>) -> Vec<Span> {
        let whole = self.whole(stripe);
        let Range { start, end } = self.file_range(stripe);
        let part = (wanted.start.max(start) - start) as usize..(wanted.end.min(end) - start) as usize;
        let rows = |part: Range<usize>, row_bytes: usize| part.start / row_bytes..part.end.div_ceil(row_bytes);
        if self.scheme == Scheme::Vault {
            return vec![Span { rows: rows(part, self.needed * SEGMENT_BYTES), ..whole }];
        }
        if part.len() as u64 == end - start {
            return vec![whole];
        }
        let size = self.block_bytes(stripe);
        let of_block = |block: usize| {
            let within = part.start.saturating_sub(block * size)..(part.end - block * size).min(size);
            Span { rows: rows(within, SEGMENT_BYTES), block: Some(block), ..whole.clone() }
        };
        rows(part.clone(), size).map(of_block).collect()
    }
}

/// Some rows of one stripe. A row is the same segment of every block.
#[derive(Clone, Debug)]
pub(crate) struct Span {
    pub layout: Layout,
    pub stripe: u64,
    pub rows: Range<usize>,
    /// For a part of a file's stripe, the one block that is wanted. The share of that number is enough for it.
    pub block: Option<usize>,
}

impl Span {
    /// The span's range within each block, before encryption.
    pub fn block_range(&self) -> Range<usize> {
        self.rows.start * SEGMENT_BYTES..(self.rows.end * SEGMENT_BYTES).min(self.layout.block_bytes(self.stripe))
    }

    /// The span's range within each encrypted share.
    pub fn share_range(&self) -> Range<u64> {
        let sealed = |bytes: usize| (bytes + bytes.div_ceil(SEGMENT_BYTES) * SEAL_BYTES) as u64;
        let start = self.stripe * SEALED_BLOCK_BYTES;
        let part = self.block_range();
        start + sealed(part.start)..start + sealed(part.end)
    }

    pub fn share_bytes(&self) -> u64 {
        let range = self.share_range();
        range.end - range.start
    }

    /// The span's range within the file.
    pub fn file_range(&self) -> Range<u64> {
        let stripe = self.layout.file_range(self.stripe);
        let part = self.block_range();
        let size = self.layout.block_bytes(self.stripe);
        let in_stripe = |offset: usize| self.block.map_or(offset * self.layout.needed, |block| block * size + offset);
        let at = |offset: usize| (stripe.start + in_stripe(offset) as u64).min(stripe.end);
        at(part.start)..at(part.end)
    }

    /// The pieces of the span in the file's order. Each is a block's number, and a range in the span's part of it.
    pub fn pieces(&self) -> impl Iterator<Item = (usize, Range<usize>)> + use<> {
        let size = self.block_range().len();
        let needed = self.layout.needed;
        let step = if self.layout.scheme == Scheme::Vault { SEGMENT_BYTES } else { size };
        (0..size).step_by(step).flat_map(move |at| (0..needed).map(move |block| (block, at..size.min(at + step))))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn data_that_is_too_large_for_its_shares_fits_if_more_are_needed_or_it_is_split() {
        for (scheme, tib) in [(Scheme::Vault, 20), (Scheme::Paper, 80)] {
            let fits = |tib: u64, needed| Layout::new(scheme, tib << 40, Coding { needed, total: 3 }).fits();
            assert_eq!([fits(tib, 1), fits(tib, 2), fits(tib / 2, 1)], [false, true, true]);
        }
    }
}
