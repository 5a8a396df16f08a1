//! The requests that carry shares.

use std::ops::Range;
use std::time::Duration;

use alloy::primitives::B256;
use backon::Retryable;
use holdfast_formats::api::{self, Place, parts};
use reqwest::header::RANGE;
use reqwest::{Body, Method};

use super::failure::{ProviderError, insist};
use super::{DOWNLOAD_TIMEOUT, QUOTE_TIMEOUT, Remote, SILENCE_TIMEOUT, body, succeeded};
use crate::base::pauses;
use crate::transfer::limit::Throttle;

/// A provider gets this long to join a share's parts, and a second for each so many bytes.
const JOIN_PATIENCE: Duration = Duration::from_secs(120);
const SLOWEST_JOIN: u64 = 5_000_000;

/// What an upload carries.
pub(crate) enum Cargo {
    Share,
    /// Only tags, for data that the provider has in this place.
    TagsFor(Place),
    Part {
        first_chunk: u32,
    },
}

impl Remote {
    pub fn upload_limit(&self) -> Throttle {
        self.uplink.clone()
    }

    /// Waits until the owner's limit lets so many `bytes` be downloaded. It comes before the request, so that no
    /// provider seems slow for it.
    pub async fn await_turn_to_download(&self, bytes: u64) {
        self.downlink.pass(bytes).await;
    }

    /// Counts so many `bytes` against that limit, for a request that cannot wait. Later ones wait for it.
    pub fn count_download(&self, bytes: u64) {
        let downlink = self.downlink.clone();
        tokio::spawn(async move { downlink.pass(bytes).await });
    }

    /// Whether the provider serves the start of the share `id`.
    pub async fn has(&self, id: B256) -> Result<(), ProviderError> {
        insist(QUOTE_TIMEOUT, || self.download(id, 0..1)).await.map(drop)
    }

    /// Has no time limit of its own: only the sender knows whether the body is moving.
    ///
    /// The signature covers the `header` that the body begins with, so nobody on the way can cut the share short.
    pub async fn upload(&self, id: B256, cargo: &Cargo, header: &[u8], body: Body) -> Result<(), ProviderError> {
        let mut target = match cargo {
            Cargo::Share => api::share_target(id, None),
            Cargo::TagsFor(place) => api::share_target(id, Some(place)),
            Cargo::Part { first_chunk } => parts::part_target(id, *first_chunk),
        };
        if !self.older.lock().contains(&self.address()) {
            target = api::with_digest(&target, header);
        }
        succeeded(self.signed(Method::PUT, &target)?.body(body)).await.map(drop)
    }

    /// Bytes that the provider gives for `range` of a share. They may be wrong, or too few.
    pub async fn download(&self, id: B256, range: Range<u64>) -> Result<Vec<u8>, ProviderError> {
        let request = self.signed(Method::GET, &api::share_target(id, None))?;
        let request = request.header(RANGE, format!("bytes={}-{}", range.start, range.end - 1));
        let response = tokio::time::timeout(SILENCE_TIMEOUT, succeeded(request.timeout(DOWNLOAD_TIMEOUT))).await;
        body(response.map_err(|_| ProviderError::silent())??, (range.end - range.start) as usize).await
    }

    /// Has the provider make the share `id` of this `length` from its parts, and waits until it has.
    pub async fn join(&self, id: B256, length: u64) -> Result<(), ProviderError> {
        let target = parts::join_target(id, length);
        let ask = async || succeeded(self.signed(Method::PUT, &target)?.timeout(SILENCE_TIMEOUT)).await.map(drop);
        let asking = ask.retry(pauses(Duration::from_secs(3))).when(ProviderError::may_pass);
        let patience = JOIN_PATIENCE + Duration::from_secs(length / SLOWEST_JOIN);
        tokio::time::timeout(patience, asking).await.unwrap_or_else(|_| Err(ProviderError::silent()))
    }
}
