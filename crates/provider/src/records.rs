//! The JSON records in a store. Times are Unix seconds.

use std::time::Duration;

use alloy::eips::BlockNumHash;
use alloy::primitives::{Address, B256, U128, U256, keccak256};
use alloy::sol_types::SolValue;
use holdfast_chain::price::FeeBasis;
use holdfast_formats::api::Place;
use holdfast_formats::api::history::{DEFAULT_KEEP, HistoryEntry};
use holdfast_formats::{Audience, Scheme, TAG_BYTES, TagLayout, Version, unix_time};
use holdfast_protocol::ChunkSize;
use serde::{Deserialize, Serialize};

use crate::deal::AuditedDeal;

/// Says that a folder or bucket is a store, and whose.
#[derive(Debug, Serialize, Deserialize)]
pub(crate) struct StoreMarker {
    pub version: Version,
    #[serde(flatten)]
    pub audience: Audience,
}

/// The version of a share's or a deal's record. A vault's have version 2, so that a release from before vaults refuses
/// the store rather than deletes its shares. For the same reason, a deal that has a span has version 3.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(untagged)]
pub(crate) enum RecordVersion {
    Paper(Version<1>),
    Vault(Version<2>),
    WithState(Version<3>),
}

impl RecordVersion {
    pub const PAPER: Self = Self::Paper(Version);
    pub const VAULT: Self = Self::Vault(Version);
}

/// A share whose tags were checked.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub(crate) struct ShareRecord {
    pub version: RecordVersion,
    pub owner: Address,
    pub length: u64,
    pub s: usize,
    /// Where the data is, if another system stores it.
    pub place: Option<Place>,
    /// The bytes that it takes in the store, tags included.
    pub stored: u64,
    /// From then on it is deleted, unless it has a deal.
    pub keep_until: u64,
    /// A deal that listed it was funded, and is over. From then on `keep_until` is a promise, and never falls.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub was_funded: bool,
}

impl ShareRecord {
    pub fn new(owner: Address, layout: TagLayout, place: Option<Place>, keep_until: u64) -> Self {
        let version = if layout.scheme == Scheme::Vault { RecordVersion::VAULT } else { RecordVersion::PAPER };
        let length = layout.length;
        let s = layout.chunk_size.s();
        let stored = stored_size(layout, place.is_some());
        Self { version, owner, length, s, place, stored, keep_until, was_funded: false }
    }

    pub fn layout(&self) -> Result<TagLayout, holdfast_protocol::Error> {
        let scheme = if self.version == RecordVersion::VAULT { Scheme::Vault } else { Scheme::Paper };
        Ok(TagLayout::new(scheme, ChunkSize::new(self.s)?, self.length))
    }
}

/// The bytes that a share takes in the store.
pub(crate) fn stored_size(layout: TagLayout, in_place: bool) -> u64 {
    let tags = layout.chunks().saturating_mul(TAG_BYTES as u64);
    let tag_file = tags.saturating_add(layout.scheme.header_bytes(layout.chunk_size) as u64);
    tag_file.saturating_add(if in_place { 0 } else { layout.length })
}

/// A deal that the provider agreed to. It is written before `ack` is sent, or the signature given.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub(crate) struct DealRecord {
    pub version: RecordVersion,
    #[serde(flatten)]
    pub deal: AuditedDeal,
    pub accepted_at: u64,
    /// A final block of the chain that it was made on. Without one, the store's `origin` serves.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub made_on: Option<BlockNumHash>,
    /// The revision that would open it.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub signed: Option<SignedRevision>,
    /// The provider has had the record of the deal that revised it.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub has_successor: bool,
    /// None for a deal that was signed before there were spans, or that was found on the chain.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub state: Option<StateNote>,
}

/// What a vault's deal says of the state that it is part of.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub(crate) struct StateNote {
    pub head: Option<B256>,
    /// The span that was asked for, or inherited.
    pub keep_seconds: u64,
    /// The bytes of earlier states that its fee pays for.
    pub kept_bytes: u64,
    pub signed_at_ms: u64,
    /// What its fee is made of.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub basis: Option<FeeBasis>,
    /// What the provider has said that it takes for a vouched round.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub vouched_fee: Option<U128>,
}

/// A vault's deal that is over, for as long as its shares are kept.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub(crate) struct PastDealRecord {
    pub version: Version,
    pub record: DealRecord,
    /// The part of its span that the provider's grace allowed.
    pub keep_seconds: u64,
    pub kept_until: u64,
}

impl PastDealRecord {
    pub fn entry(&self, id: B256) -> HistoryEntry {
        let entry = self.record.entry(id, Duration::from_secs(self.keep_seconds));
        HistoryEntry { kept_until: Some(self.kept_until), ..entry }
    }
}

/// What a provider's signature on a revision says, besides the new deal.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub(crate) struct SignedRevision {
    /// None for a first deal.
    pub from: Option<B256>,
    pub expires: u64,
    /// The most that it takes from the provider's credit, beyond what `from` gives back.
    pub from_float: U256,
}

impl DealRecord {
    pub fn new(deal: AuditedDeal, made_on: Option<BlockNumHash>, signed: Option<SignedRevision>) -> Self {
        let version = if deal.roster.is_some() { RecordVersion::VAULT } else { RecordVersion::PAPER };
        Self { version, deal, accepted_at: unix_time(), made_on, signed, has_successor: false, state: None }
    }

    pub fn with_state(self, state: StateNote) -> Self {
        Self { version: RecordVersion::WithState(Version), state: Some(state), ..self }
    }

    /// How long a vault's owner wants its roster kept, once it is revised or ended.
    pub fn span(&self) -> Duration {
        self.state.map_or(DEFAULT_KEEP, |state| Duration::from_secs(state.keep_seconds))
    }

    /// How its owner's history lists it, while it is not over.
    pub fn entry(&self, id: B256, grace: Duration) -> HistoryEntry {
        HistoryEntry {
            id,
            head: self.state.and_then(|state| state.head),
            signed_at_ms: self.state.map_or(self.accepted_at.saturating_mul(1000), |state| state.signed_at_ms),
            keep_seconds: self.span().min(grace).as_secs(),
            kept_until: None,
        }
    }

    /// The deal that it revises.
    pub fn from(&self) -> Option<B256> {
        self.signed?.from
    }
}

/// The store's position on the chain.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub(crate) struct ChainRecord {
    pub version: Version,
    /// A final block of the chain that the store belongs to.
    pub origin: Option<BlockNumHash>,
    /// The store has a record of each open deal that it acknowledged up to this block.
    pub has_deals_until: u64,
    /// The store also has a record of each open deal that was acknowledged within this many of the account's
    /// transactions.
    pub transactions: Option<u64>,
    /// Of the fields above, since a damaged `origin` would look like another chain. Earlier releases wrote none.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub checksum: Option<B256>,
}

impl ChainRecord {
    pub fn with_checksum(&self) -> Self {
        let BlockNumHash { number, hash } = self.origin.unwrap_or_default();
        let fields = (number, hash, self.has_deals_until, self.transactions.unwrap_or(u64::MAX));
        Self { checksum: Some(keccak256(fields.abi_encode())), ..self.clone() }
    }

    pub fn is_whole(&self) -> bool {
        self.checksum.is_none() || self.checksum == self.with_checksum().checksum
    }
}

/// The provider's running totals, which cannot be read from the contract.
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
        assert!(deal.made_on.is_some() && deal.deal.terms.rounds == 365);
    }
}
