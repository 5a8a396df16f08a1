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
}

/// The model's gas for one audit of a large file.
pub fn audit_gas(format: Format, samples: u32) -> u64 {
    cost::audit_gas(format, BeaconKind::BlockHash, samples, u64::MAX)
}

pub fn all() -> Vec<Fee> {
    let fee = |days: u32, period_hours: u32| {
        let rounds = days * DAILY / period_hours;
        let usd = |format: Format| {
            let round = cost::round_gas(audit_gas(format, paper::SAMPLES), rounds);
            paper::usd((cost::OWNER_SETUP_GAS + u64::from(rounds) * round) as f64)
        };
        Fee { days, period_hours, private_usd: usd(Format::Private), portable_usd: usd(Format::Portable) }
    };
    DURATIONS.into_iter().flat_map(|days| PERIODS.map(|period| fee(days, period))).collect()
}
