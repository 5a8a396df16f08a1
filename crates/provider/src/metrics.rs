//! The provider's Prometheus metrics.

use std::sync::atomic::AtomicU64;

use prometheus_client::metrics::counter::Counter;
use prometheus_client::metrics::gauge::Gauge;
use prometheus_client::metrics::histogram::{Histogram, exponential_buckets};
use prometheus_client::registry::{Metric, Registry};

pub(crate) struct Metrics {
    pub registry: Registry,
    pub proofs: Counter,
    pub unprovable: Counter,
    pub window_used: Gauge<f64, AtomicU64>,
    pub misses: Counter,
    pub received_bytes: Counter,
    pub sent_bytes: Counter,
    pub slowed_bytes: Counter,
    pub store_errors: Counter,
    pub gas: Counter,
    pub cleanups: Counter,
    pub funds_checks: Counter,
    pub proving_seconds: Histogram,
    pub deals: Gauge,
    pub damaged: Gauge,
    pub damaged_shares: Gauge,
    pub stored_bytes: Gauge,
    pub free_bytes: Gauge,
    pub chain_stalled: Gauge,
    pub node_behind: Gauge,
    pub other_chain: Gauge,
    pub store_missing: Gauge,
    pub low_on_gas: Gauge,
    pub node_silence_seconds: Gauge,
    pub balance_ether: Gauge<f64, AtomicU64>,
}

impl Metrics {
    pub fn new() -> Self {
        fn add<M: Metric + Clone>(registry: &mut Registry, name: &str, help: &str, metric: M) -> M {
            registry.register(name, help, metric.clone());
            metric
        }
        let mut registry = Registry::with_prefix("holdfast");
        let r = &mut registry;
        let times = Histogram::new(exponential_buckets(0.004, 2.0, 12));
        Self {
            proofs: add(r, "proofs", "Proofs in transactions that succeeded", Counter::default()),
            unprovable: add(r, "unprovable", "Attempts that gave no right proof", Counter::default()),
            misses: add(r, "misses", "Rounds missed while running", Counter::default()),
            window_used: add(
                r,
                "window_used",
                "The most of its window that an unproved round has used",
                Gauge::default(),
            ),
            received_bytes: add(r, "received_bytes", "Bytes of uploads", Counter::default()),
            sent_bytes: add(r, "sent_bytes", "Bytes of downloads", Counter::default()),
            slowed_bytes: add(r, "slowed_bytes", "Those beyond their owner's allowance", Counter::default()),
            store_errors: add(r, "store_errors", "Downloads and uploads that the store failed", Counter::default()),
            gas: add(r, "gas_used", "Gas used by the provider's transactions", Counter::default()),
            cleanups: add(r, "cleanups", "Turns of the task that deletes what is over", Counter::default()),
            funds_checks: add(r, "funds_checks", "Turns of the task that collects pay", Counter::default()),
            proving_seconds: add(r, "proving_seconds", "Time to read the samples and make one proof", times),
            deals: add(r, "deals", "Deals that may still need proofs", Gauge::default()),
            damaged: add(r, "damaged_deals", "Deals whose last proof could not be made", Gauge::default()),
            stored_bytes: add(r, "stored_bytes", "Bytes stored or promised, tags included", Gauge::default()),
            damaged_shares: add(r, "damaged_shares", "Shares that do not fit their tags", Gauge::default()),
            free_bytes: add(
                r,
                "free_bytes",
                "Bytes free on the store's disk, or in a bucket's capacity",
                Gauge::default(),
            ),
            chain_stalled: add(r, "chain_stalled", "1 while the node shows no new blocks", Gauge::default()),
            node_behind: add(r, "node_behind", "1 while the node is behind", Gauge::default()),
            other_chain: add(r, "other_chain", "1 while the node is on another chain", Gauge::default()),
            store_missing: add(r, "store_missing", "1 while the store is gone or out of reach", Gauge::default()),
            low_on_gas: add(r, "low_on_gas", "1 while the account is short of gas money", Gauge::default()),
            node_silence_seconds: add(r, "node_silence_seconds", "Time since the node answered", Gauge::default()),
            balance_ether: add(r, "balance_ether", "Ether in the provider's account", Gauge::default()),
            registry,
        }
    }
}
