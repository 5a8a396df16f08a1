//! A vault's share that is uploaded in parts, which the provider then joins.
//!
//! A part is an upload like any other. Its header has the share's name and the part's length, and its tags are those
//! that its chunks have in the whole share.

use alloy::primitives::{B256, keccak256};
use serde::{Deserialize, Serialize};

/// `PUT` nothing under this path to have a share made of its parts.
pub const JOINS: &str = "/v1/joins";

/// What a provider that joins parts allows.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct JoinLimits {
    /// The length of the largest share.
    pub most_bytes: u64,
    /// How long a part waits to be joined.
    pub keep_seconds: u64,
}

/// What a provider files the part under that begins with the chunk `first` of the share `id`. No roster can list it.
pub fn part_id(id: B256, first: u32) -> B256 {
    keccak256([&b"holdfast/v2/part"[..], id.as_slice(), &first.to_be_bytes()].concat())
}

/// Where that part is uploaded.
pub fn part_target(id: B256, first: u32) -> String {
    format!("{}/{}?first={first}", super::SHARES, part_id(id, first))
}

/// The first chunk that an upload's `query` names, if it is that of a part.
pub fn first_chunk_in(query: &str) -> Option<u32> {
    query.strip_prefix("first=")?.parse().ok()
}

/// Where the share `id` of this `length` is asked for.
pub fn join_target(id: B256, length: u64) -> String {
    format!("{JOINS}/{id}?length={length}")
}

/// The length that the `query` of such a request names.
pub fn length_in(query: &str) -> Option<u64> {
    query.strip_prefix("length=")?.parse().ok()
}
