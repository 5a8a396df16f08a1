//! The devnet's speed, as ratios within one run: `cargo bench -p holdfast-devnet`.
//!
//! Each node is a process of its own, reached over HTTP on loopback. Transactions are signed and proofs are made
//! before the clock starts. The exit status is 1 if a target is missed. Under `cargo test` it runs at a tenth of the
//! size, and its figures decide nothing.

#![allow(clippy::unwrap_used)]

mod audits;
mod history;
mod node;
mod transfers;

use std::process::ExitCode;

/// Each figure is the median of this many runs, and the two sides of a ratio take turns.
const RUNS: usize = 5;

#[derive(Clone, Copy)]
enum Target {
    AtLeast(f64),
    Under(f64),
}

/// One line of the report: pairs of a measurement and its baseline.
struct Row {
    what: String,
    unit: &'static str,
    runs: Vec<(f64, f64)>,
    target: Target,
}

impl Row {
    /// Prints the row, and says whether it meets its target.
    fn report(&self) -> bool {
        let median = |pick: fn(&(f64, f64)) -> f64| {
            let mut values: Vec<f64> = self.runs.iter().map(pick).collect();
            values.sort_by(f64::total_cmp);
            values[values.len() / 2]
        };
        let measured = median(|run| run.0);
        let baseline = median(|run| run.1);
        let ratio = median(|run| run.0 / run.1);
        let (target, met) = match self.target {
            Target::AtLeast(least) => (format!("at least {least}"), ratio >= least),
            Target::Under(bound) => (format!("under {bound}"), ratio < bound),
        };
        let Self { what, unit, .. } = self;
        let verdict = if met { "" } else { ": MISSED" };
        let digits = if baseline < 100.0 { 2 } else { 0 };
        println!("| {what} | {measured:.digits$}{unit} | {baseline:.digits$}{unit} | {ratio:.2} | {target}{verdict} |");
        met
    }
}

#[tokio::main]
async fn main() -> ExitCode {
    let arguments: Vec<String> = std::env::args().collect();
    if arguments.get(1).is_some_and(|first| first == node::SERVE) {
        node::serve(arguments.get(2)).await;
    }
    let in_earnest = arguments.iter().any(|argument| argument == "--bench");
    let scale = if in_earnest { 10 } else { 1 };

    println!("| What | Measured | Baseline | Ratio | Target |\n|---|---|---|---|---|");
    let mut met = audits::measure(20 * scale, 20).await.report();
    met &= audits::measure(20 * scale, 1).await.report();
    for row in transfers::measure(100 * scale).await.into_iter().chain(history::measure(200 * scale).await) {
        met &= row.report();
    }
    if met || !in_earnest { ExitCode::SUCCESS } else { ExitCode::FAILURE }
}
