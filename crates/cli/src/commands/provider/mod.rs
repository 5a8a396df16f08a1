//! `holdfast provider`.

mod choices;
mod figures;
mod status;
mod store;

use std::io::IsTerminal;
use std::net::SocketAddr;

use alloy::primitives::Address;
use anyhow::Context;
use holdfast_chain::Drand;
use holdfast_formats::escaped;
use holdfast_provider::{Daemon, Settings, StoreLocation};
use serde::Serialize;
use tracing_subscriber::EnvFilter;
use tracing_subscriber::field::MakeExt;
use tracing_subscriber::fmt::format::debug_fn;
use url::Url;

use crate::home::{Globals, Home};
use crate::output::{self, row, table};
use crate::remedy::explain;
use crate::signals::stop_signal;
use choices::{Choices, Flags};
pub use figures::{figures, has_served};
use store::StoreArg;
pub use store::float_of;

#[derive(clap::Subcommand)]
pub enum Command {
    /// Take shares, answer their audits, and collect the pay; settings are remembered for the next start
    #[command(after_help = "Examples:\n  holdfast provider serve --capacity 2TB\n  holdfast provider serve --retire")]
    Serve(Box<ServeArgs>),
    /// Show its listing, space, money and traffic, also by month and by owner; exit 1 if a share under audit is missing
    Status(StoreArg),
}

#[derive(clap::Args)]
pub struct ServeArgs {
    #[command(flatten)]
    store: StoreArg,
    /// Start on an empty store although this account has served before
    #[arg(long)]
    new_store: bool,
    #[command(flatten)]
    flags: Flags,
}

/// What `serve` prints once it has started.
#[derive(Serialize)]
struct ServeReport<'a> {
    account: Address,
    listen: SocketAddr,
    url: &'a Url,
    store: String,
    settings: serde_json::Value,
}

pub async fn run(command: Command, globals: &Globals) -> anyhow::Result<()> {
    match command {
        Command::Serve(args) => serve(*args, globals).await,
        Command::Status(store) => status::run(&store, globals).await,
    }
}

/// Sends holdfast's logs from `level` up to stderr, as JSON lines if `json`. `RUST_LOG` overrides the level.
pub fn start_logging(level: &str, json: bool) {
    let filter = EnvFilter::try_from_default_env().unwrap_or_else(|_| EnvFilter::new(format!("holdfast={level}")));
    let logs = tracing_subscriber::fmt().with_env_filter(filter).with_writer(std::io::stderr).with_target(false);
    // A log on a full disk cannot be written, and reporting that would end the task that logged.
    let logs = logs.log_internal_errors(false);
    // A field may repeat what a stranger has sent.
    let fields = debug_fn(|writer, field, value| {
        let name = if field.name() == "message" { String::new() } else { format!("{field}=") };
        write!(writer, "{name}{}", escaped(&format!("{value:?}")))
    });
    if json {
        logs.json().init()
    } else {
        logs.fmt_fields(fields.delimited(" ")).with_ansi(std::io::stderr().is_terminal()).init()
    }
}

async fn serve(args: ServeArgs, globals: &Globals) -> anyhow::Result<()> {
    start_logging("info", globals.json);
    let mut home = Home::open(globals)?;
    let signer = home.secret()?.signer();
    let mut contract = home.contract().await?;
    let account = signer.address();
    let location = args.store.location(&home)?;
    if let StoreLocation::Folder(folder) = &location {
        crate::home::refuse_sudo_in(folder)?;
    }
    let listed_price = contract.listing(account).await?.map(|listing| listing.price);
    let choices = Choices::of(&args.flags, &home, &contract, listed_price)?;
    if let Some(relays) = choices.drand_relays() {
        contract.beacon.drand = Drand::new(relays);
    }
    let settings = Settings { new_store: args.new_store, ..choices.settings() };
    let listen = choices.listen();
    let in_force = choices::describe(&settings, &contract);
    let listener = tokio::net::TcpListener::bind(listen).await;
    let listener = listener.with_context(|| format!("cannot listen on {listen}; choose another --listen"))?;
    let address = listener.local_addr()?;

    let stop = stop_signal()?;
    tokio::pin!(stop);
    let daemon = tokio::select! {
        daemon = Daemon::start(contract, signer, &location, listener, settings) => daemon?,
        () = &mut stop => return Ok(()),
    };
    // A home that cannot be written to is no reason to miss audits.
    let warn = |error: anyhow::Error| output::warn(&format!("the settings are not remembered: {}", explain(&error)));
    if args.store.store.is_some() {
        home.config.store = Some(location.to_string());
        home.save().unwrap_or_else(warn);
    }
    choices.save(&home).unwrap_or_else(warn);

    let url = daemon.url();
    let store = location.to_string();
    let rows: Vec<_> = in_force.iter().map(|it| row([&format!("  {}", it.flag), &it.text])).collect();
    let text = format!(
        "Provider {account} at {url}, storing in {}\n{}\nListening on {address}",
        escaped(&store),
        table(&rows)
    );
    let settings = in_force.into_iter().map(|it| (it.key, it.value)).collect();
    let report = ServeReport { account, listen: address, url, store, settings };
    output::result(globals.json, &serde_json::to_value(report)?, &text);
    stop.await;
    Ok(daemon.stop().await?)
}
