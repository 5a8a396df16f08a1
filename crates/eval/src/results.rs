//! Everything that one run measures.

use std::path::Path;
use std::time::{Duration, Instant};

use anyhow::{Context, Result};
use holdfast_protocol::Format;
use serde::{Deserialize, Serialize};

use crate::file::TaggedFile;
use crate::idle::Watch;
use crate::measure::Machine;
use crate::scale::Scale;
use crate::vault::Vault;
use crate::{detection, fees, gas, leak, speed, strawman, vault};

/// Long enough to see that the machine is busy, before minutes are spent on it.
const FIRST_LOOK: Duration = Duration::from_secs(2);

/// The page and the figures are made from this alone.
#[derive(Serialize, Deserialize)]
pub struct Results {
    pub machine: Machine,
    pub strawman: strawman::Strawman,
    pub rows: speed::Rows,
    pub by_size: Vec<speed::BySize>,
    pub by_confidence: Vec<speed::ByConfidence>,
    pub by_deals: Vec<speed::ByDeals>,
    pub private: gas::Gas,
    pub portable: gas::Gas,
    pub vault_precompile: gas::Gas,
    pub vault_solidity: gas::Gas,
    pub batch: gas::Batch,
    pub vault_batch: gas::Batch,
    pub by_files: Vec<gas::ByFiles>,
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
        let mut timer = Timer { most: scale.busy_cores, busiest: None };
        timer.step("a look at the machine", || {
            std::thread::sleep(FIRST_LOOK);
            Ok(())
        })?;
        let gas_of_file = |format| runtime.block_on(gas::by_samples::<TaggedFile>(scale, format));
        let gas_of_vault = |format| runtime.block_on(gas::by_samples::<Vault>(scale, format));
        Ok(Self {
            strawman: timer.step("the strawman", || runtime.block_on(strawman::run(root, scale)))?,
            rows: timer.step("Table II", || speed::table_rows(scale))?,
            by_size: timer.step("tagging and proving against s", || speed::by_size(scale))?,
            by_confidence: timer.step("proving against confidence", || speed::by_confidence(scale))?,
            by_deals: timer.step("proving against deals", || speed::by_deals(scale))?,
            machine: Machine::describe(timer.busiest),
            private: step("gas with the precompile", || gas_of_file(Format::Private))?,
            portable: step("gas in Solidity", || gas_of_file(Format::Portable))?,
            vault_precompile: step("a vault's gas with the precompile", || gas_of_vault(Format::Private))?,
            vault_solidity: step("a vault's gas in Solidity", || gas_of_vault(Format::Portable))?,
            batch: step("gas in a batch", || runtime.block_on(gas::batch::<TaggedFile>(scale)))?,
            vault_batch: step("gas in a batch of vaults", || runtime.block_on(gas::batch::<Vault>(scale)))?,
            by_files: step("a vault's gas against its files", || runtime.block_on(gas::by_files(scale)))?,
            fees: fees::all(),
            leaks: step("the leak", || scale.leaks.iter().map(leak::run).collect())?,
            guesses: step("guesses", || leak::test_guesses(scale.guesses))?,
            detection: step("detection", || detection::run(scale))?,
            vault_guesses: step("guesses against vault proofs", || vault::test_guesses(scale.guesses))?,
            vault_detection: step("detection in a vault", || vault::detect(scale))?,
        })
    }
}

/// Runs the experiments that read a clock, and fails if other work ran beside one.
struct Timer {
    most: f64,
    busiest: Option<f64>,
}

impl Timer {
    fn step<T>(&mut self, name: &str, experiment: impl FnOnce() -> Result<T>) -> Result<T> {
        let watch = Watch::start();
        let result = step(name, experiment)?;
        self.busiest = watch.cores(self.most)?.map(|cores| cores.max(self.busiest.unwrap_or(0.0)));
        Ok(result)
    }
}

fn step<T>(name: &str, experiment: impl FnOnce() -> Result<T>) -> Result<T> {
    eprint!("{name}: ");
    let began = Instant::now();
    let result = experiment();
    eprintln!("{:.1} s", began.elapsed().as_secs_f64());
    result.with_context(|| format!("the experiment on {name} failed"))
}
