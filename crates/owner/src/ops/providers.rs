//! `providers`: the directory, with each provider's record.

use alloy::primitives::{Address, U256};
use futures::StreamExt;
use holdfast_chain::abi::Listing;
use serde::Serialize;

use crate::base::{Error, Preferences, json};
use crate::holdings::Holdings;
use crate::market::{DealIndex, DealState, Reputation, Rounds};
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
    let catalog = holdings.vault.vault().map(|vault| &vault.catalog);
    let in_slots =
        catalog.iter().flat_map(|it| &it.slots).map(|it| (it.deal.terms.provider, it.record.passes, it.record.misses));
    let records: Vec<(Address, u64, u64)> = in_slots.chain(catalog.iter().flat_map(|it| it.former.clone())).collect();
    // The index also has the last vault deal of a provider that has left, which its record counts already.
    let mut deals = holdings.vault.vault().map(|vault| vault.deals()).unwrap_or_default();
    let is_counted = |deal: &&DealState| {
        owner.keys.vault().is_key_of(&deal.terms) && records.iter().any(|it| it.0 == deal.terms.provider)
    };
    deals.extend(index.deals.iter().filter(|deal| !is_counted(deal)).cloned());
    let reputation = Reputation::read(owner, &deals, &listings.iter().map(|it| it.provider).collect()).await?;

    let describe = async |Listing { provider, url, price }: Listing| {
        let [mut own_record, others_record] = reputation.of(provider);
        for (_, passes, misses) in records.iter().filter(|(of, ..)| *of == provider) {
            own_record.passes += passes;
            own_record.misses += misses;
        }
        let in_slot = catalog.iter().flat_map(|it| &it.slots).filter(|slot| slot.deal.terms.provider == provider);
        own_record.vouched += in_slot.map(|slot| slot.record.vouched).sum::<u64>();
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
