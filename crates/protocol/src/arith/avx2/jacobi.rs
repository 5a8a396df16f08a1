//! Jacobi symbols, sixteen at a time, by division steps that read only the lowest bits.
//!
//! These are Bernstein and Yang's steps with a sum in place of the difference, as libsecp256k1 has them, so that f and
//! g stay positive. With f odd, a step on (f, g) is:
//!
//! - if g is odd and it is f's turn, swap them, which changes the symbol (g | f) when both are 3 mod 4;
//! - if g is odd, add f to it, which leaves the symbol alone;
//! - halve g, which changes the symbol when f is 3 or 5 mod 8.
//!
//! Once f is 1 the symbol is known. No bound on the number of steps is proved, so a value that is not done after
//! [`MAX_ROUNDS`] goes to the scalar routine. Either way the answer is exact.
//!
//! Bounds. A round takes 29 steps on the low 32 bits; each step spoils one high bit, and the last still has the three
//! that it reads. The round's matrix has non-negative rows that sum to at most 2²⁹. So neither f nor g ever exceeds the
//! larger of the two, and a digit's two products and carry stay below 2⁵⁹.

use std::arch::x86_64::*;

use ark_bn254::Fq;

use super::{DIGIT_BITS, DIGIT_MASK, DIGITS, Quad, digits, lanes, quad, unroll};
use crate::arith::{
    field::{self, P},
    gcd,
};

/// Nearly every value is done in 28 rounds.
const MAX_ROUNDS: usize = 40;

#[target_feature(enable = "avx2")]
pub(super) fn are_squares(values: &[Fq]) -> Vec<bool> {
    let mut answers = Vec::with_capacity(values.len());
    for values in values.chunks(16) {
        // Spare lanes repeat the last value.
        let enter = |i: usize| digits(field::limbs(&values[i.min(values.len() - 1)]));
        let g = |first: usize| quad(&std::array::from_fn(|lane| enter(first + lane)));
        let mut eights = [0, 8].map(|first| Eight::new([g(first), g(first + 4)]));
        let mut length = DIGITS;
        for _ in 0..MAX_ROUNDS {
            round(&mut eights, length);
            let [a, b] = &eights;
            let top = _mm256_or_si256(a.digit_bits(length - 1), b.digit_bits(length - 1));
            if length > 2 && _mm256_testz_si256(top, top) == 1 {
                length -= 1;
            }
            let unfinished = || [a, b].iter().flat_map(|eight| &eight.f).any(|f| lanes(distance_from_one(f)) != [0; 4]);
            if length == 2 && !unfinished() {
                break;
            }
        }
        let symbols = eights.iter().flat_map(|eight| eight.are_squares());
        answers.extend(symbols.zip(values).map(|(known, value)| known.unwrap_or_else(|| gcd::is_square(value))));
    }
    answers
}

/// Eight symbols under way. In `turn` and `sign`, the two quads take the low and the high half of each 64-bit lane.
struct Eight {
    f: [Quad; 2],
    g: [Quad; 2],
    /// Negative when it is f's turn to be swapped out.
    turn: __m256i,
    /// Bit 1 is set when the symbol sought is minus (g | f).
    sign: __m256i,
}

impl Eight {
    #[target_feature(enable = "avx2")]
    fn new(g: [Quad; 2]) -> Self {
        Self { f: [quad(&[digits(&P); 4]); 2], g, turn: _mm256_set1_epi32(-1), sign: _mm256_setzero_si256() }
    }

    /// Non-zero if any f or g has a non-zero digit there.
    #[inline]
    #[target_feature(enable = "avx2")]
    fn digit_bits(&self, i: usize) -> __m256i {
        _mm256_or_si256(_mm256_or_si256(self.f[0][i], self.f[1][i]), _mm256_or_si256(self.g[0][i], self.g[1][i]))
    }

    #[target_feature(enable = "avx2")]
    fn are_squares(&self) -> [Option<bool>; 8] {
        let distances = self.f.map(|f| lanes(distance_from_one(&f)));
        let signs = lanes(self.sign);
        std::array::from_fn(|i| (distances[i / 4][i % 4] == 0).then_some(signs[i % 4] >> (32 * (i / 4)) & 2 == 0))
    }
}

/// Zero in the lanes that hold 1.
#[inline]
#[target_feature(enable = "avx2")]
fn distance_from_one(f: &Quad) -> __m256i {
    f[1..].iter().fold(_mm256_xor_si256(f[0], _mm256_set1_epi64x(1)), |bits, &digit| _mm256_or_si256(bits, digit))
}

/// Takes 29 steps. Digits from `length` on are zero.
#[inline(never)]
#[target_feature(enable = "avx2")]
fn round(eights: &mut [Eight; 2], length: usize) {
    let and = |a, b| _mm256_and_si256(a, b);
    let xor = |a, b| _mm256_xor_si256(a, b);
    let add = |a, b| _mm256_add_epi32(a, b);
    let low_bits = |quads: &[Quad; 2]| {
        let bits = |quad: &Quad| _mm256_or_si256(quad[0], _mm256_slli_epi64::<DIGIT_BITS>(quad[1]));
        _mm256_blend_epi32::<0b1010_1010>(bits(&quads[0]), _mm256_slli_epi64::<32>(bits(&quads[1])))
    };
    let (zero, one) = (_mm256_setzero_si256(), _mm256_set1_epi32(1));
    let mut f = [low_bits(&eights[0].f), low_bits(&eights[1].f)];
    let mut g = [low_bits(&eights[0].g), low_bits(&eights[1].g)];
    // After n steps, 2ⁿ·f and 2ⁿ·g are these combinations of the round's first f and g.
    let (mut f_row, mut g_row) = ([[one, zero]; 2], [[zero, one]; 2]);
    let mut halved = [zero; 2];
    for _ in 0..DIGIT_BITS {
        unroll!(way in [0 1] {
            let eight = &mut eights[way];
            let odd = _mm256_cmpeq_epi32(and(g[way], one), one);
            let swap = and(odd, _mm256_srai_epi32::<31>(eight.turn));
            eight.turn = _mm256_sub_epi32(xor(eight.turn, swap), one);
            eight.sign = xor(eight.sign, and(and(f[way], g[way]), swap));
            // The sum is the same with or without the swap.
            let step = |f, g| (_mm256_blendv_epi8(f, g, swap), add(g, and(f, odd)));
            let (kept, sum) = step(f[way], g[way]);
            (f[way], g[way]) = (kept, _mm256_srli_epi32::<1>(sum));
            halved[way] = xor(halved[way], kept);
            unroll!(i in [0 1] {
                let (kept, sum) = step(f_row[way][i], g_row[way][i]);
                (f_row[way][i], g_row[way][i]) = (add(kept, kept), sum);
            });
        });
    }
    for (way, eight) in eights.iter_mut().enumerate() {
        // An f is 3 or 5 mod 8 when its bits 1 and 2 differ.
        eight.sign = xor(eight.sign, xor(halved[way], _mm256_srli_epi32::<1>(halved[way])));
        let ([f_low, f_high], [g_low, g_high]) = (&mut eight.f, &mut eight.g);
        let high = |row: &[__m256i; 2]| [_mm256_srli_epi64::<32>(row[0]), _mm256_srli_epi64::<32>(row[1])];
        apply(&[f_row[way], g_row[way]], &mut f_low[..length], &mut g_low[..length]);
        apply(&[high(&f_row[way]), high(&g_row[way])], &mut f_high[..length], &mut g_high[..length]);
    }
}

/// (f, g) ← rows·(f, g)/2²⁹, an exact division. The rows are in the low halves of their lanes.
#[inline(never)]
#[target_feature(enable = "avx2")]
fn apply(rows: &[[__m256i; 2]; 2], f: &mut [__m256i], g: &mut [__m256i]) {
    let mask = _mm256_set1_epi64x(DIGIT_MASK as i64);
    let mut carries = [_mm256_setzero_si256(); 2];
    for i in 0..f.len() {
        let sum = |row: usize| {
            let products = _mm256_add_epi64(_mm256_mul_epu32(rows[row][0], f[i]), _mm256_mul_epu32(rows[row][1], g[i]));
            _mm256_add_epi64(products, carries[row])
        };
        let (new_f, new_g) = (sum(0), sum(1));
        carries = [_mm256_srli_epi64::<DIGIT_BITS>(new_f), _mm256_srli_epi64::<DIGIT_BITS>(new_g)];
        if i > 0 {
            (f[i - 1], g[i - 1]) = (_mm256_and_si256(new_f, mask), _mm256_and_si256(new_g, mask));
        }
    }
    [f[f.len() - 1], g[f.len() - 1]] = carries;
}
