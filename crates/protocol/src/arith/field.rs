//! Arithmetic on arkworks' base field elements, without the branches that a CPU cannot predict.
//!
//! An element is four limbs in Montgomery form, below p. Since 4p < 2²⁵⁶, a product of two values below 2p is itself
//! below 2p with no final subtraction, which the `lazy_` routines skip.

use ark_bn254::{Fq, FqConfig};
use ark_ff::{AdditiveGroup, BigInt, MontConfig};

pub(super) type Limbs = [u64; 4];

pub(super) const P: Limbs = FqConfig::MODULUS.0;
/// −1/p mod 2⁶⁴.
pub(super) const INV: u64 = FqConfig::INV;

#[inline(always)]
pub(super) fn limbs(a: &Fq) -> &Limbs {
    &a.0.0
}

/// The element for limbs below 2p.
#[inline(always)]
pub(super) fn reduce(a: Limbs) -> Fq {
    difference(&a, &P)
}

#[inline(always)]
pub(super) fn add(a: &Fq, b: &Fq) -> Fq {
    reduce(add_limbs(limbs(a), limbs(b)))
}

#[inline(always)]
pub(super) fn sub(a: &Fq, b: &Fq) -> Fq {
    difference(limbs(a), limbs(b))
}

#[inline(always)]
pub(super) fn negate_if(a: &Fq, negate: bool) -> Fq {
    [*a, sub(&Fq::ZERO, a)][usize::from(negate)]
}

#[inline(always)]
pub(super) fn mul(a: &Fq, b: &Fq) -> Fq {
    reduce(lazy_mul(limbs(a), limbs(b)))
}

#[inline(always)]
pub(super) fn square(a: &Fq) -> Fq {
    reduce(lazy_square(limbs(a)))
}

/// Σ a·b with one reduction, for factors that are at most p.
///
/// The running value stays below 7p, which takes a fifth limb. The last is below 6p²/2²⁵⁶ + p < 3p, and for up to five
/// terms below 2p.
#[inline(always)]
pub(super) fn dot<const N: usize>(a: [&Limbs; N], b: [&Limbs; N]) -> Fq {
    const { assert!(N <= 6) };
    let mut t = [0; 4];
    let mut top = 0_u128;
    for i in 0..4 {
        for (a, b) in a.iter().zip(&b) {
            let mut carry = 0;
            for j in 0..4 {
                (t[j], carry) = a[j].carrying_mul_add(b[i], t[j], carry);
            }
            top += u128::from(carry);
        }
        t = reduction_step(t, 0);
        top += u128::from(t[3]);
        t[3] = top as u64;
        // With up to four terms the running value is below 5p < 2²⁵⁶.
        top = if N <= 4 { 0 } else { top >> 64 };
    }
    reduce(if N <= 5 { t } else { *limbs(&reduce(t)) })
}

/// p − a, which is p for zero.
#[inline(always)]
pub(super) fn complement(a: &Fq) -> Limbs {
    sub_limbs(&P, limbs(a)).0
}

/// K·a + b, for a b that is at most p.
#[inline(always)]
pub(super) fn multiple_plus<const K: u64>(a: &Fq, b: &Limbs) -> Fq {
    const { assert!(K < 16) };
    const MINUS_P: Limbs = [P[0].wrapping_neg(), !P[1], !P[2], !P[3]];
    let a = limbs(a);
    // The top limbs give a quotient that is never above the true one, and is short of it by less than 1.01. So what is
    // left is below 2p, and can be computed mod 2²⁵⁶.
    let quotient = (K * (a[3] >> 4) + (b[3] >> 4)) / ((P[3] >> 4) + 1);
    let mut rest = [0; 4];
    let mut sum = 0;
    for i in 0..4 {
        sum += u128::from(K) * u128::from(a[i]) + u128::from(quotient) * u128::from(MINUS_P[i]) + u128::from(b[i]);
        rest[i] = sum as u64;
        sum >>= 64;
    }
    reduce(rest)
}

/// a − b, plus p if that is negative.
#[inline(always)]
fn difference(a: &Limbs, b: &Limbs) -> Fq {
    // A table, because the compiler turns a mask back into a branch.
    static CORRECTION: [Limbs; 2] = [[0; 4], P];
    let (difference, borrow) = sub_limbs(a, b);
    Fq::new_unchecked(BigInt(add_limbs(&difference, &CORRECTION[usize::from(borrow)])))
}

#[inline(always)]
pub(super) fn add_limbs<const N: usize>(a: &[u64; N], b: &[u64; N]) -> [u64; N] {
    let (mut sum, mut carry) = ([0; N], false);
    for i in 0..N {
        (sum[i], carry) = a[i].carrying_add(b[i], carry);
    }
    sum
}

#[inline(always)]
pub(super) fn sub_limbs<const N: usize>(a: &[u64; N], b: &[u64; N]) -> ([u64; N], bool) {
    let (mut difference, mut borrow) = ([0; N], false);
    for i in 0..N {
        (difference[i], borrow) = a[i].borrowing_sub(b[i], borrow);
    }
    (difference, borrow)
}

/// The whole product, for a b of up to five limbs.
#[inline(always)]
pub(super) fn wide_product(a: &Limbs, b: &[u64]) -> [u64; 9] {
    let mut product = [0; 9];
    for i in 0..b.len() {
        let mut carry = 0;
        for j in 0..4 {
            (product[i + j], carry) = a[j].carrying_mul_add(b[i], product[i + j], carry);
        }
        product[i + 4] = carry;
    }
    product
}

/// a·b/2²⁵⁶ mod p, below 2p for inputs below 2p. The running value stays below 3p, so it fits four limbs.
#[inline(always)]
pub(super) fn lazy_mul(a: &Limbs, b: &Limbs) -> Limbs {
    let mut t = [0; 4];
    for &b in b {
        let mut top = 0;
        for j in 0..4 {
            (t[j], top) = a[j].carrying_mul_add(b, t[j], top);
        }
        t = reduction_step(t, top);
    }
    t
}

/// [`lazy_mul`] of a value with itself, in ten products instead of sixteen.
#[inline(always)]
fn lazy_square(a: &Limbs) -> Limbs {
    let mut t = [0; 4];
    for i in 0..4 {
        // Row i is a_i·(a_i + twice the limbs above it). Doubling loses no bit, since a < 2²⁵⁵; the running value
        // stays below 2a + p < 5p < 2²⁵⁶.
        let mut top = 0;
        for j in i..4 {
            let factor = match j - i {
                0 => a[j],
                1 => a[j] << 1,
                _ => a[j] << 1 | a[j - 1] >> 63,
            };
            (t[j], top) = factor.carrying_mul_add(a[i], t[j], top);
        }
        t = reduction_step(t, top);
    }
    t
}

/// Adds the multiple of p that clears the lowest of five limbs, and drops that limb.
#[inline(always)]
pub(super) fn reduction_step(t: Limbs, top: u64) -> Limbs {
    let m = t[0].wrapping_mul(INV);
    let (_, mut carry) = m.carrying_mul(P[0], t[0]);
    let mut out = [0; 4];
    for j in 1..4 {
        (out[j - 1], carry) = m.carrying_mul_add(P[j], t[j], carry);
    }
    out[3] = top + carry;
    out
}

/// Raises `base` to (p + 1)/4 by a sliding window, in any representation of the field.
#[inline(always)]
pub(super) fn raise_to_root<T: Copy>(base: &T, square: impl Fn(&mut T), mul: impl Fn(&mut T, &T)) -> T {
    const WINDOW: usize = 5;
    // Bit i of (p + 1)/4. Adding 1 does not carry out of p's lowest limb.
    let bit = |i: usize| ([P[0] + 1, P[1], P[2], P[3]][(i + 2) / 64] >> ((i + 2) % 64)) as usize & 1;

    let mut squared = *base;
    square(&mut squared);
    let mut odd_powers = [*base; 1 << (WINDOW - 1)];
    for i in 1..odd_powers.len() {
        odd_powers[i] = odd_powers[i - 1];
        mul(&mut odd_powers[i], &squared);
    }

    // The exponent has 252 bits, and starts with 11.
    let mut result = odd_powers[1];
    let mut left = 250_usize;
    while left > 0 {
        let mut end = if bit(left - 1) == 1 { left.saturating_sub(WINDOW) } else { left - 1 };
        while end < left - 1 && bit(end) == 0 {
            end += 1;
        }
        let mut digit = 0;
        for i in (end..left).rev() {
            digit = digit << 1 | bit(i);
            square(&mut result);
        }
        if digit != 0 {
            mul(&mut result, &odd_powers[digit / 2]);
        }
        left = end;
    }
    result
}

/// Each value to the power (p + 1)/4, two at a time so that one's latency hides the other's.
pub(super) fn roots(values: &[Fq]) -> Vec<Fq> {
    let square = |[a, b]: &mut [Limbs; 2]| (*a, *b) = (lazy_square(a), lazy_square(b));
    let mul = |[a, b]: &mut [Limbs; 2], [c, d]: &[Limbs; 2]| (*a, *b) = (lazy_mul(a, c), lazy_mul(b, d));
    let pair = |pair: &[Fq]| raise_to_root(&[*limbs(&pair[0]), *limbs(&pair[pair.len() - 1])], square, mul).map(reduce);
    values.chunks(2).flat_map(pair).take(values.len()).collect()
}
