//! The pairing, and membership of its groups.

use std::sync::LazyLock;

use ark_bn254::{Bn254, Config, Fq12, G1Projective, G2Affine, G2Projective};
use ark_ec::{
    AffineRepr, CurveGroup,
    bn::{BnConfig, G2Prepared},
    pairing::Pairing,
};
use ark_ff::{AdditiveGroup, CyclotomicMultSubgroup, Field, Zero};

use super::{scalar::naf, vectors};

/// The curve's parameter z, of 63 bits.
const Z: u64 = Config::X[0];

static G2: LazyLock<G2Prepared<Config>> = LazyLock::new(|| G2Affine::generator().into());

/// A key's points [ε, δ], and the points a and b that are paired with them.
pub(crate) type KeyPairs = ([G2Affine; 2], G1Projective, G1Projective);

/// e(with_g2, g2), times e(a, ε)·e(b, δ) for each key with its a and b.
pub(crate) fn pairing(with_g2: G1Projective, keyed: &[KeyPairs]) -> Fq12 {
    let left: Vec<_> = [with_g2].into_iter().chain(keyed.iter().flat_map(|&(_, a, b)| [a, b])).collect();
    let keys = keyed.iter().flat_map(|&(key, ..)| key);
    let right = [G2.clone()].into_iter().chain(keys.map(G2Prepared::from));
    let mut pairs = G1Projective::normalize_batch(&left).into_iter().zip(right).filter(|(point, _)| !point.is_zero());
    let mut product = Fq12::ONE;
    loop {
        // A prepared point takes 17 KiB, so only a few are held at once.
        let few: Vec<_> = pairs.by_ref().take(8).collect();
        if few.is_empty() {
            return final_exponentiation(&product);
        }
        product *= match vectors() {
            #[cfg(target_arch = "x86_64")]
            Some(avx2) => avx2.miller_loop(&few),
            _ => {
                let (left, right): (Vec<_>, Vec<_>) = few.into_iter().unzip();
                Bn254::multi_miller_loop(left, right).0
            }
        };
    }
}

/// Raises to 2z(6z² + 3z + 1)(p¹² − 1)/q. Points of G1 and G2 never give zero; it would stay zero, which no R is.
fn final_exponentiation(f: &Fq12) -> Fq12 {
    let Some(inverse) = f.inverse() else { return Fq12::ZERO };
    let f = conjugate(f) * inverse;
    let f = f.frobenius_map(2) * f;

    // What is left of the exponent is λ0 + λ1·p + λ2·p² + λ3·p³ (Fuentes-Castañeda, Knapp and Rodríguez-Henríquez),
    // with λ2 = 12z³ + 6z² + 6z, λ1 = λ2 − 2z, λ3 = λ1 − 1 and λ0 = λ2 + 6z² + 1.
    let to_2z = to_z(&f).cyclotomic_square();
    let to_6z = to_2z.cyclotomic_square() * to_2z;
    let to_6zz = to_z(&to_6z);
    let second = to_z(&to_6zz.cyclotomic_square()) * to_6zz * to_6z;
    let first = second * conjugate(&to_2z);
    let third = first * conjugate(&f);
    second * to_6zz * f * first.frobenius_map(1) * second.frobenius_map(2) * third.frobenius_map(3)
}

fn to_z(element: &Fq12) -> Fq12 {
    gt_product(&[(*element, Z.into())])
}

/// The inverse of an element of norm 1.
fn conjugate(element: &Fq12) -> Fq12 {
    Fq12::new(element.c0, -element.c1)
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

/// Keep this a function of a reference, and not a closure. With optimisation, rustc 1.77 to 1.95 can give two calls
/// of a closure the same copy of a large argument, so that the second sees what the first has changed. This gives
/// `(1, 1)`, but under `rustc -O` it gives `(1, 2)`:
///
/// ```text
/// #[inline(never)]
/// fn twice(f: impl Fn([u64; 8]) -> u64, a: [u64; 8]) -> (u64, u64) { (f(a), f(a)) }
///
/// twice(#[inline(never)] |mut a| { a[0] += 1; std::hint::black_box(&mut a)[0] }, [0; 8])
/// ```
///
/// The fault is <https://github.com/rust-lang/rust/issues/155241>, and its fix
/// <https://github.com/rust-lang/rust/pull/155343>. So the tests build this crate with optimisation, and
/// `scripts/check-release` runs them in the profile that a node uses.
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
    let to_z = to_z(element);
    to_z * element * to_z.frobenius_map(1) * to_z.frobenius_map(2) == to_z.cyclotomic_square().frobenius_map(3)
}

/// Π base^exponent. A base's order must divide p⁴ − p² + 1, as in GT; only a lone base with exponent 1 may be anything.
pub(crate) fn gt_product(terms: &[(Fq12, u128)]) -> Fq12 {
    match (terms, vectors()) {
        ([(base, 1)], _) => *base,
        #[cfg(target_arch = "x86_64")]
        (_, Some(avx2)) => avx2.gt_product(terms),
        _ => power_product(terms, Fq12::cyclotomic_square, |a, b| *a * b, conjugate).unwrap_or(Fq12::ONE),
    }
}

/// Π base^exponent in any group, with one run of squarings. Gives nothing if every exponent is zero.
#[inline(always)]
pub(super) fn power_product<T: Copy>(
    terms: &[(T, u128)],
    square: impl Fn(&T) -> T,
    mul: impl Fn(&T, &T) -> T,
    invert: impl Fn(&T) -> T,
) -> Option<T> {
    const WIDTH: usize = 4;
    let prepare = |(base, exponent): &(T, u128)| {
        let squared = square(base);
        let mut powers = [*base; 1 << (WIDTH - 2)];
        for i in 1..powers.len() {
            powers[i] = mul(&powers[i - 1], &squared);
        }
        (powers, naf(*exponent, WIDTH))
    };
    let terms: Vec<_> = terms.iter().map(prepare).collect();
    let mut product: Option<T> = None;
    for bit in (0..=128).rev() {
        if let Some(product) = &mut product {
            *product = square(product);
        }
        for (powers, digits) in terms.iter().filter(|(_, digits)| digits[bit] != 0) {
            let power = &powers[usize::from(digits[bit].unsigned_abs() / 2)];
            let power = if digits[bit] < 0 { &invert(power) } else { power };
            match &mut product {
                Some(product) => *product = mul(product, power),
                None => product = Some(*power),
            }
        }
    }
    product
}
