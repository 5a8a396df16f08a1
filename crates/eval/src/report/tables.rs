//! The numbers behind each figure and experiment.

use anyhow::{Context, Result};
use holdfast_chain::cost;
use holdfast_protocol::{BLOCK_BYTES, Tag};

use super::text::{bytes, count, number, percent, rate, seconds, table, usd};
use crate::detection::Rate;
use crate::leak::{Answer, Attack, Attacks, Leak};
use crate::results::Results;
use crate::speed::{ByConfidence, BySize};
use crate::{fees, gas, paper};

pub fn opening(results: &Results) -> Result<String> {
    let rows = [("Precompile", &results.private), ("Solidity verifier", &results.portable)]
        .map(|(name, gas)| [name.to_owned(), count(gas.opening as f64), usd(paper::usd(gas.opening as f64))]);
    Ok(table(["Opening a deal, at any s", "Gas", "Price"], rows))
}

pub fn gas(results: &Results) -> Result<String> {
    let rows = results.private.audits.iter().zip(&results.portable.audits).map(|(private, portable)| {
        [private.samples.into(), private.gas, private.model, portable.gas, portable.model].map(count)
    });
    Ok(table(
        ["Samples", "Precompile, receipts", "Its cost model", "Solidity verifier, receipts", "Its cost model"],
        rows,
    ))
}

pub fn yearly_fee(results: &Results, period_hours: u32) -> Result<&fees::Fee> {
    let fee = results.fees.iter().find(|fee| (fee.days, fee.period_hours) == (fees::YEAR, period_hours));
    fee.with_context(|| format!("no fee for an audit every {period_hours} hours"))
}

pub fn fees(results: &Results) -> Result<String> {
    let row = |(name, period): (&str, u32)| {
        let fee = yearly_fee(results, period)?;
        let (private, portable, ten) = (fee.private_usd, fee.portable_usd, paper::PROVIDERS);
        Ok([name.to_owned(), usd(private), usd(ten * private), usd(portable), usd(ten * portable)])
    };
    let rows = fees::FREQUENCIES.into_iter().map(row).collect::<Result<Vec<_>>>()?;
    let header = ["A deal of one year", "Precompile, one provider", "Ten", "Solidity verifier, one provider", "Ten"];
    let margin = cost::GAS_MARGIN;
    let note =
        format!("A provider quotes {margin} times its part of this, since its fee is fixed and the gas price is not.");
    Ok(format!("{}\n{note}", table(header, rows)))
}

pub fn sizes(results: &Results) -> Result<String> {
    let row = |size: &BySize| {
        [
            size.s.to_string(),
            format!("{:.2}%", 100.0 * size_of::<Tag>() as f64 / (BLOCK_BYTES * size.s) as f64),
            rate(size.one_thread_rate),
            rate(size.all_threads_rate),
            seconds(size.proving.opening),
            seconds(size.proving.portable),
            seconds(size.proving.private),
        ]
    };
    let all = format!("Tagging, {} threads", results.machine.threads);
    let header = ["s", "Tags over data", "Tagging, 1 thread", &all, "No privacy", "Portable proof", "Private proof"];
    Ok(table(header, results.by_size.iter().map(row)))
}

pub fn confidence(results: &Results) -> Result<String> {
    let row = |ByConfidence { samples, confidence, proving }: &ByConfidence| {
        let [opening, portable, private] = [proving.opening, proving.portable, proving.private].map(seconds);
        [percent(*confidence), samples.to_string(), opening, portable, private]
    };
    let header = ["Confidence", "Samples", "No privacy", "Portable proof", "Private proof"];
    Ok(table(header, results.by_confidence.iter().map(row)))
}

/// The bytes that one audit adds to the chain, for each way to send it.
pub fn audit_bytes(results: &Results) -> Result<[(String, f64); 3]> {
    Ok([
        ("Private proof, sent alone".to_owned(), results.private.at(paper::SAMPLES)?.bytes),
        (format!("Private proof, in a batch of {}", gas::BATCH), results.batch.bytes),
        ("The paper's proof and challenge alone".to_owned(), paper::AUDIT_BYTES),
    ])
}

pub fn growth(results: &Results) -> Result<String> {
    let rows = audit_bytes(results)?.map(|(name, audit)| {
        let year = audit * f64::from(fees::YEAR) * paper::USERS as f64;
        [name, format!("{} B", count(audit)), bytes(year), bytes(paper::PROVIDERS * year)]
    });
    let audits_a_second = paper::PROVIDERS * paper::USERS as f64 / 86_400.0;
    Ok(format!(
        "{}\nWith ten providers each, that is {} audits a second, and {} gas a second if each is sent alone.",
        table(["Daily audits", "One audit", "A year of 5,000 users", "With ten providers each"], rows),
        number(audits_a_second),
        count(audits_a_second * results.private.at(paper::SAMPLES)?.gas),
    ))
}

pub fn deals(results: &Results) -> Result<String> {
    let ends = results.by_deals.first().into_iter().chain(results.by_deals.last());
    let rows = ends.map(|reading| [count(reading.deals as f64), seconds(reading.seconds)]);
    Ok(table(["Deals at one provider", "Proving them all, on one thread"], rows))
}

pub fn leak(results: &Results) -> Result<String> {
    let row = |leak: &Leak, observer: &str, attacks: &Attacks| {
        let right = |attack: &Attack| if attack.recovered { "all".to_owned() } else { attack.right_blocks.to_string() };
        let (case, openings) = (leak.case, &attacks.openings);
        [
            format!("{} B, s = {}, {} samples", count(case.bytes as f64), case.s, case.samples),
            leak.blocks.to_string(),
            observer.to_owned(),
            openings.first_chunk.to_string(),
            openings.whole_file.to_string(),
            right(openings),
            right(&attacks.portable),
            right(&attacks.private),
        ]
    };
    let rows = |leak| [row(leak, "watches", &leak.passive), row(leak, "chooses", &leak.chosen)];
    let header = [
        "File",
        "Blocks",
        "Observer",
        "Audits to a first chunk",
        "To the whole file",
        "Blocks right: from openings",
        "From portable proofs",
        "From private proofs",
    ];
    Ok(table(header, results.leaks.iter().flat_map(rows)))
}

pub fn guesses(results: &Results) -> Result<String> {
    let rows = results.guesses.iter().map(|guesses| {
        let name = match guesses.answer {
            Answer::Opening => "An opening",
            Answer::Unblinded => "The paper's, unblinded",
            Answer::Portable => "Portable",
            Answer::Private => "Private",
        };
        let (of, right, wrong) = (|n: usize| format!("{n} of {}", guesses.trials), &guesses.right, &guesses.wrong);
        [name.to_owned(), of(right.by_mask), of(right.by_psi), of(wrong.by_mask), of(wrong.by_psi)]
    });
    Ok(table(["Proof", "Right guesses confirmed: by the mask", "By ψ", "Wrong ones: by the mask", "By ψ"], rows))
}

pub fn detection(results: &Results) -> Result<String> {
    let rows = results.detection.iter().map(|row| {
        let paper = format!("{:.0}%", 100.0 * row.paper);
        [row.samples.to_string(), paper, percent(row.expected), measured(&row.refused), measured(&row.hit)]
    });
    Ok(table(["Samples", "Paper", "Exact", "Proofs refused", "Challenges that sample a lost chunk"], rows))
}

pub fn vault_guesses(results: &Results) -> Result<String> {
    let rows = results.vault_guesses.iter().map(|guesses| {
        let name = if guesses.blinded { "As holdfast makes it" } else { "Unblinded" };
        let (of, right, wrong) = (|n: usize| format!("{n} of {}", guesses.trials), &guesses.right, &guesses.wrong);
        [name.to_owned(), of(right.by_y), of(right.by_psi), of(wrong.by_y), of(wrong.by_psi)]
    });
    Ok(table(["Vault proof", "Right guesses confirmed: by y", "By ψ", "Wrong ones: by y", "By ψ"], rows))
}

pub fn vault_detection(results: &Results) -> Result<String> {
    let rows = results.vault_detection.iter().map(|row| {
        [row.loss.clone(), percent(row.bound), percent(row.expected), measured(&row.refused), measured(&row.hit)]
    });
    Ok(table(["Lost chunks", "Bound", "Exact", "Proofs refused", "Challenges that draw a lost chunk"], rows))
}

fn measured(rate: &Rate) -> String {
    let (low, high) = rate.interval(1.96);
    format!("{} of {} ({} to {})", percent(rate.value()), count(rate.trials as f64), percent(low), percent(high))
}
