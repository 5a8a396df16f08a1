//! Scalars: ways to write one so that multiplying by it takes fewer additions, and inverses in bulk.

use ark_bn254::{Fq, Fr, G1Affine, g1};
use ark_ec::scalar_mul::glv::GLVConfig;
use ark_ff::{AdditiveGroup, BigInt, Field, PrimeField, Zero};
use zeroize::Zeroizing;

use super::field;

/// The digits of a 128-bit number's non-adjacent form, lowest first.
pub(super) type Naf = [i8; 129];

/// Digits that are zero, or odd and below 2^(width − 1) in size, with at least width − 1 zeros after each odd one.
pub(super) fn naf(scalar: u128, width: usize) -> Naf {
    let mut digits = [0; 129];
    let mut at = 0;
    let mut carry = 0;
    while at < digits.len() {
        let window = (scalar.unbounded_shr(at as u32) as i16 & ((1 << width) - 1)) + carry;
        if window & 1 == 0 {
            at += 1;
        } else {
            carry = window >> (width - 1);
            digits[at] = (window - (carry << width)) as i8;
            at += width;
        }
    }
    digits
}

/// An absolute value, and whether the number is negative.
pub(super) type Half = (u128, bool);

/// k1 and k2 with k = k1 + λ·k2, where λ is what [`endomorphism`] multiplies by (Gallant, Lambert and Vanstone).
pub(super) fn split(scalar: &Fr) -> [Half; 2] {
    // (C − B, −B) and (B, C) span the pairs with k1 + λ·k2 = 0. Each quotient below is short of the exact one by less
    // than 1.25. So 0 ≤ k1 < 1.25·C and −1.25·B < k2 < 1.25·C, and their lowest 128 bits tell them.
    const B: u128 = 9931322734385697763;
    const C: u128 = 147946756881789319010696353538189108491;
    // ⌊2²⁵⁶·B/q⌋ and ⌊2²⁵⁶·C/q⌋.
    const B_OVER_Q: BigInt<3> = BigInt!("52538187511802934231");
    const C_OVER_Q: BigInt<3> = BigInt!("782660544089080853131326142527431468389");

    let k = scalar.into_bigint().0;
    let join = |low: u64, high: u64| u128::from(high) << 64 | u128::from(low);
    let quotient = |factor: &BigInt<3>| {
        let [_, _, _, _, low, high, ..] = field::wide_product(&k, &factor.0);
        join(low, high)
    };
    let (first, second) = (quotient(&C_OVER_Q), quotient(&B_OVER_Q));
    let k1 = join(k[0], k[1]).wrapping_sub(first.wrapping_mul(C - B)).wrapping_sub(second.wrapping_mul(B));
    let k2 = first.wrapping_mul(B).wrapping_sub(second.wrapping_mul(C));
    let negative = k2 > 2 * C;
    [(k1, false), (if negative { k2.wrapping_neg() } else { k2 }, negative)]
}

/// λ times the point, for the price of one field multiplication.
pub(super) fn endomorphism(point: &G1Affine) -> G1Affine {
    const BETA: Fq = g1::Config::ENDO_COEFFS[0];
    G1Affine::new_unchecked(field::mul(&point.x, &BETA), point.y)
}

/// The inverse of each value, or zero for zero, for one inversion in all. Unlike arkworks' routine, it wipes what it
/// allocates: 1/(γ + t) gives γ away.
pub(crate) fn inverses(values: &[Fr]) -> Zeroizing<Vec<Fr>> {
    let mut inverses = Zeroizing::new(vec![Fr::ZERO; values.len()]);
    let mut product = Fr::ONE;
    for (value, before) in values.iter().zip(inverses.iter_mut()).filter(|(value, _)| !value.is_zero()) {
        *before = product;
        product *= value;
    }
    let mut inverse = product.inverse().unwrap_or_default();
    for (value, before) in values.iter().zip(inverses.iter_mut()).rev().filter(|(value, _)| !value.is_zero()) {
        *before *= inverse;
        inverse *= value;
    }
    inverses
}
