//! What must hold for any input at all. The property tests and the fuzz target share it.

use alloy_sol_types::{SolCall, SolError};
use holdfast_precompile::{
    Outcome, Schedule,
    abi::IVerifier::{MalformedInput, isValidKeyCall, verifyBatchCall, verifyCall},
    run_with,
};
use holdfast_protocol::{internals::without_avx2, vault};

/// Runs the input under both schedules, and panics if an outcome breaks a rule. Gives schedule 2's.
pub fn check(input: &[u8], gas_limit: u64) -> Outcome {
    let first = run_with(Schedule::V1, input, gas_limit);
    let second = check_under(Schedule::V2, input, gas_limit);
    if has_vault_proof(input) {
        assert_eq!(check_under(Schedule::V1, input, gas_limit), first);
        assert!(!matches!(first, Outcome::Return { output: [.., 1], .. }), "schedule 1 passed a vault proof");
    } else {
        assert_eq!(first, second, "the schedules differ without a vault proof");
    }
    second
}

fn has_vault_proof(input: &[u8]) -> bool {
    let single = verifyCall::abi_decode(input).map(|call| vec![call.proof]);
    let proofs = single.or_else(|_| verifyBatchCall::abi_decode(input).map(|call| call.proofs));
    proofs.is_ok_and(|proofs| proofs.iter().any(|proof| vault::shares_in(proof.len()).is_some()))
}

fn check_under(schedule: Schedule, input: &[u8], gas_limit: u64) -> Outcome {
    let run = |input, gas_limit| run_with(schedule, input, gas_limit);
    let outcome = run(input, gas_limit);
    assert_eq!(without_avx2(|| run(input, gas_limit)), outcome, "the two paths differ");
    if let Outcome::Return { gas_used, .. } | Outcome::Revert { gas_used, .. } = outcome {
        assert!(0 < gas_used && gas_used <= gas_limit);
        assert_eq!(run(input, gas_used - 1), Outcome::OutOfGas);
        let malformed = matches!(outcome, Outcome::Revert { output: MalformedInput::SELECTOR, .. });
        let canonical = [is_canonical::<verifyCall>, is_canonical::<verifyBatchCall>, is_canonical::<isValidKeyCall>];
        assert_ne!(malformed, canonical.iter().any(|test| test(input)), "alloy disagrees on the encoding");
    }
    outcome
}

fn is_canonical<Call: SolCall>(input: &[u8]) -> bool {
    Call::abi_decode(input).is_ok_and(|call| call.abi_encode() == input)
}
