//! `holdfast providers`.

use std::sync::Arc;

use holdfast_owner::ops::{self, ProviderStatus};
use holdfast_owner::{Rounds, Secret};

use crate::choosing::{self, Choosing};
use crate::home::Globals;
use crate::output::{self, row, table};

#[derive(clap::Args)]
pub struct Args {
    #[command(flatten)]
    choosing: Choosing,
    /// First forget whom --provider and --avoid have named before
    #[arg(long)]
    reset: bool,
}

pub async fn run(args: Args, globals: &Globals) -> anyhow::Result<()> {
    let mut home = args.choosing.home(globals).await?;
    if args.reset {
        home.config.chosen = home.named.chosen.clone();
        home.config.avoided = home.named.avoided.clone();
    }
    if args.reset { home.save() } else { choosing::save(&home, globals) }?;

    // Anyone may look before making a secret, and leaves nothing in the home by that.
    let scratch = tempfile::tempdir()?;
    let secret = if home.has_secret() { home.secret()? } else { Secret::generate() };
    if !home.has_secret() {
        home.folder = scratch.path().to_owned();
    }
    let owner = home.owner_with(secret, home.contract().await?, Arc::default())?;
    let providers = ops::providers(&owner).await?;

    let line = |it: &ProviderStatus| {
        let record = |Rounds { passes, misses, vouched }| output::record(passes, misses, vouched);
        row([
            &it.account,
            &it.url,
            &owner.contract.asset.show(it.price),
            &record(it.own_record),
            &record(it.others_record),
            &it.choice.unwrap_or("-"),
            &it.problem.as_ref().map_or("yes".to_owned(), |problem| format!("no: {problem}")),
        ])
    };
    let heading = row([&"ACCOUNT", &"URL", &"A GIB-MONTH", &"YOUR AUDITS", &"OTHERS' AUDITS", &"CHOICE", &"REACHABLE"]);
    let text = match providers.is_empty() {
        true => "no provider is listed; `holdfast provider serve` lists one".to_owned(),
        false => table(&[heading].into_iter().chain(providers.iter().map(line)).collect::<Vec<_>>()),
    };
    output::result(globals.json, &providers, &text);
    Ok(())
}
