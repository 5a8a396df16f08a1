//! What a set of deals costs, and how that is shown.

use std::time::Duration;

use alloy::primitives::U256;
use holdfast_chain::{Asset, cost};
use holdfast_owner::json;
use holdfast_protocol::Format;
use serde::Serialize;

use crate::output::{duration, grouped};

const YEAR_SECONDS: f64 = 365.0 * 86_400.0;
/// The most gas of a transaction, since EIP-7825.
pub const GAS_CAP: u64 = 1 << 24;

/// The prices and the schedule, which every deal of a plan shares.
pub struct Prices {
    pub price: u128,
    pub gas_price: u128,
    pub ether_usd: f64,
    pub every: Duration,
    pub rounds: u32,
}

/// What the deals cost with one verifier. Amounts but `audit_usd` are for all of them.
#[derive(Clone, Copy, Serialize)]
#[serde(rename_all = "camelCase")]
pub struct Costs {
    audit_gas: u64,
    pub fits_transaction: bool,
    pub audit_usd: f64,
    #[serde(serialize_with = "json::text")]
    storage_wei: U256,
    #[serde(serialize_with = "json::text")]
    gas_wei: U256,
    #[serde(serialize_with = "json::text")]
    setup_wei: U256,
    yearly_usd: f64,
    total_usd: f64,
}

#[derive(Clone, Copy, Serialize)]
pub struct ByVerifier {
    pub precompile: Costs,
    pub solidity: Costs,
}

impl ByVerifier {
    /// `costs` is given the best format that a verifier takes.
    pub fn of(costs: impl Fn(Format) -> Costs) -> Self {
        Self { precompile: costs(Format::Private), solidity: costs(Format::Portable) }
    }
}

impl Prices {
    /// For `deals` deals over `bytes` each.
    pub fn costs(&self, deals: u64, bytes: u64, audit_gas: u64, fits_transaction: bool) -> Costs {
        let all_rounds = |fee: u128| U256::from(fee) * U256::from(self.rounds) * U256::from(deals);
        let storage_wei = all_rounds(cost::storage_fee(self.price, bytes, self.every));
        let gas_wei = all_rounds(cost::gas_fee(audit_gas, self.rounds, self.gas_price));
        let setup_wei = U256::from(cost::OWNER_SETUP_GAS) * U256::from(self.gas_price) * U256::from(deals);
        let audit_usd = self.usd(U256::from(audit_gas) * U256::from(self.gas_price));
        let yearly_usd = self.usd(storage_wei + gas_wei) / self.years();
        let total_usd = self.usd(storage_wei + gas_wei + setup_wei);
        Costs { audit_gas, fits_transaction, audit_usd, storage_wei, gas_wei, setup_wei, yearly_usd, total_usd }
    }

    fn usd(&self, wei: U256) -> f64 {
        f64::from(wei) / 1e18 * self.ether_usd
    }

    /// A table's rows, with two columns for each of `pairs`.
    pub fn rows(&self, pairs: &[ByVerifier]) -> Vec<Vec<String>> {
        let row = |label: &str, cell: &dyn Fn(Costs) -> String| {
            [label.to_owned()]
                .into_iter()
                .chain(pairs.iter().flat_map(|it| [it.precompile, it.solidity]).map(cell))
                .collect()
        };
        let money = |label: &str, usd: &dyn Fn(Costs) -> f64| row(label, &|costs| format!("{:.2} USD", usd(costs)));
        vec![
            row("gas of an audit", &|it| grouped(it.audit_gas)),
            money("one audit, at cost", &|it| it.audit_usd),
            money("storage, a year", &|it| self.usd(it.storage_wei) / self.years()),
            money(&format!("gas, a year, quoted at {}× cost", cost::GAS_MARGIN), &|it| {
                self.usd(it.gas_wei) / self.years()
            }),
            money("making the deals", &|it| self.usd(it.setup_wei)),
            money(&format!("in all, for {}", duration(self.every * self.rounds)), &|it| it.total_usd),
            row("", &|it| Asset::ether().show(it.storage_wei + it.gas_wei + it.setup_wei)),
        ]
    }

    fn years(&self) -> f64 {
        self.every.as_secs_f64() * f64::from(self.rounds) / YEAR_SECONDS
    }
}
