//! Pins the gas schedule, the revert data and the order of the reasons. A change to any of them forks a chain.

use alloy_primitives::{U256, hex};
use alloy_sol_types::SolCall;
use holdfast_precompile::{
    Outcome, Schedule,
    abi::{
        IVerifier::{verifyBatchCall, verifyCall},
        Statement,
    },
    run_with, verify_gas,
};
use holdfast_protocol::{Challenge, Name, SecretKey, internals};

use crate::{input, oracle};

const MALFORMED_INPUT: [u8; 4] = hex!("ecabd0ec");
const INVALID_BATCH: [u8; 4] = hex!("33b094a1");
const NO_CHUNKS: [u8; 4] = hex!("d554527e");
const INVALID_SAMPLES: [u8; 4] = hex!("2e3c4421");
const INVALID_KEY: [u8; 4] = hex!("76d4e1e8");

fn returned(input: &[u8]) -> (bool, u64) {
    match oracle::check(input, u64::MAX) {
        Outcome::Return { gas_used, output } => (output[31] == 1, gas_used),
        outcome => panic!("{outcome:?}"),
    }
}

fn reverted(input: &[u8]) -> ([u8; 4], u64) {
    match oracle::check(input, u64::MAX) {
        Outcome::Revert { gas_used, output } => (output, gas_used),
        outcome => panic!("{outcome:?}"),
    }
}

/// A statement of 300 samples, and its private proof.
fn valid() -> verifyCall {
    verifyCall::abi_decode(input("private/valid, 300 of a million chunks")).unwrap()
}

fn batch(statements: &[&Statement], proofs: &[&[u8]]) -> Vec<u8> {
    let statements = statements.iter().map(|&statement| statement.clone()).collect();
    verifyBatchCall { statements, proofs: proofs.iter().map(|proof| proof.to_vec().into()).collect() }.abi_encode()
}

#[test]
fn the_gas_schedule_is_version_1() {
    assert_eq!(Schedule::V1.version(), 1);
    assert_eq!([verify_gas(1, 1), verify_gas(300, 9), verify_gas(4096, u64::MAX)], [156_680, 162_120, 2_941_280]);
    assert_eq!(returned(input("private/valid, 300 of a million chunks")), (true, 360_000));
    assert_eq!(returned(input("portable/valid, 300 of a million chunks")), (true, 360_000));
    assert_eq!(returned(&verifyCall { proof: vec![0; 100_000].into(), ..valid() }.abi_encode()), (false, 360_000));
    assert_eq!(returned(input("any/key: valid")), (true, 12_200));
    assert_eq!(returned(input("any/key: delta is the identity")), (false, 12_200));

    let verifyCall { statement, proof } = valid();
    let other_key = Statement { epsilon: statement.delta, ..statement.clone() };
    assert_eq!(returned(&batch(&[&statement], &[&proof])), (true, 378_300));
    assert_eq!(returned(&batch(&[&statement; 2], &[&proof, &proof])), (true, 646_550));
    assert_eq!(returned(&batch(&[&statement; 2], &[&proof, &[0; 128]])), (false, 628_500));
    assert_eq!(returned(&batch(&[&statement, &other_key], &[&proof, &proof])), (false, 703_550));
}

#[test]
fn each_refusal_has_its_error_and_its_price() {
    assert_eq!(reverted(input("any/no input")), (MALFORMED_INPUT, 200));
    assert_eq!(reverted(input("precompile/trailing bytes")), (MALFORMED_INPUT, 200));
    assert_eq!(reverted(input("any/zero chunks")), (NO_CHUNKS, 200));
    assert_eq!(reverted(input("any/4097 samples")), (INVALID_SAMPLES, 200));
    assert_eq!(reverted(input("any/empty batch")), (INVALID_BATCH, 250));
    let mut call = valid();
    call.statement.delta = [U256::ZERO; 4];
    assert_eq!(reverted(&call.abi_encode()), (INVALID_KEY, 360_000));
}

#[test]
fn reasons_to_revert_come_in_a_fixed_order() {
    let good = valid().statement;
    let bad_key = Statement { epsilon: [U256::ZERO; 4], ..good.clone() };
    let bad_samples = Statement { samples: 0, ..bad_key.clone() };
    let all_bad = Statement { chunks: 0, ..bad_samples.clone() };
    let reason = |statements: &[&Statement], proofs| reverted(&batch(statements, &vec![&[][..]; proofs])).0;

    assert_eq!(reverted(&[batch(&[&all_bad], &[]), vec![0]].concat()).0, MALFORMED_INPUT);
    assert_eq!(reason(&[&all_bad], 2), INVALID_BATCH);
    assert_eq!(reason(&[&all_bad; 257], 257), INVALID_BATCH);
    assert_eq!(reason(&[&all_bad; 256], 256), NO_CHUNKS);
    assert_eq!(reason(&[&bad_key, &bad_samples, &all_bad], 3), INVALID_SAMPLES);
    assert_eq!(reason(&[&bad_key, &all_bad, &bad_samples], 3), NO_CHUNKS);
    assert_eq!(reason(&[&good, &bad_key], 2), INVALID_KEY);
    for (statement, expected) in [(all_bad, NO_CHUNKS), (bad_samples, INVALID_SAMPLES), (bad_key, INVALID_KEY)] {
        assert_eq!(reverted(&verifyCall { statement, ..valid() }.abi_encode()).0, expected);
    }
}

#[test]
fn aliased_offsets_and_dirty_proof_padding_are_malformed() {
    let verifyCall { statement, proof } = valid();
    let mut aliased = batch(&[&statement; 2], &[&proof, &proof]);
    let second_proof = aliased.len() - 320;
    let offsets = second_proof - 320 - 64;
    aliased.copy_within(offsets..offsets + 32, offsets + 32);
    aliased.truncate(second_proof);
    assert_eq!(verifyBatchCall::abi_decode(&aliased).unwrap().proofs, [proof.clone(), proof]);
    assert_eq!(reverted(&aliased).0, MALFORMED_INPUT);

    let mut padded = input("private/one byte long").to_vec();
    *padded.last_mut().unwrap() = 1;
    assert_eq!(reverted(&padded).0, MALFORMED_INPUT);
}

#[test]
fn a_long_batch_is_paid_for_before_it_is_read() {
    let long = [&verifyBatchCall::SELECTOR[..], &[0xff; 31_996]].concat();
    assert_eq!(run_with(Schedule::V1, &long, 10_199), Outcome::OutOfGas);
    assert_eq!(reverted(&long), (MALFORMED_INPUT, 10_200));
}

#[test]
fn a_statement_converts_to_the_encoding_that_its_digest_hashes() {
    let key = SecretKey::from_seed(&[1; 32]).public_key();
    let challenge = std::array::from_fn(|i| i as u8);
    let statement =
        holdfast_protocol::Statement::new(key, Name([2; 32]), 1 << 40, 300, Challenge::from_bytes(&challenge)).unwrap();
    let encoded = alloy_sol_types::SolValue::abi_encode(&Statement::from(&statement));
    assert_eq!(alloy_primitives::keccak256(encoded), internals::digest(&statement));
}
