//! Fp12, for the Miller loop.
//!
//! An element is a polynomial in w over Fp2, with w⁶ = 9 + u, and a product is the schoolbook one. That takes more
//! multiplications than arkworks' tower, but they are all alike, fill every lane, and share their reductions.
//!
//! Bounds. Every coordinate is tight and below 3p. So a `dot` of six products is below 54p/169 + 2p < 3p, and the
//! largest argument of `tighten` is 9·3p + 4p.

use std::arch::x86_64::*;

use ark_bn254::{Fq2, Fq6, Fq12, G1Affine};
use ark_ff::Field;

use super::{
    DIGITS, Quad, digits,
    field::{add, dot, enter, leave, mul, negate, tighten},
    quad, unquad,
};
use crate::arith::{
    field::limbs,
    lines::Line,
    pairing::{Pair, miller_steps},
};

/// Quad i holds the real and imaginary parts of the coefficient of w^(2i), then those of w^(2i + 1).
type Element = [Quad; 3];

/// Builds a quad from an expression in each digit's number.
macro_rules! each_digit {
    (|$i:ident| $digit:expr) => {{
        let mut quad = [_mm256_setzero_si256(); DIGITS];
        for ($i, digit) in quad.iter_mut().enumerate() {
            *digit = $digit;
        }
        quad
    }};
}

/// The Miller loop over pairs that have no identity, up to a factor in Fp, which the final exponentiation removes.
#[target_feature(enable = "avx2")]
pub(super) fn miller_loop(pairs: &[Pair]) -> Fq12 {
    let at = |point: &G1Affine| quad(&[point.y, point.y, point.x, point.x].map(|value| enter(&value)));
    let points: Vec<Quad> = pairs.iter().map(|(point, _)| at(point)).collect();
    // Taking arkworks' limbs as they are divides the whole line by 32.
    let raw = |a: &Fq2, b: &Fq2| quad(&[&a.c0, &a.c1, &b.c0, &b.c1].map(|value| digits(limbs(value))));
    let times_lines = |f: &mut Element, step: usize| {
        for ((_, lines), point) in pairs.iter().zip(&points) {
            let Line { a, b, c } = &lines[step];
            *f = product(f, &[mul(&raw(a, b), point), raw(c, c)], [0, 1, 3]);
        }
    };
    leave_element(&miller_steps(enter_element(&Fq12::ONE), |f| full_product(f, f), times_lines))
}

/// One product by itself, so that a test can choose the factors.
#[cfg(test)]
#[target_feature(enable = "avx2")]
pub(super) fn lone_product(a: &Fq12, b: &Fq12) -> Fq12 {
    leave_element(&full_product(&enter_element(a), &enter_element(b)))
}

#[target_feature(enable = "avx2")]
fn enter_element(Fq12 { c0: even, c1: odd }: &Fq12) -> Element {
    let pair = |a: &Fq2, b: &Fq2| quad(&[&a.c0, &a.c1, &b.c0, &b.c1].map(enter));
    [pair(&even.c0, &odd.c0), pair(&even.c1, &odd.c1), pair(&even.c2, &odd.c2)]
}

#[target_feature(enable = "avx2")]
fn leave_element(element: &Element) -> Fq12 {
    let [a, b, c] = element.each_ref().map(|quad| unquad(&tighten(quad)).map(|digits| leave(&digits)));
    let half = |at: usize| Fq6::new(Fq2::new(a[at], a[at + 1]), Fq2::new(b[at], b[at + 1]), Fq2::new(c[at], c[at + 1]));
    Fq12::new(half(0), half(2))
}

#[inline]
#[target_feature(enable = "avx2")]
fn full_product(f: &Element, g: &Element) -> Element {
    product(f, g, [0, 1, 2, 3, 4, 5])
}

/// f times the terms of g that have these powers of w.
#[inline(never)]
#[target_feature(enable = "avx2")]
fn product<const N: usize>(f: &Element, g: &[Quad], powers: [usize; N]) -> Element {
    // Number f's coefficients from 6, and put before them their multiples by w⁶. Then entries n and n + 1, which
    // make `windows[n]`, are quad i of f·w^k, for n = 6 + 2i − k.
    let (a, b, c) = (wrap(&f[0]), wrap(&f[1]), wrap(&f[2]));
    let across = |low: &Quad, high: &Quad| each_digit!(|i| _mm256_permute2x128_si256::<0x21>(low[i], high[i]));
    let (ab, bc, cd, de, ef) =
        (across(&a, &b), across(&b, &c), across(&c, &f[0]), across(&f[0], &f[1]), across(&f[1], &f[2]));
    let windows = [&a, &ab, &b, &bc, &c, &cd, &f[0], &de, &f[1], &ef, &f[2]];

    let spread = |power: usize, part: usize| {
        let lane = (4 * (power % 2) + 2 * part) as i64;
        let pick = _mm256_set1_epi64x(lane | (lane + 1) << 32);
        each_digit!(|i| _mm256_permutevar8x32_epi32(g[power / 2][i], pick))
    };
    let mut parts = [[f[0]; N]; 2];
    for (n, &power) in powers.iter().enumerate() {
        (parts[0][n], parts[1][n]) = (spread(power, 0), spread(power, 1));
    }
    let [real, imaginary] = &parts;
    let quad = |i: usize| {
        let shifted = powers.map(|power| windows[6 + 2 * i - power]);
        tighten(&add(&dot(real, &shifted), &times_u(&dot(imaginary, &shifted))))
    };
    [quad(0), quad(1), quad(2)]
}

/// Two coefficients times 9 + u.
#[inline]
#[target_feature(enable = "avx2")]
fn wrap(a: &Quad) -> Quad {
    tighten(&add(&each_digit!(|i| _mm256_add_epi64(_mm256_slli_epi64::<3>(a[i]), a[i])), &times_u(a)))
}

/// Two coefficients times u: (re, im) becomes (−im, re), loose and at most 4p.
#[inline]
#[target_feature(enable = "avx2")]
fn times_u(a: &Quad) -> Quad {
    let negative = negate(a);
    each_digit!(|i| _mm256_alignr_epi8::<8>(a[i], negative[i]))
}
