//! Any bytes as the precompile's input, under both schedules.

#![no_main]

#[path = "../tests/precompile/oracle.rs"]
mod oracle;

/// Enough for a small batch, and little enough to keep a run short.
const GAS_LIMIT: u64 = 1_000_000;

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    oracle::check(input, GAS_LIMIT);
});
