//! The base field, four elements at a time, in Montgomery form with R = 2²⁶¹ > 169p.
//!
//! A value is *tight* when its digits are below 2²⁹, and *loose* when they are below 2³¹. The multiplier reads 32 bits
//! of each. A column of a product of a loose and a tight value sums nine terms below 2⁶⁰, nine below 2⁵⁸ and a carry
//! below 2³⁵, which is less than 2⁶⁴. Nothing here is ever negative.

use std::{arch::x86_64::*, hint::black_box};

use ark_bn254::Fq;
use ark_ff::{BigInt, MontFp};

use super::{DIGIT_BITS, DIGIT_MASK, DIGITS, Digits, Quad, digits, pin, quad, unquad, unroll, vector};
use crate::arith::field::{self, INV, P};

const MODULUS: Digits = digits(&P);

/// 2⁻²⁹ mod p, which is (1 + p·(−1/p mod 2²⁹))/2²⁹.
const ONE_DIGIT_DOWN: Digits = {
    let mut digits = [0; DIGITS];
    let mut carry = 1;
    let mut i = 0;
    while i < DIGITS {
        let sum = MODULUS[i] * (INV & DIGIT_MASK) + carry;
        if i > 0 {
            digits[i - 1] = sum & DIGIT_MASK;
        }
        (carry, i) = (sum >> DIGIT_BITS, i + 1);
    }
    digits[DIGITS - 1] = carry;
    digits
};

/// A constant's digits, each in all four lanes.
///
/// Products read these, and their second factor, through `black_box`. Otherwise the compiler first copies them to the
/// stack, where they are not aligned.
#[repr(align(32))]
struct Spread([[u64; 4]; DIGITS]);

impl Spread {
    const fn new(digits: &Digits) -> Self {
        let mut spread = [[0; 4]; DIGITS];
        let mut i = 0;
        while i < DIGITS {
            spread[i] = [digits[i]; 4];
            i += 1;
        }
        Self(spread)
    }
}

/// 4p, where each digit has borrowed from the next: below 2³⁰, and no less than that digit of a tight value below 3p.
const FOUR_P: Digits = {
    let mut digits = digits(&[P[0] << 2, P[1] << 2 | P[0] >> 62, P[2] << 2 | P[1] >> 62, P[3] << 2 | P[2] >> 62]);
    let mut i = 0;
    while i < DIGITS - 1 {
        digits[i] += 1 << DIGIT_BITS;
        digits[i + 1] -= 1;
        i += 1;
    }
    digits
};

/// From arkworks' form, where R = 2²⁵⁶. Tight and below p.
#[inline]
pub(super) fn enter(value: &Fq) -> Digits {
    // Outside a constant, the macro would convert its number on every call.
    const THIRTY_TWO: Fq = MontFp!("32");
    digits(field::limbs(&field::mul(value, &THIRTY_TWO)))
}

/// [`enter`] for four values, given limb by limb. Tight and below 2p.
///
/// 32 times a value fits the nine digits and is below 32p, so it takes a shift and no product.
#[inline]
#[target_feature(enable = "avx2")]
pub(super) fn enter_four(limbs: &[__m256i; 4]) -> Quad {
    let mut shifted = [_mm256_slli_epi64::<5>(limbs[0]); DIGITS];
    unroll!(i in [1 2 3 4 5 6 7 8] {
        let at = i * DIGIT_BITS as usize - 5;
        let above = if at / 64 < 3 { limbs[at / 64 + 1] } else { splat(0) };
        let (down, up) = (splat(at as u64 % 64), splat(64 - at as u64 % 64));
        shifted[i] = _mm256_or_si256(_mm256_srlv_epi64(limbs[at / 64], down), _mm256_sllv_epi64(above, up));
    });
    for digit in &mut shifted {
        *digit = _mm256_and_si256(*digit, splat(DIGIT_MASK));
    }
    tighten(&shifted)
}

/// To arkworks' form, from a tight value below 2p.
#[inline]
pub(super) fn leave(digits: &Digits) -> Fq {
    const ONE_32ND: Fq = Fq::new_unchecked(BigInt([0, 0, 0, 1 << 59]));
    let mut limbs = [0; 5];
    for (i, &digit) in digits.iter().enumerate() {
        let at = i * DIGIT_BITS as usize;
        let shifted = u128::from(digit) << (at % 64);
        limbs[at / 64] |= shifted as u64;
        limbs[at / 64 + 1] |= (shifted >> 64) as u64;
    }
    field::mul(&field::reduce([limbs[0], limbs[1], limbs[2], limbs[3]]), &ONE_32ND)
}

#[inline]
#[target_feature(enable = "avx2")]
fn splat(value: u64) -> __m256i {
    _mm256_set1_epi64x(value as i64)
}

/// The sum, digit by digit.
#[inline]
#[target_feature(enable = "avx2")]
pub(super) fn add(a: &Quad, b: &Quad) -> Quad {
    let mut sum = *a;
    for i in 0..DIGITS {
        sum[i] = _mm256_add_epi64(a[i], b[i]);
    }
    sum
}

/// 4p − a, with digits below 2³⁰, for a tight a below 3p.
#[inline]
#[target_feature(enable = "avx2")]
pub(super) fn negate(a: &Quad) -> Quad {
    let mut negative = *a;
    for i in 0..DIGITS {
        negative[i] = _mm256_sub_epi64(splat(FOUR_P[i]), a[i]);
    }
    negative
}

/// A tight value below 2p, for one below 32p with digits below 2³³.
#[inline]
#[target_feature(enable = "avx2")]
pub(super) fn tighten(a: &Quad) -> Quad {
    // The top digit gives a quotient that is never above a/p, and is short of it by less than 1.02.
    const RECIPROCAL: u64 = (1 << 32) / (MODULUS[DIGITS - 1] + 1);
    let quotient = _mm256_srli_epi64::<32>(_mm256_mul_epu32(a[DIGITS - 1], splat(RECIPROCAL)));
    // Adding a multiple of R − p, and dropping what is carried past R, subtracts that multiple of p.
    let (mut tight, mut carry) = (*a, splat(0));
    for i in 0..DIGITS {
        let complement = splat(DIGIT_MASK - MODULUS[i] + u64::from(i == 0));
        let sum = _mm256_add_epi64(_mm256_add_epi64(a[i], _mm256_mul_epu32(quotient, complement)), carry);
        (tight[i], carry) = (_mm256_and_si256(sum, splat(DIGIT_MASK)), _mm256_srli_epi64::<DIGIT_BITS>(sum));
    }
    tight
}

/// a·b/R where one is tight and the other may be loose. It is tight and below a·b/R + 2p: so below 3p while a·b < 169p².
#[inline]
#[target_feature(enable = "avx2")]
pub(super) fn mul(a: &Quad, b: &Quad) -> Quad {
    dot(std::array::from_ref(a), &[b])
}

/// Copies digit by digit. A plain assignment may become a call to `memcpy`, which makes the CPU wait for the digits.
#[inline]
#[target_feature(enable = "avx2")]
pub(super) fn store(to: &mut Quad, from: &Quad) {
    unroll!(i in [0 1 2 3 4 5 6 7 8] {
        to[i] = pin(from[i]);
    });
}

#[inline(never)]
#[target_feature(enable = "avx2")]
pub(super) fn mul_assign(a: &mut Quad, b: &Quad) {
    let mut columns = [splat(0); DIGITS];
    unroll!(i in [0 1 2 3 4 5 6 7 8] {
        add_row(&mut columns, a[i], b);
        if i < DIGITS - 1 {
            drop_digit(&mut columns);
        }
    });
    *a = drop_last_digit(&columns);
}

/// Σ a·b/R over tight values, tight and below that plus 2p. A column sums at most 54 + 9 terms below 2⁵⁸ and a carry.
/// A lone product has the bounds of [`mul`].
#[inline(never)]
#[target_feature(enable = "avx2")]
pub(super) fn dot<const N: usize>(a: &[Quad; N], b: &[&Quad; N]) -> Quad {
    const { assert!(N <= 6) };
    let mut columns = [splat(0); DIGITS];
    unroll!(i in [0 1 2 3 4 5 6 7 8] {
        for (a, b) in a.iter().zip(b) {
            add_row(&mut columns, a[i], b);
        }
        if i < DIGITS - 1 {
            drop_digit(&mut columns);
        }
    });
    drop_last_digit(&columns)
}

#[inline]
#[target_feature(enable = "avx2")]
fn add_row(columns: &mut Quad, digit: __m256i, b: &Quad) {
    let b = black_box(b);
    for j in 0..DIGITS {
        columns[j] = pin(_mm256_add_epi64(columns[j], _mm256_mul_epu32(digit, b[j])));
    }
}

/// [`mul`] of a tight value with itself.
#[inline(never)]
#[target_feature(enable = "avx2")]
pub(super) fn square_into(square: &mut Quad, a: &Quad) {
    let mut columns = [splat(0); DIGITS];
    unroll!(i in [0 1 2 3 4 5 6 7 8] {
        let a = black_box(a);
        let twice = _mm256_add_epi32(a[i], a[i]);
        for j in i..DIGITS {
            columns[j] = pin(_mm256_add_epi64(columns[j], _mm256_mul_epu32(if i == j { a[i] } else { twice }, a[j])));
        }
        if i < DIGITS - 1 {
            drop_digit(&mut columns);
        }
    });
    *square = drop_last_digit(&columns);
}

#[inline]
#[target_feature(enable = "avx2")]
fn square_assign(a: &mut Quad) {
    let mut copy = [splat(0); DIGITS];
    store(&mut copy, a);
    square_into(a, &copy);
}

/// Divides by 2²⁹ mod p: the lowest digit is taken off, and comes back times 2⁻²⁹ mod p.
///
/// That is half as long a chain of steps as Montgomery's, but adds up to 2²⁹·p. After the last division, what all
/// eight calls added is below p.
#[inline]
#[target_feature(enable = "avx2")]
fn drop_digit(columns: &mut Quad) {
    static FACTOR: Spread = Spread::new(&ONE_DIGIT_DOWN);
    let Spread(factor) = black_box(&FACTOR);
    let digit = _mm256_and_si256(columns[0], splat(DIGIT_MASK));
    columns[1] = pin(_mm256_add_epi64(columns[1], _mm256_srli_epi64::<DIGIT_BITS>(columns[0])));
    for j in 0..DIGITS {
        let above = if j + 1 < DIGITS { columns[j + 1] } else { splat(0) };
        columns[j] = pin(_mm256_add_epi64(above, _mm256_mul_epu32(digit, vector(factor[j]))));
    }
}

/// Divides by 2²⁹ mod p by Montgomery's step, which adds less than p, and carries the columns into digits.
#[inline]
#[target_feature(enable = "avx2")]
fn drop_last_digit(columns: &Quad) -> Quad {
    static FACTOR: Spread = Spread::new(&MODULUS);
    let Spread(modulus) = black_box(&FACTOR);
    let multiple = _mm256_and_si256(_mm256_mul_epu32(columns[0], splat(INV & DIGIT_MASK)), splat(DIGIT_MASK));
    let (mut digits, mut carry) = (*columns, splat(0));
    for j in 0..DIGITS {
        let sum =
            _mm256_add_epi64(pin(_mm256_add_epi64(columns[j], _mm256_mul_epu32(multiple, vector(modulus[j])))), carry);
        carry = _mm256_srli_epi64::<DIGIT_BITS>(sum);
        if j > 0 {
            digits[j - 1] = _mm256_and_si256(sum, splat(DIGIT_MASK));
        }
    }
    digits[DIGITS - 1] = carry;
    digits
}

/// Each value to the power (p + 1)/4. Two quads take turns, so that one's carries overlap the other's products.
#[target_feature(enable = "avx2")]
pub(super) fn roots(values: &[Fq]) -> Vec<Fq> {
    let mut roots = Vec::with_capacity(values.len() + 8);
    for values in values.chunks(8) {
        // Spare lanes repeat the last value.
        let at = |i: usize| enter(&values[i.min(values.len() - 1)]);
        let base = [quad(&[at(0), at(1), at(2), at(3)]), quad(&[at(4), at(5), at(6), at(7)])];
        let powers = field::raise_to_root(
            &base,
            |[a, b]| {
                square_assign(a);
                square_assign(b);
            },
            |[a, b], [c, d]| {
                mul_assign(a, c);
                mul_assign(b, d);
            },
        );
        for power in &powers {
            roots.extend(unquad(&tighten(power)).iter().map(leave));
        }
    }
    roots.truncate(values.len());
    roots
}
