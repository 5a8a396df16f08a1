//! What gas has cost in recent days. A fee holds for a year, so an hour's spike or dip must not set it.

use std::ops::Range;
use std::sync::atomic::{AtomicBool, Ordering};

use alloy::providers::Provider;
use alloy::rpc::types::Header;
use futures::future::{join_all, try_join_all};

use crate::node::find_header;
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

    /// `base_fees` is not empty. Today's `tip` counts only up to the median of the `tips` that were paid in those blocks.
    fn of(mut base_fees: Vec<u64>, mut tips: Vec<u128>, tip: u128) -> Self {
        tips.sort_unstable();
        // Blocks that are mostly empty say nothing of what a tip must be.
        let usual_tip = tips.get(tips.len() / 2).filter(|_| 2 * tips.len() > base_fees.len());
        let tip = usual_tip.map_or(tip, |usual| tip.min(*usual));
        base_fees.sort_unstable();
        let last = base_fees.len() - 1;
        let price = |place: usize| tip.saturating_add(base_fees[place].into());
        Self { low: price(last / 4), usual: price(last / 2), high: price(last - last / 4) }
    }
}

/// The fees that were sampled, and the heads for which the same blocks would be.
#[derive(Clone, Debug, Default)]
pub(crate) struct SampledFees {
    base_fees: Vec<u64>,
    tips: Vec<u128>,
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
    /// What gas has cost in recent days. A chain without a base fee has no record of that, and gives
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
        Ok(RecentGas::of(sampled.base_fees, sampled.tips, tip))
    }

    async fn sample_fees(&self, head: &Header) -> Result<SampledFees, Error> {
        // The genesis block's timestamp is often arbitrary.
        let blocks = head.number.saturating_sub(1).min(PACE_BLOCKS);
        let is_refused = AtomicBool::new(false);
        let header = async |number: u64| match find_header(&self.node, number.into()).await {
            Err(Error::Pruned(_)) => Ok(None),
            Err(Error::Refused(_)) => Ok(None).inspect(|_| is_refused.store(true, Ordering::Relaxed)),
            other => other,
        };
        let earlier = header(head.number - blocks).await?;
        let seconds = earlier.map_or(0, |earlier| head.timestamp.saturating_sub(earlier.timestamp));
        let step = step(head.number, blocks, seconds);

        let newest = head.number - head.number % step;
        let numbers = (0..SAMPLES).map_while(|back| newest.checked_sub(back * step));
        let headers: Vec<Header> = try_join_all(numbers.map(header)).await?.into_iter().flatten().collect();
        let used = headers.iter().filter(|header| header.gas_used > 0);
        let tips = join_all(used.map(|header| self.tip_paid_in(header.number))).await;
        Ok(SampledFees {
            base_fees: headers.iter().filter_map(|header| header.base_fee_per_gas).collect(),
            tips: tips.into_iter().flatten().collect(),
            // A refusal may pass, so such a sample serves only once.
            heads: if is_refused.into_inner() { 0..0 } else { newest..newest.saturating_add(step) },
        })
    }

    /// A tip that three quarters of a block's gas did not exceed. None if the node does not say, or it is zero.
    async fn tip_paid_in(&self, block: u64) -> Option<u128> {
        let history = self.node.get_fee_history(1, block.into(), &[75.0]).await.ok()?;
        history.reward?.first()?.first().copied().filter(|tip| *tip > 0)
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
        let with = |fee, count: usize| RecentGas::of([vec![100; 17 - count], vec![fee; count]].concat(), Vec::new(), 1);
        assert_eq!([with(5000, 4), with(2, 4)], [RecentGas::steady(101); 2]);
        assert_eq!(with(5000, 8), RecentGas { low: 101, usual: 101, high: 5001 });
        assert_eq!(with(2, 9), RecentGas { low: 3, usual: 3, high: 101 });
    }

    #[test]
    fn a_spike_of_the_tip_counts_only_where_too_few_blocks_show_the_usual_one() {
        let usual = |tips: &[u128], tip| RecentGas::of(vec![100; 5], tips.to_vec(), tip).usual;
        assert_eq!([usual(&[2, 900, 3], 900), usual(&[2, 900, 3], 1), usual(&[2, 3], 900)], [103, 101, 1000]);
    }
}
