//! Sums of multiples of points.

use ark_bn254::{Fr, G1Affine, G1Projective};
use ark_ec::AffineRepr;
use ark_ff::AdditiveGroup;
use zeroize::Zeroizing;

use super::{
    jacobian::{add_affine, double, to_affine},
    point_table::{EMPTY, PointIndex, PointTable, compute, negate_if, sum_groups},
    scalar::{endomorphism, naf, split},
};

/// With fewer points than this, buckets do not pay for their inversions.
const BUCKETS_FROM: usize = 20;

/// Σ scalars[i]·points[i].
pub(crate) fn msm(points: &[G1Affine], scalars: &[Fr]) -> G1Projective {
    let halves = |(point, scalar): (&G1Affine, &Fr)| {
        let [(k1, negative1), (k2, negative2)] = split(scalar);
        [(negate_if(point, negative1), k1), (negate_if(&endomorphism(point), negative2), k2)]
    };
    // The scalars may be secret. A vector that grew would leave copies behind.
    let mut split = (Vec::with_capacity(2 * points.len()), Vec::with_capacity(2 * points.len()));
    split.extend(points.iter().zip(scalars).flat_map(halves));
    msm_128(&split.0, &Zeroizing::new(split.1))
}

/// Σ scalars[i]·points[i], for scalars of 128 bits.
pub(crate) fn msm_128(points: &[G1Affine], scalars: &[u128]) -> G1Projective {
    if points.len() < BUCKETS_FROM { straus(points, scalars) } else { buckets(points, scalars) }
}

/// One run of doublings, into which each point's odd multiples are added.
fn straus(points: &[G1Affine], scalars: &[u128]) -> G1Projective {
    const WIDTH: usize = 4;
    const MULTIPLES: usize = 1 << (WIDTH - 2);
    let mut multiples = Vec::with_capacity(points.len() * MULTIPLES);
    for point in points.iter().map(|point| point.into_group()) {
        let twice = double(&point);
        multiples.push(point);
        for _ in 1..MULTIPLES {
            multiples.push(multiples[multiples.len() - 1] + twice);
        }
    }
    let multiples = to_affine(&multiples);
    let digits: Zeroizing<Vec<_>> = Zeroizing::new(scalars.iter().map(|&scalar| naf(scalar, WIDTH)).collect());
    let mut sum = G1Projective::ZERO;
    for bit in (0..=128).rev() {
        sum = double(&sum);
        for (digits, multiples) in digits.iter().zip(multiples.chunks(MULTIPLES)) {
            if digits[bit] != 0 {
                let multiple = &multiples[usize::from(digits[bit].unsigned_abs() / 2)];
                sum = add_affine(&sum, &negate_if(multiple, digits[bit] < 0));
            }
        }
    }
    sum
}

/// Pippenger's method with signed digits. All but the last 129 or so additions are affine, in batches.
fn buckets(points: &[G1Affine], scalars: &[u128]) -> G1Projective {
    // A signed top digit needs a 129th bit. A window costs an addition for each point and, net, one for each bucket.
    let additions = |width: usize| 129_usize.div_ceil(width) * (points.len() + (1 << (width - 1)));
    let width = (4..=12).min_by_key(|&width| additions(width)).unwrap_or(4);
    let windows = 129_usize.div_ceil(width);
    let size = 1 << (width - 1);

    let signed: Vec<G1Affine> = points.iter().flat_map(|point| [*point, negate_if(point, true)]).collect();
    let bit_sums = compute(&signed, signed.len() + additions(width), |table| {
        // Bucket b of a window gathers the points whose digit is ±(b + 1).
        let mut members = Vec::with_capacity(windows * points.len());
        let mut carries = vec![0; points.len()];
        for window in 0..windows {
            for (i, (scalar, carry)) in scalars.iter().zip(&mut carries).enumerate() {
                let digit = (scalar.unbounded_shr((window * width) as u32) as usize & (2 * size - 1)) + *carry;
                *carry = usize::from(digit > size);
                let magnitude = digit.min(2 * size - digit);
                if magnitude != 0 {
                    members.push(((window * size + magnitude - 1) as u32, (2 * i + *carry) as PointIndex));
                }
            }
        }
        let buckets = sum_groups(table, windows * size, members);
        bit_sums(table, &buckets, width)
    });
    bit_sums.iter().rfold(G1Projective::ZERO, |sum, point| add_affine(&double(&sum), point))
}

/// For each bit of each window, the sum of the buckets whose digit has that bit.
///
/// Summing first by a digit's low bits and by its high bits takes two additions a bucket, whatever the width.
fn bit_sums(table: &mut dyn PointTable, buckets: &[PointIndex], width: usize) -> Vec<PointIndex> {
    let size = 1 << (width - 1);
    let low_bits = width / 2;
    let windows = buckets.len() / size;
    let (lows, highs) = ((1 << low_bits) - 1, size >> low_bits);
    // The parts are the digits that have only low bits, then those that have only high bits.
    let parts: Vec<usize> = (1..=lows).chain((1..=highs).map(|high| high << low_bits)).collect();

    let mut members = Vec::with_capacity(2 * buckets.len());
    for (window, buckets) in buckets.chunks(size).enumerate() {
        let first = window * parts.len();
        for (digit, &bucket) in (1..).zip(buckets).filter(|&(_, &bucket)| bucket != EMPTY) {
            if digit & lows != 0 {
                members.push(((first + (digit & lows) - 1) as u32, bucket));
            }
            if digit >> low_bits != 0 {
                members.push(((first + lows + (digit >> low_bits) - 1) as u32, bucket));
            }
        }
    }
    let part_sums = sum_groups(table, windows * parts.len(), members);

    let mut members = Vec::new();
    for (window, part_sums) in part_sums.chunks(parts.len()).enumerate() {
        for (part, &sum) in parts.iter().zip(part_sums).filter(|&(_, &sum)| sum != EMPTY) {
            let bits = (0..width).filter(|bit| part >> bit & 1 == 1);
            members.extend(bits.map(|bit| ((window * width + bit) as u32, sum)));
        }
    }
    sum_groups(table, windows * width, members)
}
