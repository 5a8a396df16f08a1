//! Every bound on outside input.

use std::ops::RangeInclusive;
use std::time::Duration;

/// EIP-2294's bound, under which a legacy signature's `v` fits 64 bits.
pub const CHAIN_IDS: RangeInclusive<u64> = 1..=u64::MAX / 2 - 36;
pub const GAS_LIMITS: RangeInclusive<u64> = 21_000..=1_000_000_000_000;
pub const BLOCK_TIMES: RangeInclusive<Duration> = Duration::from_millis(1)..=Duration::from_secs(86_400);
/// JavaScript clients read timestamps as doubles.
pub const TIMESTAMP: u64 = 1 << 53;
/// The highest base fee. It leaves room for the next rise, which alloy adds without a check for overflow.
pub const BASE_FEE: u64 = u64::MAX / 2;

/// Holds the largest transaction that Osaka's gas cap allows, in hex.
pub const REQUEST_BYTES: u32 = 5 << 20;
pub const RESPONSE_BYTES: u32 = 64 << 20;
pub const BATCH_LENGTH: u32 = 1000;
pub const CONNECTIONS: u32 = 1000;
pub const SUBSCRIPTIONS_PER_CONNECTION: u32 = 128;

/// The nesting, and the number of values, in a request's parameters. Libraries parse them by recursion, and use far
/// more than a byte of memory for each value.
pub const JSON_DEPTH: usize = 64;
pub const JSON_VALUES: usize = 100_000;
/// Structs and arrays within each other, in EIP-712 typed data.
pub const TYPED_DEPTH: usize = 32;
/// The fields of typed data, counting a struct again wherever it is used.
pub const TYPED_FIELDS: usize = 4096;
/// The length of all the names and types that typed data declares. They are hashed again for each struct in it.
pub const TYPED_DECLARATION_BYTES: usize = 16 << 10;
pub const TYPED_NAME_BYTES: usize = 256;
pub const TYPED_VALUES: usize = 10_000;

/// For `eth_call`, unless the node was started with larger blocks.
pub const CALL_GAS: u64 = 50_000_000;
/// Calls, creations and logs in one trace, and the bytes of their inputs, outputs and data.
pub const TRACE_ENTRIES: usize = 20_000;
pub const TRACE_BYTES: usize = 16 << 20;
/// The nesting of calls in a trace. It is written out by recursion, and the EVM's 1,024 would overflow the stack.
pub const TRACE_DEPTH: usize = 128;
pub const LOG_RESULTS: usize = 10_000;
/// The log data in one answer, which is twice as long in hex.
pub const LOG_BYTES: usize = 24 << 20;
/// Addresses, or alternatives for one topic, in a log filter.
pub const FILTER_VALUES: usize = 1000;
pub const FILTERS: usize = 1000;
pub const FILTER_IDLE: Duration = Duration::from_secs(300);
pub const FEE_HISTORY_BLOCKS: u64 = 1024;
pub const FEE_HISTORY_PERCENTILES: usize = 100;
/// An empty block takes about 2 KB of a chain in memory.
pub const BLOCKS_PER_MINE: u64 = 100_000;
pub const IMPERSONATED: usize = 10_000;

pub const POOL_TRANSACTIONS: usize = 50_000;
pub const POOL_BYTES: usize = 64 << 20;
