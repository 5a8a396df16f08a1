//! Where a plan's prices come from: the flags, the home's chain, or the paper.

use anyhow::Context;
use holdfast_chain::{Asset, BeaconKind};
use holdfast_provider::Settings;

use crate::home::{Globals, Home};
use crate::output::usage;
use crate::units::{self, Amount};

/// The paper's prices, from April 2020.
const PAPER_ETHER_USD: f64 = 143.0;
const PAPER_GAS_PRICE: u128 = 5_000_000_000;
/// What the devnet charges, for a home that has no chain.
const ASSUMED_GAS_PRICE: u128 = 1_000_000_000;

#[derive(clap::Args)]
pub struct PriceArgs {
    /// A provider's price for a GiB-month [default: the median of those listed, or 0.000005ether]
    #[arg(long, value_name = "AMOUNT", value_parser = units::amount)]
    price: Option<Amount>,
    /// The price of gas, with the tip [default: that of recent days on the home's chain, or 1gwei]
    #[arg(long, value_name = "AMOUNT", value_parser = units::amount)]
    gas_price: Option<Amount>,
    /// The price of an ether in US dollars, to show dollars
    #[arg(long, value_name = "USD", value_parser = dollars)]
    ether_usd: Option<f64>,
    /// The deployment's beacon: blockhash, randao, drand or vdf [default: that of the home's contract, or blockhash]
    #[arg(long)]
    beacon: Option<BeaconKind>,
    /// Take the paper's prices of April 2020, 5gwei and 143 USD, and ask no chain
    #[arg(long, conflicts_with_all = ["gas_price", "ether_usd"])]
    paper_prices: bool,
}

pub struct Prices {
    /// For a GiB-month, in wei.
    pub storage: u128,
    pub gas: u128,
    pub ether_usd: Option<f64>,
    pub beacon: BeaconKind,
    /// Says what they are, and where they come from.
    pub note: String,
}

/// What the home's chain says.
struct OnChain {
    gas: u128,
    /// None if nobody is listed, or the prices are in a token.
    storage: Option<u128>,
    beacon: BeaconKind,
}

fn dollars(text: &str) -> Result<f64, &'static str> {
    let number =
        text.trim().trim_start_matches('$').trim_end_matches("USD").trim_end_matches("usd").trim().parse::<f64>();
    number.ok().filter(|price| (0.0..1e15).contains(price)).ok_or("give a number of dollars, like 143")
}

/// None if neither the home nor a flag names a node.
async fn ask_chain(globals: &Globals) -> anyhow::Result<Option<OnChain>> {
    let home = Home::open(globals)?;
    if home.config.nodes().is_empty() && globals.nodes().is_empty() {
        return Ok(None);
    }
    let contract = home.contract().await?;
    let mut listed: Vec<u128> = contract.listings().await?.into_iter().map(|listing| listing.price).collect();
    listed.sort_unstable();
    let storage = listed.get(listed.len() / 2).copied().filter(|_| contract.asset.token.is_none());
    Ok(Some(OnChain { gas: contract.recent_gas().await?.usual, storage, beacon: contract.beacon.kind }))
}

impl Prices {
    /// With a price of gas from a flag, the plan is for another chain than the home's, and that is not asked.
    pub async fn of(args: &PriceArgs, globals: &Globals) -> anyhow::Result<Self> {
        let ether = Asset::ether();
        let wei = |amount: &Option<Amount>| amount.as_ref().map(|it| it.of(&ether)).transpose().map_err(usage);
        let given_gas = wei(&args.gas_price)?.or(args.paper_prices.then_some(PAPER_GAS_PRICE));
        let given_storage = wei(&args.price)?;
        let chain = match given_gas {
            Some(_) => None,
            None => ask_chain(globals)
                .await
                .context("cannot read the chain's prices; give --gas-price to plan without it")?,
        };

        let (gas, gas_source) = match (given_gas, &chain) {
            (Some(gas), _) => (gas, if args.paper_prices { "as in the paper" } else { "as given" }),
            (None, Some(chain)) => (chain.gas, "as in recent days on this home's chain"),
            (None, None) => (ASSUMED_GAS_PRICE, "a guess, since this home has no chain; give --gas-price"),
        };
        let (storage, storage_source) = match (given_storage, chain.as_ref().and_then(|chain| chain.storage)) {
            (Some(price), _) => (price, "as given"),
            (None, Some(price)) => (price, "the median of the listed prices"),
            (None, None) => (Settings::default().price, "a provider's default; give --price"),
        };
        let beacon = args.beacon.or(chain.map(|chain| chain.beacon)).unwrap_or(BeaconKind::BlockHash);
        let ether_usd = args.ether_usd.or(args.paper_prices.then_some(PAPER_ETHER_USD));
        let note = format!(
            "Gas at {} gwei, {gas_source}.\nStorage at {} for a GiB-month, {storage_source}.\n{}",
            gas as f64 / 1e9,
            ether.show(alloy::primitives::U256::from(storage)),
            ether_usd.map_or("Give --ether-usd to see dollars.".to_owned(), |usd| format!("An ether at {usd} USD.")),
        );
        Ok(Self { storage, gas, ether_usd, beacon, note })
    }

    pub fn are_the_papers(&self) -> bool {
        (self.gas, self.ether_usd) == (PAPER_GAS_PRICE, Some(PAPER_ETHER_USD))
    }
}
