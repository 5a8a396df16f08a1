//! The tuned arithmetic under the protocol.
//!
//! Each routine gives exactly what plain arkworks gives, and `tests/` holds it to that. None runs in constant time.
//!
//! A decoded key holds 33 KiB of lines, so the largest batch, of 256 keys, holds 8 MiB while it is verified.
//!
//! A process that tags keeps a table of 0.5 MiB, and for vault tags 10 MiB more. Look-ups in those miss the nearer
//! caches, so vault tagging slows more than the rest when other programs use much memory.
//!
//! The vector additions know only the general case. When two points are equal or opposite, the whole sum is done again
//! by the scalar code. A prover can cause that only in a batch's sums over its own proofs, which are a small part of
//! the work. The gas benchmark has rows for identical members; points that were searched for so as to collide late in a
//! sum are not measured.
//!
//! The method for each job:
//!
//! - hashing to the curve: a Jacobi symbol decides each try, so only the last takes a root; with AVX2, four hashes and
//!   sixteen symbols at a time
//! - square roots: a 5-bit window, with no reduction between steps; with AVX2, nine 29-bit digits, four values to a
//!   vector
//! - sums of multiples: signed buckets, summed in affine batches that share an inversion; with AVX2, four additions at
//!   a time
//! - a few multiplications: one run of doublings, with each scalar split by the curve's endomorphism
//! - membership of G2: read off the last point of the Miller loop, whose lines the key keeps for its pairings
//! - membership of GT: one 63-bit exponent and the Frobenius map
//! - pairing: g2's lines are made once; in Fp12, six products share a reduction and no step branches; with AVX2, the
//!   Miller loop's products in Fp12
//! - tagging: a table for g1; up to 512 chunks go through the multiplication by x in step; with AVX2, four chunks at a
//!   time
//! - vault tags: tables for U and g1 with signed 13-bit digits; 128 tags share their inversions; with AVX2, four
//!   additions at a time
//! - sums over blocks: wide integers, reduced once; with AVX2, a tagger multiplies four words of a block at a time, and
//!   a prover four blocks

#[cfg(target_arch = "x86_64")]
mod avx2;
mod blocks;
mod field;
mod fixed;
mod fp12;
mod fp2;
mod gcd;
mod jacobian;
mod lines;
mod msm;
mod pairing;
mod point_table;
mod scalar;
mod tags;
#[cfg(test)]
mod tests;

use std::{cell::Cell, sync::LazyLock};

use ark_bn254::{Fq, G1Affine, g1};
use ark_ec::short_weierstrass::SWCurveConfig;
use ark_ff::{BigInteger, PrimeField};
#[cfg(target_arch = "x86_64")]
use avx2::Avx2;
pub(crate) use blocks::{ChunkSum, Evaluator};
pub(crate) use fixed::FixedBases;
pub(crate) use lines::G2Point;
pub(crate) use msm::{msm, msm_128};
pub(crate) use pairing::{KeyPairs, gt_product, is_in_gt, pairing};
pub(crate) use scalar::inverses;
pub(crate) use tags::{generator_multiples, tag_points};

use crate::keccak::keccak;

thread_local! {
    static SCALAR_ONLY: Cell<bool> = const { Cell::new(false) };
}

/// Runs `work` without the vector code, on this thread.
pub fn without_avx2<T>(work: impl FnOnce() -> T) -> T {
    let before = SCALAR_ONLY.replace(true);
    let result = work();
    SCALAR_ONLY.set(before);
    result
}

/// Whether this thread uses the vector code: the CPU has AVX2, and `HOLDFAST_NO_AVX2` is unset, empty or 0.
#[cfg(any(test, feature = "internals"))]
pub fn uses_avx2() -> bool {
    vectors().is_some()
}

fn vectors() -> Option<Avx2> {
    static CHOICE: LazyLock<Option<Avx2>> = LazyLock::new(|| {
        let off = std::env::var_os("HOLDFAST_NO_AVX2").is_some_and(|value| !value.is_empty() && value != "0");
        Avx2::detect().filter(|_| !off)
    });
    CHOICE.filter(|_| !SCALAR_ONLY.get())
}

/// Other CPUs have no vector code.
#[cfg(not(target_arch = "x86_64"))]
#[derive(Clone, Copy)]
enum Avx2 {}

#[cfg(not(target_arch = "x86_64"))]
impl Avx2 {
    fn detect() -> Option<Self> {
        None
    }
}

/// keccak(prefix ‖ suffix) for each suffix. A message must be under 136 bytes.
pub(crate) fn keccak_each<const N: usize>(prefix: &[u8], suffixes: impl Iterator<Item = [u8; N]>) -> Vec<[u8; 32]> {
    match vectors() {
        #[cfg(target_arch = "x86_64")]
        Some(avx2) => avx2.keccak_each(prefix, &suffixes.collect::<Vec<_>>()),
        _ => suffixes.map(|suffix| keccak(&[prefix, &suffix])).collect(),
    }
}

/// For each x, whether the curve has a point there. This is much cheaper than finding the point.
pub(crate) fn have_points(xs: impl Iterator<Item = Fq>) -> Vec<bool> {
    let squares: Vec<Fq> = xs.map(|x| y_squared(&x)).collect();
    match vectors() {
        #[cfg(target_arch = "x86_64")]
        Some(avx2) if squares.len() > 4 => avx2.are_squares(&squares),
        _ => squares.iter().map(gcd::is_square).collect(),
    }
}

/// For each x and parity of y, the point, if the curve has one.
pub(crate) fn decompress(points: &[(Fq, bool)]) -> Vec<Option<G1Affine>> {
    let squares: Vec<Fq> = points.iter().map(|(x, _)| y_squared(x)).collect();
    let point = |((&(x, odd), square), y): ((&(Fq, bool), &Fq), Fq)| {
        let y = field::negate_if(&y, is_odd(&y) != odd);
        (field::square(&y) == *square).then(|| G1Affine::new_unchecked(x, y))
    };
    points.iter().zip(&squares).zip(roots(&squares)).map(point).collect()
}

pub(crate) fn is_odd(y: &Fq) -> bool {
    y.into_bigint().is_odd()
}

/// Each value to the power (p + 1)/4: a square root, if it has one.
fn roots(values: &[Fq]) -> Vec<Fq> {
    match vectors() {
        #[cfg(target_arch = "x86_64")]
        Some(avx2) if values.len() > 4 => avx2.roots(values),
        _ => field::roots(values),
    }
}

/// x³ + 3. It is never zero, since the group's order is odd.
fn y_squared(x: &Fq) -> Fq {
    field::add(&field::mul(&field::square(x), x), &g1::Config::COEFF_B)
}
