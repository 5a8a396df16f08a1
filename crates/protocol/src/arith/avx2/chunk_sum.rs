//! A weighted sum of chunks, with four neighbouring blocks in the lanes.
//!
//! Bounds. A chunk adds at most nine products below 2⁵⁸ to a column. A column starts below 2²⁹, so it has room for seven
//! chunks and for the carry from below, which is under 2³⁵. The last column takes only carries: under 2⁹ for a chunk.

use std::arch::x86_64::*;

use super::{DIGIT_BITS, DIGIT_MASK, DIGITS, Quad, digits, lanes, pin, transpose, unroll, vector};
use crate::{BLOCK_BYTES, arith::field::Limbs};

const COLUMNS: usize = 2 * DIGITS;
const CHUNKS_BETWEEN_CARRIES: usize = 7;
/// Four blocks.
const STEP: usize = 4 * BLOCK_BYTES;

pub(in crate::arith) struct Columns {
    /// For each four blocks. Column n has the weight 2^(29n).
    sums: Vec<[__m256i; COLUMNS]>,
    chunks_since_carry: usize,
}

impl Columns {
    #[target_feature(enable = "avx2")]
    pub(super) fn new(blocks: usize) -> Self {
        Self { sums: vec![[_mm256_setzero_si256(); COLUMNS]; blocks.div_ceil(4)], chunks_since_carry: 0 }
    }

    /// Adds a chunk times a weight below 2^BITS. A short chunk is filled with zeros.
    #[target_feature(enable = "avx2")]
    pub(super) fn add<const BITS: usize>(&mut self, chunk: &[u8], weight: &Limbs) {
        if self.chunks_since_carry == CHUNKS_BETWEEN_CARRIES {
            self.carry();
        }
        self.chunks_since_carry += 1;
        let mut spread = [_mm256_setzero_si256(); DIGITS];
        for (spread, digit) in spread.iter_mut().zip(digits(weight)) {
            *spread = vector([digit; 4]);
        }
        for (sums, start) in self.sums.iter_mut().zip((0..chunk.len()).step_by(STEP)) {
            // Each read takes a byte more than a block, so the last blocks are read from a copy.
            let rest = &chunk[start..];
            if let Some(bytes) = rest.first_chunk() {
                add_product::<BITS>(sums, bytes, &spread);
            } else {
                let mut bytes = [0; STEP + 1];
                bytes[..rest.len()].copy_from_slice(rest);
                add_product::<BITS>(sums, &bytes, &spread);
            }
        }
    }

    /// Each block's sum in nine limbs, and up to three more to fill the lanes.
    #[target_feature(enable = "avx2")]
    pub(super) fn integers(&self) -> Vec<[u64; 9]> {
        let mut integers = vec![[0; 9]; 4 * self.sums.len()];
        for (sums, integers) in self.sums.iter().zip(integers.chunks_mut(4)) {
            let mut sums = *sums;
            carry(&mut sums);
            for (n, &column) in sums.iter().enumerate() {
                let at = n * DIGIT_BITS as usize;
                for (limbs, digit) in integers.iter_mut().zip(lanes(column)) {
                    let shifted = u128::from(digit) << (at % 64);
                    limbs[at / 64] |= shifted as u64;
                    limbs[at / 64 + 1] |= (shifted >> 64) as u64;
                }
            }
        }
        integers
    }

    #[target_feature(enable = "avx2")]
    fn carry(&mut self) {
        for sums in &mut self.sums {
            carry(sums);
        }
        self.chunks_since_carry = 0;
    }
}

/// Leaves every column but the last below 2²⁹.
#[inline]
#[target_feature(enable = "avx2")]
fn carry(sums: &mut [__m256i; COLUMNS]) {
    for n in 0..COLUMNS - 1 {
        sums[n + 1] = _mm256_add_epi64(sums[n + 1], _mm256_srli_epi64::<DIGIT_BITS>(sums[n]));
        sums[n] = _mm256_and_si256(sums[n], vector([DIGIT_MASK; 4]));
    }
}

#[inline(never)]
#[target_feature(enable = "avx2")]
fn add_product<const BITS: usize>(sums: &mut [__m256i; COLUMNS], bytes: &[u8; STEP + 1], weight: &Quad) {
    let blocks = block_digits(bytes);
    unroll!(n in [0 1 2 3 4 5 6 7 8 9 10 11 12 13 14 15 16] {
        let mut sum = sums[n];
        for j in n.saturating_sub(DIGITS - 1)..BITS.div_ceil(DIGIT_BITS as usize).min(n + 1) {
            sum = pin(_mm256_add_epi64(sum, _mm256_mul_epu32(blocks[n - j], weight[j])));
        }
        sums[n] = sum;
    });
}

/// The digits of four big-endian blocks.
#[inline]
#[target_feature(enable = "avx2")]
fn block_digits(bytes: &[u8; STEP + 1]) -> Quad {
    let reverse = vector([0x0001_0203_0405_0607, 0x0809_0a0b_0c0d_0e0f, 0x0001_0203_0405_0607, 0x0809_0a0b_0c0d_0e0f]);
    let row = |block: usize| {
        let (words, _) = bytes[block * BLOCK_BYTES..][..BLOCK_BYTES + 1].as_chunks();
        let word = |at: usize| u64::from_le_bytes(words[at]);
        _mm256_shuffle_epi8(vector([word(0), word(1), word(2), word(3)]), reverse)
    };
    let [a, b, c, d] = transpose(&[row(0), row(1), row(2), row(3)]);
    let limbs = [d, c, b, a, _mm256_setzero_si256()];
    let mut digits = [a; DIGITS];
    unroll!(i in [0 1 2 3 4 5 6 7 8] {
        // The lowest eight bits are the next block's.
        let at = 8 + i * DIGIT_BITS as usize;
        let shift = at as u64 % 64;
        let mut bits = _mm256_srlv_epi64(limbs[at / 64], vector([shift; 4]));
        if shift + DIGIT_BITS as u64 > 64 {
            bits = _mm256_or_si256(bits, _mm256_sllv_epi64(limbs[at / 64 + 1], vector([64 - shift; 4])));
        }
        digits[i] = _mm256_and_si256(bits, vector([DIGIT_MASK; 4]));
    });
    digits
}
