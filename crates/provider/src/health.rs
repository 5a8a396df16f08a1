//! What the provider knows of its node, its store and its gas money.

use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant};

use alloy::rpc::types::Header;
use holdfast_formats::unix_time;
use parking_lot::Mutex;

const OLD_BLOCK_SECONDS: u64 = 60 * 60;
const STORE_ERROR_SHOWN_FOR: Duration = Duration::from_secs(60 * 60);

/// Whether a node whose newest block is `head` is still syncing, or this machine's clock has jumped ahead.
pub(crate) fn is_old(head: &Header) -> bool {
    unix_time().saturating_sub(head.timestamp) > OLD_BLOCK_SECONDS
}

/// A fault that is logged when it begins and when it ends.
pub(crate) struct Alarm {
    is_on: AtomicBool,
    on: &'static str,
    off: &'static str,
}

impl Alarm {
    pub fn new(on: &'static str, off: &'static str) -> Self {
        Self { is_on: AtomicBool::new(false), on, off }
    }

    pub fn set(&self, on: bool) {
        match (self.is_on.swap(on, Ordering::Relaxed), on) {
            (false, true) => tracing::error!("{}", self.on),
            (true, false) => tracing::info!("{}", self.off),
            _ => {}
        }
    }

    pub fn is_on(&self) -> bool {
        self.is_on.load(Ordering::Relaxed)
    }
}

pub(crate) struct Health {
    /// A node that has stopped syncing still answers, while every window closes unseen.
    pub stalled: Alarm,
    pub behind: Alarm,
    pub other_chain: Alarm,
    pub pruned: Alarm,
    pub store_missing: Alarm,
    pub low_on_gas: Alarm,
    last_contact: Mutex<Instant>,
    last_store_error: Mutex<Option<Instant>>,
}

impl Health {
    pub fn new() -> Self {
        Self {
            stalled: Alarm::new(
                "the node shows no new blocks; if it has fallen behind the chain, audits are being missed",
                "the node shows new blocks again",
            ),
            behind: Alarm::new(
                "the node is behind what this provider has seen, or an hour behind its clock; nothing is deleted, and \
                 audits may be missed",
                "the node has caught up",
            ),
            other_chain: Alarm::new(
                "the node is on another chain than this provider's deals; their shares are kept, and their audits \
                 are missed until it is back",
                "the node is on this provider's chain again",
            ),
            pruned: Alarm::new(
                "the node lacks the logs that would show deals missing from the store; nothing is deleted until the \
                 provider has run once on a node that has them",
                "the node has the logs that were missing",
            ),
            store_missing: Alarm::new(
                "the store is gone or out of reach; nothing is written, and audits are missed until it is back",
                "the store is back",
            ),
            low_on_gas: Alarm::new(
                "the account is running out of gas money; send it ether to avoid penalties",
                "the account has gas money again",
            ),
            last_contact: Mutex::new(Instant::now()),
            last_store_error: Mutex::default(),
        }
    }

    pub fn note_contact(&self) {
        *self.last_contact.lock() = Instant::now();
    }

    pub fn note_store_error(&self) {
        *self.last_store_error.lock() = Some(Instant::now());
    }

    pub fn is_store_failing(&self) -> bool {
        self.last_store_error.lock().is_some_and(|at| at.elapsed() < STORE_ERROR_SHOWN_FOR)
    }

    pub fn silence(&self) -> Duration {
        self.last_contact.lock().elapsed()
    }
}
