//! The `holdfast` command.

mod commands;

use clap::{Parser, Subcommand};

#[derive(Parser)]
#[command(name = "holdfast", version, about)]
struct Cli {
    /// Print one JSON value on stdout
    #[arg(long, global = true)]
    json: bool,
    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
enum Command {
    /// Run a private chain that has the precompile and the contracts
    Devnet(commands::devnet::Args),
}

#[tokio::main]
async fn main() -> anyhow::Result<()> {
    let cli = Cli::parse();
    match cli.command {
        Command::Devnet(args) => commands::devnet::run(args, cli.json).await,
    }
}
