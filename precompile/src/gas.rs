//! The gas schedule. `docs/precompile.md` says how it was fitted.

use alloy_sol_types::SolCall;
use holdfast_protocol::Format;

use crate::{abi::IVerifier::verifyBatchCall, call::RawStatement};

/// Changes whenever any input's price does, which on a live chain is a hard fork.
pub const GAS_SCHEDULE_VERSION: u32 = 1;

/// Every call, before its input is read.
const CALL: u64 = 200;
/// Each word of a batch's input, before it is read.
const BATCH_WORD: u64 = 10;
/// Showing that a key is valid.
const KEY_CHECK: u64 = 12_000;
/// A key's two pairings.
const KEY_PAIRINGS: u64 = 45_000;
/// The pairing with g2, and the final exponentiation.
const EQUATION: u64 = 52_800;
/// A proof's decoding and its own multiplications, and what a ground name adds.
const PROOF: u64 = 46_000;
/// In a batch, showing that a private proof's R lies in GT, and raising it to its weight.
const BATCHED_PRIVATE_PROOF: u64 = 18_000;
/// Each sampled chunk.
const SAMPLE: u64 = 680;

/// The price of `isValidKey`.
pub(crate) const IS_VALID_KEY: u64 = CALL + KEY_CHECK;

/// The price of `verify`, whatever the proof, for a statement within the protocol's bounds.
pub fn verify_gas(samples: u32, chunks: u64) -> u64 {
    CALL + EQUATION + KEY_CHECK + KEY_PAIRINGS + proof(samples, chunks)
}

/// The price of reading the input. A call that is refused for its form or its bounds pays only this.
pub(crate) fn decoding(input: &[u8]) -> u64 {
    let words = if input.starts_with(&verifyBatchCall::SELECTOR) { input.len().div_ceil(32) as u64 } else { 0 };
    CALL.saturating_add(BATCH_WORD.saturating_mul(words))
}

/// The price of a batch within the protocol's bounds, on top of [`decoding`].
pub(crate) fn batch(statements: &[RawStatement], proofs: &[&[u8]], distinct_keys: usize) -> u64 {
    let private = proofs.iter().filter(|proof| proof.len() == Format::Private.proof_bytes()).count();
    EQUATION
        + (KEY_CHECK + KEY_PAIRINGS) * distinct_keys as u64
        + BATCHED_PRIVATE_PROOF * private as u64
        + statements.iter().map(|statement| proof(statement.samples, statement.chunks)).sum::<u64>()
}

fn proof(samples: u32, chunks: u64) -> u64 {
    PROOF + SAMPLE * chunks.min(samples.into())
}
