//! `holdfast restic`.

mod line;

use std::ffi::OsString;
use std::io::ErrorKind;
use std::process::{Command, Stdio};
use std::sync::Arc;

use anyhow::{bail, ensure};
use holdfast_owner::adapters::{ResticOptions, ResticServer};
use holdfast_owner::{DataError, Secret, Ui};

use super::purchase::{exit_after, warn_of_lagging};
use crate::child::{Child, exit_code};
use crate::choosing::{self, Choosing};
use crate::console::{Console, Paying};
use crate::home::Globals;
use crate::output::{Failure, usage};
use crate::payer::Payer;
use crate::terms::{PlanArgs, Shares};
use crate::units;
use line::Line;

const PASSWORD_VARIABLES: [&str; 3] = ["RESTIC_PASSWORD", "RESTIC_PASSWORD_FILE", "RESTIC_PASSWORD_COMMAND"];
const INTERRUPTED: u8 = 130;
const NOT_INSTALLED: &str = "restic is not on the PATH; install version 0.17 or later with your package manager (`apt \
    install restic`, `brew install restic`, `conda install -c conda-forge restic`), or from https://restic.net";

#[derive(clap::Args)]
pub struct Args {
    /// In a long run, commit after this much, which waits on disk until then [default and most: 1GiB]
    #[arg(long, value_name = "SIZE", value_parser = batch_size)]
    commit_every: Option<u64>,
    #[command(flatten)]
    shares: Shares,
    #[command(flatten)]
    terms: PlanArgs,
    #[command(flatten)]
    choosing: Choosing,
    #[command(flatten)]
    paying: Paying,
    /// restic's command and flags
    #[arg(required = true, trailing_var_arg = true, value_name = "ARGS")]
    arguments: Vec<OsString>,
}

fn batch_size(text: &str) -> Result<u64, String> {
    let size = units::size(text).map_err(|error| error.to_string())?;
    (1..=ResticServer::MAX_BATCH_BYTES).contains(&size).then_some(size).ok_or("give at most 1GiB".to_owned())
}

/// restic, set to use `server`. Secrets go by the environment, since anyone can read a command line.
fn restic(server: &ResticServer, secret: Option<&Secret>) -> Command {
    let mut command = Command::new("restic");
    command.env_remove("RESTIC_REPOSITORY_FILE").env("RESTIC_REPOSITORY", server.repository());
    command.env("RESTIC_REST_USERNAME", ResticServer::USERNAME).env("RESTIC_REST_PASSWORD", server.password());
    command.envs(secret.map(|secret| ("RESTIC_PASSWORD", secret.restic_password().to_string())));
    command
}

pub async fn run(args: Args, globals: &Globals) -> anyhow::Result<()> {
    let line = Line::of(&args.arguments);
    if line.names_repository {
        return Err(usage("the repository is the vault; leave out --repo, or run restic by itself"));
    }
    let home = args.choosing.home(globals).await?;
    let child = Arc::new(Child::default());
    let console = Console { beside: Some(child.clone()), is_quiet: line.is_quiet, ..Console::default() };
    let payer = Payer::open(&home, &args.paying, console, "try again").await?;
    let is_set = |variable: &&str| std::env::var_os(variable).is_some_and(|value| !value.is_empty());
    let secret = Some(home.secret()?).filter(|_| !PASSWORD_VARIABLES.iter().any(is_set) && line.password.is_empty());

    let options = ResticOptions {
        batch_bytes: args.commit_every.unwrap_or(ResticServer::MAX_BATCH_BYTES),
        commits_snapshot: line.is_backup,
        may_pay: args.paying.is_consent() || Child::can_ask(),
        plan: args.terms.plan(args.shares),
    };
    let server = ResticServer::start(&payer.owner, &options).await?;
    choosing::save(&home, globals)?;
    child.listen()?;

    let condition = server.condition();
    let mut arguments = args.arguments;
    if condition.has_unindexed_data || condition.has_stale_index {
        payer.console.note("repairing restic's index, so that it lists just what is stored");
        let mut command = restic(&server, secret.as_ref());
        command.args(["repair", "index", "--quiet", "--no-cache"]).args(&line.password);
        command.stdin(Stdio::null()).stdout(Stdio::null());
        let is_repaired = server.reindex(async { child.run(command).await.is_ok_and(|status| status.success()) }).await;
        // With unindexed data, a backup only stores more. With a stale index, it would not restore.
        if condition.has_stale_index {
            ensure!(is_repaired, "files were given up, and `restic repair index` failed; see why, and back up again");
            // The last snapshot may have lost the trees that a backup would compare the files with.
            let command_ends = arguments.iter().position(|word| word == "backup").map_or(0, |at| at + 1);
            arguments.insert(command_ends, "--force".into());
        }
    }
    let mut command = restic(&server, secret.as_ref());
    command.args(&arguments);
    let code = match child.was_stopped() {
        true => INTERRUPTED,
        false => exit_code(child.run(command).await.map_err(|error| match error.kind() {
            ErrorKind::NotFound => anyhow::anyhow!(NOT_INSTALLED),
            _ => anyhow::Error::from(error).context("cannot run restic"),
        })?),
    };

    let has_changes = server.has_changes();
    let finished = tokio::select! {
        biased;
        () = child.stopped(), if has_changes => bail!("interrupted, and what restic wrote since the last commit may not be kept"),
        finished = server.finish() => finished,
    };
    if finished.is_err() {
        payer.console.warn("whatever restic has said, its last changes are not saved");
    }
    let committed = finished.map_err(|error| payer.fail(error))?;
    committed.iter().for_each(warn_of_lagging);
    if condition.has_lost_files {
        return Err(payer.fail(DataError::RepositoryDamaged.into()));
    }
    if code == 0 { exit_after(committed.as_ref()) } else { Err(Failure::Exit(code).into()) }
}
