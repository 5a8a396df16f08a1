//! `holdfast restic`.

mod imported;
mod line;
mod password;
mod program;
mod run;

use std::ffi::OsString;
use std::sync::Arc;

use clap::builder::BoolishValueParser;
use holdfast_owner::adapters::{ResticOptions, ResticServer};

use crate::child::Child;
use crate::choosing::{self, Choosing};
use crate::console::{Console, Paying};
use crate::home::Globals;
use crate::output::usage;
use crate::payer::Payer;
use crate::terms::{PlanArgs, Shares};
use crate::units;
use crate::when::AsOf;
pub use imported::give_key_to_new_card;
use line::Line;
use program::Restic;
use run::Run;

#[derive(clap::Args)]
pub struct Args {
    /// In a long run, commit after this much at the latest [default and most: 64GiB]
    #[arg(long, value_name = "SIZE", value_parser = |text: &str| size_up_to(text, ResticServer::MAX_PACK_BYTES))]
    commit_every: Option<u64>,
    /// Upload after this much, which waits on disk until then [default and most: 1GiB]
    #[arg(long, value_name = "SIZE", value_parser = |text: &str| size_up_to(text, ResticServer::MAX_BATCH_BYTES))]
    upload_every: Option<u64>,
    /// Give the recovery card no key, or let its key be removed, so that only your password opens the repository. The
    /// vault remembers it, and `=no` undoes it
    #[arg(long, value_name = "no", num_args = 0..=1, require_equals = true, default_missing_value = "yes")]
    #[arg(value_parser = BoolishValueParser::new(), hide_possible_values = true)]
    own_password: Option<bool>,
    #[command(flatten)]
    shares: Shares,
    #[command(flatten)]
    terms: PlanArgs,
    #[command(flatten)]
    choosing: Choosing,
    #[command(flatten)]
    paying: Paying,
    #[command(flatten)]
    state: AsOf,
    /// restic's command and flags
    #[arg(required = true, trailing_var_arg = true, value_name = "ARGS")]
    arguments: Vec<OsString>,
}

fn size_up_to(text: &str, most: u64) -> Result<u64, String> {
    let size = units::size(text).map_err(|error| error.to_string())?;
    (1..=most).contains(&size).then_some(size).ok_or(format!("give at most {}GiB", most >> 30))
}

pub async fn run(args: Args, globals: &Globals) -> anyhow::Result<()> {
    let line = Line::of(args.arguments);
    if line.names_repository && !line.leaves_vault() {
        return Err(usage("the repository is the vault; leave out --repo, or copy from the vault with `copy --repo`"));
    }
    let home = args.choosing.home(globals).await?;
    let child = Arc::new(Child::default());
    let console = Console { beside: Some(child.clone()), is_quiet: line.is_quiet, ..Console::default() };
    let payer = Payer::of(args.state.owner(&home).await?, &args.paying, console, "try again")?;

    let options = ResticOptions {
        batch_bytes: args.upload_every.unwrap_or(ResticServer::MAX_BATCH_BYTES),
        pack_bytes: args.commit_every.unwrap_or(ResticServer::MAX_PACK_BYTES),
        commits_snapshot: line.is_backup(),
        adds_snapshots: line.adds_snapshots(),
        follows_vault: line.is("mount"),
        may_pay: !payer.owner.only_reads() && (args.paying.is_consent() || Child::can_ask()),
        may_remove_card_key: args.own_password == Some(true),
        plan: args.terms.plan(args.shares),
    };
    let restic = Restic::new(line, child.clone(), &home.secret()?, globals.json)?;
    if options.may_pay && options.adds_snapshots {
        payer.owner.read_gas_ahead();
    }
    let server = ResticServer::start(&payer.owner, &options).await?;
    choosing::save(&home, globals)?;
    child.listen()?;
    Run { payer, child, restic, options, own_password: args.own_password }.carry_out(server).await
}
