//! What gas has cost in recent days. A fee holds for a year, so an hour's spike or dip must not set it.

use std::ops::Range;

use alloy::providers::Provider;
use alloy::rpc::types::Header;
use futures::future::try_join_all;

use crate::node::find_block;
use crate::{Contract, Error};

/// How many blocks are looked at. They lie four to eight hours apart, and so cover three to five days.
const SAMPLES: u64 = 17;
const LONGEST_STEP_SECONDS: u64 = 8 * 60 * 60;
/// The chain's pace is measured over so many blocks.
const PACE_BLOCKS: u64 = 1000;

/// Prices of gas in wei, with the tip.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct RecentGas {
    /// A quarter of the time it was lower.
    pub low: u128,
    /// The median, which providers quote.
    pub usual: u128,
    /// A quarter of the time it was higher.
    pub high: u128,
}

impl RecentGas {
    /// Of a price that has not moved.
    pub fn steady(price: u128) -> Self {
        Self { low: price, usual: price, high: price }
    }

    /// `base_fees` is not empty.
    fn of(mut base_fees: Vec<u64>, tip: u128) -> Self {
        base_fees.sort_unstable();
        let last = base_fees.len() - 1;
        let price = |place: usize| tip.saturating_add(base_fees[place].into());
        Self { low: price(last / 4), usual: price(last / 2), high: price(last - last / 4) }
    }
}

/// The base fees that were sampled, and the heads for which the same blocks would be.
#[derive(Clone, Debug, Default)]
pub(crate) struct SampledFees {
    base_fees: Vec<u64>,
    heads: Range<u64>,
}

/// The blocks from one sample to the next, at block `head` of a chain whose last `blocks` took so many `seconds`.
///
/// It is a power of two, and the samples are its multiples, so that an owner and a provider look at the same blocks. On
/// a young chain they are spread over what there is.
fn step(head: u64, blocks: u64, seconds: u64) -> u64 {
    let by_time = (LONGEST_STEP_SECONDS * blocks).checked_div(seconds).unwrap_or(u64::MAX);
    1 << by_time.min(head / (SAMPLES - 1)).max(1).ilog2()
}

impl Contract {
    /// What gas has cost in recent days, with today's tip. A chain without a base fee has no record of that, and gives
    /// the price of the moment.
    pub async fn recent_gas(&self) -> Result<RecentGas, Error> {
        let (head, tip) = futures::join!(self.head(), self.node.get_max_priority_fee_per_gas());
        let head = head?;
        let Some(base_fee) = head.base_fee_per_gas else { return Ok(RecentGas::steady(self.gas_price().await?)) };
        let tip = match tip {
            Ok(tip) if tip > 0 => tip,
            // A node that suggests no tip may still have a lowest price. The next base fee is at most an eighth higher.
            _ => self.gas_price().await?.saturating_sub(u128::from(base_fee) * 9 / 8),
        };

        let mut sampled = self.facts.sampled_fees.lock().clone();
        if !sampled.heads.contains(&head.number) {
            sampled = self.sample_fees(&head).await?;
            *self.facts.sampled_fees.lock() = sampled.clone();
        }
        if sampled.base_fees.is_empty() {
            sampled.base_fees.push(base_fee);
        }
        Ok(RecentGas::of(sampled.base_fees, tip))
    }

    async fn sample_fees(&self, head: &Header) -> Result<SampledFees, Error> {
        // The genesis block's timestamp is often arbitrary.
        let blocks = head.number.saturating_sub(1).min(PACE_BLOCKS);
        let earlier = self.header_if_kept(head.number - blocks).await?;
        let seconds = earlier.map_or(0, |earlier| head.timestamp.saturating_sub(earlier.timestamp));
        let step = step(head.number, blocks, seconds);

        let newest = head.number - head.number % step;
        let numbers = (0..SAMPLES).map_while(|back| newest.checked_sub(back * step));
        let headers = try_join_all(numbers.map(|number| self.header_if_kept(number))).await?;
        let base_fees = headers.into_iter().flatten().filter_map(|header| header.base_fee_per_gas).collect();
        Ok(SampledFees { base_fees, heads: newest..newest.saturating_add(step) })
    }

    async fn header_if_kept(&self, number: u64) -> Result<Option<Header>, Error> {
        match find_block(&self.node, number.into()).await {
            Err(Error::Pruned(_) | Error::Refused(_)) => Ok(None),
            other => other,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_samples_cover_days_or_all_of_a_young_chain() {
        let hours = |seconds_for_1000| step(1 << 40, 1000, seconds_for_1000) * seconds_for_1000 / 1000 / 3600;
        assert_eq!([12_000, 2000, 250].map(hours), [6, 4, 4]);
        assert_eq!([0, 15, 64, 5000].map(|head| step(head, 1000, 0)), [1, 1, 4, 256]);
        assert_eq!(step(1 << 40, 1000, u64::MAX), 1);
    }

    #[test]
    fn a_spike_or_a_dip_moves_nothing_until_it_has_lasted() {
        let with = |fee, count: usize| RecentGas::of([vec![100; 17 - count], vec![fee; count]].concat(), 1);
        assert_eq!([with(5000, 4), with(2, 4)], [RecentGas::steady(101); 2]);
        assert_eq!(with(5000, 8), RecentGas { low: 101, usual: 101, high: 5001 });
        assert_eq!(with(2, 9), RecentGas { low: 3, usual: 3, high: 101 });
        assert_eq!(RecentGas::of(vec![7], 0), RecentGas::steady(7));
    }
}
