//! Holds every tuned routine to plain arkworks, on seeded inputs, extreme limbs, and equal, opposite and zero points.

mod pairing;

use ark_bn254::{Fq, Fr, G1Affine, G1Projective, g1};
use ark_ec::{AffineRepr, CurveGroup, PrimeGroup, VariableBaseMSM, scalar_mul::glv::GLVConfig};
use ark_ff::{AdditiveGroup, BigInt, BigInteger, Field, PrimeField, Zero};
use rand::{Rng, RngExt, SeedableRng, rngs::StdRng, seq::IndexedRandom};

use super::*;
use crate::{BLOCK_BYTES, ChunkSize, keccak::keccak};

fn seeded() -> StdRng {
    StdRng::seed_from_u64(1)
}

fn on_both_paths(test: impl Fn()) {
    test();
    without_avx2(test);
}

fn random<F: PrimeField>(rng: &mut StdRng) -> F {
    F::from_le_bytes_mod_order(&rng.random::<[u8; 48]>())
}

/// Integers below the modulus that sit at the edges of 64-bit limbs, of 29-bit digits, and of the field.
fn extreme_integers(modulus: BigInt<4>) -> Vec<BigInt<4>> {
    let mut integers = Vec::new();
    for bit in 0..254 {
        let power = BigInt::one() << bit;
        let mut below = power;
        let mut from_top = modulus;
        below.sub_with_borrow(&BigInt::one());
        from_top.sub_with_borrow(&power);
        integers.extend([power, below, from_top]);
    }
    for pattern in 0..256 {
        let limb = |i: usize| [0, 1, u64::MAX, modulus.0[i]][pattern >> (2 * i) & 3];
        integers.push(BigInt([limb(0), limb(1), limb(2), limb(3).min(modulus.0[3] - (pattern as u64 & 1))]));
    }
    integers.retain(|integer| *integer < modulus);
    integers
}

/// Elements whose Montgomery limbs are extreme, and random ones.
fn elements(count: usize) -> Vec<Fq> {
    let rng = &mut seeded();
    let extreme = extreme_integers(Fq::MODULUS).into_iter().map(Fq::new_unchecked);
    extreme.chain([Fq::ONE, -Fq::ONE]).chain((0..count).map(|_| random(rng))).collect()
}

/// Its second half is negative, which no random scalar's is in practice.
const SPLITS_BELOW_ZERO: Fr = ark_ff::MontFp!("2203960485148121921214827779877635328500483760608362714480");

#[test]
fn a_scalar_with_a_negative_half_multiplies_like_any_other() {
    assert!(scalar::split(&SPLITS_BELOW_ZERO)[1].1);
    let rng = &mut seeded();
    for count in [1, 3, 100] {
        let points = distinct_points(rng, count);
        let expected = points.iter().sum::<G1Projective>() * SPLITS_BELOW_ZERO;
        let sum = || msm(&points, &vec![SPLITS_BELOW_ZERO; count]);
        assert_eq!([sum(), without_avx2(sum)], [expected; 2]);
    }
}

fn scalars() -> Vec<Fr> {
    let rng = &mut seeded();
    let lambda = g1::Config::LAMBDA;
    let extreme = extreme_integers(Fr::MODULUS).into_iter().map(Fr::new);
    let rare = [lambda, -lambda, lambda + Fr::ONE, SPLITS_BELOW_ZERO, SPLITS_BELOW_ZERO + Fr::ONE];
    extreme.chain(rare).chain((0..1000).map(|_| random(rng))).collect()
}

/// Points drawn from so few that many are equal, opposite, zero, or sums of others.
fn colliding_points(rng: &mut StdRng, count: usize) -> Vec<G1Affine> {
    let base = G1Projective::generator() * random::<Fr>(rng);
    let few = [-2, -1, 0, 1, 2].map(|k| (base * Fr::from(k)).into_affine());
    (0..count).map(|_| *few.choose(rng).unwrap()).collect()
}

fn distinct_points(rng: &mut StdRng, count: usize) -> Vec<G1Affine> {
    let step = G1Projective::generator() * random::<Fr>(rng);
    let walk = std::iter::successors(Some(step), |point| Some(point.double() + step));
    G1Projective::normalize_batch(&walk.take(count).collect::<Vec<_>>())
}

#[test]
fn the_switch_turns_the_vector_code_off_and_on_again() {
    let before = uses_avx2();
    assert!(!without_avx2(uses_avx2));
    assert_eq!(uses_avx2(), before);
}

#[test]
fn field_operations_match() {
    let elements = elements(100);
    for a in &elements {
        assert_eq!(field::square(a), a.square());
        assert_eq!(gcd::inverse(a), a.inverse().unwrap_or_default());
        assert_eq!([false, true].map(|negate| field::negate_if(a, negate)), [*a, -*a]);
        for b in &elements {
            assert_eq!([field::add(a, b), field::sub(a, b), field::mul(a, b)], [a + b, a - b, a * b]);
        }
    }
}

#[test]
fn small_multiples_and_sums_of_products_match() {
    use field::{complement, dot, limbs, multiple_plus};
    let rng = &mut seeded();
    let elements = elements(100);
    for a in &elements {
        // Each sum lies at or beside a multiple of p, where the quotient is hardest to tell.
        let near = |k: u64| [-1, 0, 1].map(|by| Fq::new_unchecked(BigInt::one()) * Fq::from(by) - Fq::from(k) * a);
        for b in elements.sample(rng, 30).chain(&near(9)).chain(&near(12)).chain([&Fq::ZERO]) {
            assert_eq!(multiple_plus::<2>(a, limbs(b)), a.double() + b);
            assert_eq!(multiple_plus::<9>(a, &complement(&-*b)), Fq::from(9) * a + b);
            assert_eq!(multiple_plus::<12>(a, limbs(b)), Fq::from(12) * a + b);
        }
    }
    // The largest factors give the largest sums.
    let largest: Vec<Fq> = (1..100).map(|below| -Fq::new_unchecked(BigInt::from(below as u64 * 0x0101_0101))).collect();
    for from in [&elements, &largest].into_iter().cycle().take(20_000) {
        let [a, b]: [[&Fq; 6]; 2] = [(); 2].map(|()| [(); 6].map(|()| from.choose(rng).unwrap()));
        let sum = |terms: usize| a.iter().zip(b).take(terms).map(|(a, b)| *a * b).sum::<Fq>();
        assert_eq!(dot(a.map(limbs), b.map(limbs)), sum(6));
        assert_eq!(dot([limbs(a[0]), limbs(a[1])], [limbs(b[0]), limbs(b[1])]), sum(2));
    }
    assert_eq!(dot([&field::P; 6], [&field::P; 6]), Fq::ZERO);
}

#[test]
fn single_additions_match() {
    let rng = &mut seeded();
    let points = [colliding_points(rng, 20), distinct_points(rng, 5)].concat();
    let scaled = |point: &G1Affine| match (point.xy(), random::<Fq>(rng)) {
        (Some((x, y)), z) => G1Projective::new(x * z * z, y * z * z * z, z),
        (None, _) => G1Projective::ZERO,
    };
    let sums: Vec<G1Projective> = points.iter().map(scaled).collect();
    assert_eq!(jacobian::to_affine(&sums), points);
    for sum in &sums {
        assert_eq!(jacobian::double(sum), sum.double());
        points.iter().for_each(|point| assert_eq!(jacobian::add_affine(sum, point), *sum + point));
    }
}

#[test]
fn roots_match() {
    let elements = elements(2000);
    let mut exponent = Fq::MODULUS >> 2;
    exponent.add_with_carry(&BigInt::one());
    let expected: Vec<Fq> = elements.iter().map(|a| a.pow(exponent)).collect();
    on_both_paths(|| {
        assert_eq!(roots(&elements), expected);
        (0..30).for_each(|count| assert_eq!(roots(&elements[9..][..count]), expected[9..][..count]));
    });
}

#[test]
fn jacobi_symbols_match() {
    let elements = elements(20_000);
    let expected: Vec<bool> = elements.iter().map(|a| !a.legendre().is_qnr()).collect();
    assert_eq!(elements.iter().map(gcd::is_square).collect::<Vec<_>>(), expected);
    // Zero is among the elements. It never finishes in the vector code, and so takes the way back to the scalar code.
    #[cfg(target_arch = "x86_64")]
    if let Some(avx2) = Avx2::detect() {
        assert_eq!(avx2.are_squares(&elements), expected);
        (0..40).for_each(|count| assert_eq!(avx2.are_squares(&elements[2000..][..count]), expected[2000..][..count]));
    }
}

#[test]
fn decompression_matches() {
    let compressed: Vec<(Fq, bool)> = elements(200).into_iter().flat_map(|x| [(x, false), (x, true)]).collect();
    let plain = |&(x, odd): &(Fq, bool)| {
        let (y, minus_y) = G1Affine::get_ys_from_x_unchecked(x)?;
        Some(G1Affine::new(x, if y.into_bigint().is_odd() == odd { y } else { minus_y }))
    };
    let expected: Vec<_> = compressed.iter().map(plain).collect();
    assert_eq!(plain(&(Fq::ZERO, false)), None, "x = 0 stands for the identity");
    on_both_paths(|| {
        assert_eq!(decompress(&compressed), expected);
        assert!(
            have_points(compressed.iter().map(|point| point.0)).into_iter().eq(expected.iter().map(Option::is_some))
        );
    });
}

#[test]
fn keccak_matches_at_every_length() {
    on_both_paths(|| {
        let rng = &mut seeded();
        for length in 0..=126 {
            let prefix: Vec<u8> = (0..length).map(|_| rng.random()).collect();
            let suffixes: Vec<[u8; 9]> = (0..length % 11 + 1).map(|_| rng.random()).collect();
            let expected: Vec<_> = suffixes.iter().map(|suffix| keccak(&[&prefix, suffix])).collect();
            assert_eq!(keccak_each(&prefix, suffixes.into_iter()), expected);
        }
    });
}

#[test]
fn split_scalars_and_their_digits_add_up() {
    for k in scalars() {
        let halves = scalar::split(&k);
        let [k1, k2] = halves.map(|(size, negative)| if negative { -Fr::from(size) } else { Fr::from(size) });
        assert_eq!(k1 + g1::Config::LAMBDA * k2, k);
        let [low, high, ..] = k.into_bigint().0;
        for number in [halves[0].0, u128::from(high) << 64 | u128::from(low)] {
            for width in [2, 4, 5] {
                let sum = scalar::naf(number, width).iter().rfold(Fr::ZERO, |sum, &d| sum.double() + Fr::from(d));
                assert_eq!(sum, Fr::from(number));
            }
        }
    }
}

#[test]
fn sums_of_multiples_match() {
    on_both_paths(|| {
        let rng = &mut seeded();
        let scalars = scalars();
        let extreme = [0, 1, 2, 64, 65, 128, 1 << 127, u128::MAX >> 1, u128::MAX - 1, u128::MAX];
        // The sizes reach every window width that the protocol can.
        for count in (0..48).chain([64, 100, 200, 301, 513, 1024, 2000, 4097, 8192]) {
            for points in [distinct_points(rng, count), colliding_points(rng, count)] {
                let random: Vec<u128> = (0..count).map(|_| rng.random()).collect();
                let extreme: Vec<u128> = (0..count).map(|_| *extreme.choose(rng).unwrap()).collect();
                for short in [random, extreme, vec![rng.random(); count]] {
                    let wide: Vec<Fr> = short.iter().map(|&k| k.into()).collect();
                    assert_eq!(msm_128(&points, &short), G1Projective::msm(&points, &wide).unwrap(), "{count} points");
                }
                let wide: Vec<Fr> = (0..count).map(|_| *scalars.choose(rng).unwrap()).collect();
                assert_eq!(msm(&points, &wide), G1Projective::msm(&points, &wide).unwrap(), "{count} points");
            }
        }
    });
}

#[test]
fn multiples_of_the_generator_match() {
    on_both_paths(|| {
        let scalars = scalars();
        let expected: Vec<_> = scalars.iter().map(|k| G1Projective::generator() * k).collect();
        assert_eq!(generator_multiples(&scalars), G1Projective::normalize_batch(&expected));
    });
}

#[test]
fn sums_of_two_fixed_bases_match() {
    let rng = &mut seeded();
    let scalars = scalars();
    let pairs: Vec<[Fr; 2]> = scalars.iter().flat_map(|&k| [[k, k], [k, *scalars.choose(rng).unwrap()]]).collect();
    let [a, b] = distinct_points(rng, 2).try_into().unwrap();
    // With equal or opposite bases, the two halves of a sum collide.
    for (bases, pairs) in [([a, b], &pairs[..]), ([a, a], &pairs[..200]), ([a, -a], &pairs[..200])] {
        let expected: Vec<_> = pairs.iter().map(|[k, l]| bases[0] * k + bases[1] * l).collect();
        let expected = G1Projective::normalize_batch(&expected);
        on_both_paths(|| {
            let tables = FixedBases::new(bases);
            assert_eq!(tables.combine(pairs), expected);
            (0..9).for_each(|count| assert_eq!(tables.combine(&pairs[..count]), expected[..count]));
        });
    }
}

#[test]
fn inverses_match() {
    let scalars = [scalars(), vec![Fr::ZERO]].concat();
    for values in [&scalars[..], &[], &[Fr::ZERO]] {
        let expected: Vec<Fr> = values.iter().map(|value| value.inverse().unwrap_or_default()).collect();
        assert_eq!(*inverses(values), expected);
    }
}

#[test]
fn tags_match() {
    on_both_paths(|| {
        let rng = &mut seeded();
        let scalars = scalars();
        let keys: Vec<Fr> = scalars.sample(rng, 30).copied().chain([Fr::ONE, -Fr::ONE, g1::Config::LAMBDA]).collect();
        // An exceptional point sends the whole ladder to the scalar code, so the vector ladder needs a case without.
        for (x, count, exceptional) in keys.into_iter().flat_map(|x| [(x, 4, true), (x, 40, true), (x, 41, false)]) {
            let mut values: Vec<Fr> = scalars.sample(rng, count).copied().collect();
            let mut hashes = distinct_points(rng, count);
            if exceptional {
                hashes[0] = (G1Projective::generator() * values[0]).into_affine();
                hashes[1] = -(G1Projective::generator() * values[1]).into_affine();
                (hashes[2], values[3]) = (G1Affine::zero(), Fr::ZERO);
            }
            let expected: Vec<_> =
                values.iter().zip(&hashes).map(|(m, h)| (G1Projective::generator() * m + h) * x).collect();
            assert_eq!(tag_points(&values, &hashes, &x), G1Projective::normalize_batch(&expected));
        }
    });
}

#[test]
fn sums_over_blocks_match() {
    let rng = &mut seeded();
    for (s, extreme) in [1, 2, 5, 64, 65, 66, 256, 4096].into_iter().flat_map(|s| [(s, false), (s, true)]) {
        let size = ChunkSize::new(s).unwrap();
        let powers: Vec<Fr> = (0..s).map(|_| if extreme { -Fr::ONE } else { random(rng) }).collect();
        let on_each_path = || [ChunkSum::new(size), without_avx2(|| ChunkSum::new(size))];
        let mut sums = on_each_path();
        let mut expected = vec![Fr::ZERO; s];
        let mut by_scalars = on_each_path();
        let mut expected_by_scalars = vec![Fr::ZERO; s];
        for length in [0, 1, 30, 31, 32, size.bytes() - 1, size.bytes()].map(|length| length.min(size.bytes())) {
            let mut chunk = vec![0xff; length];
            let mut weight = u128::MAX;
            if !extreme {
                rng.fill_bytes(&mut chunk);
                weight = rng.random();
            }
            let mut filled = chunk.clone();
            filled.resize(size.bytes(), 0);
            let blocks: Vec<Fr> = filled.chunks(BLOCK_BYTES).map(Fr::from_be_bytes_mod_order).collect();
            let value: Fr = blocks.iter().zip(&powers).map(|(block, power)| block * power).sum();
            on_both_paths(|| assert_eq!(Evaluator::new(&powers).evaluate(&chunk), value));
            expected_by_scalars.iter_mut().zip(&blocks).for_each(|(sum, block)| *sum += block * &powers[0]);
            expected.iter_mut().zip(blocks).for_each(|(sum, block)| *sum += block * Fr::from(weight));
            for (sum, by_scalars) in sums.iter_mut().zip(&mut by_scalars) {
                sum.add(&chunk, weight);
                assert_eq!(sum.coefficients(), expected);
                by_scalars.add_scaled(&chunk, &powers[0]);
                assert_eq!(by_scalars.coefficients(), expected_by_scalars);
            }
        }
    }
}

#[test]
fn many_of_the_largest_chunks_and_weights_fit_their_columns() {
    on_both_paths(|| {
        let weight = Fr::from(2).pow([253]) - Fr::ONE;
        let term = Fr::from_be_bytes_mod_order(&[0xff; BLOCK_BYTES]) * weight;
        let mut sum = ChunkSum::new(ChunkSize::new(5).unwrap());
        for count in 1..=3000 {
            sum.add_scaled(&[0xff; 5 * BLOCK_BYTES], &weight);
            assert_eq!(sum.coefficients(), [term * Fr::from(count); 5]);
        }
    });
}

/// The vector code cuts a 256th of each power into digits, so these powers fill them.
#[test]
fn the_largest_words_and_digits_fit_their_lanes() {
    let power = (Fr::from(2).pow([253]) - Fr::ONE) * Fr::from(256);
    let expected = Fr::from_be_bytes_mod_order(&[0xff; BLOCK_BYTES]) * power * Fr::from(4096);
    assert_eq!(Evaluator::new(&[power; 4096]).evaluate(&vec![0xff; 4096 * BLOCK_BYTES]), expected);
}

/// Elements whose digits, in the vector code's own form, are extreme.
#[cfg(target_arch = "x86_64")]
fn extreme_digits() -> Vec<Fq> {
    let over_32 = Fq::from(32).inverse().unwrap();
    let all_ones =
        Fq::new_unchecked(BigInt([u64::MAX, u64::MAX, u64::MAX, (Fq::MODULUS.0[3] & !(u64::MAX >> 24)) - 1]));
    elements(0).into_iter().chain([all_ones; 500]).map(|element| element * over_32).collect()
}

/// The formulas do not need points of the curve, so they too can take extreme coordinates.
#[test]
#[cfg(target_arch = "x86_64")]
fn vector_additions_match_the_chord_and_the_tangent() {
    use point_table::{Operation, PointTable, Sum};
    let Some(avx2) = Avx2::detect() else { return };
    let rng = &mut seeded();
    let mut extreme = extreme_digits();
    extreme.retain(|element| !element.is_zero());
    for operation in [Operation::Add, Operation::Subtract, Operation::Double] {
        let mut point = || G1Affine::new_unchecked(*extreme.choose(rng).unwrap(), *extreme.choose(rng).unwrap());
        let pairs: Vec<_> = (0..3000).map(|_| [point(), point()]).filter(|[a, b]| a.x != b.x).collect();
        let second = u32::from(operation != Operation::Double);
        let sums: Vec<_> = (0..pairs.len() as u32).map(|i| Sum { to: 2 * i, a: 2 * i, b: 2 * i + second }).collect();
        let mut table = avx2.point_table(pairs.as_flattened(), 0);
        table.run(operation, &sums);
        for (sum, [a, b]) in sums.iter().zip(&pairs) {
            let expected = match operation {
                Operation::Add => *a + b,
                Operation::Subtract => *a - b,
                Operation::Double => a.into_group().double(),
            };
            assert_eq!(table.get(sum.to), Some(expected.into_affine()));
        }
    }
}

#[test]
#[cfg(target_arch = "x86_64")]
fn extreme_coordinates_enter_the_vector_code_and_leave_it_unchanged() {
    use point_table::PointTable;
    let Some(avx2) = Avx2::detect() else { return };
    let elements = [elements(1000), extreme_digits()].concat();
    let points: Vec<_> = elements.windows(2).map(|pair| G1Affine::new_unchecked(pair[0], pair[1])).collect();
    let points: Vec<_> = points.into_iter().filter(|point| !point.is_zero()).collect();
    for count in (0..9).chain([points.len()]) {
        let table = avx2.point_table(&points[..count], 0);
        (0..).zip(&points[..count]).for_each(|(index, point)| assert_eq!(table.get(index), Some(*point)));
    }
}
