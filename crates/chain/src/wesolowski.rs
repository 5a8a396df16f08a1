//! Wesolowski's delay function modulo RSA-2048, as `Wesolowski.sol` checks it.

use std::time::{Duration, Instant};

use alloy::primitives::aliases::U320;
use alloy::primitives::{B256, Bytes, U256, keccak256};
use crypto_bigint::modular::ConstMontyForm;
use crypto_bigint::{U2048, const_monty_params};
use crypto_primes::{Flavor, is_prime};

const_monty_params!(
    Modulus,
    U2048,
    concat!(
        "c7970ceedcc3b0754490201a7aa613cd73911081c790f5f1a8726f463550bb5b",
        "7ff0db8e1ea1189ec72f93d1650011bd721aeeacc2acde32a04107f0648c2813",
        "a31f5b0b7765ff8b44b4b6ffc93384b646eb09c7cf5e8592d40ea33c80039f35",
        "b4f14a04b51f7bfd781be4d1673164ba8eb991c2c4d730bbbe35f592bdef524a",
        "f7e8daefd26c66fc02c479af89d64d373f442709439de66ceb955f3ea37d5159",
        "f6135809f85334b5cb1813addc80cd05609f10ac6a95ad65872c909525bdad32",
        "bc729592642920f24c61dc5b3c3b7923e56b16a4d9d373d8721f24a3fc0f1b31",
        "31f55615172866bccc30f95054c824e733a5eb6817f7bc16399d48c6361cc7e5",
    ),
    "RSA-2048, from RSA Laboratories' Factoring Challenge."
);
type Element = ConstMontyForm<Modulus, { U2048::LIMBS }>;

/// The proof's exponent is taken a byte at a time.
const DIGIT_BITS: u64 = 8;
/// How many of the powers on the way are kept, a MiB in all. The proof then adds a seventh to the time.
const CHECKPOINTS: u64 = 4096;

/// The output for `seed` and its proof, 256 bytes each. None if `is_wanted` has turned false on the way.
pub(crate) fn evaluate(seed: B256, squarings: u64, is_wanted: impl Fn() -> bool) -> Option<Bytes> {
    evaluate_with(seed, squarings, is_wanted, |output| (output, prime_of(seed, squarings, &output)))
}

/// `claim` turns the output into the one that is claimed, with the prime to prove it under.
pub(crate) fn evaluate_with(
    seed: B256,
    squarings: u64,
    is_wanted: impl Fn() -> bool,
    claim: impl FnOnce([u8; 256]) -> ([u8; 256], U256),
) -> Option<Bytes> {
    let spacing = squarings.div_ceil(DIGIT_BITS * CHECKPOINTS).max(1);
    let mut power = input_of(seed);
    let mut checkpoints = Vec::new();
    for done in 0..squarings {
        if done % (DIGIT_BITS * spacing) == 0 {
            checkpoints.push(is_wanted().then_some(power)?);
        }
        power = power.square();
    }
    let (output, prime) = claim(power.retrieve().min(power.neg().retrieve()).to_be_bytes().into());
    let proof: [u8; 256] = prove(&checkpoints, spacing, squarings, prime, is_wanted)?.retrieve().to_be_bytes().into();
    Some([output, proof].concat().into())
}

/// x to the power ⌊2^squarings / prime⌋, with the quotient's bytes sorted into buckets.
///
/// Checkpoint i is the base for digit i × `spacing` of that quotient, so one pass takes every `spacing`-th digit.
fn prove(
    checkpoints: &[Element],
    spacing: u64,
    squarings: u64,
    prime: U256,
    is_wanted: impl Fn() -> bool,
) -> Option<Element> {
    let two_to = |exponent: u64| U256::from(2).pow_mod(U256::from(exponent), prime);
    let step = two_to(DIGIT_BITS * spacing);
    let mut proof = Element::ONE;
    for pass in (0..spacing).rev() {
        let mut buckets = vec![Element::ONE; 1 << DIGIT_BITS];
        let mut remainder = None::<U256>;
        for (at, checkpoint) in checkpoints.iter().enumerate().rev() {
            // The long division has this many bits behind it when it comes to the digit.
            let Some(divided) = squarings.checked_sub(DIGIT_BITS * (at as u64 * spacing + pass + 1)) else { continue };
            let before = *remainder.insert(remainder.map_or_else(|| two_to(divided), |it| it.mul_mod(step, prime)));
            let digit = (U320::from(before) << DIGIT_BITS) / U320::from(prime);
            buckets[digit.to::<usize>()] *= checkpoint;
        }
        proof = (0..DIGIT_BITS).fold(is_wanted().then_some(proof)?, |proof, _| proof.square());
        // The bucket of the digit d is in d of the running products.
        let mut running = Element::ONE;
        for bucket in buckets[1..].iter().rev() {
            running *= bucket;
            proof *= running;
        }
    }
    Some(proof)
}

fn input_of(seed: B256) -> Element {
    let word =
        |index: u8| keccak256([b"holdfast/v1/vdf/input", &seed[..], &B256::with_last_byte(index)[..]].concat()).0;
    Element::new(&U2048::from_be_slice(&(0..8).flat_map(word).collect::<Vec<u8>>()))
}

/// The odd numbers of 256 bits that are hashed from a claim.
pub(crate) fn candidates(seed: B256, squarings: u64, output: &[u8; 256]) -> impl Iterator<Item = U256> + use<> {
    let start = keccak256([b"holdfast/v1/vdf/prime", &seed[..], &squarings.to_be_bytes(), output].concat());
    let states = std::iter::successors(Some(keccak256(start)), |state| Some(keccak256(state)));
    states.map(|state| U256::from_be_bytes(state.0) | U256::ONE << 255 | U256::ONE)
}

pub(crate) fn prime_of(seed: B256, squarings: u64, output: &[u8; 256]) -> U256 {
    let passes = |it: &U256| is_prime(Flavor::Any, &crypto_bigint::U256::from_be_slice(&it.to_be_bytes::<32>()));
    candidates(seed, squarings, output).find(passes).expect("the candidates never end")
}

/// This machine's speed: the best of several short runs, since other work can only slow one down.
pub(crate) fn squarings_per_second() -> f64 {
    let run = |_| {
        let began = Instant::now();
        let mut power = input_of(B256::ZERO);
        let mut done = 0_u32;
        while began.elapsed() < Duration::from_millis(10) {
            power = std::hint::black_box((0..16).fold(power, |power, _| power.square()));
            done += 16;
        }
        f64::from(done) / began.elapsed().as_secs_f64()
    };
    (0..20).map(run).fold(1.0, f64::max)
}
