//! `holdfast plan`: what storing would cost, by the code behind a quote.

mod costs;
mod prices;

use std::time::Duration;

use holdfast_chain::cost;
use holdfast_owner::{Coding, Plan};
use holdfast_protocol::{ChunkSize, MAX_SAMPLES, vault};
use serde::Serialize;

use crate::home::Globals;
use crate::output::{self, count, duration, grouped, row, size, table, usage};
use crate::terms::Shares;
use crate::units;
use costs::{ByVerifier, GAS_CAP, Term};
use prices::{PriceArgs, Prices};

/// What the paper says that an audit costs at its prices.
const PAPER_AUDIT_USD: f64 = 0.1;

#[derive(clap::Args)]
pub struct Args {
    /// The size of each file
    #[arg(long, default_value = "1GiB", value_parser = units::size)]
    size: u64,
    /// How many such files
    #[arg(long, value_name = "N", default_value_t = 1, value_parser = clap::value_parser!(u32).range(1..))]
    files: u32,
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
    #[command(flatten)]
    prices: PriceArgs,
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
    files: ManyFiles,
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
    /// While the chain audits every round.
    #[serde(flatten)]
    costs: ByVerifier,
    /// While `maintain` vouches every night.
    watched: ByVerifier,
}

pub async fn run(args: &Args, globals: &Globals) -> anyhow::Result<()> {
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

    let prices = Prices::of(&args.prices, globals).await?;
    let term = Term { prices: &prices, every: args.every, rounds };
    let own_deals = |files: u32| {
        ByVerifier::of(|format| {
            let fits = chunks.min(samples.into()) <= cost::max_samples(format, prices.beacon, GAS_CAP).into();
            let gas = cost::audit_gas(format, prices.beacon, samples, chunks);
            term.own_deals(u64::from(total) * u64::from(files), share, gas, fits)
        })
    };
    let files = ManyFiles {
        count: args.files,
        own_deals: own_deals(args.files),
        vault: in_a_vault(args, &term, total, share)?,
    };

    let verifiers = || row([&"precompile", &"Solidity verifier"]);
    let mut vault_rows =
        vec![row([&"", &"watched", &"", &"unwatched", &""]), [vec![String::new()], verifiers(), verifiers()].concat()];
    vault_rows.extend(term.rows(&[files.vault.watched, files.vault.costs]));
    let mut own_rows = vec![[vec![String::new()], verifiers()].concat()];
    own_rows.extend(term.rows(&[files.own_deals]));
    let mut text = format!(
        "{} of {}, as {needed} of {total} shares of {}, audited every {}\n\n\
         In a vault, each provider proves {} at once. It is watched while `maintain` runs every night.\n\
         {} samples catch the loss of {loss}% of them all with a chance of at least {:.1}% an audit\n\n{}\n\n\
         With --own-deals, there are {} deals.\n\
         {samples} samples catch a {loss}% loss with a chance of {:.1}% an audit: in {} on average\n\n{}",
        count(args.files as usize, "file"),
        size(args.size),
        size(share),
        duration(args.every),
        count(files.vault.shares, "share"),
        files.vault.samples,
        (1000.0 * files.vault.detection).floor() / 10.0,
        table(&vault_rows),
        grouped(u64::from(total) * u64::from(args.files)),
        100.0 * detection,
        duration(to_catch),
        table(&own_rows),
        loss = args.loss_percent(),
    );
    if !files.own_deals.solidity.fits_transaction {
        text += "\n\nWith the Solidity verifier, that many samples do not fit in one transaction.";
    }

    let costs = own_deals(1);
    let paper_claim_holds =
        costs.precompile.audit_usd.filter(|_| prices.are_the_papers()).map(|usd| usd <= PAPER_AUDIT_USD);
    let seconds_to_catch = to_catch.as_secs();
    let estimate =
        Estimate { share_bytes: share, rounds, samples, detection, seconds_to_catch, costs, paper_claim_holds, files };
    output::result(globals.json, &estimate, &format!("{text}\n\n{}", prices.note));
    Ok(())
}

/// Prices the files as one deal with each of `slots` providers, who hold a `share` of so many bytes for each file.
fn in_a_vault(args: &Args, term: &Term, slots: u16, share: u64) -> anyhow::Result<VaultEstimate> {
    let chunks = ChunkSize::default().chunks(share).saturating_mul(args.files.into());
    let fewest_shares = chunks.div_ceil(u32::MAX.into());
    if fewest_shares > vault::MAX_SHARES as u64 {
        return Err(usage("that is more than one vault can hold; lower --files or --size"));
    }
    let shares = (args.files as usize).clamp(fewest_shares as usize, vault::MAX_SHARES);
    let sure_enough = |&samples: &u32| vault_detection(chunks, shares, samples, args.loss) >= args.confidence;
    let samples = args.samples.or_else(|| (1..=MAX_SAMPLES).find(sure_enough)).ok_or_else(too_sure)?;
    let costs = |is_watched| {
        ByVerifier::of(|format| {
            let gas = cost::vault_audit_gas(format, term.prices.beacon, samples, chunks, shares);
            term.vault(slots, share * u64::from(args.files), gas, is_watched)
        })
    };
    let detection = vault_detection(chunks, shares, samples, args.loss);
    Ok(VaultEstimate { shares, samples, detection, costs: costs(false), watched: costs(true) })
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
