//! How each provider has done in audits, with this owner and with others.
//!
//! Providers are scored by fee, raised by 20% for each percent of rounds that they are expected to miss. The owner's
//! own deals count in full, misses that nobody has recorded on the chain included. Other owners' deals of the last
//! 100,000 blocks count as ten rounds at most, since passes can be bought for the price of gas, and their vouched
//! rounds do not count. The home keeps those deals, and a command spends at most 100 log queries on the newest blocks
//! that it has not read.

use std::collections::{HashMap, HashSet};

use alloy::eips::BlockNumHash;
use alloy::primitives::Address;
use holdfast_chain::abi::{Status, Terms};
use serde::{Deserialize, Serialize};

use super::deal::DealState;
use crate::base::Error;
use crate::owner::Owner;

const FILE: &str = "records.json";
/// Strangers' deals count for this many blocks: so many for each provider, and so many in all.
const RECORD_BLOCKS: u64 = 100_000;
const DEALS_OF_ONE: usize = 50;
const DEALS_OF_ALL: usize = 4000;
/// What one command spends on looking for them, the newest blocks first.
const LOG_QUERIES: u64 = 100;
/// Strangers' passes can be bought for the price of gas, so together they weigh no more than this many of one's own.
const STRANGERS_ROUNDS: f64 = 10.0;
/// A provider with no record is taken to have passed this many rounds and to have missed half of one.
const PRIOR_ROUNDS: f64 = 10.0;
/// Each percent of missed rounds counts as a fee that is this many percent higher.
const MISS_WEIGHT: f64 = 20.0;

/// Audits that a provider has had.
#[derive(Clone, Copy, Debug, Default, Serialize)]
pub struct Rounds {
    /// Those that it passed.
    pub passes: u64,
    /// Those that it missed, whether or not that is booked.
    pub misses: u64,
    /// The rounds that their owner vouched for in place of an audit.
    pub vouched: u64,
}

/// A sample of other owners' deals, each with its block, oldest first.
#[derive(Default, Serialize, Deserialize)]
struct StrangersDeals {
    until: Option<BlockNumHash>,
    deals: Vec<(u64, Terms)>,
}

pub(crate) struct Reputation {
    own: HashMap<Address, Rounds>,
    strangers: HashMap<Address, Rounds>,
}

fn rounds_by_provider<'a>(deals: impl Iterator<Item = (&'a Terms, &'a Status, u32)>) -> HashMap<Address, Rounds> {
    let mut all: HashMap<Address, Rounds> = HashMap::new();
    for (terms, status, vouched) in deals {
        let rounds = all.entry(terms.provider).or_default();
        rounds.passes += u64::from(status.passes.saturating_sub(vouched));
        rounds.vouched += u64::from(vouched);
        rounds.misses += u64::from(status.misses);
    }
    all
}

/// The fee, raised for the share of rounds that the provider is expected to miss. The owner has seen a proof for each
/// round that it vouched for, while a stranger's word counts for nothing.
fn score(fee: u128, own: Rounds, strangers: Rounds) -> f64 {
    let all = |rounds: Rounds| (rounds.passes + rounds.misses) as f64;
    let weight = (STRANGERS_ROUNDS / all(strangers).max(1.0)).min(1.0);
    let misses = own.misses as f64 + weight * strangers.misses as f64 + 0.5;
    let rounds = all(own) + own.vouched as f64 + weight * all(strangers) + PRIOR_ROUNDS;
    (fee as f64 + 1.0) * (1.0 + MISS_WEIGHT * misses / rounds)
}

impl Reputation {
    /// The records of the `listed` providers.
    pub async fn read(owner: &Owner, own: &[DealState], listed: &HashSet<Address>) -> Result<Self, Error> {
        let (head, contract) = owner.contract.at_head().await?;
        let mut sample: StrangersDeals = owner.state.read_checked::<1, _>(FILE).unwrap_or_default();
        let oldest = head.number.saturating_sub(RECORD_BLOCKS);
        let from = match sample.until.filter(|until| until.number >= oldest) {
            Some(until) if contract.has_block(until).await? != Some(false) => until.number + 1,
            _ => oldest,
        };
        sample.deals.retain(|(block, _)| (oldest..from).contains(block));
        let recent = contract.recent_deals(from..=head.number, LOG_QUERIES).await?;
        sample.deals.extend(recent.into_iter().map(|deal| (deal.block, deal.terms)));

        // The oldest stay: they have had the most rounds.
        let mut room: HashMap<Address, usize> = listed.iter().map(|provider| (*provider, DEALS_OF_ONE)).collect();
        sample.deals.retain(|(_, terms)| {
            let left = room.get_mut(&terms.provider).filter(|left| **left > 0 && terms.owner != owner.address());
            left.map(|left| *left -= 1).is_some()
        });
        sample.deals.truncate(DEALS_OF_ALL);
        if from <= head.number {
            sample.until = Some(BlockNumHash::new(head.number, head.hash));
        }
        // Without it, the next command only looks again.
        let _ = owner.state.write_checked::<1>(FILE, &sample);

        let terms: Vec<Terms> = sample.deals.into_iter().map(|(_, terms)| terms).collect();
        let statuses = owner.contract.statuses_with_vouched(&terms).await?;
        let own = rounds_by_provider(own.iter().map(|deal| (&deal.terms, &deal.status, deal.vouched)));
        let strangers = terms.iter().zip(&statuses).map(|(terms, (status, vouched))| (terms, status, *vouched));
        Ok(Self { own, strangers: rounds_by_provider(strangers) })
    }

    /// The rounds of `provider` in the owner's deals, and in the sample of others'.
    pub fn of(&self, provider: Address) -> [Rounds; 2] {
        [&self.own, &self.strangers].map(|all| all.get(&provider).copied().unwrap_or_default())
    }

    /// Lower is better.
    pub fn score(&self, provider: Address, fee: u128) -> f64 {
        let [own, strangers] = self.of(provider);
        score(fee, own, strangers)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::base::StateFolder;

    #[test]
    fn the_sample_opens() {
        let sample: StrangersDeals = StateFolder::samples().read_checked::<1, _>(FILE).unwrap();
        assert!(sample.until.is_some() && sample.deals.len() == 6);
    }

    #[test]
    fn the_owners_own_history_weighs_most() {
        let tally =
            |rounds: f64, misses: f64| Rounds { passes: (rounds - misses) as u64, misses: misses as u64, vouched: 0 };
        let none = Rounds::default();
        assert!(score(100, none, none) < score(101, none, none));
        assert!(score(120, tally(100.0, 0.0), none) < score(100, none, none));
        assert!(score(100, none, tally(20.0, 0.0)) < score(100, none, tally(20.0, 5.0)));
        // A million bought passes neither outweigh one's own misses nor beat a long record of one's own.
        assert!(score(100, none, none) < score(100, tally(10.0, 3.0), tally(1e6, 0.0)));
        assert!(score(100, tally(100.0, 0.0), none) < score(100, none, tally(1e6, 0.0)));
        let vouched = Rounds { vouched: 100, ..none };
        assert_eq!(score(100, none, vouched), score(100, none, none));
        assert_eq!(score(100, vouched, none), score(100, tally(100.0, 0.0), none));
    }
}
