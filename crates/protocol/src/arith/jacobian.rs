//! Doubling and adding in G1, one point at a time, without the branches that a CPU cannot predict.

use ark_bn254::{Fq, G1Affine, G1Projective};
use ark_ec::AffineRepr;
use ark_ff::{Field, Zero};

use super::{
    field::{add, complement, dot, limbs, mul, multiple_plus, square, sub},
    gcd,
};

/// Twice the point. The identity has Z = 0, and keeps it.
pub(super) fn double(G1Projective { x, y, z }: &G1Projective) -> G1Projective {
    let xx = square(x);
    let slope = multiple_plus::<2>(&xx, limbs(&xx));
    let two_y = add(y, y);
    let two_yy = mul(&two_y, y);
    let four_yy = add(&two_yy, &two_yy);
    let four_xyy = mul(x, &four_yy);
    let new_x = sub(&sub(&square(&slope), &four_xyy), &four_xyy);
    let new_y = dot([limbs(&slope), limbs(&four_yy)], [limbs(&sub(&four_xyy, &new_x)), &complement(&two_yy)]);
    G1Projective::new_unchecked(new_x, new_y, mul(&two_y, z))
}

/// The sum. arkworks takes the cases of zero, equal and opposite points.
pub(super) fn add_affine(sum: &G1Projective, point: &G1Affine) -> G1Projective {
    let G1Projective { x, y, z } = sum;
    let zz = square(z);
    let run = sub(&mul(&point.x, &zz), x);
    if z.is_zero() || point.is_zero() || run.is_zero() {
        return *sum + point;
    }
    let rise = sub(&mul(&mul(&point.y, z), &zz), y);
    let run_squared = square(&run);
    let run_cubed = mul(&run, &run_squared);
    let scaled_x = mul(x, &run_squared);
    let new_x = sub(&sub(&sub(&square(&rise), &run_cubed), &scaled_x), &scaled_x);
    let new_y = dot([limbs(&rise), limbs(&run_cubed)], [limbs(&sub(&scaled_x, &new_x)), &complement(y)]);
    G1Projective::new_unchecked(new_x, new_y, mul(z, &run))
}

/// The points in affine coordinates, for one inversion in all.
pub(super) fn to_affine(points: &[G1Projective]) -> Vec<G1Affine> {
    let mut product = Fq::ONE;
    let mut products_before = Vec::with_capacity(points.len());
    for point in points {
        products_before.push(product);
        if !point.is_zero() {
            product = mul(&product, &point.z);
        }
    }
    let mut inverse = gcd::inverse(&product);
    let mut affine = vec![G1Affine::identity(); points.len()];
    for (i, point) in points.iter().enumerate().rev().filter(|(_, point)| !point.is_zero()) {
        let over_z = mul(&inverse, &products_before[i]);
        inverse = mul(&inverse, &point.z);
        let over_zz = square(&over_z);
        affine[i] = G1Affine::new_unchecked(mul(&point.x, &over_zz), mul(&point.y, &mul(&over_zz, &over_z)));
    }
    affine
}
