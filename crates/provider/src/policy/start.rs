//! When a deal may start. Storage is paid from then on, so the provider stores for nothing until the start.
//!
//! Starts of one period lie on one grid, so that those deals share their transactions. For periods over a day, the grid
//! has a step of one day.

use alloy::primitives::{Address, U256, keccak256};

/// Spans of time, in the beacon's ticks.
#[derive(Clone, Copy)]
pub(super) struct StartGrid {
    /// Longer periods use a grid of this step, so that no deal waits longer for its first round.
    pub longest_step: u64,
    /// The extra time before the start that an owner may ask for, to finish making its deals.
    pub slack: u64,
}

impl StartGrid {
    /// The first tick from `earliest` on that lies on the provider's grid, so that its deals of one period open
    /// together. A renewal that begins where the share's deals are `paid_until` keeps their rhythm.
    pub fn first(self, provider: Address, period: u64, earliest: u64, paid_until: u64) -> u64 {
        if earliest == paid_until {
            return earliest;
        }
        // Each provider has its own offset, so that they do not all crowd into one block.
        let step = u128::from(period.min(self.longest_step).max(1));
        let offset = (U256::from_be_bytes(keccak256(provider).0) % U256::from(step)).to::<u128>();
        earliest.saturating_add(((offset + step - u128::from(earliest) % step) % step) as u64)
    }

    /// The last tick at which a deal may start, for a share that is paid for until `covered`.
    pub fn last(self, period: u64, covered: u64) -> u64 {
        covered.saturating_add(period.min(self.longest_step).saturating_mul(2)).saturating_add(self.slack)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const GRID: StartGrid = StartGrid { longest_step: 7200, slack: 600 };
    const PROVIDER: Address = Address::repeat_byte(7);

    #[test]
    fn starts_of_one_period_share_a_grid() {
        for period in [1, 30, 7200] {
            let first = GRID.first(PROVIDER, period, 0, 1);
            for earliest in [1, 29, 30, 31, 1_000_003] {
                let start = GRID.first(PROVIDER, period, earliest, 0);
                assert!((earliest..earliest + period).contains(&start));
                assert_eq!(start % period, first);
            }
        }
        assert_eq!(GRID.first(PROVIDER, u64::MAX, u64::MAX, 0), u64::MAX);
        assert_eq!(GRID.first(PROVIDER, 0, 5, 0), 5);
    }

    #[test]
    fn a_long_period_buys_no_long_lead_and_its_own_quote_is_accepted() {
        for period in [30, 7200, 216_000, 5_256_000] {
            assert!(GRID.last(period, 1000) <= 1000 + 2 * 7200 + 600);
            assert!(GRID.first(PROVIDER, period, 1000 + GRID.slack, 0) <= GRID.last(period, 1000));
            assert_eq!(GRID.first(PROVIDER, period, 999_999, 999_999), 999_999);
        }
    }
}
