//! `holdfast audit`.

use std::path::PathBuf;

use holdfast_owner::Purchase;
use holdfast_owner::adapters::{ProviderCopy, audit};

use super::purchase::summary;
use crate::console::{Console, Paying};
use crate::home::{Globals, Home};
use crate::payer::Payer;
use crate::terms::{PlanArgs, Shares};
use crate::{choosing, output};

#[derive(clap::Args)]
pub struct Args {
    /// Your own copy of the file, to tag
    file: PathBuf,
    /// The account or URL of the provider that holds it [default: the only one listed]
    #[arg(long)]
    provider: Option<String>,
    /// Its path within the provider's --audit-dir [default: its own name]
    #[arg(long)]
    path: Option<String>,
    /// The name to list it under [default: its own]
    #[arg(long = "as", value_name = "NAME")]
    name: Option<String>,
    /// The data is encrypted or public, so portable proofs, which let anyone test a guess of it, do no harm
    #[arg(long)]
    encrypted_or_public: bool,
    #[command(flatten)]
    terms: PlanArgs,
    #[command(flatten)]
    paying: Paying,
}

pub async fn run(args: Args, globals: &Globals) -> anyhow::Result<()> {
    let home = Home::open(globals)?;
    let payer =
        Payer::open(&home, &args.paying, Console::default(), "check --path, and that its copy is the same").await?;
    let provider = choosing::resolve(&home, "--provider", args.provider.as_slice()).await?.pop();
    let copy = ProviderCopy { provider, path: args.path, encrypted_or_public: args.encrypted_or_public };
    let file = audit(&payer.owner, &args.file, args.name.as_deref(), &copy, &args.terms.plan(Shares::default())).await;
    let purchase = Purchase::WithOwnDeals(file.map_err(|error| payer.fail(error))?);
    output::result(globals.json, &purchase, &summary("auditing", &purchase));
    Ok(())
}
