//! What the methods work on, and who may call them.

use std::collections::BTreeSet;
use std::num::NonZero;
use std::sync::Arc;

use alloy::primitives::Address;
use alloy::signers::local::PrivateKeySigner;
use parking_lot::Mutex;
use tokio::sync::Semaphore;

use super::follower::Filters;
use crate::chain::{self, Node};

/// A request's positional parameters.
pub type Params<'a> = jsonrpsee::types::ParamsSequence<'a>;

/// What the clients of one transport may do.
#[derive(Clone, Copy)]
pub struct Access {
    /// Whether the clients are on this machine. Then the well-known accounts are unlocked, and its web pages may call.
    pub local: bool,
    pub dev_methods: bool,
}

impl Access {
    pub fn new(local: bool, dev_methods: Option<bool>) -> Self {
        Self { local, dev_methods: dev_methods.unwrap_or(local) }
    }
}

/// The accounts that send without their keys.
#[derive(Default)]
pub struct Impersonated {
    pub accounts: BTreeSet<Address>,
    pub everyone: bool,
}

/// What all transports share.
pub struct Api {
    pub node: Arc<Node>,
    pub filters: Filters,
    pub unlocked: Vec<PrivateKeySigner>,
    pub impersonated: Mutex<Impersonated>,
    pub client_version: String,
    /// Held from the choice of a nonce until its transaction is in the pool.
    pub signing: Mutex<()>,
    /// Limits how many slow requests run at once, so that a flood of them cannot starve the miner.
    pub slow_turns: Arc<Semaphore>,
}

impl Api {
    pub fn new(node: Arc<Node>, client_version: String) -> Self {
        let cores = std::thread::available_parallelism().map_or(1, NonZero::get);
        Self {
            node,
            filters: Filters::default(),
            unlocked: chain::accounts(),
            impersonated: Mutex::default(),
            client_version,
            signing: Mutex::default(),
            slow_turns: Arc::new(Semaphore::new(2 * cores)),
        }
    }
}
