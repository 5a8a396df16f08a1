//! Many independent additions in G1, in affine coordinates, with one inversion for each batch.
//!
//! Points sit in numbered slots, and an algorithm only says which slots to add. So one algorithm drives both the vector
//! code and the scalar code here, which also takes equal, opposite and zero points: a prover chooses some of them.

use std::{hint::select_unpredictable, ops::Range};

use ark_bn254::{Fq, G1Affine};
use ark_ff::{AdditiveGroup, Field};

use super::{
    field::{self, add, limbs, mul, square, sub},
    gcd, vectors,
};

/// A batch is cut into pieces of this many sums, whose scratch space fits the cache.
const PIECE: usize = 1024;

/// A slot's number.
pub(super) type Slot = u32;
/// Stands for the identity where a sum has no terms.
pub(super) const EMPTY: Slot = Slot::MAX;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Operation {
    Add,
    Subtract,
    /// Both operands are the same slot.
    Double,
}

/// `to` ← `a` ± `b`. No other sum of its batch may read or write `to`.
#[derive(Clone, Copy, Default)]
pub(super) struct Sum {
    pub to: Slot,
    pub a: Slot,
    pub b: Slot,
}

pub(super) trait Slots {
    /// Adds slots, to be written before they are read.
    fn grow(&mut self, count: usize) -> Range<Slot>;
    fn run_piece(&mut self, operation: Operation, sums: &[Sum]);
    /// Gives nothing if these slots met a case that they cannot handle.
    fn get(&self, slot: Slot) -> Option<G1Affine>;

    fn run(&mut self, operation: Operation, sums: &[Sum]) {
        sums.chunks(PIECE).for_each(|piece| self.run_piece(operation, piece));
    }
}

/// Runs an algorithm on slots that start with `points`, and reads the slots that it names.
///
/// `capacity` is about how many slots it will use.
pub(super) fn compute(
    points: &[G1Affine],
    capacity: usize,
    algorithm: impl Fn(&mut dyn Slots) -> Vec<Slot>,
) -> Vec<G1Affine> {
    let attempt = |slots: &mut dyn Slots| -> Option<Vec<G1Affine>> {
        let results = algorithm(slots).into_iter();
        results.map(|slot| if slot == EMPTY { Some(G1Affine::identity()) } else { slots.get(slot) }).collect()
    };
    let quick = match vectors() {
        #[cfg(target_arch = "x86_64")]
        Some(avx2) => attempt(&mut avx2.slots(points, capacity)),
        _ => None,
    };
    let general = || {
        let mut slots = Scalar { points: Vec::with_capacity(capacity), slopes: Vec::new() };
        slots.points.extend(points);
        attempt(&mut slots)
    };
    quick.or_else(general).unwrap_or_default()
}

/// The sum of each of `groups` groups, where a member is a group's number and a slot. Those slots are left unchanged.
///
/// Each round adds the members of every group in pairs, so there are as many rounds as the largest group has bits.
pub(super) fn sum_groups(slots: &mut dyn Slots, groups: usize, mut members: Vec<(u32, Slot)>) -> Vec<Slot> {
    let mut unpaired = vec![EMPTY; groups];
    let mut sums = vec![Sum::default(); members.len() / 2 + 1];
    let first_own = slots.grow(0).start;
    loop {
        // Whether a member finds a partner is a coin toss, so the pair is written either way and counted if it is one.
        let mut count = 0;
        for i in 0..members.len() {
            let (group, slot) = members[i];
            let partner = unpaired[group as usize];
            unpaired[group as usize] = select_unpredictable(partner == EMPTY, slot, EMPTY);
            (sums[count], members[count].0) = (Sum { to: slot, a: partner, b: slot }, group);
            count += usize::from(partner != EMPTY);
        }
        if count == 0 {
            return unpaired;
        }
        members.truncate(count);
        // The first round writes new slots. After it, each member is such a slot and is overwritten by its sum.
        if sums[0].to < first_own {
            sums.iter_mut().zip(slots.grow(count)).for_each(|(sum, fresh)| sum.to = fresh);
        }
        members.iter_mut().zip(&sums).for_each(|(member, sum)| member.1 = sum.to);
        slots.run(Operation::Add, &sums[..count]);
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

impl Slots for Scalar {
    fn grow(&mut self, count: usize) -> Range<Slot> {
        let first = self.points.len();
        self.points.resize(first + count, G1Affine::identity());
        first as Slot..(first + count) as Slot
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

    fn get(&self, slot: Slot) -> Option<G1Affine> {
        Some(self.points[slot as usize])
    }
}

/// arkworks writes the identity as (0, 0), and no point of the curve has x = 0.
#[inline(always)]
fn is_zero(value: &Fq) -> bool {
    let [a, b, c, d] = *limbs(value);
    a | b | c | d == 0
}
