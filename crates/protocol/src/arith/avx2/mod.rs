//! All the vector code, and all the `unsafe` in the project's consensus code.
//!
//! The kernels are safe Rust: they read and write through no pointer, and but for one prefetch hint use only intrinsics
//! that map values to values. What is unsafe is to call one on a CPU without AVX2, and an [`Avx2`] exists only on a CPU
//! that has it. The one other `unsafe` is the empty assembly in [`pin`]. Each kernel argues its bounds at its top.
//!
//! Hot code here avoids `array::map` and the like: they are not compiled for AVX2, so their closures do not inline.

#![allow(unsafe_code)]

pub(super) mod blocks;
pub(super) mod chunk_sum;
mod field;
mod jacobi;
mod keccak;
mod point_table;
mod tower;

use std::{
    arch::{asm, x86_64::*},
    ops::Range,
};

use ark_bn254::{Fq, Fq12, G1Affine};
use chunk_sum::Columns;

use super::{
    field::Limbs,
    pairing::Pair,
    point_table::{Operation, PointIndex, PointTable, Sum},
};

/// Proof that this CPU has AVX2.
#[derive(Clone, Copy)]
pub(super) struct Avx2(());

impl Avx2 {
    pub fn detect() -> Option<Self> {
        is_x86_feature_detected!("avx2").then_some(Self(()))
    }

    pub fn keccak_each<const N: usize>(self, prefix: &[u8], suffixes: &[[u8; N]]) -> Vec<[u8; 32]> {
        // SAFETY: `self` shows that the CPU has AVX2.
        unsafe { keccak::hash_each(prefix, suffixes) }
    }

    pub fn evaluate(self, chunk: &[u8], powers: &[blocks::Power]) -> [u64; 9] {
        // SAFETY: `self` shows that the CPU has AVX2.
        unsafe { blocks::evaluate(chunk, powers) }
    }

    pub fn columns(self, blocks: usize) -> Columns {
        // SAFETY: `self` shows that the CPU has AVX2.
        unsafe { Columns::new(blocks) }
    }

    pub fn add_chunk<const BITS: usize>(self, columns: &mut Columns, chunk: &[u8], weight: &Limbs) {
        // SAFETY: `self` shows that the CPU has AVX2.
        unsafe { columns.add::<BITS>(chunk, weight) }
    }

    pub fn integers(self, columns: &Columns) -> Vec<[u64; 9]> {
        // SAFETY: `self` shows that the CPU has AVX2.
        unsafe { columns.integers() }
    }

    pub fn are_squares(self, values: &[Fq]) -> Vec<bool> {
        // SAFETY: `self` shows that the CPU has AVX2.
        unsafe { jacobi::are_squares(values) }
    }

    pub fn roots(self, values: &[Fq]) -> Vec<Fq> {
        // SAFETY: `self` shows that the CPU has AVX2.
        unsafe { field::roots(values) }
    }

    pub fn miller_loop(self, pairs: &[Pair]) -> Fq12 {
        // SAFETY: `self` shows that the CPU has AVX2.
        unsafe { tower::miller_loop(pairs) }
    }

    #[cfg(test)]
    pub fn lone_product(self, a: &Fq12, b: &Fq12) -> Fq12 {
        // SAFETY: `self` shows that the CPU has AVX2.
        unsafe { tower::lone_product(a, b) }
    }

    pub fn point_table(self, points: &[G1Affine], capacity: usize) -> impl PointTable {
        // SAFETY: `self` shows that the CPU has AVX2.
        (self, unsafe { point_table::Points::new(points, capacity) })
    }
}

impl PointTable for (Avx2, point_table::Points) {
    fn grow(&mut self, count: usize) -> Range<PointIndex> {
        let first = self.1.entries.len();
        self.1.entries.resize(first + count, Default::default());
        first as PointIndex..(first + count) as PointIndex
    }

    fn run_piece(&mut self, operation: Operation, sums: &[Sum]) {
        // SAFETY: `self.0` shows that the CPU has AVX2.
        unsafe { self.1.run(operation, sums) }
    }

    fn get(&self, index: PointIndex) -> Option<G1Affine> {
        self.1.get(index as usize)
    }
}

/// The value itself, which the compiler must have in a register here. Without this it regroups the sums of a product
/// into long dependent chains, and the multipliers stand idle.
#[inline]
#[target_feature(enable = "avx2")]
fn pin(mut value: __m256i) -> __m256i {
    // SAFETY: the assembly is a comment, so it does nothing.
    unsafe { asm!("/* {0} */", inout(ymm_reg) value, options(nomem, nostack, preserves_flags)) };
    value
}

/// AVX2 multiplies 32 bits by 32. Digits of 29 bits leave room to add many products in a 64-bit lane.
const DIGIT_BITS: i32 = 29;
const DIGIT_MASK: u64 = (1 << DIGIT_BITS) - 1;
const DIGITS: usize = 9;

/// An integer, lowest digit first.
type Digits = [u64; DIGITS];
/// Four integers, one in each lane.
type Quad = [__m256i; DIGITS];

#[inline(always)]
const fn digits(limbs: &Limbs) -> Digits {
    let mut digits = [0; DIGITS];
    let mut i = 0;
    while i < DIGITS {
        let at = i * DIGIT_BITS as usize;
        let above = if at / 64 < 3 { limbs[at / 64 + 1] } else { 0 };
        digits[i] = (((above as u128) << 64 | limbs[at / 64] as u128) >> (at % 64)) as u64 & DIGIT_MASK;
        i += 1;
    }
    digits
}

#[inline]
#[target_feature(enable = "avx2")]
fn quad([a, b, c, d]: &[Digits; 4]) -> Quad {
    let mut quad = [vector([0; 4]); DIGITS];
    for (i, digit) in quad.iter_mut().enumerate() {
        *digit = vector([a[i], b[i], c[i], d[i]]);
    }
    quad
}

#[inline]
#[target_feature(enable = "avx2")]
fn unquad(quad: &Quad) -> [Digits; 4] {
    let [mut a, mut b, mut c, mut d] = [[0; DIGITS]; 4];
    for (i, &digit) in quad.iter().enumerate() {
        [a[i], b[i], c[i], d[i]] = lanes(digit);
    }
    [a, b, c, d]
}

#[inline]
#[target_feature(enable = "avx2")]
fn vector([a, b, c, d]: [u64; 4]) -> __m256i {
    _mm256_set_epi64x(d as i64, c as i64, b as i64, a as i64)
}

#[inline]
#[target_feature(enable = "avx2")]
fn lanes(v: __m256i) -> [u64; 4] {
    [
        _mm256_extract_epi64::<0>(v) as u64,
        _mm256_extract_epi64::<1>(v) as u64,
        _mm256_extract_epi64::<2>(v) as u64,
        _mm256_extract_epi64::<3>(v) as u64,
    ]
}

#[inline]
#[target_feature(enable = "avx2")]
fn transpose(&[a, b, c, d]: &[__m256i; 4]) -> [__m256i; 4] {
    let (ab_even, ab_odd) = (_mm256_unpacklo_epi64(a, b), _mm256_unpackhi_epi64(a, b));
    let (cd_even, cd_odd) = (_mm256_unpacklo_epi64(c, d), _mm256_unpackhi_epi64(c, d));
    [
        _mm256_permute2x128_si256::<0x20>(ab_even, cd_even),
        _mm256_permute2x128_si256::<0x20>(ab_odd, cd_odd),
        _mm256_permute2x128_si256::<0x31>(ab_even, cd_even),
        _mm256_permute2x128_si256::<0x31>(ab_odd, cd_odd),
    ]
}

/// Repeats a block with a constant index, where the compiler would keep a loop and lose the registers.
macro_rules! unroll {
    ($index:ident in [$($value:literal)*] $body:block) => {
        $({ let $index: usize = $value; $body })*
    };
}
use unroll;
