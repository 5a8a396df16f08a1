//! What the paper reports, and the parameters that it uses.

use serde::{Deserialize, Serialize};

pub const S: usize = 50;
pub const SAMPLES: u32 = 300;
/// The share of the chunks that its provider has lost.
pub const LOSS: f64 = 0.01;
/// Numbers of samples, each with the paper's chance that they catch that loss.
pub const DETECTION: [(u32, f64); 3] = [(240, 0.91), (300, 0.95), (460, 0.99)];

pub const AUDIT_GAS: f64 = 589_000.0;
/// The paper calls its audit "50% cheaper" than a SNARK's.
pub const GAS_OVER_STRAWMAN: f64 = 0.5;
pub const AUDIT_USD: f64 = 0.1;
/// A proof and its challenge.
pub const AUDIT_BYTES: f64 = 288.0 + 48.0;
/// The yearly price of cloud storage that it compares its fees with.
pub const CLOUD_USD: f64 = 150.0;
/// Its erasure code is 3 of 10.
pub const PROVIDERS: f64 = 10.0;

/// Figure 7's caption, in bytes a second.
pub const TAGGING_RATE: f64 = 35.31e6;
/// A provider's proving time in Figure 10, when the system has [`USERS`] users.
pub const PROVIDER_SECONDS: f64 = 20.0;
pub const USERS: usize = 5000;

/// A row of the paper's Table II.
#[derive(Serialize, Deserialize)]
pub struct Row {
    pub file_bytes: f64,
    pub setup_seconds: f64,
    pub parameter_bytes: f64,
    pub prove_seconds: f64,
    pub memory_bytes: f64,
    pub proof_bytes: f64,
    pub verify_seconds: f64,
}

/// Table II.
pub const STRAWMAN: Row = Row {
    file_bytes: 1e3,
    setup_seconds: 260.0,
    parameter_bytes: 150e6,
    prove_seconds: 30.0,
    memory_bytes: 300e6,
    proof_bytes: 384.0,
    verify_seconds: 0.030,
};
pub const STRAWMAN_CONSTRAINTS: f64 = 3e5;

pub const MAIN: Row = Row {
    file_bytes: 1e9,
    setup_seconds: 120.0,
    parameter_bytes: 5e3,
    prove_seconds: 0.046,
    memory_bytes: 3e6,
    proof_bytes: 288.0,
    verify_seconds: 0.007,
};

/// The price of `gas` at 143 USD an ether and 5 gwei.
pub fn usd(gas: f64) -> f64 {
    gas * 5e-9 * 143.0
}
