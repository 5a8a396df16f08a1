//! The question before any command pays.

use alloy::primitives::{I256, U256};
use holdfast_chain::Asset;
use holdfast_chain::price::Fee;

use super::plan::Schedule;
use super::quotes::Bid;
use super::session::Session;
use crate::base::{Causes, Coding, Details, Error, MarketError, Proposal, ProposedTerms, Shortfall};
use crate::owner::Owner;

/// What the owner has agreed to.
pub(crate) struct Approval {
    pub cost: U256,
    /// The proposal's lines on providers that crowd others.
    pub crowded: Vec<String>,
}

impl Approval {
    /// Whether a command may go on without asking again.
    pub fn covers(&self, cost: U256, crowded: &[String]) -> bool {
        cost <= self.cost && crowded.iter().all(|line| self.crowded.contains(line))
    }
}

/// What `bids` come to, as if nothing came back for older deals. `setup_gas` is the owner's own, which it pays at
/// `gas_price`. There is at least one bid.
pub(crate) fn propose(
    owner: &Owner,
    name: &str,
    coding: Coding,
    bids: &[Bid<'_>],
    setup_gas: u64,
    gas_price: u128,
) -> Proposal {
    let contract = &owner.contract;
    let longest = bids.iter().max_by_key(|bid| bid.schedule.rounds).unwrap_or(&bids[0]);
    let Schedule { period, window, rounds, samples, strikes, penalty_factor, .. } = longest.schedule;
    let [every, window] = [period, window].map(|ticks| contract.beacon.duration(ticks));
    let terms = ProposedTerms { coding, every, window, rounds, samples, strikes, penalty_factor, detection: 0.0 };
    let sum = |part: fn(Fee) -> u128| bids.iter().map(|bid| bid.over_its_term(part(bid.fee))).sum();
    let [storage, gas]: [U256; 2] = [sum(|fee| fee.storage), sum(|fee| fee.gas)];
    Proposal {
        name: name.to_owned(),
        size: 0,
        providers: bids.iter().map(|bid| bid.remote.url.clone()).collect(),
        crowded: Vec::new(),
        asset: contract.asset.clone(),
        deposit: sum(Fee::total),
        storage,
        gas,
        causes: Causes { storage: I256::from_raw(storage), gas: I256::from_raw(gas), ..Causes::default() },
        paid_before: owner.paid(),
        own_gas_wei: U256::from(setup_gas) * U256::from(gas_price) + contract.owner_data_fee(bids.len()),
        yearly: terms.yearly(bids.iter().map(|bid| U256::from(bid.fee.total())).sum(), 1),
        yearly_before: U256::ZERO,
        yearly_watched: None,
        yearly_vouching_wei: U256::ZERO,
        yearly_in_vault: None,
        kept_bytes: 0,
        yearly_per_gib: None,
        much_dearer: false,
        terms,
    }
}

/// Asks the owner, and lets the contract take the deposit. `credit` is how much of that the owner's credit can pay, and
/// `gas_funds` is the ether that the node wants the account to hold for the transactions.
pub(crate) async fn get_consent(
    session: &mut Session<'_>,
    proposal: Proposal,
    credit: U256,
    gas_funds: U256,
) -> Result<(), Error> {
    let owner = session.owner;
    // `--yes` accepts a price, and says nothing of who holds the shares.
    if !proposal.crowded.is_empty() && !owner.ui.is_attended() {
        return Err(MarketError::Crowded(Details(proposal.crowded)).into());
    }
    // A lack of funds is found now, rather than after a long upload.
    let to_send = proposal.deposit.saturating_sub(credit);
    let lacking = shortfalls(session, to_send, gas_funds).await?;
    if let Some(lack) = lacking.into_iter().next() {
        return Err(MarketError::Funds { account: owner.address(), lack: lack.into() }.into());
    }
    if !owner.ui.confirm(&proposal) {
        return Err(MarketError::Declined(proposal.into()).into());
    }
    session.approve(to_send).await
}

/// Each asset of which the account has too little for a `deposit`, and for `gas` in wei.
pub(crate) async fn shortfalls(session: &Session<'_>, deposit: U256, gas: U256) -> Result<Vec<Shortfall>, Error> {
    let owner = session.owner;
    let has_enough = session.index.is_recent() && session.index.balance >= deposit.saturating_add(gas);
    if owner.contract.asset.token.is_none() && has_enough {
        return Ok(Vec::new());
    }
    let (_, contract) = owner.contract.at_head().await?;
    let mut needs =
        vec![Shortfall { asset: Asset::ether(), needed: gas, held: contract.ether(owner.address()).await? }];
    if contract.asset.token.is_some() {
        let held = contract.balance(owner.address()).await?;
        needs.insert(0, Shortfall { asset: contract.asset.clone(), needed: deposit, held });
    } else {
        needs[0].needed += deposit;
    }
    Ok(needs.into_iter().filter(|it| it.held < it.needed).collect())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_replacement_that_crowds_needs_consent_even_at_a_lower_price() {
        let approval = Approval { cost: U256::from(10), crowded: vec!["known".to_owned()] };
        let covers = |cost: u8, line: &str| approval.covers(U256::from(cost), &[line.to_owned()]);
        assert_eq!([covers(10, "known"), covers(11, "known"), covers(9, "new")], [true, false, false]);
    }
}
