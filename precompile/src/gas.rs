//! The prices. `docs/operate/precompile.md` says how they were fitted.

use std::collections::BTreeSet;

use alloy_sol_types::SolCall;
use holdfast_protocol::{Format, vault};

use crate::{abi::IVerifier::verifyBatchCall, input::RawStatement};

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

/// For vault proofs: the pairing with g2, the multiples of g1 and U, and the final exponentiation.
const VAULT_EQUATION: u64 = 64_800;
/// A vault's key: showing that it is valid, and its two pairings.
const VAULT_KEY: u64 = 68_000;
/// A vault proof's decoding and its own multiplications.
const VAULT_PROOF: u64 = 20_000;
/// Each draw's hash and fraction.
const VAULT_DRAW: u64 = 60;
/// Reading and hashing each entry of a roster.
const VAULT_SHARE: u64 = 10;

/// The price of `isValidKey`.
pub(crate) const IS_VALID_KEY: u64 = CALL + KEY_CHECK;

/// The price of `verify`, for a statement within the protocol's bounds and any bytes that [`vault_gas`] does not price.
pub fn verify_gas(samples: u32, chunks: u64) -> u64 {
    CALL + EQUATION + KEY_CHECK + KEY_PAIRINGS + proof(samples, chunks)
}

/// The price of `verify` from schedule 2 on, for any bytes as long as a vault proof of 1 to 1024 `shares`.
pub fn vault_gas(samples: u32, chunks: u64, shares: usize) -> u64 {
    CALL + VAULT_EQUATION + VAULT_KEY + vault_proof(samples, chunks, shares.min(vault::MAX_SHARES))
}

/// The price of reading the input. A call that is refused for its form or its bounds pays only this.
pub(crate) fn decoding(input: &[u8]) -> u64 {
    let words = if input.starts_with(&verifyBatchCall::SELECTOR) { input.len().div_ceil(32) as u64 } else { 0 };
    CALL.saturating_add(BATCH_WORD.saturating_mul(words))
}

/// A statement within the protocol's bounds, and its proof.
type Member<'a> = (&'a RawStatement<'a>, &'a [u8]);

/// The price of a batch's members under the paper's scheme, on top of [`decoding`].
pub(crate) fn batch(members: &[Member]) -> u64 {
    let member = |(statement, bytes): &Member| {
        let private = bytes.len() == Format::Private.proof_bytes();
        proof(statement.samples, statement.chunks) + BATCHED_PRIVATE_PROOF * u64::from(private)
    };
    shared(members, EQUATION, KEY_CHECK + KEY_PAIRINGS) + members.iter().map(member).sum::<u64>()
}

/// The price of a batch's vault proofs, on top of [`decoding`].
pub(crate) fn vault_batch(members: &[Member]) -> u64 {
    let member = |(statement, bytes): &Member| {
        vault_proof(statement.samples, statement.chunks, vault::shares_in(bytes.len()).unwrap_or(vault::MAX_SHARES))
    };
    shared(members, VAULT_EQUATION, VAULT_KEY) + members.iter().map(member).sum::<u64>()
}

/// One equation if there is a member, and each distinct key once.
fn shared(members: &[Member], equation: u64, key: u64) -> u64 {
    let keys: BTreeSet<&[u8; 256]> = members.iter().map(|(statement, _)| statement.key).collect();
    if members.is_empty() { 0 } else { equation + key * keys.len() as u64 }
}

fn proof(samples: u32, chunks: u64) -> u64 {
    PROOF + SAMPLE * chunks.min(samples.into())
}

/// The roster is not read for this. One that does not add up to `chunks` is refused before any draw.
fn vault_proof(samples: u32, chunks: u64, shares: usize) -> u64 {
    VAULT_PROOF + VAULT_DRAW * vault::most_draws(samples, chunks, shares) + VAULT_SHARE * shares as u64
}
