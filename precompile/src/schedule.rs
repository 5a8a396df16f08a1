//! The versions of the precompile's rules, and when a chain moves from one to the next.

use alloy_primitives::U256;

/// A version of the results and prices. Nodes that differ in the schedule of a block fork.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[non_exhaustive]
pub enum Schedule {
    /// The paper's two formats.
    V1,
    /// Those, with the same results and prices, and vault proofs.
    V2,
}

impl Schedule {
    /// 1 or 2.
    pub const fn version(self) -> u32 {
        match self {
            Self::V1 => 1,
            Self::V2 => 2,
        }
    }
}

/// Schedule 1 up to some block or time, and a chosen schedule from then on.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub struct Activation {
    schedule: Schedule,
    block: u64,
    timestamp: u64,
}

impl Activation {
    /// `schedule` holds in the block of this number and all later ones. A new chain gives 0.
    pub const fn at_block(schedule: Schedule, block: u64) -> Self {
        Self { schedule, block, timestamp: 0 }
    }

    /// `schedule` holds in every block whose timestamp is this or later.
    pub const fn at_timestamp(schedule: Schedule, timestamp: u64) -> Self {
        Self { schedule, block: 0, timestamp }
    }

    /// The schedule of the block with this number and timestamp.
    pub fn schedule_at(&self, block: U256, timestamp: U256) -> Schedule {
        if block >= U256::from(self.block) && timestamp >= U256::from(self.timestamp) {
            self.schedule
        } else {
            Schedule::V1
        }
    }
}
