//! What a devnet is started with.

use std::path::PathBuf;
use std::time::Duration;

use alloy::primitives::Address;

use crate::Error;
use crate::limits::{BLOCK_TIMES, CHAIN_IDS, GAS_LIMITS};

/// The settings of a [`Devnet`](crate::Devnet). The defaults are anvil's.
#[derive(Clone, Debug)]
pub struct Config {
    /// The EIP-155 chain id.
    pub chain_id: u64,
    /// The gas limit of a block.
    pub gas_limit: u64,
    /// The time between blocks. `None` or zero mines one block for each transaction.
    pub block_time: Option<Duration>,
    /// The folder that keeps the chain. `None` keeps it in memory.
    pub data_dir: Option<PathBuf>,
    /// Whether the ten [`accounts`](crate::accounts), whose keys are public, get 10,000 ether each at genesis.
    pub fund_well_known: bool,
    /// Further accounts that get 10,000 ether each at genesis.
    pub fund: Vec<Address>,
    /// Whether `anvil_*`, `evm_*` and `hardhat_*` answer. `None` lets them in process and on loopback only.
    pub dev_methods: Option<bool>,
    /// The web pages that may call it, such as `https://example.org`, besides those that are served from loopback.
    pub origins: Vec<String>,
    /// What `web3_clientVersion` answers. Some tools work only with a node whose name they know.
    pub client_version: String,
}

impl Default for Config {
    fn default() -> Self {
        Self {
            chain_id: 31_337,
            gas_limit: 30_000_000,
            block_time: None,
            data_dir: None,
            fund_well_known: true,
            fund: Vec::new(),
            dev_methods: None,
            origins: Vec::new(),
            client_version: concat!("holdfast/v", env!("CARGO_PKG_VERSION")).to_owned(),
        }
    }
}

impl Config {
    pub(crate) fn interval(&self) -> Option<Duration> {
        self.block_time.filter(|time| !time.is_zero())
    }

    pub(crate) fn check(&self) -> Result<(), Error> {
        let problem = if !CHAIN_IDS.contains(&self.chain_id) {
            format!("the chain id must be from {} to {}", CHAIN_IDS.start(), CHAIN_IDS.end())
        } else if !GAS_LIMITS.contains(&self.gas_limit) {
            format!("the gas limit must be from {} to {}", GAS_LIMITS.start(), GAS_LIMITS.end())
        } else if self.interval().is_some_and(|time| !BLOCK_TIMES.contains(&time)) {
            "the block time must be zero, or from a millisecond to a day".to_owned()
        } else {
            return Ok(());
        };
        Err(Error::Config(problem))
    }
}
