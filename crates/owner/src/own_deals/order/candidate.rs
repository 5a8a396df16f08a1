//! A provider's quotes for one share of a file.

use holdfast_chain::cost;
use holdfast_chain::price::Fee;
use holdfast_formats::Scheme;
use holdfast_formats::api::{Place, Quote, Subject};
use holdfast_protocol::ChunkSize;

use crate::base::{Share, awaiting};
use crate::market::{Bid, Bounds, Market, Schedule, judge};
use crate::owner::Owner;
use crate::transfer::{ProviderError, Remote};

/// A provider whose quote has passed.
#[derive(Clone, Debug)]
pub(crate) struct Candidate {
    pub remote: Remote,
    pub schedule: Schedule,
    /// The fee that the owner is shown.
    pub fee: Fee,
    /// What its later quotes are held to.
    pub bounds: Bounds,
    pub listed_price: Option<u128>,
    pub chunks: u64,
    /// How often it has cancelled a deal.
    pub cancels: u32,
}

async fn quote_held(
    owner: &Owner,
    remote: &Remote,
    share: Share,
    schedule: Schedule,
    earliest: u64,
) -> Result<Quote, ProviderError> {
    let request = schedule.request(Subject::Share(owner.keys.share_id(Scheme::Paper, share)), earliest);
    awaiting(&*owner.ui, &format!("waiting for a quote from {}", remote.url), remote.insist_on_quote(&request)).await
}

fn fair_gas(market: &Market, quote: &Quote, schedule: Schedule, chunks: u64) -> Option<u128> {
    let contract = &market.owner.contract;
    let in_ether = contract.asset.token.is_none();
    in_ether.then(|| market.fair_gas(quote, |price| contract.gas_fee(schedule.samples, chunks, schedule.rounds, price)))
}

impl Candidate {
    /// A provider, listed at `price`, that would take a new share of `length` bytes, or audit the one that lies at `place`.
    pub async fn taking(
        market: &Market<'_>,
        remote: Remote,
        price: Option<u128>,
        (place, length): (Option<Place>, u64),
        schedule: Schedule,
    ) -> Result<Self, ProviderError> {
        let quote =
            remote.quote(&schedule.request(Subject::New { length, s: ChunkSize::default().s(), place }, 0)).await?;
        Self::first(market, remote, &quote, price, length, schedule)
    }

    /// A provider, listed at `price`, that holds `share` already.
    pub async fn holding(
        market: &Market<'_>,
        remote: Remote,
        price: Option<u128>,
        share: Share,
        schedule: Schedule,
    ) -> Result<Self, ProviderError> {
        let quote = quote_held(market.owner, &remote, share, schedule, 0).await?;
        let length = share.chunks.saturating_mul(ChunkSize::default().bytes() as u64);
        Self::first(market, remote, &quote, price, length, schedule)
    }

    /// Judges a provider's first quote, for `length` bytes.
    fn first(
        market: &Market,
        remote: Remote,
        quote: &Quote,
        listed_price: Option<u128>,
        length: u64,
        schedule: Schedule,
    ) -> Result<Self, ProviderError> {
        let period = market.owner.contract.beacon.duration(schedule.period);
        let chunks = ChunkSize::default().chunks(length);
        let listed_storage = listed_price.map(|price| cost::storage_fee(price, length, period));
        let mut bounds =
            Bounds { listed_storage, fair_gas: fair_gas(market, quote, schedule, chunks), ..Bounds::default() };
        let fee = market.judge(quote, &bounds)?;
        bounds.first = Some((fee, market.gas_price));
        Ok(Self { remote, schedule, fee, bounds, listed_price, chunks, cancels: 0 })
    }

    /// Asks again now that it holds `share`, for the fee and the start of a deal from `earliest` on.
    pub(super) async fn ask_again(
        &self,
        market: &Market<'_>,
        share: Share,
        earliest: u64,
    ) -> Result<(Self, u64), ProviderError> {
        let earliest = earliest.max(self.schedule.not_before);
        let quote = quote_held(market.owner, &self.remote, share, self.schedule, earliest).await?;
        // The provider's node may be ahead of the owner's, so allow one period more than its grid needs.
        let starts = Some(earliest..=earliest.saturating_add(self.schedule.period.saturating_mul(2)));
        let bounds =
            Bounds { fair_gas: fair_gas(market, &quote, self.schedule, self.chunks), starts, ..self.bounds.clone() };
        Ok((Self { fee: market.judge(&quote, &bounds)?, ..self.clone() }, quote.start))
    }

    /// Holds it to a `ceiling` from now on.
    pub fn capped(mut self, market: &Market, ceiling: u128) -> Result<Self, ProviderError> {
        self.bounds.ceiling = Some(ceiling);
        judge(self.fee, 0, &self.bounds, market.gas_price).map_err(ProviderError::lasting)?;
        Ok(self)
    }

    pub fn bid(&self) -> Bid<'_> {
        Bid { remote: &self.remote, fee: self.fee, schedule: self.schedule }
    }
}
