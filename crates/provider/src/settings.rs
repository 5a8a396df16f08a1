//! What a provider's operator chooses.

use std::path::PathBuf;
use std::time::Duration;

use alloy::primitives::Address;
use holdfast_chain::Contract;
use url::Url;

const HOUR: Duration = Duration::from_secs(60 * 60);
const DAY: Duration = Duration::from_secs(24 * 60 * 60);
const DEFAULT_MIN_WINDOW: Duration = Duration::from_secs(600);
const DEVELOPMENT_CHAIN_ID: u64 = 31_337;
/// The ticks of a window that go to noticing the round and to getting a transaction mined.
pub(crate) const WINDOW_SLACK: u64 = 3;
pub(crate) const MAX_OWNER_PERCENT: u8 = 50;

/// A provider's prices and limits.
#[derive(Clone, Debug)]
pub struct Settings {
    /// Where owners reach it. By default, the address that it listens on.
    pub url: Option<Url>,
    /// The price of a GiB-month, in the smallest unit of the contract's asset. Gas comes on top.
    pub price: u128,
    /// What one ether is worth in that unit, to charge for gas on a contract that pays in a token.
    pub ether_price: Option<u128>,
    /// The part of a fee's gas that it still asks for a round that the owner vouches for. At most 100.
    pub vouched_gas_percent: u8,
    /// The most bytes that it stores.
    pub capacity: u64,
    /// The largest share.
    pub max_share: u64,
    /// How far ahead a deal may end.
    pub max_term: Duration,
    /// The most samples of an audit.
    pub max_samples: u32,
    /// The largest penalty, as a multiple of the fee.
    pub max_penalty_factor: u32,
    /// The shortest window. By default ten minutes, which outlasts a reboot, or four ticks on chain 31337.
    pub min_window: Option<Duration>,
    /// The deposits in one owner's deals stay under this percentage of the provider's funds. At most 50.
    pub max_owner_percent: u8,
    /// What it costs to fill one block, in the contract's asset. By default, its gas limit at the usual price of gas.
    pub block_cost: Option<u128>,
    /// The most uploads at a time.
    pub max_uploads: usize,
    /// How long a share is kept after its last deal. What a vault has dropped is kept for its span, if that is shorter.
    pub grace: Duration,
    /// How long an upload waits for a deal.
    pub upload_expiry: Duration,
    /// How long an acknowledged deal waits for the owner's deposit.
    pub ack_timeout: Duration,
    /// How often pay is withdrawn, when it is worth the gas.
    pub collect_every: Duration,
    /// Where its earnings go.
    pub payout: Option<Address>,
    /// The most bytes a second of uploads, and as many of downloads.
    pub max_bandwidth: Option<u64>,
    /// How many times what it stores an owner may download at full speed in a month.
    pub download_allowance: u32,
    /// The owners who may have files in `audit_dir` audited.
    pub audit_owners: Vec<Address>,
    /// A folder whose files may be audited where they are.
    pub audit_dir: Option<PathBuf>,
    /// The node or storage folder of a Tahoe-LAFS server whose shares may be audited where they are.
    pub tahoe_dir: Option<PathBuf>,
    /// Start although the store is empty and the chain shows that this account has served before.
    pub new_store: bool,
    /// Leave the directory, take no new share or deal, and serve the present deals out.
    pub retiring: bool,
}

impl Default for Settings {
    fn default() -> Self {
        Self {
            url: None,
            price: 5_000_000_000_000,
            ether_price: None,
            vouched_gas_percent: holdfast_chain::price::VOUCHED_GAS_PERCENT,
            capacity: 100 << 30,
            max_share: 100 << 30,
            max_term: 5 * 365 * DAY,
            max_samples: 1024,
            max_penalty_factor: 10,
            min_window: None,
            max_owner_percent: MAX_OWNER_PERCENT,
            block_cost: None,
            max_uploads: 16,
            grace: 30 * DAY,
            upload_expiry: 3 * DAY,
            ack_timeout: HOUR,
            collect_every: HOUR,
            payout: None,
            max_bandwidth: None,
            download_allowance: 5,
            audit_owners: Vec::new(),
            audit_dir: None,
            tahoe_dir: None,
            new_store: false,
            retiring: false,
        }
    }
}

impl Settings {
    /// The shortest window that it takes on this `contract`, in ticks.
    pub fn shortest_window(&self, contract: &Contract) -> u64 {
        let default = if contract.chain_id == DEVELOPMENT_CHAIN_ID { Duration::ZERO } else { DEFAULT_MIN_WINDOW };
        contract.beacon.ticks(self.min_window.unwrap_or(default)).max(WINDOW_SLACK + 1)
    }
}
