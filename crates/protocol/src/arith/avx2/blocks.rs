//! A chunk's blocks times the powers of a point, with the eight 32-bit words of a block in two vectors.
//!
//! Bounds. A word times a 26-bit digit is below 2⁵⁸, so 64 such products fit a lane. Those of a whole chunk, 2¹² at
//! most, are below 2⁷⁰, and ten of these sums, each shifted by under 32 bits, fit a column of 128.

use std::arch::x86_64::*;

use ark_bn254::Fr;
use ark_ff::{MontFp, PrimeField};

use super::{lanes, vector};
use crate::BLOCK_BYTES;

const DIGIT_BITS: usize = 26;
/// The blocks whose products are added up in the lanes.
const TILE: usize = 64;
/// How far ahead the data is asked for: a page, since the CPU does not look past the end of one by itself.
const PREFETCH_BYTES: usize = 4096;

/// A 256th of a power, as its five low digits and its five high ones. A block is read with a zero byte after it.
pub(in crate::arith) type Power = [[u32; 5]; 2];

pub(in crate::arith) fn power(value: &Fr) -> Power {
    const ONE_256TH: Fr = MontFp!("21802741923121153053409505722814863857733722351976909209543133076471996743681");
    let integer = (*value * ONE_256TH).into_bigint();
    let digit = |i: usize| (integer >> (i * DIGIT_BITS) as u32).0[0] as u32 & ((1 << DIGIT_BITS) - 1);
    [0, 5].map(|first| std::array::from_fn(|i| digit(first + i)))
}

/// An integer of nine limbs that is Σ block_j·power_j, mod q. A short last block is filled with zeros.
#[target_feature(enable = "avx2")]
pub(super) fn evaluate(chunk: &[u8], powers: &[Power]) -> [u64; 9] {
    // Each read takes a byte more than a block, so the last block is read from a copy.
    let chunk = &chunk[..chunk.len().min(powers.len() * BLOCK_BYTES)];
    let count = chunk.len().saturating_sub(1) / BLOCK_BYTES;
    let mut last = [0; BLOCK_BYTES + 1];
    last[..chunk.len() - count * BLOCK_BYTES].copy_from_slice(&chunk[count * BLOCK_BYTES..]);

    let mut sums = [[0; 8]; 10];
    for (tile, powers) in powers[..count].chunks(TILE).enumerate() {
        add_tile(&mut sums, &chunk[tile * TILE * BLOCK_BYTES..], powers);
    }
    add_tile(&mut sums, &last, &powers[count..=count]);

    // Column n has the weight 2^(32n).
    let mut columns = [0_u128; 18];
    for (digit, sums) in sums.iter().enumerate() {
        let at = digit * DIGIT_BITS;
        for (column, sum) in columns[at / 32..].iter_mut().zip(sums) {
            *column += sum << (at % 32);
        }
    }
    let (mut limbs, mut carry) = ([0; 9], 0);
    for (i, column) in columns.iter().enumerate() {
        carry += column;
        limbs[i / 2] |= u64::from(carry as u32) << (i % 2 * 32);
        carry >>= 32;
    }
    limbs
}

/// Adds word w of each block, lowest first, times digit d of its power to `sums[d][w]`.
#[inline(never)]
#[target_feature(enable = "avx2")]
fn add_tile(sums: &mut [[u128; 8]; 10], bytes: &[u8], powers: &[Power]) {
    // Each picks one word from every eight bytes and reverses it. The index 0x80 gives the zero byte.
    let upper_words = vector([0x0001_0203, 0x0809_0a0b, 0x0001_0203, 0x0809_0a0b]);
    let lower_words = vector([0x0405_0607, 0x0c0d_0e0f, 0x0405_0607, 0x0c0d_0e80]);
    // Half the digits at a time, so that the sums stay in registers.
    for (half, sums) in sums.chunks_mut(5).enumerate() {
        let mut products = [[_mm256_setzero_si256(); 2]; 5];
        for (j, power) in powers.iter().enumerate() {
            // Only a hint, which may name any address. Without it the data comes from memory too late.
            _mm_prefetch::<_MM_HINT_T1>(bytes.as_ptr().wrapping_add(PREFETCH_BYTES + j * BLOCK_BYTES).cast());
            let (block, _) = bytes[j * BLOCK_BYTES..][..BLOCK_BYTES + 1].as_chunks();
            let at = |lane: usize| u64::from_le_bytes(block[lane]);
            let block = vector([at(0), at(1), at(2), at(3)]);
            let (lower, upper) = (_mm256_shuffle_epi8(block, lower_words), _mm256_shuffle_epi8(block, upper_words));
            for (products, &digit) in products.iter_mut().zip(&power[half]) {
                let digit = _mm256_set1_epi32(digit as i32);
                products[0] = _mm256_add_epi64(products[0], _mm256_mul_epu32(lower, digit));
                products[1] = _mm256_add_epi64(products[1], _mm256_mul_epu32(upper, digit));
            }
        }
        for (sums, [lower, upper]) in sums.iter_mut().zip(products) {
            let (lower, upper) = (lanes(lower), lanes(upper));
            for lane in 0..4 {
                sums[6 - 2 * lane] += u128::from(lower[lane]);
                sums[7 - 2 * lane] += u128::from(upper[lane]);
            }
        }
    }
}
