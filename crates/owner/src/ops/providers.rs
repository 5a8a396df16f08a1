//! `providers`: the directory, with each provider's record.

use alloy::primitives::{Address, U256};
use futures::StreamExt;
use holdfast_chain::abi::Listing;
use serde::Serialize;

use crate::base::{Error, Preferences, json};
use crate::holdings::Holdings;
use crate::market::{DealIndex, Reputation, Rounds};
use crate::owner::Owner;

const ASKED_AT_ONCE: usize = 128;

/// A provider in the directory.
#[derive(Clone, Debug, Serialize)]
#[serde(rename_all = "camelCase")]
pub struct ProviderStatus {
    /// Its account.
    #[serde(serialize_with = "json::text")]
    pub account: Address,
    /// Where it says that it is.
    pub url: String,
    /// What it asks for a GiB-month, in the contract's asset. Gas comes on top.
    #[serde(serialize_with = "json::text")]
    pub price: U256,
    /// Its audits for this owner.
    pub own_record: Rounds,
    /// Those in a sample of other owners' recent deals. Passes can be bought for the price of gas.
    pub others_record: Rounds,
    /// Whether the owner has `chosen` or `avoided` it.
    pub choice: Option<&'static str>,
    /// Why it cannot be reached, if it cannot.
    pub problem: Option<String>,
    reachable: bool,
    #[serde(serialize_with = "json::text_or_null")]
    token: Option<Address>,
}

/// Every listed provider, the cheapest first.
pub async fn providers(owner: &Owner) -> Result<Vec<ProviderStatus>, Error> {
    let mut index = DealIndex::read(owner, 0).await?;
    let holdings = Holdings::read(owner, &mut index).await?;
    let mut listings = owner.contract.at_head().await?.1.listings().await?;
    listings.sort_by_key(|listing| (listing.price, listing.provider));
    let reputation =
        Reputation::read(owner, &holdings.deals(&index), &listings.iter().map(|it| it.provider).collect()).await?;

    let describe = async |Listing { provider, url, price }: Listing| {
        let [mut own_record, others_record] = reputation.of(provider);
        let slots = holdings.vault.vault().into_iter().flat_map(|vault| &vault.catalog.slots);
        for slot in slots.filter(|slot| slot.deal.terms.provider == provider) {
            own_record.passes += slot.record.passes;
            own_record.misses += slot.record.misses;
        }
        let remote = owner.remote(provider, &url);
        let problem = match remote.identify().await {
            Ok(identity) => (identity.provider != provider).then(|| "another provider answers at its URL".to_owned()),
            Err(error) => Some(error.to_string()),
        };
        let Preferences { chosen, avoided, .. } = &owner.settings.preferences;
        let choice = [("chosen", chosen), ("avoided", avoided)].into_iter().find(|(_, list)| list.contains(&provider));
        ProviderStatus {
            account: provider,
            url: remote.url,
            price: U256::from(price),
            own_record,
            others_record,
            choice: choice.map(|(choice, _)| choice),
            reachable: problem.is_none(),
            problem,
            token: owner.contract.asset.token,
        }
    };
    Ok(futures::stream::iter(listings).map(describe).buffered(ASKED_AT_ONCE).collect().await)
}
