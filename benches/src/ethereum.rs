//! Ethereum's own cryptographic precompiles, as revm runs them.

use std::hint::black_box;

use alloy_primitives::hex;
use ark_bn254::{G1Projective, G2Projective};
use ark_ec::{CurveGroup, PrimeGroup};
use holdfast_protocol::internals::{encode_field, encode_g2};
use rand::rngs::StdRng;
use revm_precompile::{Precompiles, u64_to_address};

use crate::{calls::scalar, timing::Case};

const SECP256K1_X: [u8; 32] = hex!("79be667ef9dcbbac55a06295ce870b07029bfcdb2dce28d959f2815b16f81798");
const P256_GENERATOR: [u8; 64] = hex!(
    "6b17d1f2e12c4247f8bce6e563a440f277037d812deb33a0f4a13945d898c296"
    "4fe342e2fe1a7f9b8ee7eb4a7c0f9e162bce33576b315ececbb6406837bf51f5"
);

/// ecPairing on three pairs, and its price. Its time is the unit P.
pub fn pairing(rng: &mut StdRng) -> (Case<'static>, u64) {
    let pair = |rng: &mut StdRng| [g1(rng), encode_g2(&(G2Projective::generator() * scalar(rng)).into_affine()).into()];
    case("ecPairing, three pairs", 8, 1, rng, |rng| [pair(rng), pair(rng), pair(rng)].concat().concat())
}

/// Some of the others, and the price of a run of each. Those left out could only make the slowest slower.
pub fn others(rng: &mut StdRng) -> Vec<(Case<'static>, u64)> {
    let v = encode_field(&ark_bn254::Fr::from(27)).to_vec();
    vec![
        case("16 × ecRecover", 1, 16, rng, |rng| [word(rng), v.clone(), SECP256K1_X.into(), word(rng)].concat()),
        case("16 × ecAdd", 6, 16, rng, |rng| [g1(rng), g1(rng)].concat()),
        case("16 × ecMul", 7, 16, rng, |rng| [g1(rng), word(rng)].concat()),
        // A wrong signature under a valid key takes as long as a right one.
        case("4 × P256VERIFY", 256, 4, rng, |rng| [word(rng), word(rng), word(rng), P256_GENERATOR.into()].concat()),
    ]
}

fn case(
    name: &str,
    address: u64,
    calls: usize,
    rng: &mut StdRng,
    input: impl Fn(&mut StdRng) -> Vec<u8>,
) -> (Case<'static>, u64) {
    let precompile = Precompiles::osaka().get(&u64_to_address(address)).expect("Osaka has this precompile");
    let call = move |input: &[u8]| {
        let output = precompile.execute(input, u64::MAX, 0).expect("no fatal error");
        assert!(output.is_success(), "the input should be well formed");
        black_box(output).gas_used
    };
    let runs: Vec<Vec<Vec<u8>>> = (0..16).map(|_| (0..calls).map(|_| input(rng)).collect()).collect();
    let gas = runs[0].iter().map(|input| call(input)).sum();
    (Case::new(name, move |run| runs[run % runs.len()].iter().for_each(|input| _ = call(input))), gas)
}

fn word(rng: &mut StdRng) -> Vec<u8> {
    encode_field(&scalar(rng)).into()
}

fn g1(rng: &mut StdRng) -> Vec<u8> {
    let point = (G1Projective::generator() * scalar(rng)).into_affine();
    [encode_field(&point.x), encode_field(&point.y)].concat()
}
