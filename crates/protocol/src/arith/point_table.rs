//! Many independent additions in G1, in affine coordinates, with one inversion for each batch.
//!
//! The points sit in a table, and an algorithm only says which entries to add. So the same algorithm drives the vector
//! code and the scalar code. Only the scalar code, which is here, handles equal, opposite and zero points, which a
//! prover can choose.

use std::{hint::select_unpredictable, ops::Range};

use ark_bn254::{Fq, G1Affine};
use ark_ff::{AdditiveGroup, Field};

use super::{
    field::{self, add, limbs, mul, square, sub},
    gcd, vectors,
};

/// A batch is cut into pieces of this many sums, whose scratch space fits the cache.
const PIECE: usize = 1024;

/// A point's place in the table.
pub(super) type PointIndex = u32;
/// Stands for the identity where a sum has no terms.
pub(super) const EMPTY: PointIndex = PointIndex::MAX;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Operation {
    Add,
    Subtract,
    /// Both operands are the same entry.
    Double,
}

/// `to` ← `a` ± `b`. No other sum of its batch may read or write `to`.
#[derive(Clone, Copy, Default)]
pub(super) struct Sum {
    pub to: PointIndex,
    pub a: PointIndex,
    pub b: PointIndex,
}

/// Points that can be added to each other in batches.
pub(super) trait PointTable {
    /// Adds entries, to be written before they are read.
    fn grow(&mut self, count: usize) -> Range<PointIndex>;
    fn run_piece(&mut self, operation: Operation, sums: &[Sum]);
    /// Gives nothing if this table met a case that it cannot handle.
    fn get(&self, index: PointIndex) -> Option<G1Affine>;

    fn run(&mut self, operation: Operation, sums: &[Sum]) {
        sums.chunks(PIECE).for_each(|piece| self.run_piece(operation, piece));
    }
}

/// Runs an algorithm on a table that starts with `points`, and reads the entries that it returns.
///
/// `capacity` is about how many entries it will use.
pub(super) fn compute(
    points: &[G1Affine],
    capacity: usize,
    algorithm: impl Fn(&mut dyn PointTable) -> Vec<PointIndex>,
) -> Vec<G1Affine> {
    let attempt = |table: &mut dyn PointTable| -> Option<Vec<G1Affine>> {
        let results = algorithm(table).into_iter();
        results.map(|index| if index == EMPTY { Some(G1Affine::identity()) } else { table.get(index) }).collect()
    };
    let quick = match vectors() {
        #[cfg(target_arch = "x86_64")]
        Some(avx2) => attempt(&mut avx2.point_table(points, capacity)),
        _ => None,
    };
    let general = || {
        let mut table = Scalar { points: Vec::with_capacity(capacity), slopes: Vec::new() };
        table.points.extend(points);
        attempt(&mut table)
    };
    quick.or_else(general).unwrap_or_default()
}

/// The sum of each of `groups` groups, where a member is a group's number and an entry. Those entries stay unchanged.
///
/// Each round adds the members of every group in pairs, so there are as many rounds as the largest group has bits.
pub(super) fn sum_groups(
    table: &mut dyn PointTable,
    groups: usize,
    mut members: Vec<(u32, PointIndex)>,
) -> Vec<PointIndex> {
    let mut unpaired = vec![EMPTY; groups];
    let mut sums = vec![Sum::default(); members.len() / 2 + 1];
    let first_own = table.grow(0).start;
    loop {
        // Whether a member finds a partner is a coin toss, so the pair is written either way and counted if it is one.
        let mut count = 0;
        for i in 0..members.len() {
            let (group, index) = members[i];
            let partner = unpaired[group as usize];
            unpaired[group as usize] = select_unpredictable(partner == EMPTY, index, EMPTY);
            (sums[count], members[count].0) = (Sum { to: index, a: partner, b: index }, group);
            count += usize::from(partner != EMPTY);
        }
        if count == 0 {
            return unpaired;
        }
        members.truncate(count);
        // The first round writes new entries. After it, each member is such an entry and is overwritten by its sum.
        if sums[0].to < first_own {
            sums.iter_mut().zip(table.grow(count)).for_each(|(sum, fresh)| sum.to = fresh);
        }
        members.iter_mut().zip(&sums).for_each(|(member, sum)| member.1 = sum.to);
        table.run(Operation::Add, &sums[..count]);
    }
}

#[inline(always)]
pub(super) fn negate_if(point: &G1Affine, negate: bool) -> G1Affine {
    G1Affine::new_unchecked(point.x, field::negate_if(&point.y, negate))
}

struct Scalar {
    points: Vec<G1Affine>,
    /// For each addition: its slope's numerator times the denominators before it, and its own denominator. A zero
    /// denominator marks an addition that needs no slope.
    slopes: Vec<(Fq, Fq)>,
}

impl PointTable for Scalar {
    fn grow(&mut self, count: usize) -> Range<PointIndex> {
        let first = self.points.len();
        self.points.resize(first + count, G1Affine::identity());
        first as PointIndex..(first + count) as PointIndex
    }

    fn run_piece(&mut self, operation: Operation, sums: &[Sum]) {
        let operands = |points: &[G1Affine], sum: &Sum| {
            let (a, b) = (points[sum.a as usize], points[sum.b as usize]);
            (a, if operation == Operation::Subtract { -b } else { b })
        };
        self.slopes.clear();
        let mut product = Fq::ONE;
        for sum in sums {
            let (a, b) = operands(&self.points, sum);
            let run = sub(&b.x, &a.x);
            let (rise, run) = if is_zero(&a.x) || is_zero(&b.x) {
                (Fq::ZERO, Fq::ZERO)
            } else if !is_zero(&run) {
                (sub(&b.y, &a.y), run)
            } else {
                // The tangent, or for opposite points a zero denominator.
                let xx = square(&a.x);
                (add(&add(&xx, &xx), &xx), add(&a.y, &b.y))
            };
            self.slopes.push((mul(&rise, &product), run));
            if !is_zero(&run) {
                product = mul(&product, &run);
            }
        }

        let mut inverse = gcd::inverse(&product);
        for (slope, run) in self.slopes.iter_mut().rev().filter(|(_, run)| !is_zero(run)) {
            (*slope, inverse) = (mul(slope, &inverse), mul(&inverse, run));
        }
        for (sum, (slope, run)) in sums.iter().zip(&self.slopes) {
            let (a, b) = operands(&self.points, sum);
            self.points[sum.to as usize] = if !is_zero(run) {
                let x = sub(&sub(&square(slope), &a.x), &b.x);
                G1Affine::new_unchecked(x, sub(&mul(slope, &sub(&a.x, &x)), &a.y))
            } else if is_zero(&a.x) {
                b
            } else if is_zero(&b.x) {
                a
            } else {
                G1Affine::identity()
            };
        }
    }

    fn get(&self, index: PointIndex) -> Option<G1Affine> {
        Some(self.points[index as usize])
    }
}

/// arkworks writes the identity as (0, 0), and no point of the curve has x = 0.
#[inline(always)]
fn is_zero(value: &Fq) -> bool {
    let [a, b, c, d] = *limbs(value);
    a | b | c | d == 0
}
