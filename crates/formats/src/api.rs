//! The messages of a provider's HTTP interface, version 1. Times are in the beacon's ticks.

pub mod check;
mod digest;
pub mod history;
pub mod parts;
mod range;
pub mod tahoe;
pub mod vault;
pub mod voucher;

use alloy::primitives::{B256, Bytes, U128};
use serde::{Deserialize, Serialize};

use crate::{Audience, Version};
pub use digest::{split_digest, with_digest};
pub use range::parse_range;

/// `GET` this for the provider's account, and for how long it keeps a share after its last deal.
pub const PROVIDER: &str = "/v1/provider";
/// `POST` a [`QuoteRequest`] here for a [`Quote`].
pub const QUOTES: &str = "/v1/quotes";
/// `POST` an [`AckRequest`] here to have a negotiated deal acknowledged.
pub const DEALS: &str = "/v1/deals";
/// `PUT` an upload under this path, and `GET` the share from it.
pub const SHARES: &str = "/v1/shares";

/// The path of a share. With a `place`, an upload to it carries only tags.
pub fn share_target(id: B256, place: Option<&Place>) -> String {
    match place {
        None => format!("{SHARES}/{id}"),
        Some(place) => format!("{SHARES}/{id}?{}", place.to_query()),
    }
}

/// Where a provider holds data that another system stores.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub enum Place {
    /// A path with `/` between its parts, within the folder that the provider's operator has opened to audits.
    File(String),
    /// A share on the Tahoe-LAFS storage server that the provider runs beside.
    Tahoe(tahoe::ShareRef),
}

impl Place {
    fn to_query(&self) -> String {
        let (key, value) = match self {
            Self::File(path) => ("file", path.clone()),
            Self::Tahoe(share) => ("tahoe", format!("{}/{}", share.storage_index, share.number)),
        };
        url::form_urlencoded::Serializer::new(String::new()).append_pair(key, &value).finish()
    }

    /// The place that an upload's query names, if it is one that this version knows.
    pub fn from_query(query: &str) -> Option<Self> {
        let (key, value) = url::form_urlencoded::parse(query.as_bytes()).next()?;
        match &*key {
            "file" => Some(Self::File(value.into_owned())),
            "tahoe" => {
                let (index, number) = value.split_once('/')?;
                Some(Self::Tahoe(tahoe::ShareRef { storage_index: index.parse().ok()?, number: number.parse().ok()? }))
            }
            _ => None,
        }
    }
}

/// What the provider would audit.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase", rename_all_fields = "camelCase")]
pub enum Subject {
    /// Data that is still to be uploaded, or only tagged.
    New {
        /// Its length in bytes.
        length: u64,
        /// The blocks in one of its chunks.
        s: usize,
        /// Where the provider holds it already, if it does.
        #[serde(default, skip_serializing_if = "Option::is_none")]
        place: Option<Place>,
    },
    /// A share that the provider has accepted, by its id.
    Share(B256),
    /// All that one slot of a vault would hold.
    Vault(vault::Contents),
}

/// The terms that an owner would like, without the fee and the start.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct QuoteRequest {
    /// The message's version.
    pub version: Version,
    /// The data.
    pub subject: Subject,
    /// The samples of each audit.
    pub samples: u32,
    /// The ticks from one round to the next.
    pub period: u64,
    /// The ticks in which a round can be proved.
    pub window: u64,
    /// How many audits.
    pub rounds: u32,
    /// The misses that close the deal.
    pub strikes: u32,
    /// The penalty, as a multiple of the fee.
    pub penalty_factor: u32,
    /// The first round opens at this tick or later.
    pub earliest: u64,
    /// The owner wants the gas of recent days. An older one takes only a quote that is near the price of the moment.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub recent_gas: bool,
}

/// A provider's answer. It binds nobody: the provider checks the deal again before it acknowledges.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct Quote {
    /// The message's version.
    pub version: Version,
    /// Who answers.
    #[serde(flatten)]
    pub audience: Audience,
    /// The part of each round's fee that pays for storage.
    pub storage_fee: U128,
    /// The part that pays for gas.
    pub gas_fee: U128,
    /// The tick at which the first round opens.
    pub start: u64,
    /// The longest that the provider keeps what a deal has dropped. None from one that keeps no history.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub grace_seconds: Option<u64>,
    /// The bytes of a vault's earlier states that `storage_fee` pays for too.
    #[serde(default, skip_serializing_if = "is_zero")]
    pub kept_bytes: u64,
    /// What it asks in place of those two fees, for a revision whose bought rounds keep their price.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub held: Option<vault::HeldPrice>,
    /// What it takes for a round of a vault that the owner vouches for. None from one that gives no vouchers.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub vouched_fee: Option<U128>,
    /// None from one that takes a share only in one piece.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub joins: Option<parts::JoinLimits>,
}

fn is_zero(number: &u64) -> bool {
    *number == 0
}

impl Quote {
    /// The whole fee for one round.
    pub fn fee(&self) -> u128 {
        self.storage_fee.saturating_add(self.gas_fee).to()
    }
}

/// Asks for `ack`. It needs no signature: only the owner can have negotiated these terms.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct AckRequest {
    /// The message's version.
    pub version: Version,
    /// The deal's terms, ABI-encoded.
    pub terms: Bytes,
}

/// The body of every answer that is not a success.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Problem {
    /// The message's version.
    pub version: Version,
    /// The cause, for people.
    pub error: String,
}
