//! The `holdfast` command: arguments and printing. The work is done by the library crates.

mod commands;
mod console;
mod home;
mod output;
mod payer;
mod remedy;
mod signals;
mod terms;
mod units;

use std::process::ExitCode;

use clap::{Parser, Subcommand};

use commands::{archive, audit, demo, deploy, devnet, init, plain, plan, provider, status, tahoe, vault};
use home::Globals;
use output::{Failure, printable};

#[derive(Parser)]
#[command(name = "holdfast", version, about, max_term_width = 120)]
struct Cli {
    #[command(flatten)]
    globals: Globals,
    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
enum Command {
    /// Tell the whole story on an embedded chain: store, audit, lose, pay, repair, restore
    Demo(demo::Args),
    /// Run a private chain that has the precompile and the contracts
    Devnet(devnet::Args),
    /// Put the contracts on any EVM chain
    Deploy(deploy::Args),
    /// Make a secret, or take an existing one, and print its recovery card
    Init(init::Args),
    /// Keep all your files under one deal with each provider
    #[command(subcommand)]
    Vault(vault::Command),
    /// Store files or folders with providers
    Put(archive::PutArgs),
    /// Restore a file or a folder
    Get(archive::GetArgs),
    /// List the files
    Ls,
    /// Show each provider's audits, money and expiry; exit 1 if anything needs care
    Status(status::Args),
    /// Rebuild failed shares, and replace failed providers
    Repair(archive::RepairArgs),
    /// Keep the vault or a file for longer, with no upload
    Renew(archive::RenewArgs),
    /// Remove files; their providers then delete them
    Rm(archive::RmArgs),
    /// Collect compensation and refunds
    Withdraw(archive::WithdrawArgs),
    /// Store other people's shares for pay
    #[command(subcommand)]
    Provider(provider::Command),
    /// Tag a plain file, with no chain, and print its public record
    Tag(plain::TagArgs),
    /// Answer a challenge from a plain file and its tags
    Prove(plain::ProveArgs),
    /// Check a proof against a record and a challenge; exit 1 if it is wrong
    Verify(plain::VerifyArgs),
    /// Put a file that a provider already holds under audit
    Audit(audit::Args),
    /// Put each share of an immutable Tahoe-LAFS file under audit
    Tahoe(tahoe::Args),
    /// Work out what a deal would cost and what it would catch
    Plan(plan::Args),
}

async fn run(command: Command, globals: &Globals) -> anyhow::Result<()> {
    match command {
        Command::Demo(args) => demo::run(args, globals.json).await,
        Command::Devnet(args) => devnet::run(args, globals.json).await,
        Command::Deploy(args) => deploy::run(args, globals).await,
        Command::Init(args) => init::run(args, globals).await,
        Command::Vault(command) => vault::run(command, globals).await,
        Command::Put(args) => archive::put(args, globals).await,
        Command::Get(args) => archive::get(args, globals).await,
        Command::Ls => status::list(globals).await,
        Command::Status(args) => status::run(args, globals).await,
        Command::Repair(args) => archive::repair(args, globals).await,
        Command::Renew(args) => archive::renew(args, globals).await,
        Command::Rm(args) => archive::remove(args, globals).await,
        Command::Withdraw(args) => archive::withdraw(args, globals).await,
        Command::Provider(command) => provider::run(command, globals).await,
        Command::Tag(args) => plain::tag(&args, globals.json),
        Command::Prove(args) => plain::prove(&args, globals.json),
        Command::Verify(args) => plain::verify(&args, globals.json),
        Command::Audit(args) => audit::run(args, globals).await,
        Command::Tahoe(args) => tahoe::run(args, globals).await,
        Command::Plan(args) => plan::run(&args, globals.json),
    }
}

fn say_error(message: &str) {
    output::say(&serde_json::json!({ "error": message }).to_string());
}

fn parse() -> Cli {
    Cli::try_parse().unwrap_or_else(|error| {
        let mut flags = std::env::args_os().take_while(|argument| argument != "--");
        if error.use_stderr() && flags.any(|flag| flag == "--json") {
            let text = error.to_string();
            say_error(text.split("\n\n").next().unwrap_or_default().trim_start_matches("error: "));
        }
        error.exit()
    })
}

#[tokio::main]
async fn main() -> ExitCode {
    let Cli { globals, command } = parse();
    let Err(error) = run(command, &globals).await else { return ExitCode::SUCCESS };
    let failure = error.downcast_ref::<Failure>();
    if !matches!(failure, Some(Failure::Reported)) {
        let message = remedy::explain(&error);
        output::warn(&format!("error: {}", printable(&message)));
        match failure {
            _ if !globals.json => {}
            Some(Failure::AfterPaying { paid, .. }) => {
                output::say(&serde_json::json!({ "error": message, "paid": paid.to_string() }).to_string());
            }
            _ => say_error(&message),
        }
    }
    let usage = matches!(failure, Some(Failure::Usage(_)))
        || matches!(error.downcast_ref(), Some(holdfast_owner::Error::OutOfRange { .. }));
    ExitCode::from(if usage { 2 } else { 1 })
}
