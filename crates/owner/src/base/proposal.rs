//! What an owner is asked to pay.

use std::time::Duration;

use alloy::primitives::{I256, U256};
use holdfast_chain::Asset;
use serde::Serialize;

use super::coding::Coding;
use super::json;

pub(crate) const YEAR: Duration = Duration::from_secs(365 * 24 * 60 * 60);

/// What a command is about to pay for. Amounts are in `asset`, and add up all its deals.
#[derive(Clone, Debug, Serialize)]
#[serde(rename_all = "camelCase")]
pub struct Proposal {
    /// What it is for.
    pub name: String,
    /// The bytes that it stores.
    pub size: u64,
    /// The URL of the provider of each deal.
    pub providers: Vec<String>,
    /// A line for each new provider that shares a network or a domain with another, and that the owner has not named.
    pub crowded: Vec<String>,
    /// How those are audited.
    #[serde(skip)]
    pub terms: ProposedTerms,
    /// What the fees are paid in.
    #[serde(rename = "token", serialize_with = "json::token")]
    pub asset: Asset,
    /// What the owner pays in now. For a commit, that is what it pays beyond what it gets back.
    #[serde(serialize_with = "json::text")]
    pub deposit: U256,
    /// The part of the deposit that is for storage.
    #[serde(serialize_with = "json::text")]
    pub storage: U256,
    /// The part that is for the providers' gas.
    #[serde(serialize_with = "json::text")]
    pub gas: U256,
    /// Why it costs that.
    pub causes: Causes,
    /// What this command has deposited already, in other deals.
    #[serde(serialize_with = "json::text")]
    pub paid_before: U256,
    /// About what the owner's own transactions cost.
    #[serde(serialize_with = "json::text")]
    pub own_gas_wei: U256,
    /// What the deals cost in a year.
    #[serde(serialize_with = "json::text")]
    pub yearly: U256,
    /// For a commit, what the deals that it replaces cost in a year.
    #[serde(serialize_with = "json::text")]
    pub yearly_before: U256,
    /// What `yearly` comes to while `maintain` vouches every night, if providers give vouchers.
    #[serde(serialize_with = "json::text_or_null")]
    pub yearly_watched: Option<U256>,
    /// About what the owner's own gas for that costs.
    #[serde(serialize_with = "json::text")]
    pub yearly_vouching_wei: U256,
    /// For a new file with deals of its own, about what it would add to the year's price of a vault.
    #[serde(serialize_with = "json::text_or_null")]
    pub yearly_in_vault: Option<U256>,
    /// For a commit, the bytes of earlier states that the providers keep and charge for, all together.
    pub kept_bytes: u64,
    /// Set for a commit: what one more GiB would add in a year.
    #[serde(skip)]
    pub yearly_per_gib: Option<U256>,
    /// A provider asks more than twice its last fee.
    #[serde(skip)]
    pub much_dearer: bool,
}

/// What a deposit is made of. A part that is negative comes back, and so does their sum if that is.
#[derive(Clone, Copy, Debug, Default, Serialize)]
#[serde(rename_all = "camelCase")]
pub struct Causes {
    /// For more bytes, or fewer.
    #[serde(serialize_with = "json::text")]
    pub storage: I256,
    /// For audits that take more gas, or less.
    #[serde(serialize_with = "json::text")]
    pub gas: I256,
    /// For more rounds, or fewer.
    #[serde(serialize_with = "json::text")]
    pub term: I256,
    /// For the whole term of the providers that take over a slot.
    #[serde(serialize_with = "json::text")]
    pub new_slots: I256,
    /// For rounds that were bought, and now get today's price.
    #[serde(serialize_with = "json::text")]
    pub repricing: I256,
}

impl std::iter::Sum for Causes {
    fn sum<I: Iterator<Item = Self>>(all: I) -> Self {
        all.fold(Self::default(), |sum, next| Self {
            storage: sum.storage + next.storage,
            gas: sum.gas + next.gas,
            term: sum.term + next.term,
            new_slots: sum.new_slots + next.new_slots,
            repricing: sum.repricing + next.repricing,
        })
    }
}

/// The terms of a proposal's longest deal.
#[derive(Clone, Copy, Debug)]
pub struct ProposedTerms {
    /// How many shares there are, and how many restore the data.
    pub coding: Coding,
    /// The time from one audit to the next.
    pub every: Duration,
    /// How long a provider has to answer.
    pub window: Duration,
    /// The number of audits.
    pub rounds: u32,
    /// The chunks that an audit samples.
    pub samples: u32,
    /// The misses that close a deal.
    pub strikes: u32,
    /// What a miss costs a provider, as a multiple of the fee.
    pub penalty_factor: u32,
    /// The chance that one audit catches the loss of 1% of what a provider holds under the deal.
    pub detection: f64,
}

impl ProposedTerms {
    /// What an `amount` that pays for so many `rounds` comes to in a year.
    pub fn yearly(&self, amount: U256, rounds: u32) -> U256 {
        let term = U256::from(self.every.as_millis()) * U256::from(rounds);
        (amount * U256::from(YEAR.as_millis())).checked_div(term).unwrap_or_default()
    }

    /// The part of a `yearly` amount that falls on one round. Rounding up undoes the rounding down of a year's price.
    pub fn each_round(&self, yearly: U256) -> U256 {
        yearly.saturating_mul(U256::from(self.every.as_millis())).div_ceil(U256::from(YEAR.as_millis()))
    }
}

/// The account holds too little of an asset.
#[derive(Clone, Debug, Serialize)]
pub struct Shortfall {
    /// Which.
    #[serde(rename = "token", serialize_with = "json::token")]
    pub asset: Asset,
    /// What it needs, at today's prices.
    #[serde(serialize_with = "json::text")]
    pub needed: U256,
    /// What it has.
    #[serde(serialize_with = "json::text")]
    pub held: U256,
}
