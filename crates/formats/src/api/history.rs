//! The states of a vault that a provider has held, which it lists for their owner.

use std::time::Duration;

use alloy::primitives::B256;
use serde::{Deserialize, Serialize};

use super::vault::EncodedDeal;
use crate::Version;

/// `GET` this for a [`HistoryPage`], and a deal's id under it for a [`HistoricDeal`]. The owner signs both.
pub const HISTORY: &str = "/v1/history";
/// A page with fewer entries is the last.
pub const PAGE_ENTRIES: usize = 1000;
/// The limit for a page.
pub const MAX_PAGE_BYTES: usize = 512 << 10;
/// How long a state is kept after it was replaced, unless its owner has said otherwise.
pub const DEFAULT_KEEP: Duration = Duration::from_secs(30 * 24 * 60 * 60);

/// The path of the page that begins with what was signed at `since_ms`.
pub fn page_target(since_ms: u64) -> String {
    format!("{HISTORY}?since={since_ms}")
}

/// Some of an owner's funded deals, oldest first.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct HistoryPage {
    /// The message's version.
    pub version: Version,
    /// At most [`PAGE_ENTRIES`].
    pub entries: Vec<HistoryEntry>,
}

/// One funded deal of a vault. Times are by the provider's clock.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct HistoryEntry {
    /// The deal's id.
    pub id: B256,
    /// The head that its request named, if it named one. The provider cannot check it.
    pub head: Option<B256>,
    /// When the provider signed, in milliseconds since 1970.
    pub signed_at_ms: u64,
    /// How long the provider keeps its shares once it is revised or ended.
    pub keep_seconds: u64,
    /// Until when they are kept, in Unix seconds. None until the deal is over.
    pub kept_until: Option<u64>,
}

/// An entry, with the deal's terms and roster.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct HistoricDeal {
    /// The message's version.
    pub version: Version,
    /// What the list has of it.
    pub entry: HistoryEntry,
    /// The deal.
    pub deal: EncodedDeal,
}
