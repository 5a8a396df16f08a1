//! Asks the directory's providers for quotes, and ranks them by record and price.

use std::collections::{HashMap, HashSet};
use std::time::Duration;

use alloy::primitives::Address;
use futures::StreamExt;
use holdfast_chain::abi::{Listing, Status, Terms};
use holdfast_chain::{Party, cost};
use holdfast_formats::api::{Quote, Subject};
use holdfast_protocol::ChunkSize;
use rand::seq::SliceRandom;

use super::plan::Schedule;
use crate::catalog::Catalog;
use crate::remote::{Remote, Trouble};
use crate::{Error, Owner};

const QUOTES_AT_ONCE: usize = 128;
const QUOTES_WITHIN: Duration = Duration::from_secs(45);
/// Strangers' deals are looked for this many blocks back, and only so many count for each provider.
const RECORD_BLOCKS: u64 = 100_000;
const RECORD_DEALS: usize = 50;
/// Strangers' passes can be bought for the price of gas, so together they weigh no more than this many of one's own.
const STRANGERS_ROUNDS: f64 = 10.0;
/// A provider with no record is taken to have passed this many rounds and to have missed half of one.
const PRIOR_ROUNDS: f64 = 10.0;
/// Each percent of missed rounds counts as a fee that is this many percent higher.
const MISS_WEIGHT: f64 = 20.0;
/// A quote may put gas at up to this factor above or below the owner's own estimate.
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
        let gas_price = self.contract.gas_price().await?;

        let ask = |listing: Listing| {
            let (remote, request) = (self.remote(listing.provider, &listing.url), &request);
            async move {
                let quote = remote.quote(request).await;
                let quote = quote.and_then(|quote| self.vet(quote, Some(listing.price), schedule, length, gas_price));
                quote.map_err(|trouble| remote.blame(trouble)).map(|quote| Offer { remote, quote })
            }
        };
        let mut listings = self.contract.listings().await?;
        listings.retain(|listing| !excluded.contains(&listing.provider));
        // So that silent listings, which cost only gas, cannot always be first in line.
        listings.shuffle(&mut rand::rng());
        let answers = futures::stream::iter(listings).map(ask).buffer_unordered(QUOTES_AT_ONCE);
        let (mut offers, mut refusals) = (Vec::new(), Vec::new());
        for answer in answers.take_until(tokio::time::sleep(QUOTES_WITHIN)).collect::<Vec<_>>().await {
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
        // Many accounts at one host and port are surely one machine.
        let mut origins = HashSet::new();
        offers.retain(|offer| origins.insert(url::Url::parse(&offer.remote.url).map(|url| url.origin()).ok()));
        Ok((offers, refusals))
    }

    /// Checks a quote for a share of `length` bytes against the provider's listed `price` and the price of gas.
    pub(crate) fn vet(
        &self,
        quote: Quote,
        price: Option<u128>,
        schedule: Schedule,
        length: u64,
        gas_price: u128,
    ) -> Result<Quote, Trouble> {
        let period = self.contract.beacon.duration(schedule.period);
        if price.is_some_and(|price| quote.storage_fee.to::<u128>() > cost::storage_fee(price, length, period)) {
            return Err(Trouble::lasting("it asks more than its listed price"));
        }
        // What gas is worth in a token is the provider's own figure.
        if self.contract.asset.token.is_some() {
            return Ok(quote);
        }
        let audit_gas = self.contract.audit_gas(schedule.samples, ChunkSize::default().chunks(length));
        let fair = cost::gas_fee(audit_gas, schedule.rounds, gas_price);
        match quote.gas_fee.to::<u128>() {
            asked if asked > fair.saturating_mul(GAS_TOLERANCE) => {
                Err(Trouble::lasting("it asks far more for gas than gas costs"))
            }
            // Its penalty is a multiple of its fee, so it would win every seat and risk nothing.
            asked if asked < fair / GAS_TOLERANCE => Err(Trouble::lasting("it asks too little to pay for its proofs")),
            _ => Ok(quote),
        }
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
