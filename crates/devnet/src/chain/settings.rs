//! What the next block is made with.

use std::time::SystemTime;

use alloy::consensus::Header;
use alloy::eips::eip1559::BaseFeeParams;
use alloy::primitives::{Address, B256};

use crate::limits;

#[derive(Clone, Copy)]
pub struct Settings {
    pub gas_limit: u64,
    pub coinbase: Address,
    pub once: Once,
    /// Seconds that the chain's clock is ahead of the system's.
    offset: i64,
}

/// What was chosen for the next block alone.
#[derive(Clone, Copy, Default)]
pub struct Once {
    pub timestamp: Option<u64>,
    pub base_fee: Option<u64>,
    pub prevrandao: Option<B256>,
}

impl Settings {
    /// A chain that was moved into the future goes on from `timestamp`.
    pub fn new(gas_limit: u64, timestamp: u64) -> Self {
        let offset = timestamp.saturating_sub(wall_clock()).cast_signed();
        Self { gas_limit, coinbase: Address::ZERO, once: Once::default(), offset }
    }

    pub fn now(&self) -> u64 {
        self.once.timestamp.unwrap_or_else(|| wall_clock().saturating_add_signed(self.offset)).min(limits::TIMESTAMP)
    }

    /// Moves the chain's clock forward, and returns how far ahead it is.
    pub fn increase_time(&mut self, seconds: u64) -> i64 {
        self.once.timestamp = self.once.timestamp.map(|timestamp| timestamp.saturating_add(seconds));
        self.offset = self.offset.saturating_add_unsigned(seconds).min(limits::TIMESTAMP.cast_signed());
        self.offset
    }

    /// Lets `seconds` pass before the next block, unless its time was chosen.
    pub fn wait(&mut self, seconds: u64) {
        if self.once.timestamp.is_none() {
            self.increase_time(seconds);
        }
    }

    /// EIP-1559's rule, from block 2 on: block 1 keeps the fee of genesis, as on anvil.
    pub fn base_fee_after(&self, parent: &Header) -> u64 {
        let fee = match parent.number {
            0 => parent.base_fee_per_gas,
            _ => parent.next_block_base_fee(BaseFeeParams::ethereum()),
        };
        self.once.base_fee.or(fee).unwrap_or_default().min(limits::BASE_FEE)
    }

    /// Called after each block. If that block's time was chosen, the clock goes on from there.
    pub fn advance(&mut self) {
        if self.once.timestamp.is_some() {
            self.offset = self.now().cast_signed() - wall_clock().cast_signed();
        }
        self.once = Once::default();
    }
}

pub fn wall_clock() -> u64 {
    SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default().as_secs()
}
