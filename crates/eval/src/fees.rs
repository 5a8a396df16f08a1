//! Figure 6: the gas of a whole deal at the paper's prices, by the cost model that providers quote with.

use holdfast_chain::{BeaconKind, cost};
use holdfast_protocol::Format;
use serde::{Deserialize, Serialize};

use crate::paper;

pub const YEAR: u32 = 365;
/// The lengths of a deal, in days.
const DURATIONS: [u32; 6] = [30, 91, 182, YEAR, 547, 2 * YEAR];
pub const DAILY: u32 = 24;
const WEEKLY: u32 = 7 * DAILY;
const MONTHLY: u32 = 30 * DAILY;
pub const FREQUENCIES: [(&str, u32); 3] =
    [("Audited daily", DAILY), ("Audited weekly", WEEKLY), ("Audited every 30 days", MONTHLY)];
/// The hours between audits.
const PERIODS: [u32; 6] = [1, 6, DAILY, 3 * DAILY, WEEKLY, MONTHLY];

/// One deal with one provider, each audit sent alone.
#[derive(Serialize, Deserialize)]
pub struct Fee {
    pub days: u32,
    pub period_hours: u32,
    pub private_usd: f64,
    pub portable_usd: f64,
    /// A vault of one large share.
    pub vault_precompile_usd: f64,
    pub vault_solidity_usd: f64,
}

pub fn all() -> Vec<Fee> {
    let beacon = BeaconKind::BlockHash;
    let chunks = u32::MAX.into();
    let file = |format: Format| cost::audit_gas(format, beacon, paper::SAMPLES, chunks);
    let vault = |format: Format| cost::vault_audit_gas(format, beacon, paper::SAMPLES, chunks, 1);
    let fee = |days: u32, period_hours: u32| {
        let rounds = days * DAILY / period_hours;
        let usd =
            |gas: u64| paper::usd((cost::OWNER_SETUP_GAS + u64::from(rounds) * cost::round_gas(gas, rounds)) as f64);
        Fee {
            days,
            period_hours,
            private_usd: usd(file(Format::Private)),
            portable_usd: usd(file(Format::Portable)),
            vault_precompile_usd: usd(vault(Format::Private)),
            vault_solidity_usd: usd(vault(Format::Portable)),
        }
    };
    DURATIONS.into_iter().flat_map(|days| PERIODS.map(|period| fee(days, period))).collect()
}

/// The gas of a year of daily audits at ten providers, for `files` files under deals of their own.
pub fn year_of_own_deals(files: usize, opening_gas: u64, audit_gas: f64) -> f64 {
    files as f64 * paper::PROVIDERS * (opening_gas as f64 + f64::from(YEAR) * audit_gas)
}

/// The same in a vault, where making it and putting each file is a commit.
pub fn year_of_vault(files: usize, audit_gas: f64) -> f64 {
    let commits = (files + 1) as f64 * cost::commit_gas(paper::PROVIDERS as usize) as f64;
    commits + paper::PROVIDERS * f64::from(YEAR) * audit_gas
}
