//! Where a file's bytes lie in its shares. Version 1 of the manifest fixes these sizes.
//!
//! The file is cut into stripes of `needed` blocks. A stripe is coded into `total` blocks, one for each share, and a
//! block is encrypted in segments. The last stripe's blocks are only as long as they must be.

use std::ops::Range;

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
    pub size: u64,
    pub needed: usize,
    pub total: usize,
}

impl Layout {
    pub fn of(file: &Manifest) -> Self {
        Self { size: file.size, needed: file.needed.into(), total: file.total.into() }
    }

    pub fn fits(&self) -> bool {
        self.size / (self.needed as u64) < MAX_SHARE_BYTES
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

    /// Where each share holds its encrypted block of `stripe`.
    pub fn share_range(&self, stripe: u64) -> Range<u64> {
        let sealed = |bytes: usize| (bytes + bytes.div_ceil(SEGMENT_BYTES) * SEAL_BYTES) as u64;
        let start = stripe * sealed(BLOCK_BYTES);
        start..start + sealed(self.block_bytes(stripe))
    }

    pub fn share_bytes(&self) -> u64 {
        self.share_range(self.stripes() - 1).end
    }
}
