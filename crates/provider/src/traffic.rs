//! Counts the bytes of shares that come and go, and paces them.
//!
//! Only uploads and downloads pass through here, so an audit never waits for them.
//!
//! Owners share the bandwidth equally, however many connections each has. The provider takes one upload at a time for
//! each 48 KiB of it. An owner's allowance for downloads is at least a GiB; beyond it they are slowed, and none is
//! refused.

use std::collections::HashMap;
use std::sync::{Arc, OnceLock, Weak};
use std::time::Duration;

use alloy::primitives::Address;
use bytes::Bytes;
use futures::{Stream, StreamExt, TryStreamExt};
use parking_lot::Mutex;
use tokio::time::Instant;

use crate::Settings;
use crate::books::{Books, Entry, NO_OWNER};
use crate::metrics::Metrics;

/// Owners take turns by pieces of a 64th of a second, so that none waits long enough to give up, and within these sizes.
const PIECE_BYTES: (u64, u64) = (1 << 10, 64 << 10);
/// An owner gives up on an upload that is much slower than this.
const LEAST_UPLOAD_BYTES_A_SECOND: u64 = 48 << 10;
/// The speed of an owner's downloads beyond its allowance. That still restores 2.7 TB in a month.
const SLOWED_BYTES_A_SECOND: u64 = 1 << 20;
/// Any allowance has at least this much, which covers a small vault's checks many times over.
const LEAST_ALLOWANCE: u64 = 1 << 30;

/// The bytes that an owner who has `stored` so many may download at full speed in a month.
pub(crate) fn allowance(times: u32, stored: u64) -> u64 {
    if times == 0 { 0 } else { stored.saturating_mul(times.into()).max(LEAST_ALLOWANCE) }
}

/// The most uploads at a time, so that each still gets on. An owner gets half of them.
pub(crate) fn most_uploads(settings: &Settings) -> usize {
    let by_rate = settings.max_bandwidth.map_or(u64::MAX, |rate| (rate / LEAST_UPLOAD_BYTES_A_SECOND).max(2));
    settings.max_uploads.min(by_rate.try_into().unwrap_or(usize::MAX))
}

fn time_for(bytes: usize, rate: u64) -> Duration {
    Duration::from_secs_f64(bytes as f64 / rate.max(1) as f64)
}

/// One direction of the line.
struct Pipe {
    /// In bytes a second.
    rate: Option<u64>,
    /// When the pieces that have their turn will all have passed.
    free_at: Mutex<Instant>,
    /// An owner waits for one turn at a time, so it gains nothing by more connections.
    lanes: Mutex<HashMap<Address, Weak<tokio::sync::Mutex<()>>>>,
}

impl Pipe {
    fn new(rate: Option<u64>) -> Self {
        Self { rate, free_at: Mutex::new(Instant::now()), lanes: Mutex::default() }
    }

    fn piece_bytes(&self) -> usize {
        (self.rate.unwrap_or(u64::MAX) / 64).clamp(PIECE_BYTES.0, PIECE_BYTES.1) as usize
    }

    fn lane(&self, owner: Address) -> Arc<tokio::sync::Mutex<()>> {
        let mut lanes = self.lanes.lock();
        lanes.retain(|_, lane| lane.strong_count() > 0);
        let lane = lanes.get(&owner).and_then(Weak::upgrade).unwrap_or_default();
        lanes.insert(owner, Arc::downgrade(&lane));
        lane
    }

    /// When so many `bytes`, that come `now`, have passed.
    fn take_turn(&self, now: Instant, bytes: usize, is_slowed: bool) -> Instant {
        // A timer is late by up to a millisecond, which would halve a high rate if the line stood idle meanwhile.
        const CATCHING_UP: Duration = Duration::from_millis(10);
        let shared = self.rate.map_or(now, |rate| {
            let mut free_at = self.free_at.lock();
            *free_at = (*free_at).max(now.checked_sub(CATCHING_UP).unwrap_or(now)) + time_for(bytes, rate);
            *free_at
        });
        if is_slowed { shared.max(now + time_for(bytes, SLOWED_BYTES_A_SECOND)) } else { shared }
    }

    async fn pass(&self, owner: Address, bytes: usize, is_slowed: bool) {
        if self.rate.is_none() && !is_slowed {
            return;
        }
        let lane = self.lane(owner);
        let _turn = lane.lock().await;
        let passed = self.take_turn(Instant::now(), bytes, is_slowed);
        if passed > Instant::now() {
            tokio::time::sleep_until(passed).await;
        }
    }
}

fn in_pieces<E>(size: usize, bytes: impl Stream<Item = Result<Bytes, E>>) -> impl Stream<Item = Result<Bytes, E>> {
    let pieces = move |mut rest: Bytes| {
        let next = move || (!rest.is_empty()).then(|| rest.split_to(rest.len().min(size)));
        futures::stream::iter(std::iter::from_fn(next)).map(Ok)
    };
    bytes.map_ok(pieces).try_flatten()
}

pub(crate) struct Traffic {
    incoming: Pipe,
    outgoing: Pipe,
    books: Arc<Books>,
    metrics: Arc<Metrics>,
    /// What each owner has downloaded since the log last said so, and whether it was slowed.
    unlogged: Mutex<HashMap<Address, (u64, bool)>>,
}

impl Traffic {
    pub fn new(settings: &Settings, books: Arc<Books>, metrics: Arc<Metrics>) -> Self {
        let [incoming, outgoing] = [settings.max_bandwidth; 2].map(Pipe::new);
        Self { incoming, outgoing, books, metrics, unlogged: Mutex::default() }
    }

    /// An upload, which shares the strangers' turns until it has been `admitted` as some owner's.
    pub fn receiving<E, S: Stream<Item = Result<Bytes, E>>>(
        self: Arc<Self>,
        admitted: Arc<OnceLock<Address>>,
        bytes: S,
    ) -> impl Stream<Item = Result<Bytes, E>> + use<E, S> {
        in_pieces(self.incoming.piece_bytes(), bytes).and_then(move |piece| {
            let traffic = self.clone();
            let owner = admitted.get().copied().unwrap_or(NO_OWNER);
            async move {
                traffic.metrics.received_bytes.inc_by(piece.len() as u64);
                traffic.incoming.pass(owner, piece.len(), false).await;
                Ok(piece)
            }
        })
    }

    /// A download of `owner`'s, which is slowed once that has had its `allowance` for the month.
    pub fn sending<E, S: Stream<Item = Result<Bytes, E>>>(
        self: Arc<Self>,
        owner: Address,
        allowance: u64,
        bytes: S,
    ) -> impl Stream<Item = Result<Bytes, E>> + use<E, S> {
        in_pieces(self.outgoing.piece_bytes(), bytes).and_then(move |piece| {
            let traffic = self.clone();
            async move {
                let is_slowed = traffic.count_sent(owner, piece.len() as u64, allowance);
                traffic.outgoing.pass(owner, piece.len(), is_slowed).await;
                Ok(piece)
            }
        })
    }

    /// Says whether these `bytes` are beyond the `allowance`.
    fn count_sent(&self, owner: Address, bytes: u64, allowance: u64) -> bool {
        let this_month = self.books.add(owner, Entry { downloaded_bytes: bytes, ..Entry::default() }).downloaded_bytes;
        let is_slowed = this_month > allowance;
        self.metrics.sent_bytes.inc_by(bytes);
        self.metrics.slowed_bytes.inc_by(if is_slowed { bytes } else { 0 });
        let mut unlogged = self.unlogged.lock();
        let (sum, _) = unlogged.get(&owner).copied().unwrap_or_default();
        unlogged.insert(owner, (sum + bytes, is_slowed));
        is_slowed
    }

    /// Logs one line for each owner who has downloaded since the last call. A restore makes thousands of requests.
    pub fn log_downloads(&self) {
        for (owner, (bytes, slowed)) in std::mem::take(&mut *self.unlogged.lock()) {
            tracing::info!(%owner, bytes, slowed, "served downloads");
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn pieces_pass_at_the_rate_and_a_slowed_owner_holds_up_nobody() {
        let pipe = Pipe::new(Some(4 << 20));
        let now = Instant::now() + Duration::from_secs(1);
        *pipe.free_at.lock() = now;
        let waits = [false, true, false].map(|is_slowed| (pipe.take_turn(now, 4 << 20, is_slowed) - now).as_secs());
        assert_eq!(waits, [1, 4, 3]);
        assert_eq!(Pipe::new(None).take_turn(now, 4 << 20, false), now);
    }

    #[tokio::test]
    async fn an_owner_with_many_connections_gets_one_turn_for_each_of_anothers() {
        let pipe = Pipe::new(Some(1));
        let began = Instant::now();
        let [greedy, modest] = [1, 2].map(Address::repeat_byte);
        let mut waiting = [greedy, greedy, greedy, modest].map(|owner| Box::pin(pipe.pass(owner, 3600, false)));
        for piece in &mut waiting {
            assert!(futures::poll!(piece).is_pending());
        }
        assert_eq!(((*pipe.free_at.lock() - began).as_secs() + 1) / 3600, 2, "hours of turns taken");
    }

    #[test]
    fn a_slow_line_takes_fewer_uploads() {
        let most = |max_bandwidth| most_uploads(&Settings { max_bandwidth, ..Settings::default() });
        assert_eq!([None, Some(1 << 30), Some(200_000), Some(1)].map(most), [16, 16, 4, 2]);
    }

    #[test]
    fn the_allowance_follows_what_is_stored() {
        assert_eq!(
            [(5, 10), (5, 1 << 40), (0, 1 << 40)].map(|(times, stored)| allowance(times, stored)),
            [1 << 30, 5 << 40, 0]
        );
    }
}
