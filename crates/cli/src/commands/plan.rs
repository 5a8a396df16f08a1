//! `holdfast plan`: the cost code behind a quote, with no chain.

use std::time::Duration;

use alloy::primitives::U256;
use holdfast_chain::{Asset, BeaconKind, cost};
use holdfast_protocol::{ChunkSize, Format, MAX_SAMPLES};
use serde_json::json;

use super::archive::Shares;
use crate::output::{self, duration, grouped, row, size, table, usage};
use crate::units::{self, Amount};

const YEAR_SECONDS: f64 = 365.0 * 86_400.0;
/// The paper's prices, from April 2020, and what it says that an audit costs at them.
const PAPER_ETHER_USD: f64 = 143.0;
const PAPER_GAS_PRICE: u128 = 5_000_000_000;
const PAPER_AUDIT_USD: f64 = 0.1;

#[derive(clap::Args)]
pub struct Args {
    /// The size of the file
    #[arg(long, default_value = "1GiB", value_parser = units::size)]
    size: u64,
    #[command(flatten)]
    shares: Shares,
    /// The time from one audit to the next
    #[arg(long, value_name = "TIME", default_value = "1d", value_parser = units::period)]
    every: Duration,
    /// How long the deals last
    #[arg(long = "for", value_name = "TIME", default_value = "1y", value_parser = units::period)]
    duration: Duration,
    /// The part of a share whose loss an audit should catch
    #[arg(long, value_name = "PERCENT", default_value = "1%", value_parser = units::chance)]
    loss: f64,
    /// The chance with which one audit should catch it
    #[arg(long, value_name = "PERCENT", default_value = "95%", value_parser = units::chance)]
    confidence: f64,
    /// The chunks that an audit samples, in place of --confidence
    #[arg(long, value_name = "N", conflicts_with = "confidence", value_parser = clap::value_parser!(u32).range(1..=i64::from(MAX_SAMPLES)))]
    samples: Option<u32>,
    /// A provider's price for a GiB-month
    #[arg(long, value_name = "AMOUNT", default_value = "0.000005ether", value_parser = units::amount)]
    price: Amount,
    /// The price of gas; the default is the paper's
    #[arg(long, value_name = "AMOUNT", default_value = "5gwei", value_parser = units::amount)]
    gas_price: Amount,
    /// The price of an ether in US dollars; the default is the paper's
    #[arg(long, value_name = "USD", default_value_t = PAPER_ETHER_USD, value_parser = dollars)]
    ether_usd: f64,
    /// The deployment's beacon: blockhash, randao or drand
    #[arg(long, default_value = "blockhash")]
    beacon: BeaconKind,
}

fn dollars(text: &str) -> Result<f64, &'static str> {
    let number =
        text.trim().trim_start_matches('$').trim_end_matches("USD").trim_end_matches("usd").trim().parse::<f64>();
    number.ok().filter(|price| (0.0..1e15).contains(price)).ok_or("give a number of dollars, like 143")
}

/// What the deals cost with one verifier. Amounts are in wei, for all shares.
struct Costs {
    audit_gas: u64,
    fits: bool,
    audit: U256,
    storage: U256,
    gas: U256,
    setup: U256,
}

pub fn run(args: &Args, json: bool) -> anyhow::Result<()> {
    let ether = Asset::ether();
    let (price, gas_price) = (args.price.of(&ether).map_err(usage)?, args.gas_price.of(&ether).map_err(usage)?);
    let share = args.shares.coding()?.share_bytes(args.size);
    let chunks = ChunkSize::default().chunks(share);
    let samples = args.samples.or_else(|| cost::samples_for(chunks, args.loss, args.confidence)).ok_or_else(|| {
        usage(format!("no audit of up to {MAX_SAMPLES} samples is that sure; lower --confidence, or raise --loss"))
    })?;
    let rounds = u32::try_from(args.duration.as_millis().div_ceil(args.every.as_millis()))
        .map_err(|_| usage("that is over 4 billion audits; raise --every, or lower --for"))?;
    let detection = cost::detection(chunks, samples, args.loss);
    // A loss falls half a period before the next audit on average, and then takes 1/p audits to be caught.
    let to_catch =
        Duration::try_from_secs_f64(args.every.as_secs_f64() * (1.0 / detection - 0.5)).unwrap_or(Duration::MAX);

    let shares = U256::from(args.shares.total);
    let [precompile, solidity] = [Format::Private, Format::Portable].map(|format| {
        let audit_gas = cost::audit_gas(format, args.beacon, samples, chunks);
        let all_rounds = |fee: u128| U256::from(fee) * U256::from(rounds) * shares;
        Costs {
            audit_gas,
            fits: chunks.min(samples.into()) <= cost::max_samples(format, args.beacon, 1 << 24).into(),
            audit: U256::from(audit_gas) * U256::from(gas_price),
            storage: all_rounds(cost::storage_fee(price, share, args.every)),
            gas: all_rounds(cost::gas_fee(audit_gas, rounds, gas_price)),
            setup: U256::from(cost::OWNER_SETUP_GAS) * U256::from(gas_price) * shares,
        }
    });
    let usd = |wei: U256| f64::from(wei) / 1e18 * args.ether_usd;
    let years = args.every.as_secs_f64() * f64::from(rounds) / YEAR_SECONDS;
    let total = |costs: &Costs| costs.storage + costs.gas + costs.setup;

    let money = |label: &str, of: &dyn Fn(&Costs) -> U256, times: f64| {
        let show = |costs: &Costs| format!("{:.2} USD", usd(of(costs)) * times);
        row([&label, &show(&precompile), &show(&solidity)])
    };
    let rows = [
        row([&"", &"precompile", &"Solidity verifier"]),
        row([&"gas of an audit", &grouped(precompile.audit_gas), &grouped(solidity.audit_gas)]),
        money("one audit, at cost", &|costs| costs.audit, 1.0),
        money("storage, a year", &|costs| costs.storage, 1.0 / years),
        money(&format!("gas, a year, quoted at {}× cost", cost::GAS_MARGIN), &|costs| costs.gas, 1.0 / years),
        money("making the deals", &|costs| costs.setup, 1.0),
        money(&format!("in all, for {}", duration(args.every * rounds)), &total, 1.0),
        row([&"", &ether.show(total(&precompile)), &ether.show(total(&solidity))]),
    ];
    let mut text = format!(
        "{} as {} of {} shares of {}, audited every {}\n\
         {samples} samples catch a {}% loss with a chance of {:.1}% an audit: in {} on average\n\n{}",
        size(args.size),
        args.shares.needed(),
        args.shares.total,
        size(share),
        duration(args.every),
        (args.loss * 1e8).round() / 1e6,
        100.0 * detection,
        duration(to_catch),
        table(&rows),
    );
    if !solidity.fits {
        text += "\n\nWith the Solidity verifier, that many samples do not fit in one transaction.";
    }
    let paper_holds = (args.ether_usd == PAPER_ETHER_USD && gas_price == PAPER_GAS_PRICE)
        .then(|| usd(precompile.audit) <= PAPER_AUDIT_USD);
    if let Some(holds) = paper_holds {
        let verdict = if holds { "holds" } else { "does not hold" };
        text += &format!("\n\nThese are the paper's prices. Its {PAPER_AUDIT_USD} USD an audit {verdict} here.");
    }

    let costs_json = |costs: &Costs| {
        json!({
            "auditGas": costs.audit_gas,
            "fitsTransaction": costs.fits,
            "auditUsd": usd(costs.audit),
            "storageWei": costs.storage.to_string(),
            "gasWei": costs.gas.to_string(),
            "setupWei": costs.setup.to_string(),
            "yearlyUsd": usd(costs.storage + costs.gas) / years,
            "totalUsd": usd(total(costs)),
        })
    };
    let value = json!({
        "shareBytes": share,
        "rounds": rounds,
        "samples": samples,
        "detection": detection,
        "secondsToCatch": to_catch.as_secs(),
        "precompile": costs_json(&precompile),
        "solidity": costs_json(&solidity),
        "paperClaimHolds": paper_holds,
    });
    output::result(json, &value, &text);
    Ok(())
}
