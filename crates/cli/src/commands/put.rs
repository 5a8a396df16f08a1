//! `holdfast put`.

use std::path::PathBuf;

use holdfast_owner::ops::{self, PutInput, PutOutcome, PutRequest};
use holdfast_owner::{Purchase, Selection};
use serde::Serialize;

use super::purchase::{exit_after, summary, warn_if_fragile};
use crate::child::Child;
use crate::choosing::{self, Choosing};
use crate::console::{Console, Paying};
use crate::home::{Globals, read_lines};
use crate::output::{self, Failure, count, usage};
use crate::payer::Payer;
use crate::quote;
use crate::terms::{PlanArgs, Shares};

/// Something was stored, and something was left out.
const INCOMPLETE: u8 = 3;

#[derive(clap::Args)]
pub struct Args {
    /// Files or folders, or - for standard input. They go into the vault in one commit
    #[arg(required = true, value_name = "PATH")]
    paths: Vec<PathBuf>,
    /// Give one path deals of its own, as in the paper, and leave the vault alone. That costs far more gas
    #[arg(long)]
    own_deals: bool,
    /// The name to store it under [default: its own]
    #[arg(long = "as", value_name = "NAME")]
    name: Option<String>,
    /// Leave out what matches this line of a .gitignore; may be repeated
    #[arg(long, value_name = "PATTERN")]
    exclude: Vec<String>,
    /// A file of such lines; may be repeated
    #[arg(long, value_name = "FILE")]
    exclude_from: Vec<PathBuf>,
    /// Leave out what cannot be read or changes meanwhile, name it, and exit 3
    #[arg(long)]
    skip_errors: bool,
    #[command(flatten)]
    shares: Shares,
    #[command(flatten)]
    terms: PlanArgs,
    #[command(flatten)]
    choosing: Choosing,
    /// Show the price, and neither upload nor pay
    #[arg(long)]
    dry_run: bool,
    #[command(flatten)]
    paying: Paying,
}

#[derive(Serialize)]
#[serde(rename_all = "camelCase")]
struct PutReport<'a> {
    #[serde(flatten)]
    outcome: &'a PutOutcome,
    left_out: Vec<LeftOut>,
}

#[derive(Serialize)]
struct LeftOut {
    path: String,
    why: String,
}

impl Args {
    fn input(&self) -> anyhow::Result<PutInput> {
        let is_stream = self.paths.iter().any(|path| path == "-");
        match (self.name.clone(), self.paths.len()) {
            (Some(_), 2..) => Err(usage("--as names one path; leave it out, or put each path by itself")),
            (name, _) if !is_stream => Ok(PutInput::Paths { paths: self.paths.clone(), name }),
            (None, _) => Err(usage("standard input has no name; put it by itself, with --as")),
            _ if self.exclude_from.iter().any(|path| path == "-") => {
                Err(usage("standard input is what is stored; leave out --exclude-from"))
            }
            _ if !self.dry_run && !self.paying.is_consent() && !Child::can_ask() => {
                Err(usage("there is no terminal to ask about the price on; pass --max-cost or --yes"))
            }
            (Some(name), _) => Ok(PutInput::Stream(Box::new(std::io::stdin()), name)),
        }
    }
}

pub async fn run(args: Args, globals: &Globals) -> anyhow::Result<()> {
    let input = args.input()?;
    let home = args.choosing.home(globals).await?;
    let gitignore = args.exclude_from.iter().map(|path| read_lines(path)).collect::<anyhow::Result<Vec<_>>>()?.concat();
    let selection =
        Selection { gitignore, exclude: args.exclude, skip_errors: args.skip_errors, home: Some(home.folder.clone()) };
    let request =
        PutRequest { selection, plan: args.terms.plan(args.shares), own_deals: args.own_deals, dry_run: args.dry_run };
    // With the data on standard input, the question goes to the terminal.
    let beside = (matches!(input, PutInput::Stream(..)) && !args.paying.is_consent()).then(Default::default);
    let payer = Payer::open(&home, &args.paying, Console { beside, ..Console::default() }, "try again").await?;

    let outcome = ops::put(&payer.owner, input, &request).await;
    // An --avoid is not remembered from a command that did nothing, or the next repair would pay to move a slot.
    let has_acted = !args.dry_run && (outcome.is_ok() || payer.receipt().is_some());
    if has_acted && let Err(error) = choosing::save(&home, globals) {
        output::warn(&format!("the choice of providers is not remembered: {error:#}"));
    }
    let outcome = outcome.map_err(|error| payer.fail(error))?;
    if let PutOutcome::Stored(Purchase::WithOwnDeals(file)) = &outcome {
        warn_if_fragile(file.coding, "share", "file");
    }
    let mut text = match &outcome {
        PutOutcome::Stored(purchase) => summary("stored", purchase),
        PutOutcome::Price { price, .. } => quote::describe(price),
    };
    let left_out = std::mem::take(&mut *payer.console.left_out.lock()).into_iter();
    let left_out: Vec<LeftOut> =
        left_out.map(|(path, why)| LeftOut { path: path.to_string_lossy().into(), why }).collect();
    let is_whole = left_out.is_empty();
    if !is_whole {
        text += &format!("; {} left out", count(left_out.len(), "path"));
    }
    output::result(globals.json, &PutReport { outcome: &outcome, left_out }, &text);
    if let PutOutcome::Stored(purchase) = &outcome {
        exit_after(purchase.commit())?;
    }
    if is_whole { Ok(()) } else { Err(Failure::Exit(INCOMPLETE).into()) }
}
