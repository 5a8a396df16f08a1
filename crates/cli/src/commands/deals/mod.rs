//! `holdfast deals`.

mod figures;
mod report;
mod scan;
mod summary;

use std::collections::HashMap;
use std::time::Duration;

use alloy::primitives::{Address, B256};
use holdfast_chain::Contract;

use crate::home::{self, Globals, Home};
use crate::output;
use crate::remedy::explain;
use crate::signals::stop_signal;
pub use figures::Watch;
use report::DealsReport;
use scan::{DealScan, Parties};
use summary::{DealSummary, Sums};

#[derive(clap::Args)]
pub struct Args {
    /// Only this owner's
    #[arg(long, value_name = "ADDRESS", value_parser = home::address)]
    owner: Option<Address>,
    /// Only this provider's
    #[arg(long, value_name = "ADDRESS", value_parser = home::address)]
    provider: Option<Address>,
    /// Go on until Ctrl-C, and print each deal that changes; with --json, as one value on a line
    #[arg(long, short)]
    follow: bool,
}

pub async fn run(args: Args, globals: &Globals) -> anyhow::Result<()> {
    let contract = Home::open(globals)?.contract().await?;
    let mut scan = DealScan::new(Parties { owner: args.owner, provider: args.provider });
    scan.update(&contract).await?;
    if scan.is_incomplete {
        output::warn("the node no longer has older logs, so deals may be missing; give --rpc-url one that keeps all");
    }
    // Listen for Ctrl-C before the first report is printed, so that whoever has read it can stop this cleanly.
    let stop = args.follow.then(stop_signal).transpose()?;
    let summaries = scan.summaries();
    let report = DealsReport::new(&scan, &contract.asset, &summaries, summaries.clone());
    output::result(globals.json, &serde_json::to_value(&report)?, &report.table());
    if let Some(stop) = stop {
        tokio::select! {
            () = stop => {}
            followed = follow(scan, &contract, summaries, globals.json) => followed?,
        }
    }
    Ok(())
}

/// Prints each change until the reader of stdout has gone.
async fn follow(
    mut scan: DealScan,
    contract: &Contract,
    mut shown: Vec<DealSummary>,
    json: bool,
) -> anyhow::Result<()> {
    let pause = contract.beacon.tick_length.clamp(Duration::from_millis(200), Duration::from_secs(2));
    let mut is_failing = false;
    loop {
        tokio::time::sleep(pause).await;
        let updated = scan.update(contract).await;
        let was_failing = std::mem::replace(&mut is_failing, updated.is_err());
        match updated {
            Ok(true) => {}
            Err(error) if !was_failing => {
                output::warn(&format!("trying again: {}", explain(&error.into())));
                continue;
            }
            _ => continue,
        }
        let summaries = scan.summaries();
        let changed = changes(&shown, &summaries);
        if !changed.is_empty() {
            let report = DealsReport::new(&scan, &contract.asset, &summaries, changed);
            if !output::is_heard(&if json { serde_json::to_value(&report)?.to_string() } else { report.news() }) {
                return Ok(());
            }
        }
        shown = summaries;
    }
}

/// The summaries of `now` that are new or have changed, and then those that a reorg has dropped.
fn changes(before: &[DealSummary], now: &[DealSummary]) -> Vec<DealSummary> {
    let mut left: HashMap<B256, &DealSummary> = before.iter().map(|summary| (summary.id, summary)).collect();
    let mut changed: Vec<DealSummary> =
        now.iter().filter(|summary| left.remove(&summary.id) != Some(summary)).cloned().collect();
    let dropped = before.iter().filter(|summary| left.contains_key(&summary.id));
    changed.extend(dropped.map(|summary| DealSummary { state: "dropped", sums: Sums::default(), ..summary.clone() }));
    changed
}
