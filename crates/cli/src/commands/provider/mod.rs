//! `holdfast provider`.

mod choices;

use std::io::IsTerminal;
use std::net::SocketAddr;

use alloy::primitives::{Address, I256, U256};
use anyhow::Context;
use holdfast_chain::{Asset, Drand};
use holdfast_formats::escaped;
use holdfast_provider::{Daemon, ProviderReport, Settings, StoreLocation};
use serde::Serialize;
use tracing_subscriber::EnvFilter;
use tracing_subscriber::field::MakeExt;
use tracing_subscriber::fmt::format::debug_fn;
use url::Url;

use crate::home::{Globals, Home};
use crate::output::{self, Failure, duration, row, size, table};
use crate::remedy::explain;
use crate::signals::stop_signal;
use choices::{Choices, Flags};

#[derive(clap::Subcommand)]
pub enum Command {
    /// Take shares, answer their audits, and collect the pay; settings are remembered for the next start
    #[command(after_help = "Examples:\n  holdfast provider serve --capacity 2TB\n  holdfast provider serve --retire")]
    Serve(Box<ServeArgs>),
    /// Show its listing, space, fees less gas, deposits and last deal; exit 1 if a share under audit is missing
    Status(StoreArg),
}

#[derive(clap::Args)]
pub struct StoreArg {
    /// A folder, or s3://BUCKET/PREFIX with the usual AWS_ variables [default: the last one used, or HOME/store]
    #[arg(long, value_name = "DIR|s3://…", value_parser = store_location)]
    store: Option<StoreLocation>,
}

fn store_location(text: &str) -> Result<StoreLocation, String> {
    let expanded = crate::typed_path::expanded(text.as_ref())?;
    expanded.to_string_lossy().parse::<StoreLocation>().map_err(|error| error.to_string())
}

impl StoreArg {
    fn location(&self, home: &Home) -> anyhow::Result<StoreLocation> {
        Ok(match (&self.store, &home.config.store) {
            (Some(given), _) => given.clone(),
            (None, Some(remembered)) => remembered.parse()?,
            (None, None) => StoreLocation::Folder(home.folder.join("store")),
        })
    }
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

/// What `status` prints: the provider's accounts, and what follows from them and its settings.
#[derive(Serialize)]
#[serde(rename_all = "camelCase")]
struct StatusReport {
    account: Address,
    retiring: bool,
    capacity: u64,
    free_bytes: u64,
    net: String,
    #[serde(flatten)]
    accounts: ProviderReport,
}

pub async fn run(command: Command, globals: &Globals) -> anyhow::Result<()> {
    match command {
        Command::Serve(args) => serve(*args, globals).await,
        Command::Status(store) => status(&store, globals).await,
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

async fn status(store: &StoreArg, globals: &Globals) -> anyhow::Result<()> {
    let home = Home::open(globals)?;
    let account = home.secret()?.signer().address();
    let contract = home.contract().await?;
    let report = holdfast_provider::report(&contract, account, &store.location(&home)?).await?;
    let ProviderReport { fees, penalties, gas_spent, deposits, credit, balance, next_window, .. } = report;
    let asset = &contract.asset;

    // Gas is paid in ether, so it cannot be taken from fees in a token.
    let costs = if asset.token.is_none() { penalties + gas_spent } else { penalties };
    let net = I256::from_raw(fees) - I256::from_raw(costs);
    let next = next_window.map_or("-".to_owned(), |next| match next.opens_in.is_zero() {
        true => format!("open, and closes in {}", duration(next.closes_in)),
        false => format!("opens in {}, and closes in {}", duration(next.opens_in), duration(next.closes_in)),
    });
    // The accounts are worth showing even if the saved settings cannot be read.
    let settings = Choices::read(&home).unwrap_or_default().settings();
    let listing = match report.url.as_ref().zip(report.price) {
        Some((url, price)) => format!("{url}, at {} for a GiB-month", asset.show(U256::from(price))),
        None if settings.retiring => "none: it is retiring".to_owned(),
        None => "none".to_owned(),
    };
    let free = settings.capacity.saturating_sub(report.stored_bytes).min(report.free_on_disk.unwrap_or(u64::MAX));
    let last = report.last_deal_ends_in.map_or("-".to_owned(), |time| format!("ends in {}", duration(time)));
    let for_vouched = match report.vouched {
        0 => String::new(),
        _ => format!(", of which {} for vouched rounds", asset.show(report.vouched_fees)),
    };
    let rows = [
        row([&"account", &format!("{account}, holding {}", asset.show(balance))]),
        row([&"listing", &listing]),
        row([&"space", &format!("{} free, of a capacity of {}", size(free), size(settings.capacity))]),
        row([&"shares", &format!("{}, in {}", report.shares, size(report.stored_bytes))]),
        row([&"deals", &format!("{} under audit, {} without their share", report.live_deals, report.missing_shares)]),
        row([&"audits", &output::record(report.passes, report.misses, report.vouched)]),
        row([&"fees", &format!("{}{for_vouched}", asset.show(fees))]),
        row([&"penalties", &asset.show(penalties)]),
        row([&"gas", &Asset::ether().show(gas_spent)]),
        row([&"net", &format!("{}{}", if net.is_negative() { "-" } else { "" }, asset.show(net.unsigned_abs()))]),
        row([&"deposits", &format!("{} locked", asset.show(deposits))]),
        row([&"to collect", &asset.show(credit)]),
        row([&"next window", &next]),
        row([&"last deal", &last]),
    ];
    let outcome = if report.missing_shares == 0 { Ok(()) } else { Err(Failure::Reported.into()) };
    let Settings { retiring, capacity, .. } = settings;
    let status = StatusReport { account, retiring, capacity, free_bytes: free, net: net.to_string(), accounts: report };
    output::result(globals.json, &serde_json::to_value(status)?, &table(&rows));
    outcome
}
