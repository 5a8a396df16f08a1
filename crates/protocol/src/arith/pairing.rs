//! The pairing, and membership of GT.

use std::sync::LazyLock;

use ark_bn254::{Config, Fq12, G1Affine, G1Projective, G2Affine};
use ark_ec::{AffineRepr, bn::BnConfig};
use ark_ff::{AdditiveGroup, Field, Zero};

use super::{
    fp2,
    fp12::{self, cyclotomic_square, mul},
    jacobian::to_affine,
    lines::{G2Point, Line},
    scalar::naf,
    vectors,
};

/// The curve's parameter z, of 63 bits.
const Z: u64 = Config::X[0];

static G2: LazyLock<G2Point> = LazyLock::new(|| G2Point::of_group(G2Affine::generator()));

/// A key's points [ε, δ], and the points a and b that are paired with them.
pub(crate) type KeyPairs<'a> = ([&'a G2Point; 2], G1Projective, G1Projective);

/// A point of G1 that is not the identity, and the lines of a point of G2.
pub(super) type Pair<'a> = (G1Affine, &'a [Line]);

/// e(with_g2, g2), times e(a, ε)·e(b, δ) for each key with its a and b.
pub(crate) fn pairing(with_g2: G1Projective, keyed: &[KeyPairs]) -> Fq12 {
    let left: Vec<_> = [with_g2].into_iter().chain(keyed.iter().flat_map(|&(_, a, b)| [a, b])).collect();
    let right = [&*G2].into_iter().chain(keyed.iter().flat_map(|&(key, ..)| key)).map(G2Point::lines);
    // The identity of either group pairs to 1.
    let pairs = to_affine(&left).into_iter().zip(right).filter(|(point, lines)| !point.is_zero() && !lines.is_empty());
    let pairs: Vec<Pair> = pairs.collect();
    final_exponentiation(&match vectors() {
        #[cfg(target_arch = "x86_64")]
        Some(avx2) => avx2.miller_loop(&pairs),
        _ => miller_loop(&pairs),
    })
}

fn miller_loop(pairs: &[Pair]) -> Fq12 {
    let times_lines = |f: &mut Fq12, step: usize| {
        for (point, lines) in pairs {
            let Line { a, b, c } = &lines[step];
            *f = fp12::mul_by_line(f, &fp2::scale(a, &point.y), &fp2::scale(b, &point.x), c);
        }
    };
    miller_steps(Fq12::ONE, fp12::square, times_lines)
}

/// The Miller loop in any representation of Fp12. `times_lines` multiplies by each pair's line of that number.
#[inline(always)]
pub(super) fn miller_steps<T>(one: T, square: impl Fn(&T) -> T, times_lines: impl Fn(&mut T, usize)) -> T {
    let mut f = one;
    let mut step = 0;
    for &digit in Config::ATE_LOOP_COUNT.iter().rev().skip(1) {
        f = square(&f);
        for _ in 0..=digit.unsigned_abs() {
            times_lines(&mut f, step);
            step += 1;
        }
    }
    times_lines(&mut f, step);
    times_lines(&mut f, step + 1);
    f
}

/// Raises to 2z(6z² + 3z + 1)(p¹² − 1)/q. Points of G1 and G2 never give zero; it would stay zero, which no R is.
fn final_exponentiation(f: &Fq12) -> Fq12 {
    if f.is_zero() {
        return Fq12::ZERO;
    }
    let f = mul(&conjugate(f), &fp12::inverse(f));
    let f = mul(&f.frobenius_map(2), &f);

    // What is left of the exponent is λ0 + λ1·p + λ2·p² + λ3·p³ (Fuentes-Castañeda, Knapp and Rodríguez-Henríquez),
    // with λ2 = 12z³ + 6z² + 6z, λ1 = λ2 − 2z, λ3 = λ1 − 1 and λ0 = λ2 + 6z² + 1.
    let to_2z = cyclotomic_square(&to_z(&f));
    let to_6z = mul(&cyclotomic_square(&to_2z), &to_2z);
    let to_6zz = to_z(&to_6z);
    let second = mul(&mul(&to_z(&cyclotomic_square(&to_6zz)), &to_6zz), &to_6z);
    let first = mul(&second, &conjugate(&to_2z));
    let third = mul(&first, &conjugate(&f));
    let zeroth = mul(&mul(&second, &to_6zz), &f);
    mul(&mul(&zeroth, &first.frobenius_map(1)), &mul(&second.frobenius_map(2), &third.frobenius_map(3)))
}

fn to_z(element: &Fq12) -> Fq12 {
    gt_product(&[(*element, Z.into())])
}

/// The inverse of an element of norm 1.
fn conjugate(element: &Fq12) -> Fq12 {
    Fq12::new(element.c0, -element.c1)
}

/// Whether an element lies in GT.
///
/// Its order must divide both p⁴ − p² + 1 and z + 1 + zp + zp² − 2zp³, whose greatest common divisor is q.
pub(crate) fn is_in_gt(element: &Fq12) -> bool {
    if element.is_zero() || element.frobenius_map(4) * element != element.frobenius_map(2) {
        return false;
    }
    let to_z = to_z(element);
    to_z * element * to_z.frobenius_map(1) * to_z.frobenius_map(2) == cyclotomic_square(&to_z).frobenius_map(3)
}

/// Π base^exponent, with one run of squarings. A base's order must divide p⁴ − p² + 1, as in GT; only a lone base with
/// exponent 1 may be anything.
pub(crate) fn gt_product(terms: &[(Fq12, u128)]) -> Fq12 {
    const WIDTH: usize = 4;
    if let [(base, 1)] = terms {
        return *base;
    }
    let prepare = |(base, exponent): &(Fq12, u128)| {
        let squared = cyclotomic_square(base);
        let mut powers = [*base; 1 << (WIDTH - 2)];
        for i in 1..powers.len() {
            powers[i] = mul(&powers[i - 1], &squared);
        }
        (powers, naf(*exponent, WIDTH))
    };
    let terms: Vec<_> = terms.iter().map(prepare).collect();
    let mut product: Option<Fq12> = None;
    for bit in (0..=128).rev() {
        if let Some(product) = &mut product {
            *product = cyclotomic_square(product);
        }
        for (powers, digits) in terms.iter().filter(|(_, digits)| digits[bit] != 0) {
            let power = &powers[usize::from(digits[bit].unsigned_abs() / 2)];
            let power = if digits[bit] < 0 { &conjugate(power) } else { power };
            match &mut product {
                Some(product) => *product = mul(product, power),
                None => product = Some(*power),
            }
        }
    }
    product.unwrap_or(Fq12::ONE)
}
