//! The paper's Figures 4 to 10, with holdfast's numbers.

use anyhow::Result;
use plotters::style::RGBColor;

use super::plot::Style::{Dashed, Ring, Solid};
use super::plot::{Axis, BLACK, BLUE, GREEN, ORANGE, PURPLE, Panel, RED, SKY, Series, svg};
use super::tables::audit_bytes;
use crate::fees::{self, Fee};
use crate::gas::Gas;
use crate::paper;
use crate::results::Results;
use crate::speed::{BySize, Proving};

/// Each figure's file name and text.
pub fn all(results: &Results) -> Result<[(&'static str, String); 7]> {
    Ok([
        ("04-key-size.svg", svg(&[key_size(results)])?),
        ("05-gas.svg", svg(&gas(results))?),
        ("06-fees.svg", svg(&[fees_by_duration(results), fees_by_frequency(results)])?),
        ("07-tagging.svg", svg(&[tagging(results)])?),
        ("08-proving-by-s.svg", svg(&[proving_by_size(results), field_and_curve(results)])?),
        ("09-proving-by-confidence.svg", svg(&[proving_by_confidence(results)])?),
        ("10-users.svg", svg(&[growth(results)?, proving_by_deals(results)])?),
    ])
}

fn s_axis(results: &Results) -> Axis {
    Axis::LogAt("s, blocks in a chunk", results.by_size.iter().map(|size| size.s as f64).collect())
}

fn against_s(results: &Results, y: fn(&BySize) -> f64) -> impl Iterator<Item = (f64, f64)> {
    results.by_size.iter().map(move |size| (size.s as f64, y(size)))
}

fn key_size(results: &Results) -> Panel {
    let with_powers = against_s(results, |size| (size.key_bytes + size.powers_bytes) as f64 / 1e3);
    let of_vault = against_s(results, |size| (size.key_bytes + size.vault_powers_bytes) as f64 / 1e3);
    let series = vec![
        Series::new("Key and powers, sent to the provider", ORANGE, Solid, with_powers),
        Series::new("The same for a vault", PURPLE, Dashed, of_vault),
        Series::new("Key, on the chain", BLUE, Solid, against_s(results, |size| size.key_bytes as f64 / 1e3)),
        Series::new("Paper: all on the chain", BLACK, Ring, [(paper::S as f64, paper::MAIN.parameter_bytes / 1e3)]),
    ];
    Panel { title: "Figure 4. The size of the public key", x: s_axis(results), y: Axis::Log("kB"), series }
}

fn gas(results: &Results) -> [Panel; 2] {
    let line = |name: &str, colour: RGBColor, gas: &Gas, unit: f64| {
        Series::new(name, colour, Solid, gas.audits.iter().map(|audit| (audit.samples.into(), audit.gas / unit)))
    };
    let strawman = results.private.audits.iter().map(|audit| (audit.samples.into(), results.strawman.gas / 1e3));
    let precompile = vec![
        line("Precompile, private proof", BLUE, &results.private, 1e3),
        line("Precompile, vault proof", PURPLE, &results.vault_precompile, 1e3),
        Series::new("Groth16 strawman, which checks one leaf", RED, Dashed, strawman),
        Series::new("Paper: extrapolated from a time", BLACK, Ring, [(paper::SAMPLES.into(), paper::AUDIT_GAS / 1e3)]),
    ];
    let both = vec![
        line("Solidity verifier, portable proof", ORANGE, &results.portable, 1e6),
        line("Precompile, private proof", BLUE, &results.private, 1e6),
        line("Solidity verifier, vault proof", SKY, &results.vault_solidity, 1e6),
    ];
    let panel = |title, y, series| Panel { title, x: Axis::Linear("Samples"), y: Axis::Linear(y), series };
    [
        panel("Figure 5a. The gas of an audit, with the precompile", "Thousands of gas", precompile),
        panel("Figure 5b. The Solidity verifier beside the precompile", "Millions of gas", both),
    ]
}

fn fees_by_duration(results: &Results) -> Panel {
    let lines = |((name, period), colour): ((&str, u32), RGBColor)| {
        let fees = || results.fees.iter().filter(|fee| fee.period_hours == period);
        let in_vault = fees().map(|fee| (fee.days.into(), fee.vault_precompile_usd));
        [
            Series::new(name, colour, Solid, fees().map(|fee| (fee.days.into(), fee.private_usd))),
            Series::new("The same in a vault", colour, Dashed, in_vault),
        ]
    };
    Panel {
        title: "Figure 6a. The fees of one deal, with the precompile",
        x: Axis::Linear("Length of the deal, days"),
        y: Axis::Linear("USD of gas"),
        series: fees::FREQUENCIES.into_iter().zip([BLUE, GREEN, RED]).flat_map(lines).collect(),
    }
}

fn fees_by_frequency(results: &Results) -> Panel {
    let yearly = || results.fees.iter().filter(|fee| fee.days == fees::YEAR);
    let line = |usd: fn(&Fee) -> f64| yearly().map(move |fee| (fee.period_hours.into(), usd(fee)));
    Panel {
        title: "Figure 6b. The fees of a year at ten providers",
        x: Axis::LogAt("Hours between audits", yearly().map(|fee| fee.period_hours.into()).collect()),
        y: Axis::Log("USD of gas"),
        series: vec![
            Series::new("Solidity verifier", ORANGE, Solid, line(|fee| paper::PROVIDERS * fee.portable_usd)),
            Series::new("Precompile", BLUE, Solid, line(|fee| paper::PROVIDERS * fee.private_usd)),
            Series::new("Vault, Solidity verifier", SKY, Solid, line(|fee| paper::PROVIDERS * fee.vault_solidity_usd)),
            Series::new("Vault, precompile", PURPLE, Solid, line(|fee| paper::PROVIDERS * fee.vault_precompile_usd)),
            Series::new("The paper's price for a year of cloud storage", BLACK, Dashed, line(|_| paper::CLOUD_USD)),
        ],
    }
}

fn tagging(results: &Results) -> Panel {
    let all_threads = format!("{} threads", results.machine.threads);
    let s = paper::S as f64;
    let of_vault = format!("Vault tags, {all_threads}");
    let series = vec![
        Series::new("1 thread", ORANGE, Solid, against_s(results, |size| 1e9 / size.tagging.one_thread)),
        Series::new(&all_threads, BLUE, Solid, against_s(results, |size| 1e9 / size.tagging.all_threads)),
        Series::new("Vault tags, 1 thread", SKY, Solid, against_s(results, |size| 1e9 / size.vault_tagging.one_thread)),
        Series::new(&of_vault, PURPLE, Solid, against_s(results, |size| 1e9 / size.vault_tagging.all_threads)),
        Series::new("Paper, 4 cores: Table II", BLACK, Ring, [(s, paper::MAIN.setup_seconds)]),
        Series::new("Paper, 4 cores: at the rate in its caption", RED, Ring, [(s, 1e9 / paper::TAGGING_RATE)]),
    ];
    Panel { title: "Figure 7. The time to tag 1 GB", x: s_axis(results), y: Axis::Log("Seconds"), series }
}

/// A line in milliseconds for each kind of answer.
fn answers(points: &[(f64, &Proving)]) -> Vec<Series> {
    let line = |seconds: fn(&Proving) -> f64| points.iter().map(move |(x, proving)| (*x, 1e3 * seconds(proving)));
    vec![
        Series::new("Private proof", BLUE, Solid, line(|proving| proving.private)),
        Series::new("Vault proof", PURPLE, Solid, line(|proving| proving.vault)),
        Series::new("Portable proof", ORANGE, Solid, line(|proving| proving.portable)),
        Series::new("No privacy: the bare opening", GREEN, Dashed, line(|proving| proving.opening)),
    ]
}

fn proving_by_size(results: &Results) -> Panel {
    let mut series = answers(&results.by_size.iter().map(|size| (size.s as f64, &size.proving)).collect::<Vec<_>>());
    series.push(Series::new("Paper: Table II", BLACK, Ring, [(paper::S as f64, 1e3 * paper::MAIN.prove_seconds)]));
    Panel {
        title: "Figure 8a. The time to prove 300 samples",
        x: s_axis(results),
        y: Axis::Log("Milliseconds"),
        series,
    }
}

fn field_and_curve(results: &Results) -> Panel {
    let part = |ms: fn(&BySize) -> f64| against_s(results, ms);
    let series = vec![
        Series::new("Private proof: curve", BLUE, Solid, part(|it| 1e3 * (it.proving.private - it.proving.field))),
        Series::new("Private proof: field", BLUE, Dashed, part(|it| 1e3 * it.proving.field)),
        Series::new("Vault proof: curve", PURPLE, Solid, part(|it| 1e3 * (it.proving.vault - it.proving.vault_field))),
        Series::new("Vault proof: field", PURPLE, Dashed, part(|it| 1e3 * it.proving.vault_field)),
    ];
    Panel {
        title: "Figure 8b. Field and curve operations",
        x: s_axis(results),
        y: Axis::Linear("Milliseconds"),
        series,
    }
}

fn proving_by_confidence(results: &Results) -> Panel {
    let points: Vec<_> = results.by_confidence.iter().map(|row| (100.0 * row.confidence, &row.proving)).collect();
    Panel {
        title: "Figure 9. The time to prove, at s = 50",
        x: Axis::LinearOver("Chance of catching a loss of 1%, in percent", 90.0..100.0),
        y: Axis::Linear("Milliseconds"),
        series: answers(&points),
    }
}

fn growth(results: &Results) -> Result<Panel> {
    let line = |((name, bytes), colour): ((String, f64), RGBColor)| {
        let year = |users: f64| (users, users * f64::from(fees::YEAR) * bytes / 1e9);
        Series::new(&name, colour, Dashed, [0.0, paper::USERS as f64].map(year))
    };
    Ok(Panel {
        title: "Figure 10a. The chain's growth in a year",
        x: Axis::Linear("Users, each with one deal and daily audits"),
        y: Axis::Linear("GB of transactions"),
        series: audit_bytes(results)?.into_iter().zip([BLUE, GREEN, PURPLE, BLACK]).map(line).collect(),
    })
}

fn proving_by_deals(results: &Results) -> Panel {
    let readings = results.by_deals.iter().map(|reading| (reading.deals as f64, reading.seconds));
    let of_vaults = results.by_deals.iter().map(|reading| (reading.deals as f64, reading.vault_seconds));
    let paper = [(paper::USERS as f64, paper::PROVIDER_SECONDS)];
    Panel {
        title: "Figure 10b. A provider's time to prove every deal once",
        x: Axis::Linear("Users at this provider"),
        y: Axis::Linear("Seconds"),
        series: vec![
            Series::new("Private proofs, 1 thread", BLUE, Solid, readings),
            Series::new("Vault proofs, 1 thread", PURPLE, Solid, of_vaults),
            Series::new("Paper, if all 5,000 users are at one provider", BLACK, Ring, paper),
        ],
    }
}
