//! Any bytes as the precompile's input, under both schedules.
//!
//! For each input it requires no panic, the same outcome with and without AVX2, out of gas at one gas below the price,
//! and `MalformedInput` exactly when alloy's decoder and encoder do not give the input back. The two schedules must
//! agree unless a proof has a vault proof's length, and then schedule 1 must not answer true. The seeded property tests
//! in `precompile/tests/` require the same.

#![no_main]

#[path = "../tests/precompile/oracle.rs"]
mod oracle;

/// Enough for a small batch, and little enough to keep a run short.
const GAS_LIMIT: u64 = 1_000_000;

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    oracle::check(input, GAS_LIMIT);
});
