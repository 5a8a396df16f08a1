//! What a set of deals costs, and how that is shown.

use std::time::Duration;

use alloy::primitives::U256;
use holdfast_chain::{Asset, cost};
use serde_json::{Value, json};

use crate::output::{duration, grouped};

const YEAR_SECONDS: f64 = 365.0 * 86_400.0;
/// The most gas of a transaction, since EIP-7825.
pub const GAS_CAP: u64 = 1 << 24;

/// The prices and the schedule, which every deal of a plan shares.
pub struct Rates {
    pub price: u128,
    pub gas_price: u128,
    pub ether_usd: f64,
    pub every: Duration,
    pub rounds: u32,
}

/// What the deals cost with one verifier. Amounts but `audit` are in wei, for all of them.
pub struct Costs {
    audit_gas: u64,
    pub fits: bool,
    pub audit: U256,
    storage: U256,
    gas: U256,
    setup: U256,
}

impl Costs {
    fn total(&self) -> U256 {
        self.storage + self.gas + self.setup
    }
}

impl Rates {
    /// For `deals` deals over `bytes` each.
    pub fn costs(&self, deals: u64, bytes: u64, audit_gas: u64, fits: bool) -> Costs {
        let all_rounds = |fee: u128| U256::from(fee) * U256::from(self.rounds) * U256::from(deals);
        Costs {
            audit_gas,
            fits,
            audit: U256::from(audit_gas) * U256::from(self.gas_price),
            storage: all_rounds(cost::storage_fee(self.price, bytes, self.every)),
            gas: all_rounds(cost::gas_fee(audit_gas, self.rounds, self.gas_price)),
            setup: U256::from(cost::OWNER_SETUP_GAS) * U256::from(self.gas_price) * U256::from(deals),
        }
    }

    pub fn usd(&self, wei: U256) -> f64 {
        f64::from(wei) / 1e18 * self.ether_usd
    }

    /// A table's rows, with a column for each of `columns`.
    pub fn rows(&self, columns: &[&Costs]) -> Vec<Vec<String>> {
        let row = |label: &str, cell: &dyn Fn(&Costs) -> String| {
            [label.to_owned()].into_iter().chain(columns.iter().map(|costs| cell(costs))).collect()
        };
        let money = |label: &str, of: fn(&Costs) -> U256, times: f64| {
            row(label, &|costs| format!("{:.2} USD", self.usd(of(costs)) * times))
        };
        vec![
            row("gas of an audit", &|costs| grouped(costs.audit_gas)),
            money("one audit, at cost", |costs| costs.audit, 1.0),
            money("storage, a year", |costs| costs.storage, 1.0 / self.years()),
            money(&format!("gas, a year, quoted at {}× cost", cost::GAS_MARGIN), |costs| costs.gas, 1.0 / self.years()),
            money("making the deals", |costs| costs.setup, 1.0),
            money(&format!("in all, for {}", duration(self.every * self.rounds)), Costs::total, 1.0),
            row("", &|costs| Asset::ether().show(costs.total())),
        ]
    }

    pub fn json(&self, costs: &Costs) -> Value {
        json!({
            "auditGas": costs.audit_gas,
            "fitsTransaction": costs.fits,
            "auditUsd": self.usd(costs.audit),
            "storageWei": costs.storage.to_string(),
            "gasWei": costs.gas.to_string(),
            "setupWei": costs.setup.to_string(),
            "yearlyUsd": self.usd(costs.storage + costs.gas) / self.years(),
            "totalUsd": self.usd(costs.total()),
        })
    }

    fn years(&self) -> f64 {
        self.every.as_secs_f64() * f64::from(self.rounds) / YEAR_SECONDS
    }
}
