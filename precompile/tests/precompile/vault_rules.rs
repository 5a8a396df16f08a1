//! Pins what schedule 2 adds. A change to any of it forks a chain.

use alloy_primitives::U256;
use alloy_sol_types::{SolCall, SolError};
use holdfast_precompile::{
    Outcome, Schedule,
    abi::{
        IVerifier::{InvalidKey, InvalidSamples, verifyBatchCall, verifyCall},
        Statement,
    },
    run_with, vault_gas,
};

use crate::{input, oracle};

fn returned(input: &[u8]) -> (bool, u64) {
    match oracle::check(input, u64::MAX) {
        Outcome::Return { gas_used, output } => (output[31] == 1, gas_used),
        outcome => panic!("{outcome:?}"),
    }
}

fn call(name: &str) -> verifyCall {
    verifyCall::abi_decode(input(name)).unwrap()
}

/// 301 draws.
fn valid() -> verifyCall {
    call("vault/valid, one share of a million chunks")
}

fn batch(members: &[&verifyCall]) -> Vec<u8> {
    let (statements, proofs) = members.iter().map(|call| (call.statement.clone(), call.proof.clone())).unzip();
    verifyBatchCall { statements, proofs }.abi_encode()
}

#[test]
fn a_vault_proof_is_priced_by_its_draws_and_shares() {
    assert_eq!([Schedule::V1, Schedule::V2].map(Schedule::version), [1, 2]);
    assert_eq!(vault_gas(1, 1, 1), 153_070);
    assert_eq!(vault_gas(300, 3000, 1), 171_010);
    assert_eq!(vault_gas(4096, 8191, 1), 644_470);
    assert_eq!(vault_gas(4096, u64::MAX, 1024), 153_000 + 60 * 5120 + 10 * 1024);
    assert_eq!(returned(&valid().abi_encode()), (true, 171_070));
    assert_eq!(returned(input("vault/valid, the most draws")), (true, 644_470));
}

#[test]
fn the_length_alone_chooses_the_price_however_malformed_the_proof() {
    let junk = |length| returned(&verifyCall { proof: vec![0xff; length].into(), ..valid() }.abi_encode());
    assert_eq!([244, 20_704].map(junk), [(false, 171_070), (false, 153_000 + 60 * 1323 + 10 * 1024)]);
    assert_eq!([224, 243, 245, 20_724].map(junk), [(false, 360_000); 4]);
    assert_eq!(
        run_with(Schedule::V1, &valid().abi_encode(), u64::MAX),
        Outcome::Return { gas_used: 360_000, output: [0; 32] }
    );

    // More shares than chunks: each share is paid for, and no draw is made.
    let statement = Statement { chunks: 1, ..valid().statement };
    assert_eq!(returned(&verifyCall { statement, proof: vec![0; 20_704].into() }.abi_encode()), (false, 163_300));
}

#[test]
fn each_scheme_in_a_batch_pays_for_its_own_equation_and_keys() {
    let (vault, paper) = (valid(), call("private/valid, 300 of a million chunks"));
    let other_key =
        verifyCall { statement: Statement { delta: vault.statement.epsilon, ..valid().statement }, ..valid() };
    assert_eq!(returned(&batch(&[&vault])), (true, 171_070 + 290));
    assert_eq!(returned(&batch(&[&vault, &vault])), (true, 171_070 + 38_070 + 530));
    assert_eq!(returned(&batch(&[&vault, &other_key])), (false, 171_070 + 38_070 + 68_000 + 530));
    assert_eq!(returned(&batch(&[&vault, &paper])), (true, 171_070 + 377_800 + 540));
}

#[test]
fn a_reason_to_revert_wins_in_either_scheme() {
    let wrong = verifyCall { proof: vec![0; 244].into(), ..valid() };
    let paper = call("private/valid");
    let with = |call: &verifyCall, change: fn(&mut Statement)| {
        let mut call = call.clone();
        change(&mut call.statement);
        call
    };
    let bad_key = |call| with(call, |statement| statement.delta = [U256::ZERO; 4]);
    let outcome = |input: Vec<u8>| oracle::check(&input, u64::MAX);
    assert_eq!(
        outcome(bad_key(&wrong).abi_encode()),
        Outcome::Revert { gas_used: 171_070, output: InvalidKey::SELECTOR }
    );
    let no_samples = with(&wrong, |statement| statement.samples = 0);
    assert_eq!(outcome(no_samples.abi_encode()), Outcome::Revert { gas_used: 200, output: InvalidSamples::SELECTOR });

    let wrong_paper = verifyCall { proof: vec![0; 128].into(), ..paper.clone() };
    for members in [[&wrong, &bad_key(&paper)], [&wrong_paper, &bad_key(&wrong)]] {
        assert!(matches!(outcome(batch(&members)), Outcome::Revert { output: InvalidKey::SELECTOR, .. }));
    }
}
