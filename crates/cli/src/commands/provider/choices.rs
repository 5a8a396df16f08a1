//! The settings of `provider serve`. Each one that is given is remembered, so that a restart changes nothing by omission.

use std::net::SocketAddr;
use std::path::PathBuf;
use std::time::Duration;

use alloy::primitives::{Address, U128, U256};
use anyhow::Context;
use holdfast_chain::Contract;
use holdfast_formats::{Version, shown};
use holdfast_provider::Settings;
use serde::{Deserialize, Serialize};
use serde_json::Value;
use url::Url;

use crate::home::{self, Home, read_text, write_private};
use crate::output::{duration, size, usage};
use crate::units::{self, Amount};

const FILE: &str = "provider.json";
const DEFAULT_LISTEN: ([u8; 4], u16) = ([127, 0, 0, 1], 7420);

#[derive(clap::Args)]
pub struct Flags {
    /// The price of a GiB-month; gas comes on top [default: 0.000005ether]
    #[arg(long, value_name = "AMOUNT", value_parser = units::amount)]
    price: Option<Amount>,
    /// What one ether is worth in the contract's token, to charge for gas
    #[arg(long, value_name = "AMOUNT", value_parser = units::amount)]
    ether_price: Option<Amount>,
    /// What filling one block costs a censor [default: its gas limit at the usual price of gas]
    #[arg(long, value_name = "AMOUNT", value_parser = units::amount)]
    block_cost: Option<Amount>,
    #[command(flatten)]
    options: Options,
    /// Forget the settings of earlier starts, but for the store
    #[arg(long)]
    reset: bool,
}

/// The settings that mean the same on any contract.
#[derive(clap::Args, Clone, Default, Serialize, Deserialize)]
#[serde(rename_all = "camelCase", default, deny_unknown_fields)]
struct Options {
    /// The address to listen on; a bare port is on 127.0.0.1 [default: 127.0.0.1:7420]
    #[arg(long, value_name = "ADDRESS", value_parser = socket_address)]
    listen: Option<SocketAddr>,
    /// The URL that owners use [default: http:// and the address]
    #[arg(long)]
    url: Option<Url>,
    /// The part of a fee's gas that is still asked for a round that its owner vouches for [default: 10%]
    #[arg(long, value_name = "PERCENT", value_parser = |text: &str| percent(text, 0, 100))]
    vouched_gas_percent: Option<u8>,
    /// The most to store [default: 100GiB]
    #[arg(long, value_name = "SIZE", value_parser = units::size)]
    capacity: Option<u64>,
    /// The largest share [default: 100GiB]
    #[arg(long, value_name = "SIZE", value_parser = units::size)]
    max_share: Option<u64>,
    /// How far ahead a deal may end [default: 5y]
    #[arg(long, value_name = "TIME", value_parser = units::period)]
    max_term: Option<Duration>,
    /// The shortest window to take: a longer one outlasts reboots [default: 10min; 4 ticks on chain 31337]
    #[arg(long, value_name = "TIME", value_parser = units::duration)]
    min_window: Option<Duration>,
    /// The most samples of an audit [default: 1024]
    #[arg(long, value_name = "N")]
    max_samples: Option<u32>,
    /// The largest penalty, as a multiple of the fee [default: 10]
    #[arg(long, value_name = "N")]
    max_penalty_factor: Option<u32>,
    /// The part of the provider's funds that one owner's deals can lock, from 1% to 50% [default: 50%]
    #[arg(long, value_name = "PERCENT", value_parser = |text: &str| percent(text, 1, 50))]
    max_owner_percent: Option<u8>,
    /// The most uploads at a time [default: 16]
    #[arg(long, value_name = "N")]
    max_uploads: Option<usize>,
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
    /// Send what it earns to this account, whose key can be elsewhere
    #[arg(long, value_name = "ADDRESS", value_parser = home::address)]
    payout: Option<Address>,
    /// The most that uploads, and again downloads, take each second, shared among owners; such as 10MB [default: no limit]
    #[arg(long, value_name = "SIZE", value_parser = bandwidth)]
    max_bandwidth: Option<u64>,
    /// How many times what it stores an owner may download at full speed in a month [default: 5]
    #[arg(long, value_name = "N")]
    download_allowance: Option<u32>,
    /// An owner who may have files in --audit-dir audited; may be repeated
    #[arg(long, value_name = "ADDRESS", value_parser = home::address)]
    audit_owner: Option<Vec<Address>>,
    /// A folder whose files those owners may have audited in place
    #[arg(long, value_name = "DIR", value_parser = absolute)]
    audit_dir: Option<PathBuf>,
    /// The node folder of a Tahoe-LAFS storage server, whose shares owners may have audited in place
    #[arg(long, value_name = "DIR", value_parser = absolute)]
    tahoe_dir: Option<PathBuf>,
    /// Leave the directory, take nothing new, and serve the present deals out; --retire=false comes back
    #[arg(long, num_args = 0..=1, require_equals = true, default_missing_value = "true", value_name = "BOOL")]
    retire: Option<bool>,
    /// A drand relay; may be repeated [default: drand's public ones]
    #[arg(long, value_name = "URL", value_parser = home::node_url)]
    drand_url: Option<Vec<Url>>,
}

fn socket_address(text: &str) -> Result<SocketAddr, &'static str> {
    let port = text.strip_prefix("localhost").unwrap_or(text).trim_start_matches(':').parse::<u16>();
    port.map(|port| SocketAddr::from(([127, 0, 0, 1], port))).or(text.parse()).map_err(|_| "give IP:PORT, or a port")
}

/// At less, even two uploads at once would seem stalled to their owners.
fn bandwidth(text: &str) -> Result<u64, String> {
    let bytes = units::rate(text)?;
    if bytes >= 100_000 { Ok(bytes) } else { Err("give at least 100kB a second".to_owned()) }
}

fn percent(text: &str, least: u8, most: u8) -> Result<u8, String> {
    let number = text.trim().trim_end_matches('%').trim_end().parse().ok();
    number
        .filter(|percent| (least..=most).contains(percent))
        .ok_or(format!("give a whole percentage from {least} to {most}"))
}

/// Paths are remembered as absolute ones, since the next start may be in another working folder.
fn absolute(text: &str) -> std::io::Result<PathBuf> {
    std::path::absolute(crate::typed_path::expanded(text.as_ref()).map_err(std::io::Error::other)?)
}

/// Amounts in the smallest unit of one contract's asset.
#[derive(Clone, Copy, Default, Serialize, Deserialize)]
#[serde(rename_all = "camelCase", default, deny_unknown_fields)]
struct Amounts {
    /// That contract's token, or none for ether.
    token: Option<Address>,
    price: Option<U128>,
    ether_price: Option<U128>,
    block_cost: Option<U128>,
}

/// What the operator has chosen, at this start or at an earlier one.
#[derive(Default, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Choices {
    version: Version,
    amounts: Amounts,
    options: Options,
}

/// `earlier`, with each field that `given` sets.
fn overlay<T: Serialize + for<'de> Deserialize<'de>>(earlier: &T, given: &T) -> serde_json::Result<T> {
    let mut merged = serde_json::to_value(earlier)?;
    if let Value::Object(given) = serde_json::to_value(given)? {
        given.into_iter().filter(|(_, value)| !value.is_null()).for_each(|(key, value)| merged[key] = value);
    }
    serde_json::from_value(merged)
}

impl Choices {
    /// The choices that the last start saved.
    pub fn read(home: &Home) -> anyhow::Result<Self> {
        let path = home.folder.join(FILE);
        if !path.try_exists()? {
            return Ok(Self::default());
        }
        serde_json::from_str(&read_text(&path)?).with_context(|| {
            format!("{} is unusable; correct it, or give the settings again, with --reset", shown(&path))
        })
    }

    /// The saved choices, overridden by `flags`. If neither has a price, the directory's `listed_price` is kept.
    pub fn of(flags: &Flags, home: &Home, contract: &Contract, listed_price: Option<u128>) -> anyhow::Result<Self> {
        let mut earlier = if flags.reset { Self::default() } else { Self::read(home)? };
        let asset = &contract.asset;
        if earlier.amounts.token != asset.token {
            earlier.amounts = Amounts { token: asset.token, ..Amounts::default() };
        }
        earlier.amounts.price = earlier.amounts.price.or(listed_price.filter(|_| !flags.reset).map(U128::from));

        let amount =
            |flag: &Option<Amount>| flag.as_ref().map(|it| it.of(asset).map(U128::from)).transpose().map_err(usage);
        let given = Amounts {
            token: asset.token,
            price: amount(&flags.price)?,
            ether_price: amount(&flags.ether_price)?,
            block_cost: amount(&flags.block_cost)?,
        };
        let amounts = overlay(&earlier.amounts, &given)?;
        if asset.token.is_some() && (amounts.price.is_none() || amounts.ether_price.is_none()) {
            return Err(usage(format!("this contract pays in {}; give --price and --ether-price in it", asset.symbol)));
        }
        Ok(Self { version: Version, amounts, options: overlay(&earlier.options, &flags.options)? })
    }

    pub fn save(&self, home: &Home) -> anyhow::Result<()> {
        write_private(&home.folder.join(FILE), &serde_json::to_vec_pretty(self)?, true)
    }

    pub fn listen(&self) -> SocketAddr {
        self.options.listen.unwrap_or(DEFAULT_LISTEN.into())
    }

    pub fn drand_relays(&self) -> Option<Vec<Url>> {
        self.options.drand_url.clone()
    }

    pub fn settings(&self) -> Settings {
        let default = Settings::default();
        let options = self.options.clone();
        Settings {
            url: options.url,
            price: self.amounts.price.map_or(default.price, |price| price.to()),
            ether_price: self.amounts.ether_price.map(|price| price.to()),
            block_cost: self.amounts.block_cost.map(|cost| cost.to()),
            vouched_gas_percent: options.vouched_gas_percent.unwrap_or(default.vouched_gas_percent),
            capacity: options.capacity.unwrap_or(default.capacity),
            max_share: options.max_share.unwrap_or(default.max_share),
            max_term: options.max_term.unwrap_or(default.max_term),
            max_samples: options.max_samples.unwrap_or(default.max_samples),
            max_penalty_factor: options.max_penalty_factor.unwrap_or(default.max_penalty_factor),
            min_window: options.min_window,
            max_owner_percent: options.max_owner_percent.unwrap_or(default.max_owner_percent),
            max_uploads: options.max_uploads.unwrap_or(default.max_uploads),
            grace: options.grace.unwrap_or(default.grace),
            upload_expiry: options.upload_expiry.unwrap_or(default.upload_expiry),
            ack_timeout: options.ack_timeout.unwrap_or(default.ack_timeout),
            collect_every: options.collect_every.unwrap_or(default.collect_every),
            payout: options.payout,
            max_bandwidth: options.max_bandwidth,
            download_allowance: options.download_allowance.unwrap_or(default.download_allowance),
            audit_owners: options.audit_owner.unwrap_or_default(),
            audit_dir: options.audit_dir,
            tahoe_dir: options.tahoe_dir,
            retiring: options.retire.unwrap_or(default.retiring),
            ..default
        }
    }
}

/// A setting that is in force, as people see it and as JSON has it.
pub struct ShownSetting {
    pub flag: &'static str,
    pub text: String,
    pub key: &'static str,
    pub value: Value,
}

pub fn describe(it: &Settings, contract: &Contract) -> Vec<ShownSetting> {
    let setting = |flag, key, text, value| ShownSetting { flag, text, key, value };
    let money = |flag, key, amount: u128| {
        setting(flag, key, contract.asset.show(U256::from(amount)), amount.to_string().into())
    };
    let bytes = |flag, key, bytes: u64| setting(flag, key, size(bytes), bytes.into());
    let time = |flag, key, time: Duration| setting(flag, key, duration(time), time.as_secs().into());
    let number = |flag, key, number: u64| setting(flag, key, number.to_string(), number.into());
    let folder = |flag, key, path: &PathBuf| setting(flag, key, shown(path), path.to_string_lossy().into());

    let mut rows = vec![money("--price", "price", it.price)];
    rows.extend(it.ether_price.map(|price| money("--ether-price", "etherPrice", price)));
    rows.extend(it.block_cost.map(|cost| money("--block-cost", "blockCost", cost)));
    rows.extend([
        number("--vouched-gas-percent", "vouchedGasPercent", it.vouched_gas_percent.into()),
        bytes("--capacity", "capacity", it.capacity),
        bytes("--max-share", "maxShare", it.max_share),
        time("--max-term", "maxTermSeconds", it.max_term),
        time("--min-window", "minWindowSeconds", contract.beacon.duration(it.shortest_window(contract))),
        number("--max-samples", "maxSamples", it.max_samples.into()),
        number("--max-penalty-factor", "maxPenaltyFactor", it.max_penalty_factor.into()),
        number("--max-owner-percent", "maxOwnerPercent", it.max_owner_percent.into()),
        number("--max-uploads", "maxUploads", it.max_uploads as u64),
        time("--grace", "graceSeconds", it.grace),
        time("--upload-expiry", "uploadExpirySeconds", it.upload_expiry),
        time("--ack-timeout", "ackTimeoutSeconds", it.ack_timeout),
        time("--collect-every", "collectEverySeconds", it.collect_every),
        number("--download-allowance", "downloadAllowance", it.download_allowance.into()),
    ]);
    rows.extend(
        it.max_bandwidth
            .map(|rate| setting("--max-bandwidth", "maxBandwidth", format!("{}/s", size(rate)), rate.into())),
    );
    rows.extend(
        it.payout.map(|account| setting("--payout", "payout", account.to_string(), account.to_string().into())),
    );
    let owners: Vec<String> = it.audit_owners.iter().map(Address::to_string).collect();
    rows.extend(
        (!owners.is_empty()).then(|| setting("--audit-owner", "auditOwners", owners.join(", "), owners.into())),
    );
    rows.extend(it.retiring.then(|| setting("--retire", "retire", "yes".to_owned(), true.into())));
    rows.extend(it.audit_dir.as_ref().map(|path| folder("--audit-dir", "auditDir", path)));
    rows.extend(it.tahoe_dir.as_ref().map(|path| folder("--tahoe-dir", "tahoeDir", path)));
    rows
}
