//! Keccak-256 of four one-block messages at a time.

use std::arch::x86_64::*;

use super::{lanes, unroll, vector};

const RATE: usize = 136;

/// The rotation of the word at x + 5y.
const ROTATIONS: [i64; 25] =
    [0, 1, 62, 28, 27, 36, 44, 6, 55, 20, 3, 10, 43, 25, 39, 41, 45, 15, 21, 8, 18, 2, 61, 56, 14];

/// The round constants, from the shift register of FIPS 202, section 3.2.5.
const ROUND_CONSTANTS: [u64; 24] = {
    let mut constants = [0; 24];
    let mut register = 1u8;
    let mut step = 0;
    while step < 24 * 7 {
        constants[step / 7] |= ((register & 1) as u64) << ((1 << (step % 7)) - 1);
        register = (register << 1) ^ ((register >> 7) * 0x71);
        step += 1;
    }
    constants
};

#[target_feature(enable = "avx2")]
pub(super) fn hash_each<const N: usize>(prefix: &[u8], suffixes: &[[u8; N]]) -> Vec<[u8; 32]> {
    let mut padded = [0; RATE];
    padded[..prefix.len()].copy_from_slice(prefix);
    padded[prefix.len() + N] = 0x01;
    padded[RATE - 1] |= 0x80;

    let mut blocks = [padded; 4];
    let mut hashes = vec![[0; 32]; suffixes.len()];
    for (suffixes, hashes) in suffixes.chunks(4).zip(hashes.chunks_mut(4)) {
        for (block, suffix) in blocks.iter_mut().zip(suffixes) {
            block[prefix.len()..][..N].copy_from_slice(suffix);
        }
        let mut state = [_mm256_setzero_si256(); 25];
        for (i, word) in state[..RATE / 8].iter_mut().enumerate() {
            let at = |lane: usize| u64::from_le_bytes(blocks[lane].as_chunks().0[i]);
            *word = vector([at(0), at(1), at(2), at(3)]);
        }
        permute(&mut state);
        for (i, &word) in state[..4].iter().enumerate() {
            for (hash, lane) in hashes.iter_mut().zip(lanes(word)) {
                hash.as_chunks_mut().0[i] = lane.to_le_bytes();
            }
        }
    }
    hashes
}

#[target_feature(enable = "avx2")]
fn permute(state: &mut [__m256i; 25]) {
    let xor = |a, b| _mm256_xor_si256(a, b);
    let rotate = |word, by: i64| {
        _mm256_or_si256(
            _mm256_sllv_epi64(word, _mm256_set1_epi64x(by)),
            _mm256_srlv_epi64(word, _mm256_set1_epi64x(64 - by)),
        )
    };
    for constant in ROUND_CONSTANTS {
        let a = *state;
        let mut parity = [a[0]; 5];
        unroll!(x in [0 1 2 3 4] {
            parity[x] = xor(xor(xor(a[x], a[x + 5]), xor(a[x + 10], a[x + 15])), a[x + 20]);
        });
        let mut theta = parity;
        unroll!(x in [0 1 2 3 4] {
            theta[x] = xor(parity[(x + 4) % 5], rotate(parity[(x + 1) % 5], 1));
        });
        unroll!(y in [0 1 2 3 4] {
            // ρ and π bring the word at (x + 3y, x) to (x, y), and χ mixes the row.
            let mut row = theta;
            unroll!(x in [0 1 2 3 4] {
                let from = (x + 3 * y) % 5 + 5 * x;
                row[x] = rotate(xor(a[from], theta[from % 5]), ROTATIONS[from]);
            });
            unroll!(x in [0 1 2 3 4] {
                state[x + 5 * y] = xor(row[x], _mm256_andnot_si256(row[(x + 1) % 5], row[(x + 2) % 5]));
            });
        });
        state[0] = xor(state[0], _mm256_set1_epi64x(constant as i64));
    }
}
