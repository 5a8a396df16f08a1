//! The extension fields, the pairing, and membership of its groups.

use std::str::FromStr;

use ark_bn254::{Bn254, Fq2, Fq6, Fq12, G2Affine};
use ark_ec::pairing::Pairing;
use ark_ff::CyclotomicMultSubgroup;

use super::*;
use crate::SecretKey;

fn element_of(coordinates: &[Fq], rng: &mut StdRng) -> Fq12 {
    Fq12::from_base_prime_field_elems((0..12).map(|_| *coordinates.choose(rng).unwrap())).unwrap()
}

#[test]
fn operations_in_the_extension_fields_match() {
    let rng = &mut seeded();
    let least = Fq::new_unchecked(BigInt::one());
    let coordinates = [elements(1000), vec![Fq::ZERO, least, -least], vec![-least]];
    for from in coordinates.iter().cycle().take(3000) {
        let (f, g) = (element_of(from, rng), element_of(from, rng));
        let Fq6 { c0: a, c1: b, c2: c } = g.c0;
        assert_eq!([fp2::add(&a, &b), fp2::sub(&a, &b), fp2::mul(&a, &b)], [a + b, a - b, a * b]);
        assert_eq!([fp2::square(&a), fp2::negate(&a)], [a.square(), -a]);
        assert_eq!(fp2::times_xi(&a), a * Fq2::new(9.into(), Fq::ONE));
        assert_eq!([fp12::mul(&f, &g), fp12::square(&f)], [f * g, f.square()]);
        assert_eq!(fp12::inverse(&f), f.inverse().unwrap_or_default());
        // The formula is the same for any element, though it is the square only of some.
        assert_eq!(fp12::cyclotomic_square(&f), f.cyclotomic_square());
        let line = Fq12::new(Fq6::new(a, Fq2::ZERO, Fq2::ZERO), Fq6::new(b, c, Fq2::ZERO));
        assert_eq!(fp12::mul_by_line(&f, &a, &b, &c), f * line);
    }
    assert_eq!(fp12::inverse(&Fq12::ZERO), Fq12::ZERO);
}

#[test]
#[cfg(target_arch = "x86_64")]
fn vector_products_of_extreme_elements_match() {
    let Some(avx2) = Avx2::detect() else { return };
    let rng = &mut seeded();
    let extreme = extreme_digits();
    for round in 0..2000 {
        let from = if round == 0 { &extreme[extreme.len() - 1..] } else { &extreme };
        let (a, b) = (element_of(from, rng), element_of(from, rng));
        assert_eq!(avx2.lone_product(&a, &b), a * b);
    }
}

/// The twist's group is cyclic, of order q times these primes, and the test is a homomorphism. So one point of each
/// prime order settles it for every point. Each is also added to a point of G2.
#[test]
fn only_points_of_order_q_lie_in_g2() {
    let primes = ["10069", "5864401", "1875725156269", "197620364512881247228717050342013327560683201906968909"];
    let primes = primes.map(|prime| BigInt::<4>::from_str(prime).unwrap());
    let cofactor = primes.iter().fold(BigInt::one(), |product, prime| product.mul_low(prime));
    assert_eq!(cofactor.0, <ark_bn254::g2::Config as ark_ec::CurveConfig>::COFACTOR);

    let is_in_g2 = |point: &G2Affine| G2Point::new(*point).is_some();
    let rng = &mut seeded();
    let point =
        std::iter::repeat_with(|| G2Affine::get_point_from_x_unchecked(Fq2::new(random(rng), random(rng)), true));
    let point = point.flatten().next().unwrap();
    let inside = point.clear_cofactor();
    assert!(is_in_g2(&inside) && is_in_g2(&G2Affine::generator()) && !is_in_g2(&point));
    assert!(!is_in_g2(&G2Affine::zero()) && !is_in_g2(&G2Affine::new_unchecked(inside.x, inside.y.double())));
    for prime in primes {
        let others = primes.into_iter().filter(|other| *other != prime).chain([Fr::MODULUS]);
        let small = others.fold(point, |point, factor| point.mul_bigint(factor).into_affine());
        assert!(!small.is_zero() && small.mul_bigint(prime).is_zero());
        assert!(!is_in_g2(&small) && !is_in_g2(&(small + inside).into_affine()));
    }
}

#[test]
fn only_elements_of_order_q_lie_in_gt() {
    let rng = &mut seeded();
    let generator = Bn254::pairing(G1Affine::generator(), G2Affine::generator()).0;
    for _ in 0..8 {
        let any = Fq12::from_base_prime_field_elems((0..12).map(|_| random(rng))).unwrap();
        let unitary = any.frobenius_map(6) / any;
        let cyclotomic = unitary.frobenius_map(2) * unitary;
        let inside = generator.pow(random::<Fr>(rng).into_bigint());
        let cofactor_part = cyclotomic.pow(Fr::MODULUS);
        for f in [Fq12::ZERO, Fq12::ONE, -Fq12::ONE, any, unitary, cyclotomic, cofactor_part, inside, -inside] {
            assert_eq!(is_in_gt(&f), f.pow(Fr::MODULUS) == Fq12::ONE);
        }
    }
}

#[test]
fn products_in_gt_match() {
    let rng = &mut seeded();
    let generator = Bn254::pairing(G1Affine::generator(), G2Affine::generator()).0;
    let terms = [1, 0, u128::MAX, 1 << 127, rng.random(), rng.random()].map(|k| (generator.pow([rng.random()]), k));
    for terms in (0..=terms.len()).flat_map(|at| [&terms[..at], &terms[at..]]) {
        let expected: Fq12 = terms.iter().map(|(base, k)| base.pow([*k as u64, (k >> 64) as u64])).product();
        assert_eq!(gt_product(terms), expected);
    }
}

#[test]
fn pairings_match() {
    on_both_paths(|| {
        let rng = &mut seeded();
        for count in [0, 1, 1, 1, 2, 3, 5, 12] {
            let keys: Vec<_> = (0..count).map(|_| SecretKey::random(rng).public_key()).collect();
            let left = colliding_points(rng, 2 * count + 1);
            let keyed: Vec<_> =
                keys.iter().zip(left[1..].chunks(2)).map(|(k, p)| (k.points(), p[0].into(), p[1].into())).collect();
            let right =
                [G2Affine::generator()].into_iter().chain(keys.iter().flat_map(|key| key.points().map(G2Point::point)));
            assert_eq!(crate::arith::pairing(left[0].into(), &keyed), Bn254::multi_pairing(left.clone(), right).0);
        }
    });
}
