//! `holdfast renew`.

use std::time::Duration;

use holdfast_owner::{Error, Purchase, VaultError, ops};

use super::purchase::{exit_after, summary};
use crate::console::{Console, Paying};
use crate::home::{Globals, Home};
use crate::output::{self, usage};
use crate::payer::Payer;
use crate::units;

#[derive(clap::Args)]
pub struct Args {
    /// A file with deals of its own [default: the vault]
    name: Option<String>,
    /// How much longer to keep it
    #[arg(long = "for", value_name = "TIME", value_parser = units::period)]
    duration: Duration,
    /// Remove for good the objects that a vault's renewal finds unreadable
    #[arg(long, conflicts_with = "name")]
    give_up_lost: bool,
    #[command(flatten)]
    paying: Paying,
}

pub async fn run(args: Args, globals: &Globals) -> anyhow::Result<()> {
    let if_refused = "try again, or `holdfast repair` it once the others fail or run out";
    let console = Console { gives_up: args.give_up_lost, ..Console::for_upkeep() };
    let payer = Payer::open(&Home::open(globals)?, &args.paying, console, if_refused).await?;
    let purchase =
        ops::renew(&payer.owner, args.name.as_deref(), args.duration).await.map_err(|error| match error {
            Error::Vault(VaultError::Missing) => usage("there is no vault, so name the file to renew"),
            error => payer.fail(error),
        })?;
    if matches!(&purchase, Purchase::WithOwnDeals(file) if file.shares.iter().any(|share| share.expires_in.is_none())) {
        output::warn("`holdfast repair` rebuilds the shares that have no deal");
    }
    output::result(globals.json, &purchase, &summary("renewed", &purchase));
    exit_after(purchase.commit())
}
