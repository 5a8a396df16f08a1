//! What must hold for any input at all. The property tests and the fuzz target share it.

use alloy_sol_types::{SolCall, SolError};
use holdfast_precompile::{
    Outcome,
    abi::IVerifier::{MalformedInput, isValidKeyCall, verifyBatchCall, verifyCall},
    run,
};
use holdfast_protocol::internals::without_avx2;

/// Runs the input, and panics if the outcome breaks a rule.
pub fn check(input: &[u8], gas_limit: u64) -> Outcome {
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
