//! The flags that set the terms of deals.

use std::time::Duration;

use holdfast_owner::Plan;

use crate::units;

/// The terms of new deals.
#[derive(clap::Args)]
pub struct PlanArgs {
    /// The time from one audit to the next [default: 1d]
    #[arg(long, value_name = "TIME", value_parser = units::period)]
    every: Option<Duration>,
    /// How long the deals last [default: 1y, or 365 audits if they come more than once an hour]
    #[arg(long = "for", value_name = "TIME", value_parser = units::period)]
    duration: Option<Duration>,
    /// How long a provider has to answer [default: the longest allowed]
    #[arg(long, value_name = "TIME", value_parser = units::period)]
    window: Option<Duration>,
    /// The chunks that an audit samples [default: 300]
    #[arg(long, value_name = "N")]
    samples: Option<u32>,
    /// The misses that close a deal [default: 3% of the audits, at least 3]
    #[arg(long, value_name = "N")]
    strikes: Option<u32>,
    /// What a miss costs the provider, as a multiple of the fee [default: 10]
    #[arg(long, value_name = "N")]
    penalty_factor: Option<u32>,
}

impl PlanArgs {
    pub fn plan(&self, Shares { needed, total }: Shares) -> Plan {
        let Self { every, duration, window, samples, strikes, penalty_factor } = *self;
        Plan { needed, total, every, duration, window, samples, strikes, penalty_factor, keep_removed: None }
    }
}

#[derive(Clone, Copy, Default, clap::Args)]
pub struct Shares {
    /// How many shares restore a file [default: 3, or --total if that is less]
    #[arg(long, value_name = "K")]
    pub needed: Option<u16>,
    /// How many shares to make, each with its own provider [default: 10]
    #[arg(long, value_name = "N")]
    pub total: Option<u16>,
}
