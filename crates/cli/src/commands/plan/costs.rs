//! What a set of deals costs, and how that is shown.

use std::time::Duration;

use alloy::primitives::U256;
use holdfast_chain::price::{Fee, VOUCHED_GAS_PERCENT};
use holdfast_chain::{Asset, cost};
use holdfast_owner::json;
use holdfast_protocol::Format;
use serde::Serialize;

use super::prices::Prices;
use crate::output::{duration, grouped};

const DAY: Duration = Duration::from_secs(24 * 60 * 60);
const YEAR_SECONDS: u64 = 365 * DAY.as_secs();
/// The most gas of a transaction, since EIP-7825.
pub const GAS_CAP: u64 = 1 << 24;

/// The prices and the schedule, which every deal of a plan shares.
pub struct Term<'a> {
    pub prices: &'a Prices,
    pub every: Duration,
    pub rounds: u32,
}

/// What the deals cost over their term, with one verifier. Amounts but `audit_usd` are for all of them.
#[derive(Clone, Copy, Default, Serialize)]
#[serde(rename_all = "camelCase")]
pub struct Costs {
    audit_gas: u64,
    pub fits_transaction: bool,
    pub audit_usd: Option<f64>,
    #[serde(serialize_with = "json::text")]
    storage_wei: U256,
    /// The part of the fees that is for the providers' gas.
    #[serde(serialize_with = "json::text")]
    gas_wei: U256,
    /// The owner's own gas: for making the deals, for a commit every night, and for vouching.
    #[serde(serialize_with = "json::text")]
    setup_wei: U256,
    #[serde(serialize_with = "json::text")]
    commits_wei: U256,
    #[serde(serialize_with = "json::text")]
    vouching_wei: U256,
    yearly_usd: Option<f64>,
    total_usd: Option<f64>,
}

impl Costs {
    fn total(self) -> U256 {
        self.storage_wei + self.gas_wei + self.setup_wei + self.commits_wei + self.vouching_wei
    }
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

impl Term<'_> {
    /// For so many `deals` of their own, over `bytes` each.
    pub fn own_deals(&self, deals: u64, bytes: u64, audit_gas: u64, fits_transaction: bool) -> Costs {
        self.with_dollars(Costs {
            audit_gas,
            fits_transaction,
            storage_wei: self.all_rounds(deals, cost::storage_fee(self.prices.storage, bytes, self.every)),
            gas_wei: self.all_rounds(deals, cost::gas_fee(audit_gas, self.rounds, self.prices.gas)),
            setup_wei: self.wei(cost::OWNER_SETUP_GAS) * U256::from(deals),
            ..Costs::default()
        })
    }

    /// For a vault with so many `slots` of `bytes` each, and a backup every night. It `is_watched` if `maintain` follows.
    pub fn vault(&self, slots: u16, bytes: u64, audit_gas: u64, is_watched: bool) -> Costs {
        let gas = self.prices.gas.saturating_mul(u128::from(audit_gas * cost::GAS_MARGIN));
        let saved = gas - Fee { storage: 0, gas }.when_vouched(VOUCHED_GAS_PERCENT);
        let in_vouched_rounds = |amount| if is_watched { cost::vouched_part(amount, self.every) } else { U256::ZERO };
        let commit = self.wei(cost::commit_gas(slots.into()));
        self.with_dollars(Costs {
            audit_gas,
            fits_transaction: audit_gas <= GAS_CAP,
            storage_wei: self.all_rounds(slots.into(), cost::storage_fee(self.prices.storage, bytes, self.every)),
            gas_wei: self.all_rounds(slots.into(), gas) - in_vouched_rounds(self.all_rounds(slots.into(), saved)),
            setup_wei: commit,
            commits_wei: commit * U256::from(self.length().as_secs() / DAY.as_secs()),
            vouching_wei: in_vouched_rounds(self.wei(cost::vouch_gas(slots.into())) * U256::from(self.rounds)),
            ..Costs::default()
        })
    }

    fn all_rounds(&self, deals: u64, fee: u128) -> U256 {
        U256::from(fee) * U256::from(self.rounds) * U256::from(deals)
    }

    fn wei(&self, gas: u64) -> U256 {
        U256::from(gas) * U256::from(self.prices.gas)
    }

    fn length(&self) -> Duration {
        self.every.saturating_mul(self.rounds)
    }

    fn yearly(&self, wei: U256) -> U256 {
        wei.saturating_mul(U256::from(YEAR_SECONDS * 1000)) / U256::from(self.length().as_millis().max(1))
    }

    fn usd(&self, wei: U256) -> Option<f64> {
        self.prices.ether_usd.map(|usd| f64::from(wei) / 1e18 * usd)
    }

    fn with_dollars(&self, costs: Costs) -> Costs {
        Costs {
            audit_usd: self.usd(self.wei(costs.audit_gas)),
            yearly_usd: self.usd(self.yearly(costs.total() - costs.setup_wei)),
            total_usd: self.usd(costs.total()),
            ..costs
        }
    }

    /// A table's rows, with two columns for each of `pairs`.
    pub fn rows(&self, pairs: &[ByVerifier]) -> Vec<Vec<String>> {
        let columns = || pairs.iter().flat_map(|it| [it.precompile, it.solidity]);
        let row = |label: &str, cell: &dyn Fn(Costs) -> String| {
            [label.to_owned()].into_iter().chain(columns().map(cell)).collect()
        };
        let show = |wei: U256| self.usd(wei).map_or_else(|| Asset::ether().show(wei), |usd| format!("{usd:.2} USD"));
        let money = |label: &str, wei: &dyn Fn(Costs) -> U256| row(label, &|costs| show(wei(costs)));
        let mut rows = vec![
            row("gas of an audit", &|it| grouped(it.audit_gas)),
            money("one audit, at cost", &|it| self.wei(it.audit_gas)),
            money("storage, a year", &|it| self.yearly(it.storage_wei)),
            money(&format!("providers' gas, a year, at {}× cost", cost::GAS_MARGIN), &|it| self.yearly(it.gas_wei)),
        ];
        if columns().any(|it| !(it.commits_wei + it.vouching_wei).is_zero()) {
            rows.push(money("a commit every night, a year", &|it| self.yearly(it.commits_wei)));
            rows.push(money("vouching, a year", &|it| self.yearly(it.vouching_wei)));
        }
        rows.push(money("making the deals", &|it| it.setup_wei));
        rows.push(money(&format!("in all, for {}", duration(self.length())), &Costs::total));
        rows
    }
}
