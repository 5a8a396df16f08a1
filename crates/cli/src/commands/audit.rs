//! `holdfast audit`.

use std::path::PathBuf;

use holdfast_owner::Holding;

use super::archive::report_deals;
use crate::console::Paying;
use crate::home::Globals;
use crate::payer::Payer;
use crate::terms::PlanArgs;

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
    let if_refused = "check --path, and that its copy is the same";
    let payer = Payer::open(globals, |contract| args.paying.console(contract), if_refused).await?;
    let mut holding = Holding::default();
    (holding.provider, holding.path, holding.encrypted_or_public) =
        (args.provider, args.path, args.encrypted_or_public);
    let file = payer.owner.audit(&args.file, args.name.as_deref(), &holding, &args.terms.plan()).await;
    let file = file.map_err(|error| payer.fail(error))?;
    report_deals("auditing", &file, &payer.asset, globals.json);
    Ok(())
}
