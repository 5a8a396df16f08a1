//! What an owner is asked to pay, and what it has paid.

use std::collections::HashMap;
use std::time::Duration;

use alloy::primitives::{B256, U256};
use holdfast_chain::Asset;
use parking_lot::Mutex;

pub(crate) const YEAR: Duration = Duration::from_secs(365 * 24 * 60 * 60);

/// What a command is about to pay for. Amounts are in `asset`, and add up all its deals.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Proposal {
    /// The file's name.
    pub name: String,
    /// Its size in bytes.
    pub size: u64,
    /// How many shares restore it.
    pub needed: u16,
    /// How many shares it has.
    pub total: u16,
    /// The URL of the provider of each deal.
    pub providers: Vec<String>,
    /// The time from one audit to the next.
    pub every: Duration,
    /// How long a provider has to answer.
    pub window: Duration,
    /// The audits of the longest deal.
    pub rounds: u32,
    /// The chunks that an audit samples.
    pub samples: u32,
    /// The misses that close that deal.
    pub strikes: u32,
    /// What a miss costs a provider, as a multiple of the fee.
    pub penalty_factor: u32,
    /// The chance that one audit catches the loss of 1% of a share.
    pub detection: f64,
    /// What the fees are paid in.
    pub asset: Asset,
    /// The fees for storage.
    pub storage: U256,
    /// The fees for the providers' gas.
    pub gas: U256,
    /// What this command has deposited already, in other deals.
    pub paid: U256,
    /// About what the owner's own transactions cost, in wei.
    pub setup_wei: U256,
    /// A provider asks more than twice the fee of the file's last deal.
    pub much_dearer: bool,
    /// For a new file with deals of its own, how many such files the owner has already.
    pub other_files: usize,
    /// Set for a vault's commit. `storage` and `gas` are then what it deposits beyond what it gets back, split as its
    /// fees are.
    pub vault: Option<VaultCost>,
}

/// What the slots of a commit cost in a year, in the contract's asset.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct VaultCost {
    /// As they are.
    pub yearly_before: U256,
    /// After the commit.
    pub yearly: U256,
    /// What storing one more GiB would add, at the rates that they ask.
    pub yearly_per_gib: U256,
}

impl Proposal {
    /// What the owner deposits.
    pub fn deposit(&self) -> U256 {
        self.storage + self.gas
    }

    /// What `amount` comes to in a year, at this rate.
    pub fn yearly(&self, amount: U256) -> U256 {
        let term = U256::from(self.every.as_millis()) * U256::from(self.rounds);
        (amount * U256::from(YEAR.as_millis())).checked_div(term).unwrap_or_default()
    }
}

/// What an [`Owner`](crate::Owner) has deposited since it was made, in the contract's asset.
#[derive(Clone, Copy, Debug, Default)]
#[non_exhaustive]
pub struct Deposited {
    /// In how many deals.
    pub deals: usize,
    /// How much.
    pub amount: U256,
    /// What it has sent besides, without seeing it mined.
    pub unconfirmed: U256,
}

/// The deposits that were sent, by deal, each with whether it was seen mined.
#[derive(Default)]
pub(crate) struct Deposits(Mutex<HashMap<B256, (U256, bool)>>);

impl Deposits {
    pub fn note(&self, deal: B256, amount: U256, is_mined: bool) {
        self.0.lock().insert(deal, (amount, is_mined));
    }

    pub fn forget(&self, deal: B256) {
        self.0.lock().remove(&deal);
    }

    pub fn total(&self) -> Deposited {
        let deposits = self.0.lock();
        let amounts = |mined: bool| deposits.values().filter(move |(_, is_mined)| *is_mined == mined).map(|it| it.0);
        Deposited { deals: amounts(true).count(), amount: amounts(true).sum(), unconfirmed: amounts(false).sum() }
    }
}
