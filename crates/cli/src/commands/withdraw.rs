//! `holdfast withdraw`.

use alloy::primitives::{Address, U256};
use holdfast_owner::{Funds, json, ops};
use serde::Serialize;

use super::status::locked_money;
use crate::home::{self, Globals, Home};
use crate::output;

#[derive(clap::Args)]
pub struct Args {
    /// Where to send it [default: this home's account]
    #[arg(long, value_name = "ADDRESS", value_parser = home::address)]
    to: Option<Address>,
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
    let owner = Home::open(globals)?.owner().await?;
    let asset = &owner.contract.asset;
    let to = args.to.unwrap_or(owner.address());
    let amount = ops::withdraw(&owner, to).await?;
    let mut text = if amount.is_zero() {
        "nothing to withdraw".to_owned()
    } else {
        format!("withdrew {} to {to}", asset.show(amount))
    };
    // The money has moved, so a node that fails now must not hide that.
    let funds = ops::funds(&owner).await.ok();
    text.extend(funds.as_ref().and_then(|funds| locked_money(funds, asset)).map(|locked| format!("\n{locked}")));
    output::result(globals.json, &Withdrawal { amount, to, funds }, &text);
    Ok(())
}
