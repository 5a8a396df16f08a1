//! Multiples of points that never change, from tables: one addition for each digit of the scalar, and no doubling.

use std::iter;

use ark_bn254::{Fr, G1Affine, G1Projective};
use ark_ec::CurveGroup;
use ark_ff::{AdditiveGroup, PrimeField};
use zeroize::Zeroizing;

use super::point_table::{Operation, PointIndex, Sum, compute, negate_if, sum_groups};

/// The bits in a signed digit.
const WIDTH: u32 = 13;
/// A signed top digit needs a 255th bit.
const DIGITS: u32 = 255_u32.div_ceil(WIDTH);
/// The entries in one point's table.
const TABLE: u32 = DIGITS << (WIDTH - 1);
/// This many sums share their inversions, and their terms still fit the cache.
const AT_ONCE: usize = 128;

/// d·2^(width·i)·base at digits·(d − 1) + i, for d = 1 … 2^doublings and each digit i.
pub(super) fn table(base: G1Projective, width: u32, digits: u32, doublings: u32) -> Vec<G1Affine> {
    let next = |point: &G1Projective| Some((0..width).fold(*point, |point, _| point.double()));
    let bases: Vec<_> = iter::successors(Some(base), next).take(digits as usize).collect();
    compute(&G1Projective::normalize_batch(&bases), (digits << doublings) as usize, |table| {
        // Adding the last row to every row doubles the table.
        for size in (0..doublings).map(|done| digits << done) {
            let sums = table.grow(size as usize).map(|to| Sum { to, a: to - size, b: size - digits + to % digits });
            let (last_row, other_rows): (Vec<_>, Vec<_>) = sums.partition(|sum| sum.a == sum.b);
            table.run(Operation::Add, &other_rows);
            table.run(Operation::Double, &last_row);
        }
        (0..digits << doublings).collect()
    })
}

/// The tables of two points, 10 MiB in all.
pub(crate) struct FixedBases(Vec<Entry>);

/// A point in one line of the cache. Nearly every look-up misses it.
#[repr(align(64))]
struct Entry(G1Affine);

impl FixedBases {
    pub fn new(bases: [G1Affine; 2]) -> Self {
        let mut entries = Vec::with_capacity(2 * TABLE as usize);
        entries.extend(bases.iter().flat_map(|&base| table(base.into(), WIDTH, DIGITS, WIDTH - 1)).map(Entry));
        Self(entries)
    }

    /// a·first + b·second, for each pair [a, b].
    pub fn combine(&self, pairs: &[[Fr; 2]]) -> Vec<G1Affine> {
        let most = 2 * DIGITS as usize * pairs.len().min(AT_ONCE);
        let mut sums = Vec::with_capacity(pairs.len());
        // The terms are wiped afterwards, since each is an entry of the table and so reveals a secret digit.
        let mut terms = Zeroizing::new(Vec::with_capacity(most));
        let mut picks: Zeroizing<Vec<(u32, bool)>> = Zeroizing::new(Vec::with_capacity(most));
        for pairs in pairs.chunks(AT_ONCE) {
            let mut members = Vec::with_capacity(most);
            picks.clear();
            for (group, [a, b]) in (0..).zip(pairs) {
                pick(&mut picks, a, 0);
                pick(&mut picks, b, TABLE);
                members.extend((members.len()..picks.len()).map(|index| (group, index as PointIndex)));
            }
            // The look-ups have a loop of their own, so that the CPU can wait for many of them at once.
            terms.clear();
            terms.extend(picks.iter().map(|&(entry, _)| self.0[entry as usize].0));
            terms.iter_mut().zip(picks.iter()).for_each(|(term, &(_, negative))| *term = negate_if(term, negative));
            sums.extend(compute(&terms, 2 * terms.len(), |table| sum_groups(table, pairs.len(), members.clone())));
        }
        sums
    }
}

/// Appends, for each digit that is not zero, its size's place in the table at `first` and whether it is negative.
fn pick(picks: &mut Vec<(u32, bool)>, scalar: &Fr, first: u32) {
    let limbs = scalar.into_bigint().0;
    let mut carry = 0;
    for i in 0..DIGITS {
        let limb = (i * WIDTH / 64) as usize;
        let shift = i * WIDTH % 64;
        let bits = u128::from(limbs.get(limb + 1).copied().unwrap_or(0)) << 64 | u128::from(limbs[limb]);
        let digit = ((bits >> shift) as u32 & ((1 << WIDTH) - 1)) + carry;
        carry = u32::from(digit > 1 << (WIDTH - 1));
        let size = digit.min((1 << WIDTH) - digit);
        if size != 0 {
            picks.push((first + DIGITS * (size - 1) + i, carry == 1));
        }
    }
}
