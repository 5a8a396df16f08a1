//! `holdfast deals`.

mod book;
mod line;
mod report;

use std::collections::HashMap;
use std::time::Duration;

use alloy::primitives::{Address, B256};
use holdfast_chain::Contract;

use crate::home::{self, Globals, Home};
use crate::output;
use crate::remedy::explain;
use crate::signals::stop_signal;
use book::{Book, Parties};
use line::{Line, Sums};
use report::Report;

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
    let mut book = Book::new(Parties { owner: args.owner, provider: args.provider });
    book.update(&contract).await?;
    if book.is_incomplete {
        output::warn("the node no longer has older logs, so deals may be missing; give --rpc-url one that keeps all");
    }
    // Listen for Ctrl-C before the first report is printed, so that whoever has read it can stop this cleanly.
    let stop = args.follow.then(stop_signal).transpose()?;
    let lines = book.lines();
    let report = Report::new(&book, &contract.asset, &lines, lines.clone());
    output::result(globals.json, &serde_json::to_value(&report)?, &report.table());
    if let Some(stop) = stop {
        tokio::select! {
            () = stop => {}
            followed = follow(book, &contract, lines, globals.json) => followed?,
        }
    }
    Ok(())
}

/// Prints each change until the reader of stdout has gone.
async fn follow(mut book: Book, contract: &Contract, mut shown: Vec<Line>, json: bool) -> anyhow::Result<()> {
    let (pause, mut is_failing) =
        (contract.beacon.tick_length.clamp(Duration::from_millis(200), Duration::from_secs(2)), false);
    loop {
        tokio::time::sleep(pause).await;
        let updated = book.update(contract).await;
        let was_failing = std::mem::replace(&mut is_failing, updated.is_err());
        match updated {
            Ok(true) => {}
            Err(error) if !was_failing => {
                output::warn(&format!("trying again: {}", explain(&error.into())));
                continue;
            }
            _ => continue,
        }
        let lines = book.lines();
        let changed = changes(&shown, &lines);
        if !changed.is_empty() {
            let report = Report::new(&book, &contract.asset, &lines, changed);
            if !output::is_heard(&if json { serde_json::to_value(&report)?.to_string() } else { report.news() }) {
                return Ok(());
            }
        }
        shown = lines;
    }
}

/// The lines of `now` that are new or have changed, and then those that a reorg has dropped.
fn changes(before: &[Line], now: &[Line]) -> Vec<Line> {
    let mut left: HashMap<B256, &Line> = before.iter().map(|line| (line.id, line)).collect();
    let mut changed: Vec<Line> = now.iter().filter(|line| left.remove(&line.id) != Some(line)).cloned().collect();
    let dropped = before.iter().filter(|line| left.contains_key(&line.id));
    changed.extend(dropped.map(|line| Line { state: "dropped", sums: Sums::default(), ..line.clone() }));
    changed
}
