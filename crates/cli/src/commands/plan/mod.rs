//! `holdfast plan`: the cost code behind a quote, with no chain.

mod costs;

use std::time::Duration;

use holdfast_chain::{Asset, BeaconKind, cost};
use holdfast_owner::{Coding, Plan};
use holdfast_protocol::{ChunkSize, MAX_SAMPLES, vault};
use serde::Serialize;

use crate::output::{self, count, duration, grouped, row, size, table, usage};
use crate::terms::Shares;
use crate::units::{self, Amount};
use costs::{ByVerifier, GAS_CAP, Prices};

/// The paper's prices, from April 2020, and what it says that an audit costs at them.
const PAPER_ETHER_USD: f64 = 143.0;
const PAPER_GAS_PRICE: u128 = 5_000_000_000;
const PAPER_AUDIT_USD: f64 = 0.1;

#[derive(clap::Args)]
pub struct Args {
    /// The size of the file
    #[arg(long, default_value = "1GiB", value_parser = units::size)]
    size: u64,
    /// Also price this many such files in one vault, beside the same files under deals of their own
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u32).range(1..))]
    files: Option<u32>,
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
    /// The price of gas; the default is Ethereum's in April 2020
    #[arg(long, value_name = "AMOUNT", default_value = "5gwei", value_parser = units::amount)]
    gas_price: Amount,
    /// The price of an ether in US dollars; the default is that of April 2020
    #[arg(long, value_name = "USD", default_value_t = PAPER_ETHER_USD, value_parser = dollars)]
    ether_usd: f64,
    /// The deployment's beacon: blockhash, randao, drand or vdf
    #[arg(long, default_value = "blockhash")]
    beacon: BeaconKind,
}

impl Args {
    fn loss_percent(&self) -> f64 {
        (self.loss * 1e8).round() / 1e6
    }
}

#[derive(Serialize)]
#[serde(rename_all = "camelCase")]
struct Estimate {
    share_bytes: u64,
    rounds: u32,
    samples: u32,
    detection: f64,
    seconds_to_catch: u64,
    #[serde(flatten)]
    costs: ByVerifier,
    paper_claim_holds: Option<bool>,
    #[serde(skip_serializing_if = "Option::is_none")]
    files: Option<ManyFiles>,
}

#[derive(Serialize)]
#[serde(rename_all = "camelCase")]
struct ManyFiles {
    count: u32,
    own_deals: ByVerifier,
    vault: VaultEstimate,
}

#[derive(Serialize)]
struct VaultEstimate {
    shares: usize,
    samples: u32,
    detection: f64,
    #[serde(flatten)]
    costs: ByVerifier,
}

fn dollars(text: &str) -> Result<f64, &'static str> {
    let number =
        text.trim().trim_start_matches('$').trim_end_matches("USD").trim_end_matches("usd").trim().parse::<f64>();
    number.ok().filter(|price| (0.0..1e15).contains(price)).ok_or("give a number of dollars, like 143")
}

pub fn run(args: &Args, json: bool) -> anyhow::Result<()> {
    let ether = Asset::ether();
    let price = args.price.of(&ether).map_err(usage)?;
    let gas_price = args.gas_price.of(&ether).map_err(usage)?;
    let coding @ Coding { needed, total } =
        Plan { needed: args.shares.needed, total: args.shares.total, ..Plan::default() }.coding()?;
    let share = coding.share_bytes(args.size);
    let chunks = ChunkSize::default().chunks(share);
    let samples =
        args.samples.or_else(|| cost::samples_for(chunks, args.loss, args.confidence)).ok_or_else(too_sure)?;
    let rounds = u32::try_from(args.duration.as_millis().div_ceil(args.every.as_millis()))
        .map_err(|_| usage("that is over 4 billion audits; raise --every, or lower --for"))?;
    let detection = cost::detection(chunks, samples, args.loss);
    // A loss falls half a period before the next audit on average, and then takes 1/p audits to be caught.
    let to_catch =
        Duration::try_from_secs_f64(args.every.as_secs_f64() * (1.0 / detection - 0.5)).unwrap_or(Duration::MAX);

    let prices = Prices { price, gas_price, ether_usd: args.ether_usd, every: args.every, rounds };
    let own_deals = |files: u32| {
        ByVerifier::of(|format| {
            let fits = chunks.min(samples.into()) <= cost::max_samples(format, args.beacon, GAS_CAP).into();
            prices.costs(
                u64::from(total) * u64::from(files),
                share,
                cost::audit_gas(format, args.beacon, samples, chunks),
                fits,
            )
        })
    };
    let costs = own_deals(1);
    let mut rows = vec![row([&"", &"precompile", &"Solidity verifier"])];
    rows.extend(prices.rows(&[costs]));
    let mut text = format!(
        "{} as {needed} of {total} shares of {}, audited every {}\n\
         {samples} samples catch a {}% loss with a chance of {:.1}% an audit: in {} on average\n\n{}",
        size(args.size),
        size(share),
        duration(args.every),
        args.loss_percent(),
        100.0 * detection,
        duration(to_catch),
        table(&rows),
    );
    if !costs.solidity.fits_transaction {
        text += "\n\nWith the Solidity verifier, that many samples do not fit in one transaction.";
    }
    let footer = format!(
        "\n\nAt {} gwei for gas and {} USD for an ether. Set today's prices with --gas-price and --ether-usd.",
        gas_price as f64 / 1e9,
        args.ether_usd
    );
    let paper_claim_holds = (args.ether_usd == PAPER_ETHER_USD && gas_price == PAPER_GAS_PRICE)
        .then_some(costs.precompile.audit_usd <= PAPER_AUDIT_USD);

    let beside = args.files.map(|files| beside_a_vault(args, &prices, (files, total), share, own_deals(files)));
    let (more_text, files) = beside.transpose()?.unzip();
    let seconds_to_catch = to_catch.as_secs();
    let estimate =
        Estimate { share_bytes: share, rounds, samples, detection, seconds_to_catch, costs, paper_claim_holds, files };
    output::result(json, &estimate, &(text + &more_text.unwrap_or_default() + &footer));
    Ok(())
}

/// Prices `files` files with `total` shares of `share` bytes as one deal with each provider, beside their `own_deals`.
fn beside_a_vault(
    args: &Args,
    prices: &Prices,
    (files, total): (u32, u16),
    share: u64,
    own_deals: ByVerifier,
) -> anyhow::Result<(String, ManyFiles)> {
    let chunks = ChunkSize::default().chunks(share).saturating_mul(files.into());
    let fewest_shares = chunks.div_ceil(u32::MAX.into());
    if fewest_shares > vault::MAX_SHARES as u64 {
        return Err(usage("that is more than one vault can hold; lower --files or --size"));
    }
    let shares = (files as usize).clamp(fewest_shares as usize, vault::MAX_SHARES);
    let sure_enough = |&samples: &u32| vault_detection(chunks, shares, samples, args.loss) >= args.confidence;
    let samples = args.samples.or_else(|| (1..=MAX_SAMPLES).find(sure_enough)).ok_or_else(too_sure)?;
    let detection = vault_detection(chunks, shares, samples, args.loss);
    let in_vault = ByVerifier::of(|format| {
        let gas = cost::vault_audit_gas(format, args.beacon, samples, chunks, shares);
        prices.costs(total.into(), share * u64::from(files), gas, gas <= GAS_CAP)
    });

    let mut rows = vec![
        row([&"", &"own deals", &"", &"one vault", &""]),
        row([&"", &"precompile", &"Solidity verifier", &"precompile", &"Solidity verifier"]),
    ];
    let [apart, together] = [files, 1].map(|files| grouped(u64::from(total) * u64::from(files)));
    rows.push(row([&"deals", &apart, &apart, &together, &together]));
    rows.extend(prices.rows(&[own_deals, in_vault]));
    let text = format!(
        "\n\n{} of that size. In a vault, each provider proves {} at once\n\
         {samples} samples catch the loss of {}% of them all with a chance of at least {:.1}% an audit\n\n{}",
        count(files as usize, "file"),
        count(shares, "share"),
        args.loss_percent(),
        (1000.0 * detection).floor() / 10.0,
        table(&rows),
    );
    let vault = VaultEstimate { shares, samples, detection, costs: in_vault };
    Ok((text, ManyFiles { count: files, own_deals, vault }))
}

/// The least chance that one audit of a vault catches the loss. It is 1 only if every chunk is drawn.
fn vault_detection(chunks: u64, shares: usize, samples: u32, loss: f64) -> f64 {
    if loss > 0.0 && vault::most_draws(samples, chunks, shares) == chunks {
        return 1.0;
    }
    // Rounding must not turn the bound into a certainty.
    cost::vault_detection(samples, loss).min(1.0_f64.next_down())
}

fn too_sure() -> anyhow::Error {
    usage(format!("no audit of up to {MAX_SAMPLES} samples is that sure; lower --confidence, or raise --loss"))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_vault_is_sure_to_catch_a_loss_only_if_every_chunk_is_drawn() {
        assert_eq!(vault_detection(599, 2, 300, 0.0005), 1.0);
        assert_eq!(vault_detection(1000, 1000, 1, 0.0005), 1.0);
        assert_eq!(vault_detection(600, 2, 300, 0.0005), cost::vault_detection(300, 0.0005));
        assert_eq!(vault_detection(599, 2, 300, 0.0), 0.0);
        assert!(vault_detection(1 << 20, 2, MAX_SAMPLES, 0.01) < 1.0);
    }
}
