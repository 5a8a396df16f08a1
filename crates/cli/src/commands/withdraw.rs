//! `holdfast withdraw`.

use alloy::primitives::{Address, U256};
use holdfast_owner::{Funds, json, ops};
use serde::Serialize;

use super::provider::float_of;
use super::status::locked_money;
use crate::home::{self, Globals, Home};
use crate::output;

#[derive(clap::Args)]
pub struct Args {
    /// Where to send it [default: this home's account]
    #[arg(long, value_name = "ADDRESS", value_parser = home::address)]
    to: Option<Address>,
    /// In a provider's home, take its float too, which the commits of its vaults need
    #[arg(long)]
    all: bool,
}

#[derive(Serialize)]
struct Withdrawal {
    #[serde(serialize_with = "json::text")]
    amount: U256,
    to: Address,
    #[serde(skip_serializing_if = "Option::is_none")]
    funds: Option<Funds>,
}

pub async fn run(args: Args, globals: &Globals) -> anyhow::Result<()> {
    let home = Home::open(globals)?;
    let owner = home.owner().await?;
    let asset = &owner.contract.asset;
    let to = args.to.unwrap_or(owner.address());
    let float = if args.all { U256::ZERO } else { float_of(&home, &owner.contract, owner.address()).await? };
    let amount = ops::withdraw(&owner, to, float).await?;
    let mut text = if amount.is_zero() {
        "nothing to withdraw".to_owned()
    } else {
        format!("withdrew {} to {to}", asset.show(amount))
    };
    text.extend((!float.is_zero()).then(|| format!("\n{} stays as the provider's float", asset.show(float))));
    // The money has moved, so a node that fails now must not hide that.
    let funds = ops::funds(&owner).await.ok();
    text.extend(funds.as_ref().and_then(|funds| locked_money(funds, asset)).map(|locked| format!("\n{locked}")));
    output::result(globals.json, &Withdrawal { amount, to, funds }, &text);
    Ok(())
}
