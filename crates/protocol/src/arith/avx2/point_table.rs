//! Batches of affine additions, four at a time.
//!
//! This code knows only the general case. Equal or opposite points make a batch's product of denominators zero; then
//! it gives up for good, and the caller starts again with the scalar code.
//!
//! Bounds. A stored coordinate is tight and below 2p, and a product tight and below 3p. Each loose factor is a sum of
//! at most three tight values or two negations, so below 9p; each argument of `tighten` is below 11p.

use std::arch::x86_64::*;

use ark_bn254::{Fq, G1Affine};
use ark_ec::AffineRepr;
use ark_ff::{Field, Zero};

use super::{
    Quad,
    field::{add, enter, enter_four, leave, mul, mul_assign, negate, square, tighten},
    lanes, quad, unquad, vector,
};
use crate::arith::{
    field::limbs,
    gcd,
    point_table::{Operation, Sum},
};

/// A coordinate's digits, two to a word.
type Packed = [u64; 5];

#[derive(Default)]
pub(super) struct Points {
    pub entries: Vec<[Packed; 2]>,
    /// For each four additions: their slopes' numerators times the denominators before them, and their denominators.
    slopes: Vec<(Quad, Quad)>,
    gave_up: bool,
}

impl Points {
    #[target_feature(enable = "avx2")]
    pub fn new(points: &[G1Affine], capacity: usize) -> Self {
        let mut entries = Vec::with_capacity(capacity.max(points.len()));
        entries.resize(points.len(), Default::default());
        let mut entered = Self { entries, slopes: Vec::new(), gave_up: points.iter().any(|point| point.is_zero()) };
        for first in (0..points.len()).step_by(4) {
            // Spare lanes repeat the last point.
            let last = points.len() - 1;
            let to = [first, last.min(first + 1), last.min(first + 2), last.min(first + 3)];
            let [a, b, c, d] = [&points[to[0]], &points[to[1]], &points[to[2]], &points[to[3]]];
            let row = |value: &Fq| vector(*limbs(value));
            entered.scatter(&to, 0, &enter_four(&transpose(&[row(&a.x), row(&b.x), row(&c.x), row(&d.x)])));
            entered.scatter(&to, 1, &enter_four(&transpose(&[row(&a.y), row(&b.y), row(&c.y), row(&d.y)])));
        }
        entered
    }

    pub fn get(&self, index: usize) -> Option<G1Affine> {
        let unpack = |words: &Packed| leave(&std::array::from_fn(|i| u64::from((words[i / 2] >> (i % 2 * 32)) as u32)));
        let [x, y] = &self.entries[index];
        (!self.gave_up).then(|| G1Affine::new_unchecked(unpack(x), unpack(y)))
    }

    #[target_feature(enable = "avx2")]
    pub fn run(&mut self, operation: Operation, sums: &[Sum]) {
        if self.gave_up {
            return;
        }
        self.slopes.clear();
        let mut product = quad(&[enter(&Fq::ONE); 4]);
        for sums in sums.chunks(4) {
            let (a, b) = (operands(sums, |sum| sum.a), operands(sums, |sum| sum.b));
            let (ax, ay) = (self.gather(&a, 0), self.gather(&a, 1));
            let (rise, run) = if operation == Operation::Double {
                let xx = square(&ax);
                (add(&add(&xx, &xx), &xx), add(&ay, &ay))
            } else {
                let by = self.gather(&b, 1);
                let by = if operation == Operation::Subtract { negate(&by) } else { by };
                (add(&by, &negate(&ay)), add(&self.gather(&b, 0), &negate(&ax)))
            };
            self.slopes.push((mul(&rise, &product), run));
            mul_assign(&mut product, &run);
        }

        // One inversion serves the four lanes.
        let [a, b, c, d] = unquad(&tighten(&product)).map(|digits| leave(&digits));
        let (ab, cd) = (a * b, c * d);
        let all = gcd::inverse(&(ab * cd));
        if all.is_zero() {
            self.gave_up = true;
            return;
        }
        let (over_ab, over_cd) = (all * cd, all * ab);
        let mut inverse = quad(&[over_ab * b, over_ab * a, over_cd * d, over_cd * c].map(|value| enter(&value)));

        for (i, sums) in sums.chunks(4).enumerate().rev() {
            let (a, b) = (operands(sums, |sum| sum.a), operands(sums, |sum| sum.b));
            let (rise, run) = &self.slopes[i];
            let slope = mul(rise, &inverse);
            let (ax, bx) = (self.gather(&a, 0), self.gather(&b, 0));
            let x = tighten(&add(&square(&slope), &add(&negate(&ax), &negate(&bx))));
            mul_assign(&mut inverse, run);
            let y = tighten(&add(&mul(&add(&ax, &negate(&x)), &slope), &negate(&self.gather(&a, 1))));
            let to = operands(sums, |sum| sum.to);
            self.scatter(&to, 0, &x);
            self.scatter(&to, 1, &y);
        }
    }

    #[inline]
    #[target_feature(enable = "avx2")]
    fn gather(&self, indices: &[usize; 4], coordinate: usize) -> Quad {
        let at = |lane: usize| &self.entries[indices[lane]][coordinate];
        let row = |words: &Packed| vector([words[0], words[1], words[2], words[3]]);
        let pairs = transpose(&[row(at(0)), row(at(1)), row(at(2)), row(at(3))]);
        let mut quad = [vector([at(0)[4], at(1)[4], at(2)[4], at(3)[4]]); 9];
        for (i, &pair) in pairs.iter().enumerate() {
            quad[2 * i] = _mm256_and_si256(pair, vector([u32::MAX.into(); 4]));
            quad[2 * i + 1] = _mm256_srli_epi64::<32>(pair);
        }
        quad
    }

    #[inline]
    #[target_feature(enable = "avx2")]
    fn scatter(&mut self, indices: &[usize; 4], coordinate: usize, quad: &Quad) {
        let pair = |i: usize| _mm256_or_si256(quad[2 * i], _mm256_slli_epi64::<32>(quad[2 * i + 1]));
        let rows = transpose(&[pair(0), pair(1), pair(2), pair(3)]);
        let tops = lanes(quad[8]);
        for lane in 0..4 {
            let [a, b, c, d] = lanes(rows[lane]);
            self.entries[indices[lane]][coordinate] = [a, b, c, d, tops[lane]];
        }
    }
}

/// One index for each lane. Spare lanes repeat the last sum.
#[inline(always)]
fn operands(sums: &[Sum], index: impl Fn(&Sum) -> u32) -> [usize; 4] {
    std::array::from_fn(|lane| index(&sums[lane.min(sums.len() - 1)]) as usize)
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
