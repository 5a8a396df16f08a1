//! `holdfast devnet`.

mod providers;

use std::io::Write;
use std::net::{IpAddr, Ipv4Addr, SocketAddr};
use std::path::PathBuf;
use std::time::Duration;

use alloy::primitives::utils::format_ether;
use alloy::primitives::{Address, B256, U256};
use alloy::providers::Provider;
use anyhow::Context;
use holdfast_chain::Deployment;
use holdfast_devnet::{Config, Devnet};
use serde::Serialize;

use crate::output::usage;
use crate::signals::stop_signal;
use providers::Providers;

#[derive(clap::Args)]
pub struct Args {
    /// The address to listen on. On any but loopback, the well-known accounts hold nothing
    #[arg(long, value_name = "IP", default_value = "127.0.0.1", value_parser = parse_host)]
    host: IpAddr,
    /// The port for HTTP and WebSocket; 0 takes a free one
    #[arg(long, short, default_value_t = 8545)]
    port: u16,
    /// The chain id
    #[arg(long, value_name = "ID", default_value_t = Config::default().chain_id)]
    chain_id: u64,
    /// The gas limit of a block
    #[arg(long, value_name = "GAS", default_value_t = Config::default().gas_limit)]
    gas_limit: u64,
    /// Seconds between blocks, such as 1 or 0.2; 0 mines a block for each transaction
    #[arg(long, short, value_name = "SECONDS", default_value = "1", value_parser = parse_seconds)]
    block_time: Duration,
    /// Keep the chain in this folder, and go on with the one that is there
    #[arg(long, value_name = "DIR")]
    data_dir: Option<PathBuf>,
    /// Also run this many storage providers, to try holdfast with
    #[arg(long, value_name = "N", default_value_t = 0, value_parser = clap::value_parser!(u16).range(..=64))]
    providers: u16,
    /// Give this account 10,000 ether at genesis; may be repeated
    #[arg(long, value_name = "ADDRESS", value_delimiter = ',')]
    fund: Vec<Address>,
    /// Answer the anvil_*, evm_* and hardhat_* methods on any address: whoever reaches it can rewrite the chain
    #[arg(long)]
    dev_methods: bool,
    /// Refuse those methods on loopback too
    #[arg(long, conflicts_with = "dev_methods")]
    no_dev_methods: bool,
    /// Let this web page call the node, besides those on loopback; may be repeated
    #[arg(long, value_name = "URL")]
    allow_origin: Vec<url::Url>,
    /// What web3_clientVersion answers; Hardhat's network helpers need a name that starts with anvil
    #[arg(long, value_name = "NAME", default_value_t = Config::default().client_version)]
    client_version: String,
    /// Print no line for each transaction
    #[arg(long, short)]
    quiet: bool,
}

impl Args {
    fn is_local(&self) -> bool {
        self.host.to_canonical().is_loopback()
    }

    fn config(&self) -> Config {
        Config {
            chain_id: self.chain_id,
            gas_limit: self.gas_limit,
            block_time: Some(self.block_time),
            data_dir: self.data_dir.clone(),
            fund_well_known: self.is_local(),
            fund: self.fund.clone(),
            dev_methods: (self.dev_methods || self.no_dev_methods).then_some(self.dev_methods),
            origins: self
                .allow_origin
                .iter()
                .map(|url| url.origin().ascii_serialization())
                .filter(|it| it != "null")
                .collect(),
            client_version: self.client_version.clone(),
        }
    }
}

fn parse_host(text: &str) -> Result<IpAddr, &'static str> {
    if text == "localhost" {
        return Ok(Ipv4Addr::LOCALHOST.into());
    }
    text.parse().map_err(|_| "give an IP address, such as 127.0.0.1")
}

fn parse_seconds(text: &str) -> Result<Duration, &'static str> {
    let seconds = text.parse().ok().and_then(|seconds| Duration::try_from_secs_f64(seconds).ok());
    seconds.ok_or("give a number of seconds, such as 1 or 0.2")
}

pub async fn run(args: Args, json: bool) -> anyhow::Result<()> {
    // Catch signals before the banner is printed, so that whoever has read it can stop the node cleanly.
    let stop = stop_signal()?;
    if args.providers > 0 && args.host.is_unspecified() {
        return Err(usage("--providers needs a --host that owners can reach; run `holdfast provider serve` instead"));
    }
    super::provider::start_logging("warn", false);
    let mut providers = Providers::prepare(args.providers, args.data_dir.as_deref())?;
    let devnet = start(&args, &providers)?;
    let urls = providers.start(&devnet, args.host).await?;
    let lines = (!args.quiet).then(|| devnet.transaction_lines());
    // The socket opens last, so that a client that reaches the node finds the providers listed.
    let mut readers = holdfast_web::Readers::default();
    let pages = super::web::devnet_pages(&mut readers, &devnet);
    let address = devnet.serve_with_pages(SocketAddr::new(args.host, args.port), Some(pages)).await?;
    Banner::new(&args, &devnet, address, urls).await?.print(json)?;
    if let Some(lines) = lines {
        std::thread::Builder::new().spawn(move || print_lines(lines, json)).context("cannot start a thread")?;
    }
    let outcome = tokio::select! {
        () = stop => Ok(()),
        error = devnet.halted() => Err(error.into()),
    };
    readers.stop().await;
    outcome
}

/// Prints `lines` until the reader goes away. With `--json` they go to stderr, since stdout has only the banner.
fn print_lines(mut lines: impl Iterator<Item = String>, json: bool) -> std::io::Result<()> {
    let mut out: Box<dyn Write> = if json { Box::new(std::io::stderr()) } else { Box::new(std::io::stdout()) };
    lines.try_for_each(|line| out.write_all((line + "\n").as_bytes()))
}

fn start(args: &Args, providers: &Providers) -> anyhow::Result<Devnet> {
    let mut config = args.config();
    config.fund.extend(providers.accounts());
    match Devnet::start(config) {
        Err(holdfast_devnet::Error::Config(problem)) => Err(usage(problem)),
        started => Ok(started?),
    }
}

#[derive(Serialize)]
#[serde(rename_all = "camelCase")]
struct Banner {
    #[serde(skip)]
    address: SocketAddr,
    rpc_url: String,
    chain_id: u64,
    gas_limit: u64,
    block_time: f64,
    block_number: u64,
    contracts: Deployment,
    accounts: Vec<Account>,
    providers: Vec<String>,
}

#[derive(Serialize)]
#[serde(rename_all = "camelCase")]
struct Account {
    address: Address,
    balance: U256,
    /// Only for the well-known accounts, whose keys are no secret.
    #[serde(skip_serializing_if = "Option::is_none")]
    private_key: Option<B256>,
}

impl Banner {
    async fn new(args: &Args, devnet: &Devnet, address: SocketAddr, providers: Vec<String>) -> anyhow::Result<Self> {
        let provider = devnet.provider();
        let well_known = if args.is_local() { holdfast_devnet::accounts() } else { Vec::new() };
        let well_known = well_known.iter().map(|signer| (signer.address(), Some(signer.to_bytes())));
        let mut accounts = Vec::new();
        for (address, private_key) in well_known.chain(args.fund.iter().map(|address| (*address, None))) {
            accounts.push(Account { address, balance: provider.get_balance(address).await?, private_key });
        }
        Ok(Self {
            address,
            rpc_url: format!("http://{address}"),
            chain_id: args.chain_id,
            gas_limit: args.gas_limit,
            block_time: args.block_time.as_secs_f64(),
            block_number: provider.get_block_number().await?,
            contracts: devnet.deployment(),
            accounts,
            providers,
        })
    }

    fn print(&self, json: bool) -> anyhow::Result<()> {
        let text = if json { serde_json::to_string(self)? } else { self.lines().join("\n") };
        writeln!(std::io::stdout(), "{text}").context("cannot print the banner")
    }

    fn lines(&self) -> Vec<String> {
        let mut lines = vec!["Accounts".to_owned()];
        for (index, Account { address, balance, .. }) in self.accounts.iter().enumerate() {
            let ether = format_ether(*balance);
            lines.push(format!("  ({index}) {address}  {} ETH", ether.trim_end_matches('0').trim_end_matches('.')));
        }
        if self.accounts.is_empty() {
            lines.push("  none given: on this address, only those named with --fund at genesis hold ether".into());
        }
        let keys: Vec<B256> = self.accounts.iter().filter_map(|account| account.private_key).collect();
        if !keys.is_empty() {
            lines.push("\nPrivate keys (everyone knows these: never use them on another chain)".into());
            lines.extend(keys.iter().enumerate().map(|(index, key)| format!("  ({index}) {key}")));
        }
        if !self.providers.is_empty() {
            lines.push("\nProviders".into());
            lines.extend(self.providers.iter().enumerate().map(|(index, url)| format!("  ({index}) {url}")));
        }
        let Deployment { audit, verifier, beacon, directory, .. } = self.contracts;
        let mining = match self.block_time {
            0.0 => "a block for each transaction".to_owned(),
            seconds => format!("a block every {seconds} s"),
        };
        lines.extend([
            "\nContracts".to_owned(),
            format!("  Audit      {audit}"),
            format!("  Verifier   {verifier} (precompile)"),
            format!("  Beacon     {beacon}"),
            format!("  Directory  {directory}"),
            format!(
                "\nChain id {}, gas limit {}, at block {}, {mining}",
                self.chain_id, self.gas_limit, self.block_number
            ),
            format!("A browser shows its deals and audits at {}", self.rpc_url),
            format!("Listening on {}", self.address),
        ]);
        lines
    }
}

#[cfg(test)]
mod tests {
    use clap::Parser;

    #[derive(Parser)]
    struct Command {
        #[command(flatten)]
        args: super::Args,
    }

    #[test]
    fn the_well_known_accounts_are_funded_on_loopback_only() {
        for (host, funded) in [("localhost", true), ("::1", true), ("0.0.0.0", false), ("::", false)] {
            let config = Command::parse_from(["devnet", "--host", host]).args.config();
            assert_eq!((config.fund_well_known, config.dev_methods), (funded, None), "{host}");
        }
    }
}
