//! `holdfast provider`.

use std::io::IsTerminal;
use std::net::SocketAddr;
use std::path::PathBuf;
use std::time::Duration;

use alloy::primitives::I256;
use anyhow::Context;
use holdfast_chain::{Asset, Drand};
use holdfast_provider::{Daemon, Report, Settings, StoreLocation};
use serde_json::json;
use tracing_subscriber::EnvFilter;
use url::Url;

use crate::home::{self, Globals, Home};
use crate::output::{self, Failure, duration, row, size, table, usage};
use crate::signals::stop_signal;
use crate::units::{self, Amount};

#[derive(clap::Subcommand)]
pub enum Command {
    /// Take shares, answer their audits, and collect the pay
    Serve(Box<ServeArgs>),
    /// Show fees less gas, deposits and the next window; exit 1 if a share under audit is missing
    Status(Store),
}

#[derive(clap::Args)]
pub struct Store {
    /// A folder, or s3://BUCKET/PREFIX with the usual AWS_ variables [default: the last one used, or HOME/store]
    #[arg(long, value_name = "DIR|s3://…")]
    store: Option<StoreLocation>,
}

impl Store {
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
    /// The address to listen on; a bare port is on 127.0.0.1
    #[arg(long, value_name = "ADDRESS", default_value = "127.0.0.1:7420", value_parser = socket_address)]
    listen: SocketAddr,
    /// The URL that owners use [default: http:// and the address]
    #[arg(long)]
    url: Option<Url>,
    #[command(flatten)]
    store: Store,
    /// Start on an empty store although this account has served before
    #[arg(long)]
    new_store: bool,
    /// The price of a GiB-month; gas comes on top [default: 0.000005ether]
    #[arg(long, value_name = "AMOUNT", value_parser = units::amount)]
    price: Option<Amount>,
    /// What one ether is worth in the contract's token, to charge for gas
    #[arg(long, value_name = "AMOUNT", value_parser = units::amount)]
    ether_price: Option<Amount>,
    /// The most to store [default: 100GiB]
    #[arg(long, value_name = "SIZE", value_parser = units::size)]
    capacity: Option<u64>,
    /// The largest share [default: 100GiB]
    #[arg(long, value_name = "SIZE", value_parser = units::size)]
    max_share: Option<u64>,
    /// How far ahead a deal may end [default: 5y]
    #[arg(long, value_name = "TIME", value_parser = units::period)]
    max_term: Option<Duration>,
    /// The shortest window to take: a longer one outlasts reboots [default: 10min; 4 ticks on a development chain]
    #[arg(long, value_name = "TIME", value_parser = units::duration)]
    min_window: Option<Duration>,
    /// The most samples of an audit
    #[arg(long, value_name = "N", default_value_t = Settings::default().max_samples)]
    max_samples: u32,
    /// The largest penalty, as a multiple of the fee
    #[arg(long, value_name = "N", default_value_t = Settings::default().max_penalty_factor)]
    max_penalty_factor: u32,
    /// The most uploads at a time
    #[arg(long, value_name = "N", default_value_t = Settings::default().max_uploads)]
    max_uploads: usize,
    /// How long to keep a share after its last deal [default: 30d]
    #[arg(long, value_name = "TIME", value_parser = units::duration)]
    grace: Option<Duration>,
    /// How long an upload waits for a deal [default: 3d]
    #[arg(long, value_name = "TIME", value_parser = units::period)]
    upload_expiry: Option<Duration>,
    /// How long an acknowledged deal waits for the owner's deposit [default: 1h]
    #[arg(long, value_name = "TIME", value_parser = units::period)]
    ack_timeout: Option<Duration>,
    /// How often to withdraw the pay [default: 1h]
    #[arg(long, value_name = "TIME", value_parser = units::period)]
    collect_every: Option<Duration>,
    /// A folder whose files owners may have audited in place
    #[arg(long, value_name = "DIR")]
    audit_dir: Option<PathBuf>,
    /// The node folder of a Tahoe-LAFS storage server, whose shares owners may have audited in place
    #[arg(long, value_name = "DIR")]
    tahoe_dir: Option<PathBuf>,
    /// A drand relay; may be repeated [default: drand's public ones]
    #[arg(long, value_name = "URL", value_parser = home::node_url)]
    drand_url: Vec<Url>,
}

fn socket_address(text: &str) -> Result<SocketAddr, &'static str> {
    let port = text.strip_prefix("localhost").unwrap_or(text).trim_start_matches(':').parse::<u16>();
    port.map(|port| SocketAddr::from(([127, 0, 0, 1], port))).or(text.parse()).map_err(|_| "give IP:PORT, or a port")
}

impl ServeArgs {
    fn settings(&self, asset: &Asset) -> anyhow::Result<Settings> {
        let amount =
            |amount: &Option<Amount>| amount.as_ref().map(|amount| amount.of(asset)).transpose().map_err(usage);
        if asset.token.is_some() && (self.price.is_none() || self.ether_price.is_none()) {
            return Err(usage(format!("this contract pays in {}; give --price and --ether-price in it", asset.symbol)));
        }
        let mut it = Settings::default();
        it.url.clone_from(&self.url);
        it.audit_dir.clone_from(&self.audit_dir);
        it.tahoe_dir.clone_from(&self.tahoe_dir);
        it.new_store = self.new_store;
        it.price = amount(&self.price)?.unwrap_or(it.price);
        it.ether_price = amount(&self.ether_price)?;
        it.capacity = self.capacity.unwrap_or(it.capacity);
        it.max_share = self.max_share.unwrap_or(it.max_share);
        it.max_term = self.max_term.unwrap_or(it.max_term);
        it.min_window = self.min_window;
        it.max_samples = self.max_samples;
        it.max_penalty_factor = self.max_penalty_factor;
        it.max_uploads = self.max_uploads;
        it.grace = self.grace.unwrap_or(it.grace);
        it.upload_expiry = self.upload_expiry.unwrap_or(it.upload_expiry);
        it.ack_timeout = self.ack_timeout.unwrap_or(it.ack_timeout);
        it.collect_every = self.collect_every.unwrap_or(it.collect_every);
        Ok(it)
    }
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
    if json { logs.json().init() } else { logs.with_ansi(std::io::stderr().is_terminal()).init() }
}

async fn serve(args: ServeArgs, globals: &Globals) -> anyhow::Result<()> {
    start_logging("info", globals.json);
    let mut home = Home::open(globals)?;
    let (signer, mut contract) = (home.secret()?.signer(), home.contract().await?);
    if !args.drand_url.is_empty() {
        contract = contract.with_drand(Drand::new(args.drand_url.clone()));
    }
    let (account, settings, location) =
        (signer.address(), args.settings(&contract.asset)?, args.store.location(&home)?);
    let listener = tokio::net::TcpListener::bind(args.listen).await;
    let listener = listener.with_context(|| format!("cannot listen on {}; choose another --listen", args.listen))?;
    let address = listener.local_addr()?;

    let stop = stop_signal()?;
    tokio::pin!(stop);
    let daemon = tokio::select! {
        daemon = Daemon::start(contract, signer, &location, listener, settings) => daemon?,
        () = &mut stop => return Ok(()),
    };
    if args.store.store.is_some() {
        home.config.store = Some(location.to_string());
        // Only `provider status` and the next start's default depend on it.
        home.save().unwrap_or_else(|error| output::warn(&output::explain(&error)));
    }
    let value = json!({ "account": account, "listen": address, "url": daemon.url(), "store": location.to_string() });
    let text = format!("Provider {account} at {}, storing in {location}\nListening on {address}", daemon.url());
    output::result(globals.json, &value, &text);
    stop.await;
    Ok(daemon.stop().await?)
}

async fn status(store: &Store, globals: &Globals) -> anyhow::Result<()> {
    let home = Home::open(globals)?;
    let (account, contract) = (home.secret()?.signer().address(), home.contract().await?);
    let report = holdfast_provider::report(&contract, account, &store.location(&home)?).await?;
    let Report { fees, penalties, gas_spent, deposits, credit, balance, next_window, .. } = report;
    let asset = &contract.asset;

    // Gas is paid in ether, so it cannot be taken from fees in a token.
    let costs = if asset.token.is_none() { penalties + gas_spent } else { penalties };
    let net = I256::from_raw(fees) - I256::from_raw(costs);
    let next = next_window.map_or("-".to_owned(), |next| match next.opens_in.is_zero() {
        true => format!("open, and closes in {}", duration(next.closes_in)),
        false => format!("opens in {}, and closes in {}", duration(next.opens_in), duration(next.closes_in)),
    });
    let rows = [
        row([&"account", &format!("{account}, holding {}", asset.show(balance))]),
        row([&"shares", &format!("{}, in {}", report.shares, size(report.stored_bytes))]),
        row([&"deals", &format!("{} under audit, {} without their share", report.live_deals, report.missing_shares)]),
        row([&"audits", &format!("{} passed, {} missed", report.passes, report.misses)]),
        row([&"fees", &asset.show(fees)]),
        row([&"penalties", &asset.show(penalties)]),
        row([&"gas", &Asset::ether().show(gas_spent)]),
        row([&"net", &format!("{}{}", if net.is_negative() { "-" } else { "" }, asset.show(net.unsigned_abs()))]),
        row([&"deposits", &format!("{} locked", asset.show(deposits))]),
        row([&"to collect", &asset.show(credit)]),
        row([&"next window", &next]),
    ];
    let value = json!({
        "account": account,
        "shares": report.shares,
        "storedBytes": report.stored_bytes,
        "deals": report.live_deals,
        "missingShares": report.missing_shares,
        "passes": report.passes,
        "misses": report.misses,
        "fees": fees.to_string(),
        "penalties": penalties.to_string(),
        "gas": gas_spent.to_string(),
        "net": net.to_string(),
        "deposits": deposits.to_string(),
        "credit": credit.to_string(),
        "balance": balance.to_string(),
        "nextWindow": next_window.map(|next| {
            json!({ "opensInSeconds": next.opens_in.as_secs(), "closesInSeconds": next.closes_in.as_secs() })
        }),
    });
    output::result(globals.json, &value, &table(&rows));
    if report.missing_shares == 0 { Ok(()) } else { Err(Failure::Reported.into()) }
}
