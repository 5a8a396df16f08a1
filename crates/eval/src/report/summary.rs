//! The blocks that set holdfast beside the paper. Their verdicts follow from the numbers.

use anyhow::{Context, Result};

use super::tables::yearly_fee;
use super::text::{bytes, count, number, rate, seconds, table, usd};
use crate::results::{Results, Row};
use crate::{fees, gas, paper};

type Unit = fn(f64) -> String;

pub fn machine(results: &Results) -> Result<String> {
    let machine = &results.machine;
    let avx2 = if machine.avx2 { "with" } else { "without" };
    Ok(format!(
        "Measured on {}, {} threads, {avx2} AVX2; {}; {}, release profile. Load average at the start: {}.",
        machine.cpu, machine.threads, machine.system, machine.compiler, machine.load
    ))
}

/// `gain` is how many times better holdfast does.
fn verdict(gain: f64) -> String {
    match gain {
        1.05.. => format!("ahead, {gain:.1}×"),
        0.95.. => "level".to_owned(),
        _ => format!("**behind, {:.1}×**", 1.0 / gain),
    }
}

pub fn against_the_paper(results: &Results) -> Result<String> {
    let less = |name: &str, unit: Unit, theirs: f64, ours: f64| {
        [name.to_owned(), unit(theirs), unit(ours), verdict(theirs / ours)]
    };
    let (theirs, ours) = (&paper::MAIN, &results.main);
    let (private, portable) = (results.private.at(paper::SAMPLES)?, results.portable.at(paper::SAMPLES)?);
    let (tagging, yearly) = (ours.file_bytes / ours.setup_seconds, yearly_fee(results, fees::DAILY)?);
    let all_deals = results.by_deals.last().context("no deals were proved")?;
    let rows = [
        less("Proof", bytes, theirs.proof_bytes, ours.proof_bytes),
        less("Proving", seconds, theirs.prove_seconds, ours.prove_seconds),
        less("Verifying", seconds, theirs.verify_seconds, ours.verify_seconds),
        less(&format!("Tagging {}", bytes(ours.file_bytes)), seconds, theirs.setup_seconds, ours.setup_seconds),
        [
            "Tagging rate, against the paper's Figure 7".into(),
            rate(paper::TAGGING_RATE),
            rate(tagging),
            verdict(tagging / paper::TAGGING_RATE),
        ],
        less(
            &format!("A provider's proving at {} users", count(all_deals.deals as f64)),
            seconds,
            paper::PROVIDER_SECONDS,
            all_deals.seconds,
        ),
        less("Gas of an audit, precompile", count, paper::AUDIT_GAS, private.gas),
        less("Gas of an audit, Solidity verifier", count, paper::AUDIT_GAS, portable.gas),
        less(
            "Gas with the precompile ÷ the strawman's gas",
            number,
            paper::GAS_OVER_STRAWMAN,
            private.gas / results.strawman.gas,
        ),
        less("Price of an audit, precompile", usd, paper::AUDIT_USD, paper::usd(private.gas)),
        less("A year of daily audits at ten providers", usd, paper::CLOUD_USD, paper::PROVIDERS * yearly.private_usd),
        less("Bytes on the chain for an audit", bytes, paper::AUDIT_BYTES, private.bytes),
    ];
    Ok(table(["At s = 50 and 300 samples", "Paper", "holdfast", "holdfast is"], rows))
}

pub fn table_2(results: &Results) -> Result<String> {
    let strawman = &results.strawman;
    let columns = [&paper::STRAWMAN, &strawman.row, &paper::MAIN, &results.main, &results.main_default];
    let row = |name: &str, cells: [String; 5]| {
        let [a, b, c, d, e] = cells;
        [name.to_owned(), a, b, c, d, e]
    };
    let field = |name: &str, unit: Unit, get: fn(&Row) -> f64| row(name, columns.map(|column| unit(get(column))));
    let known = |values: [Option<f64>; 5]| values.map(|value| value.map_or_else(|| "–".to_owned(), count));
    let gas = Some(results.private.at(paper::SAMPLES)?.gas);
    let rows = [
        field("File", bytes, |row| row.file_bytes),
        field("Set-up or tagging", seconds, |row| row.setup_seconds),
        field("Parameters", bytes, |row| row.parameter_bytes),
        row(
            "Constraints",
            known([Some(paper::STRAWMAN_CONSTRAINTS), Some(strawman.constraints as f64), None, None, None]),
        ),
        field("Proving", seconds, |row| row.prove_seconds),
        field("Prover's memory", bytes, |row| row.memory_bytes),
        field("Proof", bytes, |row| row.proof_bytes),
        field("Verifying", seconds, |row| row.verify_seconds),
        row("Gas of an audit", known([None, Some(strawman.gas), Some(paper::AUDIT_GAS), gas, gas])),
    ];
    let default = format!("holdfast, s = {}", holdfast_protocol::ChunkSize::default().s());
    Ok(table(["", "Strawman, paper", "Strawman, here", "Main scheme, paper", "holdfast, s = 50", &default], rows))
}

pub fn price(results: &Results) -> Result<String> {
    let (private, portable) = (results.private.at(paper::SAMPLES)?, results.portable.at(paper::SAMPLES)?);
    let ways = [
        ("The paper's own estimate".to_owned(), paper::AUDIT_GAS),
        ("Precompile, receipt".to_owned(), private.gas),
        ("Precompile, cost model".to_owned(), private.model),
        (format!("Precompile, one of a batch of {}, receipt", gas::BATCH), results.batch.gas),
        ("Solidity verifier, receipt".to_owned(), portable.gas),
        ("Solidity verifier, cost model".to_owned(), portable.model),
    ];
    let rows = ways.map(|(name, gas)| {
        let holds = if paper::usd(gas) <= paper::AUDIT_USD { "yes" } else { "no" };
        [name, count(gas), usd(paper::usd(gas)), holds.to_owned()]
    });
    Ok(table(["One audit of 300 samples", "Gas", "Price", "Within 0.1 USD"], rows))
}

#[cfg(test)]
mod tests {
    #[test]
    fn a_verdict_says_which_side_is_better() {
        assert_eq!([4.0, 1.0, 0.25].map(super::verdict), ["ahead, 4.0×", "level", "**behind, 4.0×**"]);
    }
}
