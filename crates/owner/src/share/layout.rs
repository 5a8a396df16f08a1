//! Where a file's bytes lie in its shares. Version 1 of the manifest fixes these sizes.
//!
//! The file is cut into stripes of `needed` blocks. A stripe is coded into `total` blocks, one for each share, and a
//! block is encrypted in segments. The last stripe's blocks are only as long as they must be.
//!
//! A file's stripe is cut straight into its blocks. A pack's is dealt out to them a segment at a time, so that each row
//! of segments holds one stretch of the pack, and an object is read without its neighbours.

use std::ops::Range;

use holdfast_formats::Scheme;

use crate::manifest::Manifest;

pub(crate) const BLOCK_BYTES: usize = 512 << 10;
/// The unit of damage: about two chunks.
pub(crate) const SEGMENT_BYTES: usize = 16 << 10;
/// What authentication adds to a segment.
pub(crate) const SEAL_BYTES: usize = 16;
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

impl Layout {
    pub fn of(file: &Manifest) -> Self {
        Self { scheme: Scheme::Paper, size: file.size, needed: file.needed.into(), total: file.total.into() }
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
        Span { layout: *self, stripe, rows: 0..self.block_bytes(stripe).div_ceil(SEGMENT_BYTES) }
    }

    /// The spans that hold `wanted`, in order.
    pub fn spans(self, wanted: Range<u64>) -> impl Iterator<Item = Span> + Send {
        let (stripe_bytes, row_bytes) = (self.stripe_bytes() as u64, (self.needed * SEGMENT_BYTES) as u64);
        let stripes = match self.scheme {
            Scheme::Vault if wanted.is_empty() => 0..0,
            Scheme::Vault => wanted.start / stripe_bytes..wanted.end.div_ceil(stripe_bytes),
            _ => 0..self.stripes(),
        };
        stripes.map(move |stripe| {
            let (whole, Range { start, end }) = (self.whole(stripe), self.file_range(stripe));
            if self.scheme != Scheme::Vault {
                return whole;
            }
            let (first, last) = (wanted.start.max(start) - start, wanted.end.min(end) - start);
            Span { rows: (first / row_bytes) as usize..last.div_ceil(row_bytes) as usize, ..whole }
        })
    }
}

/// Some rows of one stripe. A row is the same segment of every block. A file's spans are always whole stripes.
#[derive(Clone, Debug)]
pub(crate) struct Span {
    pub layout: Layout,
    pub stripe: u64,
    pub rows: Range<usize>,
}

impl Span {
    /// Its part of each block, before encryption.
    pub fn block_range(&self) -> Range<usize> {
        self.rows.start * SEGMENT_BYTES..(self.rows.end * SEGMENT_BYTES).min(self.layout.block_bytes(self.stripe))
    }

    /// Where each share holds that, encrypted.
    pub fn share_range(&self) -> Range<u64> {
        let sealed = |bytes: usize| (bytes + bytes.div_ceil(SEGMENT_BYTES) * SEAL_BYTES) as u64;
        let (start, part) = (self.stripe * sealed(BLOCK_BYTES), self.block_range());
        start + sealed(part.start)..start + sealed(part.end)
    }

    /// Its part of the file.
    pub fn file_range(&self) -> Range<u64> {
        let (stripe, part) = (self.layout.file_range(self.stripe), self.block_range());
        let at = |offset: usize| (stripe.start + (offset * self.layout.needed) as u64).min(stripe.end);
        at(part.start)..at(part.end)
    }

    /// The pieces that its part of the file is made of, in order: a block, and a range in its part of that block.
    pub fn pieces(&self) -> impl Iterator<Item = (usize, Range<usize>)> + use<> {
        let (size, needed) = (self.block_range().len(), self.layout.needed);
        let step = if self.layout.scheme == Scheme::Vault { SEGMENT_BYTES } else { size };
        (0..size).step_by(step).flat_map(move |at| (0..needed).map(move |block| (block, at..size.min(at + step))))
    }
}
