//! Asks the directory's providers for quotes, and ranks them by record and price.

use std::collections::{HashMap, HashSet};

use alloy::primitives::Address;
use futures::StreamExt;
use holdfast_chain::abi::{Listing, Status, Terms};
use holdfast_chain::{Party, cost};
use holdfast_formats::api::{Quote, Subject};
use holdfast_protocol::ChunkSize;

use super::plan::Schedule;
use crate::catalog::Catalog;
use crate::remote::{Remote, Trouble};
use crate::{Error, Owner};

const QUOTES_AT_ONCE: usize = 64;
/// Strangers' deals are looked for this many blocks back, and only so many count for each provider.
const RECORD_BLOCKS: u64 = 100_000;
const RECORD_DEALS: usize = 50;
/// Strangers' passes can be bought for the price of gas, so together they weigh no more than this many of one's own.
const STRANGERS_ROUNDS: f64 = 10.0;
/// A provider with no record is taken to have passed this many rounds and to have missed half of one.
const PRIOR_ROUNDS: f64 = 10.0;
/// Each percent of missed rounds counts as a fee that is this many percent higher.
const MISS_WEIGHT: f64 = 20.0;
/// A quote may put gas at up to this multiple of the owner's own estimate.
const GAS_TOLERANCE: u128 = 3;

#[derive(Clone, Debug)]
pub(crate) struct Offer {
    pub remote: Remote,
    pub quote: Quote,
}

#[derive(Clone, Copy, Default)]
struct Tally {
    rounds: f64,
    misses: f64,
}

impl Tally {
    fn add(&mut self, status: &Status) {
        self.rounds += f64::from(status.round);
        self.misses += f64::from(status.misses);
    }
}

/// The fee, raised for the share of rounds that the provider is expected to miss.
fn score(fee: u128, own: Tally, strangers: Tally) -> f64 {
    let weight = (STRANGERS_ROUNDS / strangers.rounds.max(1.0)).min(1.0);
    let misses = own.misses + weight * strangers.misses + 0.5;
    let rounds = own.rounds + weight * strangers.rounds + PRIOR_ROUNDS;
    (fee as f64 + 1.0) * (1.0 + MISS_WEIGHT * misses / rounds)
}

impl Owner {
    /// The offers to take a new share of `length` bytes, best first, and why each other provider made none.
    pub(crate) async fn offers(
        &self,
        catalog: &Catalog,
        schedule: Schedule,
        length: u64,
        excluded: &HashSet<Address>,
    ) -> Result<(Vec<Offer>, Vec<String>), Error> {
        let size = ChunkSize::default();
        let request = schedule.request(Subject::New { length, s: size.s(), place: None }, catalog.tick);
        let audit_gas = self.contract.audit_gas(schedule.samples, size.chunks(length));
        let fair_gas = cost::gas_fee(audit_gas, schedule.rounds, self.contract.gas_price().await?);
        let period = self.contract.beacon.duration(schedule.period);

        let ask = |listing: Listing| {
            let (remote, request) = (self.remote(listing.provider, &listing.url), &request);
            async move {
                let quote = remote.quote(request).await.and_then(|quote| {
                    if quote.storage_fee.to::<u128>() > cost::storage_fee(listing.price, length, period) {
                        return Err(Trouble::lasting("it asks more than its listed price"));
                    }
                    let in_ether = self.contract.asset.token.is_none();
                    if in_ether && quote.gas_fee.to::<u128>() > fair_gas.saturating_mul(GAS_TOLERANCE) {
                        return Err(Trouble::lasting("it asks far more for gas than gas costs"));
                    }
                    Ok(quote)
                });
                quote.map_err(|trouble| remote.blame(trouble)).map(|quote| Offer { remote, quote })
            }
        };
        let mut listings = self.contract.listings().await?;
        listings.retain(|listing| !excluded.contains(&listing.provider));
        let answers: Vec<_> = futures::stream::iter(listings).map(ask).buffered(QUOTES_AT_ONCE).collect().await;
        let (mut offers, mut refusals) = (Vec::new(), Vec::new());
        for answer in answers {
            match answer {
                Ok(offer) => offers.push(offer),
                Err(refusal) => refusals.push(refusal),
            }
        }

        let mut own: HashMap<Address, Tally> = HashMap::new();
        catalog.deals.iter().for_each(|deal| own.entry(deal.terms.provider).or_default().add(&deal.status));
        let strangers = self.strangers_records(&offers).await?;
        let score_of = |offer: &Offer| {
            let tally = |of: &HashMap<Address, Tally>| of.get(&offer.remote.address()).copied().unwrap_or_default();
            score(offer.quote.fee(), tally(&own), tally(&strangers))
        };
        offers.sort_by(|a, b| score_of(a).total_cmp(&score_of(b)));
        Ok((offers, refusals))
    }

    /// How the providers of `offers` did in other owners' recent deals, with misses counted whether booked or not.
    async fn strangers_records(&self, offers: &[Offer]) -> Result<HashMap<Address, Tally>, Error> {
        let head = self.contract.head().await?.number;
        let deals = self.contract.deals(Party::Anyone, head.saturating_sub(RECORD_BLOCKS)..=head).await?;
        let mut room: HashMap<Address, usize> = offers.iter().map(|it| (it.remote.address(), RECORD_DEALS)).collect();
        let counts = |terms: &Terms| {
            let left = room.get_mut(&terms.provider).filter(|left| **left > 0 && terms.owner != self.address());
            left.map(|left| *left -= 1).is_some()
        };
        // Oldest first: they have had the most rounds.
        let terms: Vec<Terms> = deals.into_iter().map(|deal| deal.terms).filter(counts).collect();
        let mut records: HashMap<Address, Tally> = HashMap::new();
        for (terms, status) in terms.iter().zip(self.contract.statuses(&terms).await?) {
            records.entry(terms.provider).or_default().add(&status);
        }
        Ok(records)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_owners_own_history_weighs_most() {
        let tally = |rounds, misses| Tally { rounds, misses };
        let none = Tally::default();
        assert!(score(100, none, none) < score(101, none, none));
        assert!(score(120, tally(100.0, 0.0), none) < score(100, none, none));
        assert!(score(100, none, tally(20.0, 0.0)) < score(100, none, tally(20.0, 5.0)));
        // A million bought passes neither outweigh one's own misses nor beat a long record of one's own.
        assert!(score(100, none, none) < score(100, tally(10.0, 3.0), tally(1e6, 0.0)));
        assert!(score(100, tally(100.0, 0.0), none) < score(100, none, tally(1e6, 0.0)));
    }
}
