//! Everything that one run measures.

use std::path::Path;
use std::time::Instant;

use anyhow::{Context, Result};
use holdfast_protocol::{ChunkSize, Format};
use serde::{Deserialize, Serialize};

use crate::measure::Machine;
use crate::scale::Scale;
use crate::{detection, fees, gas, leak, paper, speed, strawman, vault};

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

/// The page and the figures are made from this alone.
#[derive(Serialize, Deserialize)]
pub struct Results {
    pub machine: Machine,
    pub strawman: strawman::Strawman,
    /// With the paper's s.
    pub main: Row,
    /// With holdfast's default s.
    pub main_default: Row,
    pub by_size: Vec<speed::BySize>,
    pub by_confidence: Vec<speed::ByConfidence>,
    pub by_deals: Vec<speed::ByDeals>,
    pub private: gas::Gas,
    pub portable: gas::Gas,
    pub batch: gas::Batch,
    pub fees: Vec<fees::Fee>,
    pub leaks: Vec<leak::Leak>,
    pub guesses: Vec<leak::Guesses>,
    pub detection: Vec<detection::Detection>,
    pub vault_guesses: Vec<vault::Guesses>,
    pub vault_detection: Vec<vault::Detection>,
}

impl Results {
    /// Runs the experiments one after another, so that none disturbs another's times. `root` is the repository's.
    pub fn measure(root: &Path, scale: &Scale) -> Result<Self> {
        let runtime = tokio::runtime::Runtime::new()?;
        Ok(Self {
            machine: Machine::describe(),
            strawman: step("the strawman", || runtime.block_on(strawman::run(root, scale)))?,
            main: step("Table II", || speed::table_row(scale, paper::S))?,
            main_default: step("Table II with the default s", || speed::table_row(scale, ChunkSize::default().s()))?,
            by_size: step("tagging and proving against s", || speed::by_size(scale))?,
            by_confidence: step("proving against confidence", || speed::by_confidence(scale))?,
            by_deals: step("proving against deals", || speed::by_deals(scale))?,
            private: step("gas with the precompile", || runtime.block_on(gas::by_samples(scale, Format::Private)))?,
            portable: step("gas in Solidity", || runtime.block_on(gas::by_samples(scale, Format::Portable)))?,
            batch: step("gas in a batch", || runtime.block_on(gas::batch(scale)))?,
            fees: fees::all(),
            leaks: step("the leak", || scale.leaks.iter().map(leak::run).collect())?,
            guesses: step("guesses", || leak::test_guesses(scale.guesses))?,
            detection: step("detection", || detection::run(scale))?,
            vault_guesses: step("guesses against vault proofs", || vault::test_guesses(scale.guesses))?,
            vault_detection: step("detection in a vault", || vault::detect(scale))?,
        })
    }
}

fn step<T>(name: &str, experiment: impl FnOnce() -> Result<T>) -> Result<T> {
    eprint!("{name}: ");
    let began = Instant::now();
    let result = experiment();
    eprintln!("{:.1} s", began.elapsed().as_secs_f64());
    result.with_context(|| format!("the experiment on {name} failed"))
}
