//! Scalars: ways to write one so that multiplying by it takes fewer additions, and inverses in bulk.

use ark_bn254::{Fq, Fr, G1Affine, g1};
use ark_ec::scalar_mul::glv::GLVConfig;
use ark_ff::{AdditiveGroup, BigInt, BigInteger, Field, MontFp, PrimeField, Zero};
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
    // than 1.25, so both halves are below 1.25·(B + C) < 2¹²⁸.
    const B: Fr = MontFp!("9931322734385697763");
    const C: Fr = MontFp!("147946756881789319010696353538189108491");
    // ⌊2²⁵⁶·B/q⌋ and ⌊2²⁵⁶·C/q⌋.
    const B_OVER_Q: BigInt<4> = BigInt!("52538187511802934231");
    const C_OVER_Q: BigInt<4> = BigInt!("782660544089080853131326142527431468389");

    let k = scalar.into_bigint();
    let k2 = Fr::new(k.mul_high(&C_OVER_Q)) * B - Fr::new(k.mul_high(&B_OVER_Q)) * C;
    [*scalar - g1::Config::LAMBDA * k2, k2].map(|half| {
        let negative = half.into_bigint() > Fr::MODULUS_MINUS_ONE_DIV_TWO;
        let [low, high, ..] = if negative { -half } else { half }.into_bigint().0;
        (u128::from(high) << 64 | u128::from(low), negative)
    })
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
