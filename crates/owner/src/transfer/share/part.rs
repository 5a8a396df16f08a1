//! A stretch of a pack whose shares travel before the pack's size is known. Providers join the parts at the end.

use holdfast_protocol::ChunkSize;

use super::layout::{BLOCK_BYTES, SEALED_BLOCK_BYTES};

/// So many stripes of a share are a whole number of chunks.
const STRIPES_AT_A_TIME: u64 = 31;

/// Where a part lies in its shares.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Part {
    pub first_stripe: u64,
    pub is_last: bool,
}

impl Part {
    /// A share that travels in one piece.
    pub const WHOLE: Self = Self { first_stripe: 0, is_last: true };

    /// Every part of a pack but the last is a multiple of this, when `needed` shares restore it.
    pub fn unit_bytes(needed: u16) -> u64 {
        STRIPES_AT_A_TIME * BLOCK_BYTES as u64 * u64::from(needed)
    }

    /// The part that starts at this `offset` of its pack.
    pub fn at(offset: u64, needed: u16, is_last: bool) -> Self {
        Self { first_stripe: offset / (BLOCK_BYTES as u64 * u64::from(needed)), is_last }
    }

    /// A share's layout fits, so this does.
    pub fn first_chunk(self) -> u32 {
        (self.first_stripe * SEALED_BLOCK_BYTES / ChunkSize::default().bytes() as u64) as u32
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_part_starts_with_a_chunk_and_with_a_stripe() {
        let second = Part::at(Part::unit_bytes(3), 3, false);
        let by_chunks = u64::from(second.first_chunk()) * ChunkSize::default().bytes() as u64;
        assert_eq!((second.first_stripe, by_chunks), (STRIPES_AT_A_TIME, STRIPES_AT_A_TIME * SEALED_BLOCK_BYTES));
    }
}
