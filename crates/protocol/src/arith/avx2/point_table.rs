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
    DIGITS, Quad,
    field::{add, enter, enter_four, leave, mul_assign, negate, square_into, store, tighten},
    lanes, quad, transpose, unquad, vector,
};
use crate::arith::{
    field::limbs,
    gcd,
    point_table::{Operation, Sum},
};

/// A coordinate's digits, two to a word.
type Packed = [u64; 5];

/// The working values of four additions: at first their slopes' numerators and denominators.
type Step = [Quad; 2];

/// Each stage runs over this many steps before the next begins. Neighbouring operations then do not wait for each other,
/// and their values stay in the nearest cache.
const TILE: usize = 16;

#[derive(Default)]
pub(super) struct Points {
    pub entries: Vec<[Packed; 2]>,
    steps: Vec<Step>,
    gave_up: bool,
}

impl Points {
    #[target_feature(enable = "avx2")]
    pub fn new(points: &[G1Affine], capacity: usize) -> Self {
        let mut entries = Vec::with_capacity(capacity.max(points.len()));
        entries.resize(points.len(), Default::default());
        let mut entered = Self { entries, steps: Vec::new(), gave_up: points.iter().any(|point| point.is_zero()) };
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
        let mut steps = std::mem::take(&mut self.steps);
        let count = sums.len().div_ceil(4);
        if steps.len() < count {
            steps.resize(count, [[_mm256_setzero_si256(); DIGITS]; 2]);
        }
        self.run_with(operation, sums, &mut steps[..count]);
        self.steps = steps;
    }

    #[target_feature(enable = "avx2")]
    fn run_with(&mut self, operation: Operation, sums: &[Sum], steps: &mut [Step]) {
        let mut product = quad(&[enter(&Fq::ONE); 4]);
        for (sums, steps) in sums.chunks(4 * TILE).zip(steps.chunks_mut(TILE)) {
            for (sums, step) in sums.chunks(4).zip(steps.iter_mut()) {
                self.rise_and_run(operation, sums, step);
            }
            for [rise, run] in steps {
                mul_assign(rise, &product);
                mul_assign(&mut product, run);
            }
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

        for (sums, steps) in sums.chunks(4 * TILE).zip(steps.chunks_mut(TILE)).rev() {
            for [slope, run] in steps.iter_mut().rev() {
                mul_assign(slope, &inverse);
                mul_assign(&mut inverse, run);
            }
            self.finish(sums, steps);
        }
    }

    /// Writes the slopes' numerators and denominators.
    #[inline]
    #[target_feature(enable = "avx2")]
    fn rise_and_run(&self, operation: Operation, sums: &[Sum], [rise, run]: &mut Step) {
        let (a, b) = (operands(sums, |sum| sum.a), operands(sums, |sum| sum.b));
        if operation == Operation::Double {
            square_into(run, &self.gather(&a, 0));
            store(rise, &add(&add(run, run), run));
            let ay = self.gather(&a, 1);
            store(run, &add(&ay, &ay));
        } else {
            store(run, &add(&self.gather(&b, 0), &negate(&self.gather(&a, 0))));
            store(rise, &self.gather(&b, 1));
            if operation == Operation::Subtract {
                store(rise, &negate(rise));
            }
            store(rise, &add(rise, &negate(&self.gather(&a, 1))));
        }
    }

    /// From the slopes, writes x = slope² − a.x − b.x and y = slope·(a.x − x) − a.y.
    #[inline]
    #[target_feature(enable = "avx2")]
    fn finish(&mut self, sums: &[Sum], steps: &mut [Step]) {
        for [slope, scratch] in steps.iter_mut() {
            square_into(scratch, slope);
        }
        for (sums, [_, scratch]) in sums.chunks(4).zip(steps.iter_mut()) {
            let ax = self.gather(&operands(sums, |sum| sum.a), 0);
            let bx = self.gather(&operands(sums, |sum| sum.b), 0);
            let x = tighten(&add(scratch, &add(&negate(&ax), &negate(&bx))));
            store(scratch, &add(&ax, &negate(&x)));
            self.scatter(&operands(sums, |sum| sum.to), 0, &x);
        }
        for [slope, scratch] in steps.iter_mut() {
            mul_assign(scratch, slope);
        }
        for (sums, [_, scratch]) in sums.chunks(4).zip(steps.iter()) {
            let y = tighten(&add(scratch, &negate(&self.gather(&operands(sums, |sum| sum.a), 1))));
            self.scatter(&operands(sums, |sum| sum.to), 1, &y);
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
    match sums {
        [a, b, c, d] => [index(a) as usize, index(b) as usize, index(c) as usize, index(d) as usize],
        _ => std::array::from_fn(|lane| index(&sums[lane.min(sums.len() - 1)]) as usize),
    }
}
