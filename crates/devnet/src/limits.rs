//! Every bound on outside input. `docs/devnet.md` lists them.

use std::ops::RangeInclusive;
use std::time::Duration;

/// EIP-2294's bound, under which a legacy signature's `v` fits 64 bits.
pub const CHAIN_IDS: RangeInclusive<u64> = 1..=u64::MAX / 2 - 36;
pub const GAS_LIMITS: RangeInclusive<u64> = 21_000..=1_000_000_000_000;
pub const BLOCK_TIMES: RangeInclusive<Duration> = Duration::from_millis(1)..=Duration::from_secs(86_400);
/// JavaScript clients read timestamps as doubles.
pub const TIMESTAMP: u64 = 1 << 53;

/// Holds the largest transaction that Osaka's gas cap allows, in hex.
pub const REQUEST_BYTES: u32 = 5 << 20;
pub const RESPONSE_BYTES: u32 = 64 << 20;
pub const BATCH_LENGTH: u32 = 1000;
pub const CONNECTIONS: u32 = 1000;
pub const SUBSCRIPTIONS_PER_CONNECTION: u32 = 128;

/// For `eth_call`, unless a block holds more.
pub const CALL_GAS: u64 = 50_000_000;
pub const LOG_RESULTS: usize = 10_000;
/// Of log data in one answer, which is twice as long in hex.
pub const LOG_BYTES: usize = 24 << 20;
/// Addresses, or alternatives for one topic, in a log filter.
pub const FILTER_VALUES: usize = 1000;
pub const FILTERS: usize = 1000;
pub const FILTER_IDLE: Duration = Duration::from_secs(300);
pub const FEE_HISTORY_BLOCKS: u64 = 1024;
pub const FEE_HISTORY_PERCENTILES: usize = 100;
pub const BLOCKS_PER_MINE: u64 = 1_000_000;

pub const POOL_TRANSACTIONS: usize = 50_000;
pub const POOL_BYTES: usize = 64 << 20;
