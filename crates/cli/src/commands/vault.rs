//! `holdfast vault create`.

use holdfast_owner::{Purchase, ops};

use super::purchase::summary;
use crate::choosing::{self, Choosing};
use crate::console::{Console, Paying};
use crate::home::Globals;
use crate::output;
use crate::payer::Payer;
use crate::terms::{PlanArgs, Shares};

#[derive(clap::Subcommand)]
pub enum Command {
    /// Choose providers for all that you will store, with one deal and one audit each
    #[command(after_help = "Examples:\n  holdfast vault create --for 2y\n  holdfast vault create --needed 2 --total 3")]
    Create(CreateArgs),
}

#[derive(clap::Args)]
pub struct CreateArgs {
    #[command(flatten)]
    shares: Shares,
    #[command(flatten)]
    terms: PlanArgs,
    #[command(flatten)]
    choosing: Choosing,
    /// Give up a vault that seems gone for good, without being asked. --yes does not do that
    #[arg(long)]
    replace: bool,
    #[command(flatten)]
    paying: Paying,
}

pub async fn run(Command::Create(args): Command, globals: &Globals) -> anyhow::Result<()> {
    let home = args.choosing.home(globals).await?;
    choosing::save(&home, globals)?;
    let payer =
        Payer::open(&home, &args.paying, Console { gives_up: args.replace, ..Console::default() }, "try again").await?;
    let committed = ops::create_vault(&payer.owner, &args.terms.plan(args.shares)).await;
    let purchase = Purchase::InVault(committed.map_err(|error| payer.fail(error))?);
    output::result(globals.json, &purchase, &summary("created", &purchase));
    Ok(())
}
