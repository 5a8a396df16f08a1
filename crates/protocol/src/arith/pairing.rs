//! The pairing, and membership of its groups.

use std::sync::LazyLock;

use ark_bn254::{Bn254, Config, Fq12, G1Projective, G2Affine, G2Projective};
use ark_ec::{
    AffineRepr, CurveGroup,
    bn::{BnConfig, G2Prepared},
    pairing::{MillerLoopOutput, Pairing},
};
use ark_ff::{AdditiveGroup, CyclotomicMultSubgroup, Field, Zero};

use super::scalar::naf;
use crate::PublicKey;

/// The curve's parameter z, of 63 bits.
const Z: u64 = Config::X[0];

static G2: LazyLock<G2Prepared<Config>> = LazyLock::new(|| G2Affine::generator().into());

/// e(with_g2, g2), times e(a, ε)·e(b, δ) for each key with its a and b.
pub(crate) fn pairing(with_g2: G1Projective, keyed: &[(&PublicKey, G1Projective, G1Projective)]) -> Fq12 {
    let left: Vec<_> = [with_g2].into_iter().chain(keyed.iter().flat_map(|&(_, a, b)| [a, b])).collect();
    let keys = keyed.iter().flat_map(|(key, ..)| [key.epsilon, key.delta]);
    let mut right = [G2.clone()].into_iter().chain(keys.map(G2Prepared::from));
    // arkworks shares its squarings among four pairs at most, so no more are held prepared at once.
    let miller = |left: &[_]| Bn254::multi_miller_loop(left.iter().copied(), right.by_ref().take(left.len())).0;
    let product = G1Projective::normalize_batch(&left).chunks(4).map(miller).product();
    // Points of G1 and G2 never give zero, the one value that is refused here, and no R is zero.
    Bn254::final_exponentiation(MillerLoopOutput(product)).map_or(Fq12::ZERO, |output| output.0)
}

/// Whether a point of the twist lies in G2: (z + 1)·P + ψ(z·P) + ψ²(z·P) = ψ³(2z·P), where ψ is the Frobenius map.
///
/// The twist's cofactor is a product of four distinct primes, and a test refuses a point of each of those orders.
pub(crate) fn is_in_g2(point: &G2Affine) -> bool {
    let times_z = naf(Z.into(), 2)[..64].iter().rfold(G2Projective::ZERO, |sum, digit| match digit {
        0 => sum.double(),
        1 => sum.double() + point,
        _ => sum.double() - point,
    });
    let once = psi(&times_z);
    let twice = psi(&once);
    times_z + point + once + twice == psi(&twice).double()
}

/// Keep this a function of a reference. With optimisation, rustc 1.95 lets a closure that changes a large by-value
/// argument pass the change on to its next call with the same value.
fn psi(point: &G2Projective) -> G2Projective {
    let [x, y, z] = [point.x, point.y, point.z].map(|coordinate| coordinate.frobenius_map(1));
    G2Projective::new_unchecked(x * Config::TWIST_MUL_BY_Q_X, y * Config::TWIST_MUL_BY_Q_Y, z)
}

/// Whether an element lies in GT.
///
/// Its order must divide both p⁴ − p² + 1 and z + 1 + zp + zp² − 2zp³, whose greatest common divisor is q.
pub(crate) fn is_in_gt(element: &Fq12) -> bool {
    if element.is_zero() || element.frobenius_map(4) * element != element.frobenius_map(2) {
        return false;
    }
    let to_z = gt_product(&[(*element, Z.into())]);
    to_z * element * to_z.frobenius_map(1) * to_z.frobenius_map(2) == to_z.cyclotomic_square().frobenius_map(3)
}

/// Π base^exponent. A base's order must divide p⁴ − p² + 1, as in GT; only a lone base with exponent 1 may be anything.
pub(crate) fn gt_product(terms: &[(Fq12, u128)]) -> Fq12 {
    const WIDTH: usize = 4;
    if let [(base, 1)] = terms {
        return *base;
    }
    let prepare = |&(base, exponent): &(Fq12, u128)| {
        let (square, mut powers) = (base.cyclotomic_square(), [base; 1 << (WIDTH - 2)]);
        for i in 1..powers.len() {
            powers[i] = powers[i - 1] * square;
        }
        (powers, naf(exponent, WIDTH))
    };
    let terms: Vec<_> = terms.iter().map(prepare).collect();
    let mut product = Fq12::ONE;
    for bit in (0..=128).rev().skip_while(|&bit| terms.iter().all(|(_, digits)| digits[bit] == 0)) {
        product.cyclotomic_square_in_place();
        for (powers, digits) in terms.iter().filter(|(_, digits)| digits[bit] != 0) {
            let mut power = powers[usize::from(digits[bit].unsigned_abs() / 2)];
            if digits[bit] < 0 {
                power.conjugate_in_place();
            }
            product *= power;
        }
    }
    product
}
