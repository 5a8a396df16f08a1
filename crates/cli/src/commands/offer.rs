//! `holdfast offer`.

use std::path::PathBuf;
use std::time::Duration;

use alloy::primitives::{Address, U256};
use holdfast_chain::Contract;
use holdfast_formats::escaped;
use holdfast_owner::adapters::{OfferedDeal, acknowledge, offer};
use holdfast_owner::ops::{PutInput, PutRequest};
use holdfast_owner::{Error, MarketError, NameError, Selection, json};
use serde::Serialize;

use crate::choosing::{self, Choosing};
use crate::home::{self, Globals};
use crate::output::{self, count, duration};
use crate::remedy::advise;
use crate::terms::{PlanArgs, Shares};
use crate::units;

#[derive(clap::Args)]
pub struct Args {
    /// A file or a folder
    #[arg(value_name = "PATH", required_unless_present = "ack")]
    path: Option<PathBuf>,
    /// The contract that is to own the deals. Its isValidSignature must accept this home's account
    #[arg(long, value_name = "ADDRESS", value_parser = home::address)]
    owner: Address,
    /// Once the contract has negotiated the deals of this name, have their providers lock their deposits
    #[arg(long, value_name = "NAME", conflicts_with = "path")]
    ack: Option<String>,
    /// The name to store it under [default: its own]
    #[arg(long = "as", value_name = "NAME", conflicts_with = "ack")]
    name: Option<String>,
    /// How many shares restore it
    #[arg(long, value_name = "K", default_value_t = 1)]
    needed: u16,
    /// How many shares to make, each with its own provider and deal
    #[arg(long, value_name = "N", default_value_t = 1)]
    total: u16,
    /// The least time that the contract gets to negotiate and fund the deals
    #[arg(long, value_name = "TIME", default_value = "10min", value_parser = units::period)]
    start_in: Duration,
    #[command(flatten)]
    terms: PlanArgs,
    #[command(flatten)]
    choosing: Choosing,
}

#[derive(Serialize)]
#[serde(rename_all = "camelCase")]
struct OfferReport<'a> {
    name: &'a str,
    #[serde(serialize_with = "json::text")]
    owner: Address,
    #[serde(serialize_with = "json::text")]
    contract: Address,
    #[serde(serialize_with = "json::text_or_null")]
    token: Option<Address>,
    #[serde(serialize_with = "json::text")]
    deposit: U256,
    acknowledged: bool,
    last_tick: u64,
    deals: &'a [OfferedDeal],
}

pub async fn run(args: Args, globals: &Globals) -> anyhow::Result<()> {
    let home = args.choosing.home(globals).await?;
    let agent = home.owner().await?.acting_for(args.owner).await?;
    choosing::save(&home, globals)?;
    let request = PutRequest {
        selection: Selection { home: Some(home.folder.clone()), ..Selection::default() },
        plan: args.terms.plan(Shares { needed: Some(args.needed), total: Some(args.total) }),
        ..PutRequest::default()
    };
    let done = match (args.path, args.ack.clone().unwrap_or_default()) {
        (Some(path), _) => {
            offer(&agent, PutInput::Paths { paths: vec![path], name: args.name }, &request, args.start_in).await
        }
        (None, name) => acknowledge(&agent, &name).await.map(|deals| (name, deals)),
    };
    let (name, deals) = done.map_err(explain)?;

    let contract @ Contract { address: audit, beacon, .. } = &agent.contract;
    let last_tick = deals.iter().map(|deal| deal.terms.start).min().unwrap_or(0).saturating_sub(beacon.lookahead);
    let deposit = deals.iter().map(|deal| deal.deposit).sum();
    let owner = args.owner;
    let token = contract.asset.token;
    let report = OfferReport {
        name: &name,
        owner,
        contract: *audit,
        token,
        deposit,
        acknowledged: args.ack.is_some(),
        last_tick,
        deals: &deals,
    };

    let name = escaped(&name);
    let (done, mut steps) = match args.ack {
        Some(_) => (format!("{name}: acknowledged {}", count(deals.len(), "deal")), Vec::new()),
        None => (
            format!("{name}: uploaded {}, and paid nothing", count(deals.len(), "share")),
            vec![
                format!(
                    "have {owner} hold {deposit} {}, and call negotiate(terms, memo) on {audit}",
                    smallest_unit(contract)
                ),
                format!("run `holdfast offer --owner {owner} --ack {name:?}`"),
            ],
        ),
    };
    steps.push(format!(
        "have {owner} call freeze(terms) with each deal's deposit; a provider usually cancels an hour after --ack"
    ));
    let steps: String = (1..).zip(steps).map(|(number, step)| format!("\n  {number}. {step}")).collect();
    let left = duration(beacon.duration(last_tick.saturating_sub(beacon.tick().await?)));
    let deals: String = deals.iter().map(|deal| describe(deal, contract)).collect();
    output::result(globals.json, &report, &format!("{done}\n{deals}\nwithin {left}:{steps}"));
    Ok(())
}

/// The usual remedies name commands that a contract's deals do not have.
fn explain(error: Error) -> anyhow::Error {
    let remedy = match error {
        Error::Name(NameError::Taken(_)) => "choose another name with --as",
        Error::Market(MarketError::Refused { .. }) => "ask again, or make a new offer with --avoid",
        _ => return error.into(),
    };
    anyhow::anyhow!(advise(&error.to_string(), remedy))
}

fn smallest_unit(contract: &Contract) -> &'static str {
    if contract.asset.token.is_some() { "of the token's smallest unit" } else { "wei" }
}

fn describe(OfferedDeal { id, terms, tuple, memo, url, deposit, .. }: &OfferedDeal, contract: &Contract) -> String {
    let every = duration(contract.beacon.duration(terms.period));
    let price =
        format!("{} for {}, every {every}", contract.asset.show(*deposit), count(terms.rounds as usize, "audit"));
    let unit = smallest_unit(contract);
    format!("\ndeal {id} with {url}\n  deposit  {deposit} {unit}: {price}\n  terms    {tuple}\n  memo     {memo}\n")
}
