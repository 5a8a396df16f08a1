//! Many multiplications that share their base, or their scalar.

use std::sync::LazyLock;

use ark_bn254::{Fr, G1Affine, G1Projective};
use ark_ec::{CurveGroup, PrimeGroup};
use ark_ff::PrimeField;
use zeroize::Zeroizing;

use super::{
    fixed::table,
    msm::msm,
    point_table::{EMPTY, Operation, PointIndex, PointTable, Sum, compute, negate_if, sum_groups},
    scalar::{endomorphism, naf, split},
};

/// With fewer points than this, a ladder in step does not pay for its inversions.
const LADDER_FROM: usize = 16;

/// d·256^i·g1 at 32·(d − 1) + i, for d = 1 … 256 and each byte i of a scalar. It takes half a MiB, once a process.
static GENERATOR_TABLE: LazyLock<Vec<G1Affine>> = LazyLock::new(|| table(G1Projective::generator(), 8, 32, 8));

/// g1 times each scalar.
pub(crate) fn generator_multiples(scalars: &[Fr]) -> Vec<G1Affine> {
    generator_multiples_plus(scalars, &[])
}

/// scalars[i]·g1, plus addends[i] where there is one.
fn generator_multiples_plus(scalars: &[Fr], addends: &[G1Affine]) -> Vec<G1Affine> {
    const AT_ONCE: usize = 64;
    let mut addends = addends.iter();
    let mut sums = Vec::with_capacity(scalars.len());
    for scalars in scalars.chunks(AT_ONCE) {
        let mut terms = Vec::with_capacity(33 * AT_ONCE);
        let mut members = Vec::with_capacity(33 * AT_ONCE);
        for (group, scalar) in (0..).zip(scalars) {
            let bytes = scalar.into_bigint().0.into_iter().flat_map(u64::to_le_bytes).enumerate();
            let entries = bytes.filter(|&(_, byte)| byte != 0).map(|(i, byte)| 32 * usize::from(byte - 1) + i);
            terms.extend(entries.map(|entry| &GENERATOR_TABLE[entry]).chain(addends.next()));
            members.extend((members.len()..terms.len()).map(|index| (group, index as PointIndex)));
        }
        sums.extend(compute(&terms, 2 * terms.len(), |table| sum_groups(table, scalars.len(), members.clone())));
    }
    sums
}

/// x·(values[i]·g1 + hashes[i]) for each i.
pub(crate) fn tag_points(values: &[Fr], hashes: &[G1Affine], x: &Fr) -> Vec<G1Affine> {
    let points = generator_multiples_plus(values, hashes);
    if points.len() < LADDER_FROM {
        G1Projective::normalize_batch(&points.iter().map(|point| msm(&[*point], &[*x])).collect::<Vec<_>>())
    } else {
        ladder(&points, x)
    }
}

/// Multiplies every point by one scalar. They all take the same steps, so each step is one batch.
fn ladder(points: &[G1Affine], scalar: &Fr) -> Vec<G1Affine> {
    const WIDTH: usize = 5;
    const MULTIPLES: usize = 1 << (WIDTH - 2);
    let halves = Zeroizing::new(split(scalar));
    let digits = Zeroizing::new([naf(halves[0].0, WIDTH), naf(halves[1].0, WIDTH)]);
    // The top digit of a non-adjacent form is positive, so the signs go into the bases.
    let first = points.iter().map(|point| negate_if(point, halves[0].1));
    let bases: Vec<_> = first.chain(points.iter().map(|point| negate_if(&endomorphism(point), halves[1].1))).collect();

    // A row is one entry for each point, and is named by the index of its first entry.
    let row = points.len() as PointIndex;
    compute(&bases, bases.len() * (MULTIPLES + 1), |table| {
        let step = |table: &mut dyn PointTable, operation, rows: PointIndex, [to, a, b]: [PointIndex; 3]| {
            let sums: Vec<_> = (0..rows * row).map(|i| Sum { to: to + i, a: a + i, b: b + i }).collect();
            table.run(operation, &sums);
        };
        // Rows 2m and 2m + 1 are the two bases times 2m + 1.
        table.grow(bases.len() * (MULTIPLES - 1));
        let spare = table.grow(bases.len()).start;
        step(table, Operation::Double, 2, [spare, 0, 0]);
        for m in 1..MULTIPLES as PointIndex {
            step(table, Operation::Add, 2, [2 * m * row, 2 * (m - 1) * row, spare]);
        }

        let mut sum = None;
        for bit in (0..=128).rev() {
            if let Some(from) = sum {
                step(table, Operation::Double, 1, [spare, from, from]);
                sum = Some(spare);
            }
            for (half, digit) in (0..).zip([digits[0][bit], digits[1][bit]]).filter(|&(_, digit)| digit != 0) {
                let term = (PointIndex::from(digit.unsigned_abs()) - 1 + half) * row;
                let operation = if digit < 0 { Operation::Subtract } else { Operation::Add };
                sum = Some(sum.map_or(term, |from| {
                    step(table, operation, 1, [spare, from, term]);
                    spare
                }));
            }
        }
        (0..row).map(|i| sum.map_or(EMPTY, |first| first + i)).collect()
    })
}
