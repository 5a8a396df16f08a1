//! The numbers behind each figure and experiment.

use anyhow::{Context, Result};
use holdfast_chain::cost;
use holdfast_protocol::{BLOCK_BYTES, Tag};

use super::text::{bytes, count, number, percent, rate, seconds, table, usd};
use crate::detection::Rate;
use crate::leak::{Answer, Attack, Attacks, Leak};
use crate::results::Results;
use crate::speed::{ByConfidence, BySize, Proving};
use crate::{fees, gas, paper};

pub fn opening(results: &Results) -> Result<String> {
    let commit = cost::commit_gas(paper::PROVIDERS as usize) as f64 / paper::PROVIDERS;
    let ways = [
        ("Precompile", results.private.opening as f64),
        ("Solidity verifier", results.portable.opening as f64),
        ("A vault's deal, as a tenth of a commit, by the cost model", commit),
    ];
    let rows = ways.map(|(name, gas)| [name.to_owned(), count(gas), usd(paper::usd(gas))]);
    Ok(table(["Opening a deal, at any s", "Gas", "Price"], rows))
}

pub fn gas(results: &Results) -> Result<String> {
    let columns = [&results.private, &results.portable, &results.vault_precompile, &results.vault_solidity];
    let rows = results.private.audits.iter().enumerate().map(|(at, audit)| {
        let [a, b, c, d] =
            columns.map(|gas| format!("{} ({})", count(gas.audits[at].gas), count(gas.audits[at].model)));
        [audit.samples.to_string(), a, b, c, d]
    });
    Ok(table(["Samples", "Private, precompile", "Portable, Solidity", "Vault, precompile", "Vault, Solidity"], rows))
}

pub fn yearly_fee(results: &Results, period_hours: u32) -> Result<&fees::Fee> {
    let fee = results.fees.iter().find(|fee| (fee.days, fee.period_hours) == (fees::YEAR, period_hours));
    fee.with_context(|| format!("no fee for an audit every {period_hours} hours"))
}

pub fn fees(results: &Results) -> Result<String> {
    let row = |(name, period): (&str, u32)| {
        let fee = yearly_fee(results, period)?;
        let [a, b, c, d] = [fee.private_usd, fee.portable_usd, fee.vault_precompile_usd, fee.vault_solidity_usd]
            .map(|one| usd(paper::PROVIDERS * one));
        Ok([name.to_owned(), a, b, c, d])
    };
    let rows = fees::FREQUENCIES.into_iter().map(row).collect::<Result<Vec<_>>>()?;
    let header = [
        "A year at ten providers",
        "Private, precompile",
        "Portable, Solidity",
        "Vault, precompile",
        "Vault, Solidity",
    ];
    let margin = cost::GAS_MARGIN;
    let note =
        format!("A provider quotes {margin} times its part of this, since its fee is fixed and the gas price is not.");
    Ok(format!("{}\n{note}", table(header, rows)))
}

pub fn files(results: &Results) -> Result<String> {
    let row = |row: &gas::ByFiles| {
        let own =
            |gas: &gas::Gas| gas.at(paper::SAMPLES).map(|it| fees::year_of_own_deals(row.files, gas.opening, it.gas));
        let vault = |audit: &gas::AuditCost| fees::year_of_vault(row.files, audit.gas);
        let [a, b, c, d] =
            [own(&results.private)?, own(&results.portable)?, vault(&row.precompile), vault(&row.solidity)]
                .map(|gas| usd(paper::usd(gas)));
        Ok([count(row.files as f64), a, b, c, d])
    };
    let rows = results.by_files.iter().map(row).collect::<Result<Vec<_>>>()?;
    Ok(table(["Files", "Own deals, precompile", "Own deals, Solidity", "Vault, precompile", "Vault, Solidity"], rows))
}

pub fn tagging(results: &Results) -> Result<String> {
    let row = |BySize { s, tagging, vault_tagging, .. }: &BySize| {
        let overhead = format!("{:.2}%", 100.0 * size_of::<Tag>() as f64 / (BLOCK_BYTES * s) as f64);
        let [a, b, c, d] =
            [tagging.one_thread, tagging.all_threads, vault_tagging.one_thread, vault_tagging.all_threads].map(rate);
        [s.to_string(), overhead, a, b, c, d]
    };
    let all = format!("{} threads", results.machine.threads);
    let header = ["s", "Tags over data", "The paper's tags, 1 thread", &all, "Vault tags, 1 thread", &all];
    Ok(table(header, results.by_size.iter().map(row)))
}

pub fn proving(results: &Results) -> Result<String> {
    let row = |size: &BySize| {
        let Proving { opening, portable, private, field, vault, vault_field } = size.proving;
        let [a, b, c, d, e, f, g, h] =
            [opening, portable, private, field, private - field, vault, vault_field, vault - vault_field].map(seconds);
        [size.s.to_string(), a, b, c, d, e, f, g, h]
    };
    let header = [
        "s",
        "No privacy",
        "Portable proof",
        "Private proof",
        "Its field",
        "Its curve",
        "Vault proof",
        "Its field",
        "Its curve",
    ];
    Ok(table(header, results.by_size.iter().map(row)))
}

pub fn confidence(results: &Results) -> Result<String> {
    let row = |ByConfidence { samples, confidence, vault_confidence, proving }: &ByConfidence| {
        let [opening, portable, private, vault] =
            [proving.opening, proving.portable, proving.private, proving.vault].map(seconds);
        [samples.to_string(), percent(*confidence), opening, portable, private, percent(*vault_confidence), vault]
    };
    let header = [
        "Samples",
        "Confidence",
        "No privacy",
        "Portable proof",
        "Private proof",
        "A vault's, at least",
        "Vault proof",
    ];
    Ok(table(header, results.by_confidence.iter().map(row)))
}

/// The bytes that one audit adds to the chain, for each way to send it.
pub fn audit_bytes(results: &Results) -> Result<[(String, f64); 4]> {
    Ok([
        ("Private proof, sent alone".to_owned(), results.private.at(paper::SAMPLES)?.bytes),
        (format!("Private proof, in a batch of {}", gas::BATCH), results.batch.bytes),
        ("Vault proof of one share, sent alone".to_owned(), results.vault_precompile.at(paper::SAMPLES)?.bytes),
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
        "{}\nWith ten providers each, that is {} audits a second, and {} gas a second if each private proof is sent alone.",
        table(["Daily audits", "One audit", "A year of 5,000 users", "With ten providers each"], rows),
        number(audits_a_second),
        count(audits_a_second * results.private.at(paper::SAMPLES)?.gas),
    ))
}

pub fn deals(results: &Results) -> Result<String> {
    let ends = results.by_deals.first().into_iter().chain(results.by_deals.last());
    let rows =
        ends.map(|reading| [count(reading.deals as f64), seconds(reading.seconds), seconds(reading.vault_seconds)]);
    Ok(table(["Deals at one provider", "Private proofs, on one thread", "Vault proofs"], rows))
}

pub fn leak(results: &Results) -> Result<String> {
    let row = |leak: &Leak, observer: &str, attacks: &Attacks| {
        let right = |attack: &Attack| if attack.recovered { "all".to_owned() } else { attack.right_blocks.to_string() };
        let case = leak.case;
        let openings = &attacks.openings;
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
        let of = |n: usize| format!("{n} of {}", guesses.trials);
        let right = &guesses.right;
        let wrong = &guesses.wrong;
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
        let of = |n: usize| format!("{n} of {}", guesses.trials);
        let right = &guesses.right;
        let wrong = &guesses.wrong;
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
