//! The `holdfast` command: arguments and printing. The work is done by the library crates.

mod arguments;
mod card;
mod card_labels;
mod child;
mod choosing;
mod commands;
mod console;
mod home;
mod node_wait;
mod output;
mod pasted;
mod payer;
mod quote;
mod remedy;
mod signals;
mod terms;
mod typed_path;
mod units;
mod when;

use std::ffi::OsString;
use std::process::ExitCode;

use clap::{CommandFactory, FromArgMatches};
use holdfast_formats::escaped;

use arguments::{Cli, Command};
use commands::*;
use home::Globals;
use output::{ErrorReport, Failure};

async fn run(command: Command, globals: &Globals) -> anyhow::Result<()> {
    match command {
        Command::Demo(args) => demo::run(args, globals.json).await,
        Command::Devnet(args) => devnet::run(args, globals.json).await,
        Command::Deploy(args) => deploy::run(args, globals).await,
        Command::Deals(args) => deals::run(args, globals).await,
        Command::Init(args) => init::run(args, globals).await,
        Command::Vault(command) => vault::run(command, globals).await,
        Command::Put(args) => put::run(args, globals).await,
        Command::Get(args) => get::run(args, globals).await,
        Command::Ls(args) => list::run(args, globals).await,
        Command::History => history::list(globals).await,
        Command::Undo(args) => history::undo(args, globals).await,
        Command::Status(args) => status::run(args, globals).await,
        Command::Bill(args) => bill::run(args, globals).await,
        Command::Web(args) => web::run(args, globals).await,
        Command::Restic(args) => restic::run(args, globals).await,
        Command::Check(args) => check::run(args, globals).await,
        Command::Maintain(args) => maintain::run(args, globals).await,
        Command::Providers(args) => providers::run(args, globals).await,
        Command::Repair(args) => repair::run(args, globals).await,
        Command::Renew(args) => renew::run(args, globals).await,
        Command::Rm(args) => remove::run(args, globals).await,
        Command::Withdraw(args) => withdraw::run(args, globals).await,
        Command::Provider(command) => provider::run(command, globals).await,
        Command::Tag(args) => plain::tag(&args, globals.json),
        Command::Prove(args) => plain::prove(&args, globals.json),
        Command::Verify(args) => plain::verify(&args, globals.json),
        Command::Audit(args) => audit::run(args, globals).await,
        Command::Tahoe(args) => tahoe::run(args, globals).await,
        Command::Offer(args) => offer::run(args, globals).await,
        Command::Plan(args) => plan::run(&args, globals).await,
        Command::Completions(args) => {
            manual::completions(&args, Cli::command(), globals.json);
            Ok(())
        }
        Command::Man(args) => manual::man(&args, Cli::command(), globals.json),
    }
}

fn say_error(error: &str) {
    output::result(true, &ErrorReport { error: error.to_owned(), ..ErrorReport::default() }, "");
}

fn try_parse(arguments: impl Iterator<Item = OsString>) -> Result<Cli, clap::Error> {
    Cli::from_arg_matches(&typed_path::expanding_paths(Cli::command()).try_get_matches_from(arguments)?)
}

fn parse() -> Cli {
    try_parse(std::env::args_os()).unwrap_or_else(|error| {
        let mut text = error.to_string();
        // clap repeats what it does not understand.
        let arguments: Vec<String> = std::env::args_os().map(|it| it.to_string_lossy().into_owned()).collect();
        let is_tame = arguments.iter().all(|argument| escaped(argument) == *argument);
        if !is_tame {
            text = try_parse(arguments.iter().map(|it| escaped(it).into())).err().map_or(text, |it| it.to_string());
        }
        if error.use_stderr() && arguments.iter().take_while(|it| *it != "--").any(|flag| flag == "--json") {
            say_error(text.split("\n\n").next().unwrap_or_default().trim_start_matches("error: "));
        }
        if error.use_stderr() && !is_tame {
            output::warn(text.trim_end());
            std::process::exit(error.exit_code());
        }
        error.exit()
    })
}

#[tokio::main]
async fn main() -> ExitCode {
    let Cli { globals, command } = parse();
    let Err(error) = run(command, &globals).await else { return ExitCode::SUCCESS };
    let failure = error.downcast_ref::<Failure>();
    if let Some(Failure::Exit(code)) = failure {
        return ExitCode::from(*code);
    }
    if !matches!(failure, Some(Failure::Reported)) {
        let message = remedy::explain(&error);
        output::warn(&format!("error: {message}"));
        match failure {
            _ if !globals.json => {}
            Some(Failure::Paying(report)) => output::result(true, report, ""),
            _ => say_error(&message),
        }
    }
    let is_usage = matches!(failure, Some(Failure::Usage(_))) || error.downcast_ref().is_some_and(remedy::is_usage);
    ExitCode::from(if is_usage { 2 } else { 1 })
}
