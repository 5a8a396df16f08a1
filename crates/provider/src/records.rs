//! The JSON records in a store. Times are Unix seconds.

use alloy::eips::BlockNumHash;
use alloy::primitives::{Address, U256};
use holdfast_chain::abi::Terms;
use holdfast_formats::api::Place;
use holdfast_formats::{Audience, Version};
use serde::{Deserialize, Serialize};

/// Says that a folder or bucket is a store, and whose.
#[derive(Debug, Serialize, Deserialize)]
pub(crate) struct Marker {
    pub version: Version,
    #[serde(flatten)]
    pub audience: Audience,
}

/// A share whose tags were checked.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub(crate) struct ShareRecord {
    pub version: Version,
    pub owner: Address,
    pub length: u64,
    pub s: usize,
    /// Where the data is, if another system stores it.
    pub place: Option<Place>,
    /// The bytes that it takes in the store, tags included.
    pub stored: u64,
    /// From then on it is deleted, unless it has a deal.
    pub keep_until: u64,
}

/// A deal that the provider agreed to. It is written before `ack` is sent.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub(crate) struct DealRecord {
    pub version: Version,
    pub terms: Terms,
    pub accepted_at: u64,
    /// A final block of the chain that it was made on. Without one, the store's `origin` serves.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub made_on: Option<BlockNumHash>,
}

/// The store's place on the chain.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub(crate) struct ChainRecord {
    pub version: Version,
    /// A final block of the chain that the store belongs to.
    pub origin: Option<BlockNumHash>,
    /// The store has a record of each open deal that it acknowledged up to this block.
    pub has_deals_until: u64,
    /// The same for the account's first so many transactions.
    pub transactions: Option<u64>,
}

/// What the chain does not add up for the provider.
#[derive(Debug, Default, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub(crate) struct Ledger {
    pub version: Version,
    /// In wei.
    pub gas_spent: U256,
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_samples_open() {
        let chain: ChainRecord =
            serde_json::from_str(include_str!("../../../tests/samples/caches/chain.json")).unwrap();
        assert_eq!((chain.origin.unwrap().number, chain.has_deals_until, chain.transactions), (23, 35, Some(2)));
        let deal: DealRecord = serde_json::from_str(include_str!("../../../tests/samples/caches/deal.json")).unwrap();
        assert!(deal.made_on.is_some() && deal.terms.rounds == 365);
    }
}
