//! What the pages are drawn from.

use alloy::primitives::{Address, B256, U256};
use holdfast_chain::abi::Listing;
use holdfast_chain::{Asset, AuditPage, Contract};
use holdfast_owner::ops::Outlook;
use holdfast_provider::ProviderReport;

/// Something that the reader should do.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Step {
    /// What it is about. This may repeat a stranger's words, and is shown as plain text.
    pub subject: String,
    /// What to do, in holdfast's own words, with backticks around code. It may be empty.
    pub advice: String,
    /// What to copy into a shell, after the word `holdfast`.
    pub command: Option<String>,
}

/// How an owner's files stand.
pub struct OwnerFigures {
    /// The owner.
    pub account: Address,
    /// What its deals are paid in.
    pub asset: Asset,
    /// Its status.
    pub outlook: Outlook,
    /// What `status` advises.
    pub steps: Vec<Step>,
}

/// What a provider's daemon says of itself.
#[derive(Clone, Copy, Debug, PartialEq, Eq, serde::Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum DaemonHealth {
    /// All is well.
    Ok,
    /// It works, and something needs care.
    Degraded,
    /// It lacks its node or its store.
    Down,
    /// It does not answer.
    Silent,
}

/// How a provider stands.
pub struct ProviderFigures {
    /// Its account.
    pub account: Address,
    /// What it is paid in.
    pub asset: Asset,
    /// What `provider status` shows.
    pub report: ProviderReport,
    /// The bytes that it may store.
    pub capacity: u64,
    /// Those that it can still take.
    pub free_bytes: u64,
    /// Its daemon's health.
    pub health: DaemonHealth,
    /// What its operator should do.
    pub steps: Vec<Step>,
}

/// A deal with all its revisions, as `deals` shows it.
#[derive(Clone, Debug)]
#[allow(missing_docs)]
pub struct DealRow {
    pub id: B256,
    pub owner: Address,
    pub provider: Address,
    pub state: &'static str,
    pub is_live: bool,
    pub revisions: usize,
    pub passes: u64,
    pub vouched: u64,
    pub misses: u64,
    pub earned: U256,
    pub compensation: U256,
    pub remaining: U256,
}

/// What anyone can see of a contract.
pub struct ChainFigures {
    /// The contract, through which older audits and single ones are read.
    pub contract: Contract,
    /// The block at which it was read.
    pub block: u64,
    /// The node lacks the logs of older blocks.
    pub is_incomplete: bool,
    /// Oldest first.
    pub deals: Vec<DealRow>,
    /// The provider of every deal and revision, by id.
    pub provider_of: std::collections::HashMap<B256, Address>,
    /// The directory.
    pub listings: Vec<Listing>,
    /// The newest audits.
    pub audits: AuditPage,
}
