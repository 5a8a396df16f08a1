//! The messages about a vault's deals. The owner signs each request, whose path ends in the id of its deal.

use alloy::primitives::{Address, B128, B256, Bytes, U128};
use serde::{Deserialize, Serialize};

use super::is_zero;
use crate::Version;

/// `PUT` a [`RosterRequest`] under this path for a [`RosterAnswer`].
pub const ROSTERS: &str = "/v1/rosters";
/// `POST` a [`RevisionRequest`] under this path for a [`RevisionAnswer`].
pub const REVISIONS: &str = "/v1/revisions";
/// The limit for these messages. Two full rosters take 80 KiB in hex.
pub const MAX_MESSAGE_BYTES: usize = 96 << 10;

/// What a slot's next deal would cover, for a quote.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct Contents {
    /// The vault's owner.
    pub owner: Address,
    /// The terms of the deal that it would follow, ABI-encoded.
    pub from: Option<Bytes>,
    /// The bytes of all its shares.
    pub length: u64,
    /// How many of those are still to be uploaded.
    pub added: u64,
    /// The chunks of all its shares.
    pub chunks: u64,
    /// How many shares.
    pub shares: usize,
    /// The blocks in one chunk.
    pub s: usize,
    /// The one share that it adds is a catalog. If it adds no rounds either, the quote is at most the fee of `from`.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub adds_only_catalog: bool,
    /// The bytes that the provider keeps besides, for earlier states, by the owner's count. A quote charges for no more.
    #[serde(default, skip_serializing_if = "is_zero")]
    pub kept_bytes: u64,
    /// How many of its shares are such kept ones, that come back.
    #[serde(default, skip_serializing_if = "is_zero")]
    pub returning: u64,
    /// The owner wants the rounds that `from` has bought to keep their price.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub keeps_price: bool,
}

/// The price of a revision whose bought rounds keep theirs.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct HeldPrice {
    /// The part of each round's fee that pays for storage.
    pub storage_fee: U128,
    /// The part that pays for gas.
    pub gas_fee: U128,
    /// The most that it pays for a miss. That is the old penalty, where a higher one would break its limits.
    pub penalty: U128,
}

/// What a revision's fee was quoted for. A catalog is priced before it is written, so its roster may hold a little less.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct Quoted {
    /// As in [`Contents`].
    pub length: u64,
    /// As in [`Contents`].
    pub chunks: u64,
    /// The fee is the quote's [`HeldPrice`].
    pub keeps_price: bool,
}

/// A vault's deal, with the roster that its `name` is the hash of.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct EncodedDeal {
    /// Its terms, ABI-encoded.
    pub terms: Bytes,
    /// Its roster, as a proof has it.
    pub roster: Bytes,
}

/// Gives a provider the roster of a funded deal, in case it has lost it.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct RosterRequest {
    /// The message's version.
    pub version: Version,
    /// The deal.
    pub deal: EncodedDeal,
}

/// The shares of a roster that a provider says it has lost.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct RosterAnswer {
    /// The message's version.
    pub version: Version,
    /// The names of the roster's shares that it does not have, or has found damaged.
    pub lacking: Vec<B128>,
}

/// Asks a provider to sign a revision. The path names `to`.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct RevisionRequest {
    /// The message's version.
    pub version: Version,
    /// The deal that is revised, or none for a first deal.
    pub from: Option<EncodedDeal>,
    /// The deal that follows.
    pub to: EncodedDeal,
    /// The last tick at which the signature binds.
    pub expires: u64,
    /// Without it, the deal has the span of `from`, and brings back no share. It needs a digest of the body in the query.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub state: Option<NextState>,
}

/// The state of the vault that a revision is part of.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct NextState {
    /// Its head.
    pub head: B256,
    /// Its span: how long its shares are to be kept once it is replaced.
    pub keep_seconds: u64,
    /// The bytes of earlier states that the fee pays for, as quoted.
    pub kept_bytes: u64,
    /// Without it, the fee is held to today's price of the roster.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub quoted: Option<Quoted>,
}

/// A provider's consent to a revision.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct RevisionAnswer {
    /// The message's version.
    pub version: Version,
    /// What `revise` takes.
    pub signature: Bytes,
}
