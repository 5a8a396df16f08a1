//! `holdfast maintain`.

use std::io::IsTerminal;
use std::time::Duration;

use alloy::primitives::U256;
use holdfast_owner::ops::{self, Maintained, Upkeep};
use holdfast_owner::{Shortfall, json};
use serde::Serialize;

use super::repair::{Outcome, RepairReport};
use crate::choosing::Choosing;
use crate::console::{Console, Paying};
use crate::home::Globals;
use crate::output::{self, count, warn};
use crate::payer::Payer;
use crate::units;

#[derive(clap::Args)]
pub struct Args {
    /// Fill a term up to this once under half of it is left [default: the term that was bought]
    #[arg(long, value_name = "TIME", value_parser = units::period)]
    keep_for: Option<Duration>,
    /// How long a provider may be absent before it is replaced
    #[arg(long, value_name = "TIME", default_value = "1h", value_parser = units::duration)]
    patience: Duration,
    /// Exit 1 if the newest backup is older than this
    #[arg(long, value_name = "TIME", value_parser = units::period)]
    max_age: Option<Duration>,
    /// Leave every audit to the chain, and vouch for none that this run has made needless
    #[arg(long)]
    no_vouch: bool,
    #[command(flatten)]
    choosing: Choosing,
    #[command(flatten)]
    paying: Paying,
}

#[derive(Serialize)]
#[serde(rename_all = "camelCase")]
struct UpkeepReport {
    #[serde(flatten)]
    repairs: RepairReport,
    can_lose: Option<u16>,
    renewed: Vec<String>,
    merged_packs: usize,
    fee_lowered: bool,
    vouched: usize,
    #[serde(serialize_with = "json::text")]
    withdrawn: U256,
    waiting_for: Vec<String>,
    low_balances: Vec<Shortfall>,
    problems: Vec<Outcome>,
    needs_person: bool,
}

pub async fn run(args: Args, globals: &Globals) -> anyhow::Result<()> {
    // cron mails whatever is printed.
    let is_quiet = !std::io::stderr().is_terminal();
    let console = Console { is_quiet, ..Console::for_upkeep() };
    let if_refused = "`holdfast providers` shows who could take over; try again when there are more";
    let payer = Payer::open(&args.choosing.remember(globals).await?, &args.paying, console, if_refused).await?;
    let maintained = ops::maintain(
        &payer.owner,
        &Upkeep { keep_for: args.keep_for, patience: args.patience, max_age: args.max_age, vouches: !args.no_vouch },
    )
    .await?;

    let needs_person = maintained.needs_a_person();
    let Maintained {
        repairs,
        can_lose,
        renewed,
        merged_packs,
        fee_lowered,
        vouched,
        withdrawn,
        waiting_for,
        shortfalls,
        problems,
    } = maintained;
    let paid = payer.owner.deposited().amount;
    let mut repairs = RepairReport::of(repairs, &payer);
    let mut lines = repairs.lines.clone();
    lines.extend(renewed.iter().map(|name| format!("renewed {name}")));
    lines.extend((merged_packs > 0).then(|| format!("merged or rewrote {}", count(merged_packs, "pack"))));
    lines.extend(fee_lowered.then(|| "lowered the fee, now that what was removed is no longer kept".to_owned()));
    lines.extend((vouched > 0 && !is_quiet).then(|| format!("vouched for {}", count(vouched, "round"))));
    lines.extend((!paid.is_zero()).then(|| format!("deposited {}", payer.show(paid))));
    lines.extend((!withdrawn.is_zero()).then(|| format!("withdrew {}", payer.show(withdrawn))));
    for Shortfall { asset, needed, held } in &shortfalls {
        let [needed, held] = [*needed, *held].map(|amount| asset.show(amount));
        warn(&format!(
            "warning: the balance is low: {} holds {held}, and the next renewal and a month's commits take about \
             {needed}; fund it",
            payer.owner.address()
        ));
    }
    let problems = problems.into_iter().map(|(name, error)| repairs.tell_failure(name, &error, &payer)).collect();
    let report = UpkeepReport {
        repairs,
        can_lose,
        renewed,
        merged_packs,
        fee_lowered,
        vouched,
        withdrawn,
        waiting_for,
        low_balances: shortfalls,
        problems,
        needs_person,
    };
    if globals.json || !lines.is_empty() {
        output::result(globals.json, &report, &lines.join("\n"));
    }
    output::exit_unless(!needs_person)
}
