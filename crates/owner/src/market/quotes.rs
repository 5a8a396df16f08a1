//! Asks providers for quotes. Each answer goes through `price::judge` before anything else sees it.

use std::collections::{HashMap, HashSet};
use std::time::Duration;

use alloy::primitives::{Address, U256};
use futures::StreamExt;
use futures::future::try_join_all;
use holdfast_chain::RecentGas;
use holdfast_chain::abi::Listing;
use holdfast_chain::price::Fee;
use holdfast_formats::api::Quote;
use rand::seq::SliceRandom;

use super::deal::DealState;
use super::draw::{Standing, draw};
use super::plan::Schedule;
use super::price::{Bounds, judge, quoted_fee};
use super::reputation::Reputation;
use crate::base::{Details, Error, MarketError, awaiting};
use crate::owner::Owner;
use crate::transfer::{ProviderError, Remote};

const QUOTES_AT_ONCE: usize = 128;
const QUOTES_WITHIN: Duration = Duration::from_secs(45);
pub(crate) const SAME_HOST: &str = "it has the same host and port as a provider that holds another share";

/// What a provider has offered, for a share or for a slot.
#[derive(Clone, Copy)]
pub(crate) struct Bid<'a> {
    pub remote: &'a Remote,
    pub fee: Fee,
    pub schedule: Schedule,
}

impl Bid<'_> {
    pub fn over_its_term(&self, each_round: u128) -> U256 {
        U256::from(each_round) * U256::from(self.schedule.rounds)
    }

    pub fn deposit(&self) -> U256 {
        self.over_its_term(self.fee.total())
    }
}

/// The prices of the moment.
pub(crate) struct Market<'a> {
    pub owner: &'a Owner,
    pub gas_price: u128,
    recent_gas: RecentGas,
    /// The directory's prices that were read with those. None for a provider that is not listed.
    listed: HashMap<Address, Option<u128>>,
}

impl<'a> Market<'a> {
    pub async fn open(owner: &'a Owner) -> Result<Self, Error> {
        Self::open_with(owner, &[]).await
    }

    /// The same, and it reads the listed prices of `providers` meanwhile.
    pub async fn open_with(owner: &'a Owner, providers: &[Remote]) -> Result<Self, Error> {
        let contract = &owner.contract;
        let ((), gas_price, recent_gas, listings) = futures::try_join!(
            contract.estimate_costs(),
            contract.gas_price(),
            contract.recent_gas(),
            try_join_all(providers.iter().map(|remote| contract.listing(remote.address()))),
        )?;
        let prices = listings.into_iter().map(|listing| listing.map(|listing| listing.price));
        Ok(Self { owner, gas_price, recent_gas, listed: providers.iter().map(Remote::address).zip(prices).collect() })
    }

    /// The owner's own figure in wei for the gas part of `quote`, given what that is `at` a price of gas.
    ///
    /// A provider quotes the gas of recent days, by its own node and of a moment ago. So the figure is the nearest one
    /// that those days bear out. An older provider, which keeps no history, quotes the price of the moment.
    pub fn fair_gas(&self, quote: &Quote, at: impl Fn(u128) -> u128) -> u128 {
        let gas = if quote.grace_seconds.is_some() { self.recent_gas } else { RecentGas::steady(self.gas_price) };
        match self.owner.contract.asset.token {
            Some(_) => at(gas.usual),
            None => quoted_fee(quote).gas.clamp(at(gas.low), at(gas.high)),
        }
    }

    /// What each listed provider answers to `ask`, which gets its listed price: the offers as drawn, and the refusals.
    pub async fn rank<T, F: Future<Output = Result<T, ProviderError>>>(
        &self,
        own_deals: &[DealState],
        excluded: &HashSet<Address>,
        ask: impl Fn(Remote, u128) -> F,
        bid: fn(&T) -> Bid<'_>,
    ) -> Result<(Vec<T>, Vec<String>), Error> {
        let ask = |listing: Listing| {
            let remote = self.owner.remote(listing.provider, &listing.url);
            let answer = ask(remote.clone(), listing.price);
            async move { answer.await.map_err(|error| remote.blame(error)) }
        };
        let mut listings = self.owner.contract.at_head().await?.1.listings().await?;
        let listed: HashSet<Address> = listings.iter().map(|listing| listing.provider).collect();
        let preferences = &self.owner.settings.preferences;
        listings.retain(|listing| !excluded.contains(&listing.provider));
        let avoided = listings.extract_if(.., |listing| preferences.avoids(listing.provider));
        let mut refusals: Vec<String> =
            avoided.map(|it| self.owner.remote(it.provider, &it.url).blame("you avoid it")).collect();
        // They are asked in a random order, so that silent listings, which cost only gas, cannot always be first in line.
        listings.shuffle(&mut rand::rng());
        listings.sort_by_key(|listing| preferences.rank(listing.provider));
        let answers = futures::stream::iter(listings).map(ask).buffer_unordered(QUOTES_AT_ONCE);
        let answers = answers.take_until(tokio::time::sleep(QUOTES_WITHIN)).collect::<Vec<_>>();
        let mut offers = Vec::new();
        for answer in awaiting(&*self.owner.ui, "waiting for providers' quotes", answers).await {
            match answer {
                Ok(offer) => offers.push(offer),
                Err(refusal) => refusals.push(refusal),
            }
        }

        let reputation = Reputation::read(self.owner, own_deals, &listed).await?;
        // The lots come from the secret, so a dry run, the real one and a run after a kill all draw alike.
        let standing = |Bid { remote, fee, .. }: Bid| Standing {
            score: reputation.score(remote.address(), fee.total()),
            lot: self.owner.keys.secret.lot(remote.address()),
        };
        let mut offers = draw(offers.into_iter().map(|offer| (standing(bid(&offer)), offer)).collect());
        offers.sort_by_key(|offer| preferences.rank(bid(offer).remote.address()));
        let mut origins = HashSet::new();
        let twins = offers.extract_if(.., |offer| !origins.insert(bid(offer).remote.origin()));
        refusals.extend(twins.map(|offer| bid(&offer).remote.blame("a better one has the same host and port")));
        let is_in =
            |named: &Address| excluded.contains(named) || offers.iter().any(|it| bid(it).remote.address() == *named);
        if !preferences.required.iter().all(is_in) {
            return Err(MarketError::NamedProviderUnable(Details(refusals)).into());
        }
        Ok((offers, refusals))
    }

    /// A provider's price in the directory, if it is listed.
    pub async fn listed_price(&self, remote: &Remote) -> Result<Option<u128>, Error> {
        match self.listed.get(&remote.address()) {
            Some(price) => Ok(*price),
            None => Ok(self.owner.contract.listing(remote.address()).await?.map(|listing| listing.price)),
        }
    }

    pub fn judge(&self, quote: &Quote, bounds: &Bounds) -> Result<Fee, ProviderError> {
        judge(quoted_fee(quote), quote.start, bounds, self.gas_price).map_err(ProviderError::lasting)
    }
}
