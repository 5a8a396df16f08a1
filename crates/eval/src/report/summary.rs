//! The blocks that set holdfast beside the paper. Their verdicts follow from the numbers.

use anyhow::{Context, Result};
use holdfast_protocol::ChunkSize;

use super::tables::yearly_fee;
use super::text::{bytes, count, number, rate, seconds, table, usd};
use crate::paper::Row;
use crate::results::Results;
use crate::{fees, gas, paper};

type Unit = fn(f64) -> String;

pub fn machine(results: &Results) -> Result<String> {
    let machine = &results.machine;
    let avx2 = if machine.avx2 { "with" } else { "without" };
    let others = machine.busy_cores.map_or_else(
        || "The system does not tell whether other work ran beside it.".to_owned(),
        |cores| {
            format!(
                "In the most disturbed of the timed experiments, other work took {:.1}% of one core.",
                100.0 * cores
            )
        },
    );
    Ok(format!(
        "Measured on {}, {} threads, {avx2} AVX2; {}; {}, release profile. {others}",
        machine.cpu, machine.threads, machine.system, machine.compiler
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
    let row = |name: &str, unit: Unit, theirs: f64, [main, vault]: [f64; 2], gain: fn(f64, f64) -> f64| {
        let [main_is, vault_is] = [main, vault].map(|ours| verdict(gain(theirs, ours)));
        [name.to_owned(), unit(theirs), unit(main), main_is, unit(vault), vault_is]
    };
    let less = |name: &str, unit: Unit, theirs: f64, ours: [f64; 2]| row(name, unit, theirs, ours, |a, b| a / b);
    let theirs = &paper::MAIN;
    let ours = [&results.rows.main, &results.rows.vault];
    let field = |name: &str, unit: Unit, get: fn(&Row) -> f64| less(name, unit, get(theirs), ours.map(get));
    let precompile = [results.private.at(paper::SAMPLES)?, results.vault_precompile.at(paper::SAMPLES)?];
    let solidity = [results.portable.at(paper::SAMPLES)?, results.vault_solidity.at(paper::SAMPLES)?];
    let gas = precompile.map(|audit| audit.gas);
    let yearly = yearly_fee(results, fees::DAILY)?;
    let all_deals = results.by_deals.last().context("no deals were proved")?;
    let rows = [
        field("Proof", bytes, |row| row.proof_bytes),
        field("Proving", seconds, |row| row.prove_seconds),
        field("Verifying", seconds, |row| row.verify_seconds),
        field(&format!("Tagging {}", bytes(ours[0].file_bytes)), seconds, |row| row.setup_seconds),
        row(
            "Tagging rate, against the paper's Figure 7",
            rate,
            paper::TAGGING_RATE,
            ours.map(|row| row.file_bytes / row.setup_seconds),
            |theirs, ours| ours / theirs,
        ),
        less(
            &format!("A provider's proving at {} users", count(all_deals.deals as f64)),
            seconds,
            paper::PROVIDER_SECONDS,
            [all_deals.seconds, all_deals.vault_seconds],
        ),
        less("Gas of an audit, precompile", count, paper::AUDIT_GAS, gas),
        less("Gas of an audit, Solidity verifier", count, paper::AUDIT_GAS, solidity.map(|audit| audit.gas)),
        less(
            "Gas with the precompile ÷ the strawman's gas",
            number,
            paper::GAS_OVER_STRAWMAN,
            gas.map(|gas| gas / results.strawman.gas),
        ),
        less("Price of an audit, precompile", usd, paper::AUDIT_USD, gas.map(paper::usd)),
        less(
            "A year of daily audits at ten providers",
            usd,
            paper::CLOUD_USD,
            [yearly.private_usd, yearly.vault_precompile_usd].map(|usd| paper::PROVIDERS * usd),
        ),
        less("Bytes on the chain for an audit", bytes, paper::AUDIT_BYTES, precompile.map(|audit| audit.bytes)),
    ];
    Ok(table(["At s = 50 and 300 samples", "Paper", "Its scheme here", "which is", "Vault proofs", "which are"], rows))
}

pub fn table_2(results: &Results) -> Result<String> {
    let strawman = &results.strawman;
    let ours = &results.rows;
    let columns = [
        &paper::STRAWMAN,
        &strawman.row,
        &paper::MAIN,
        &ours.main,
        &ours.main_default,
        &ours.vault,
        &ours.vault_default,
    ];
    let row = |name: &str, cells: [String; 7]| {
        let [a, b, c, d, e, f, g] = cells;
        [name.to_owned(), a, b, c, d, e, f, g]
    };
    let field = |name: &str, unit: Unit, get: fn(&Row) -> f64| row(name, columns.map(|column| unit(get(column))));
    let known = |values: [Option<f64>; 7]| values.map(|value| value.map_or_else(|| "–".to_owned(), count));
    let gas = Some(results.private.at(paper::SAMPLES)?.gas);
    let vault_gas = Some(results.vault_precompile.at(paper::SAMPLES)?.gas);
    let constraints =
        [Some(paper::STRAWMAN_CONSTRAINTS), Some(strawman.constraints as f64), None, None, None, None, None];
    let rows = [
        field("File", bytes, |row| row.file_bytes),
        field("Set-up or tagging", seconds, |row| row.setup_seconds),
        field("Parameters", bytes, |row| row.parameter_bytes),
        row("Constraints", known(constraints)),
        field("Proving", seconds, |row| row.prove_seconds),
        field("Prover's memory", bytes, |row| row.memory_bytes),
        field("Proof", bytes, |row| row.proof_bytes),
        field("Verifying", seconds, |row| row.verify_seconds),
        row(
            "Gas of an audit",
            known([None, Some(strawman.gas), Some(paper::AUDIT_GAS), gas, gas, vault_gas, vault_gas]),
        ),
    ];
    let [main, vault] = ["Here", "Vault"].map(|name| format!("{name}, s = {}", ChunkSize::default().s()));
    let header =
        ["", "Strawman, paper", "Strawman, here", "Main scheme, paper", "Here, s = 50", &main, "Vault, s = 50", &vault];
    Ok(table(header, rows))
}

pub fn price(results: &Results) -> Result<String> {
    let alone = |gas: &gas::Gas| gas.at(paper::SAMPLES).map(|audit| audit.gas);
    let batch = gas::BATCH;
    let ways = [
        ("The paper's own estimate".to_owned(), paper::AUDIT_GAS),
        ("Private proof, precompile".to_owned(), alone(&results.private)?),
        (format!("Private proof, precompile, one of a batch of {batch}"), results.batch.gas),
        ("Portable proof, Solidity verifier".to_owned(), alone(&results.portable)?),
        ("Vault proof, precompile".to_owned(), alone(&results.vault_precompile)?),
        (format!("Vault proof, precompile, one of a batch of {batch}"), results.vault_batch.gas),
        ("Vault proof, Solidity verifier".to_owned(), alone(&results.vault_solidity)?),
    ];
    Ok(table(["One audit of 300 samples", "Gas", "Price", "Within 0.1 USD"], ways.map(price_row)))
}

fn price_row((name, gas): (String, f64)) -> [String; 4] {
    let holds = if paper::usd(gas) <= paper::AUDIT_USD { "yes" } else { "no" };
    [name, count(gas), usd(paper::usd(gas)), holds.to_owned()]
}

#[cfg(test)]
mod tests {
    #[test]
    fn a_verdict_says_which_side_is_better() {
        assert_eq!([4.0, 1.0, 0.25].map(super::verdict), ["ahead, 4.0×", "level", "**behind, 4.0×**"]);
    }

    #[test]
    fn whether_an_audit_costs_what_the_paper_says_follows_from_its_gas() {
        let row = |gas| super::price_row((String::new(), gas))[1..].join(" ");
        assert_eq!([139_000.0, 589_000.0].map(row), ["139,000 0.10 USD yes", "589,000 0.42 USD no"]);
    }
}
