//! `holdfast get`.

use std::io::{ErrorKind, IsTerminal};
use std::path::PathBuf;

use alloy::primitives::Address;
use holdfast_formats::{escaped, shown};
use holdfast_owner::{Error, ops};
use serde_json::json;

use crate::home::{self, Globals, Home};
use crate::output::{self, usage};
use crate::signals::interruptible;
use crate::when::AsOf;

#[derive(clap::Args)]
pub struct Args {
    /// The name that it is stored under
    name: String,
    /// Restore only this file or subfolder of a folder, as `holdfast ls NAME` shows it
    #[arg(long, value_name = "PATH")]
    path: Option<PathBuf>,
    /// Where to write it: a new path, a folder to put a file in, or - for standard output
    #[arg(short, long, value_name = "PATH")]
    output: PathBuf,
    /// Replace an existing file, or write to a terminal
    #[arg(long)]
    force: bool,
    /// Restore what this home has offered for that contract
    #[arg(long, value_name = "ADDRESS", value_parser = home::address, conflicts_with = "as_of")]
    owner: Option<Address>,
    #[command(flatten)]
    state: AsOf,
}

pub async fn run(args: Args, globals: &Globals) -> anyhow::Result<()> {
    let is_stream = args.output.as_os_str() == "-";
    let part = args.path.unwrap_or_default();
    if is_stream && globals.json {
        return Err(usage("standard output takes the content; leave out --json"));
    }
    if is_stream && std::io::stdout().is_terminal() && !args.force {
        return Err(usage("the content could drive the terminal; send it to a file or a pipe, or pass --force"));
    }
    let home = Home::open(globals)?;
    let owner = match args.owner {
        Some(contract) => home.owner().await?.acting_for(contract).await?,
        None => args.state.owner(&home).await?,
    };
    if is_stream {
        return match ops::get_stream(&owner, &args.name, &part, std::io::stdout()).await {
            // A reader that has gone, such as `head`, is no failure.
            Err(Error::Io(error)) if error.kind() == ErrorKind::BrokenPipe => Ok(()),
            written => Ok(written?),
        };
    }
    let path =
        interruptible(async { Ok(ops::get(&owner, &args.name, &part, &args.output, args.force).await?) }).await?;
    let value = json!({ "name": args.name, "path": path.to_string_lossy() });
    let of = if part.as_os_str().is_empty() { String::new() } else { format!("{} of ", shown(&part)) };
    output::result(globals.json, &value, &format!("restored {of}{} to {}", escaped(&args.name), shown(&path)));
    Ok(())
}
