//! `holdfast repair`.

use alloy::primitives::U256;
use holdfast_owner::ops::{self, Repair};
use holdfast_owner::{Error, GroupName, Move, Proposal, json};
use serde::Serialize;

use crate::choosing::Choosing;
use crate::console::{Console, Paying};
use crate::home::Globals;
use crate::output::{self, Failure, THIN, count};
use crate::payer::Payer;

const IF_REFUSED: &str = "each needs a provider that holds no good share of it, so try again when there are more";

#[derive(clap::Args)]
pub struct Args {
    /// The file to repair [default: the vault, and every other file that needs it]
    name: Option<String>,
    /// Also download every share, and rebuild any that is damaged or withheld
    #[arg(long)]
    verify: bool,
    /// Remove from the vault, for good, the objects that cannot be read
    #[arg(long, requires = "verify")]
    give_up_lost: bool,
    #[command(flatten)]
    choosing: Choosing,
    #[command(flatten)]
    paying: Paying,
}

/// What became of the vault or of one file.
#[derive(Serialize)]
#[serde(untagged)]
pub enum Outcome {
    Rebuilt { name: String, rebuilt: Vec<u16>, moves: Vec<Move>, risk: Option<String> },
    Failed { name: String, error: String },
}

#[derive(Default, Serialize)]
pub struct RepairReport {
    files: Vec<Outcome>,
    vault: Option<Outcome>,
    #[serde(serialize_with = "json::text")]
    paid: U256,
    /// The last price that was not accepted.
    price: Option<Proposal>,
    /// One for each success.
    #[serde(skip)]
    pub lines: Vec<String>,
}

impl RepairReport {
    /// It prints the failures among `repairs`.
    pub fn of(repairs: Vec<Repair>, payer: &Payer) -> Self {
        let mut report = Self { paid: payer.owner.deposited().amount, ..Self::default() };
        for Repair { name: group, rebuilt, moves, risk } in repairs {
            let name = group.as_str().to_owned();
            let (noun, verb) = if group == GroupName::Vault { ("slot", "mended") } else { ("share", "rebuilt") };
            let mended = rebuilt.as_ref().map_or(0, Vec::len);
            report.lines.extend((mended > 0).then(|| format!("repaired {name}: {} {verb}", count(mended, noun))));
            for Move { index, from, to } in &moves {
                let [from, to] = [from, to].map(|url| url.as_deref().unwrap_or("nobody"));
                report.lines.push(format!("{noun} {index} of {name} moved from {from} to {to}"));
            }
            let risk =
                risk.map(|risk| payer.explain(&risk)).inspect(|risk| output::warn(&format!("warning: {name}: {risk}")));
            let outcome = match rebuilt {
                Ok(rebuilt) => Outcome::Rebuilt { name, rebuilt, moves, risk },
                Err(error) => report.tell_failure(name, &error, payer),
            };
            if group == GroupName::Vault { report.vault = Some(outcome) } else { report.files.push(outcome) }
        }
        report
    }

    pub fn tell_failure(&mut self, name: String, error: &Error, payer: &Payer) -> Outcome {
        self.price = error.declined().cloned().or(self.price.take());
        let error = payer.explain(error);
        output::warn(&format!("error: {name}: {error}"));
        Outcome::Failed { name, error }
    }
}

pub async fn run(args: Args, globals: &Globals) -> anyhow::Result<()> {
    let console = Console { gives_up: args.give_up_lost, ..Console::for_upkeep() };
    let payer = Payer::open(&args.choosing.remember(globals).await?, &args.paying, console, IF_REFUSED).await?;
    let repairs = ops::repair(&payer.owner, args.name.as_deref(), args.verify).await?;

    let is_thin = repairs.iter().any(|repair| repair.risk.is_some());
    let has_failed =
        |repair: &Repair| repair.rebuilt.as_ref().ok().is_none_or(|mended| mended.is_empty() && repair.risk.is_some());
    let failed = repairs.iter().any(has_failed);
    let report = RepairReport::of(repairs, &payer);
    payer.receipt().filter(|_| failed).iter().for_each(|receipt| output::warn(receipt));
    if globals.json || !report.lines.is_empty() || !failed {
        let text = if report.lines.is_empty() { "nothing needs repair".to_owned() } else { report.lines.join("\n") };
        output::result(globals.json, &report, &text);
    }
    output::exit_unless(!failed)?;
    if is_thin { Err(Failure::Exit(THIN).into()) } else { Ok(()) }
}
