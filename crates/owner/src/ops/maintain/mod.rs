//! `maintain`: all that stored data needs from time to time, and nothing when nothing is due.

mod history;
mod outside;
mod report;
mod rules;
mod run;
#[cfg(test)]
mod simulation;

use std::collections::HashSet;

use alloy::primitives::{Address, U256};
use futures::future::OptionFuture;

use super::withdraw::collect;
use crate::base::{Error, GroupName, HistoryError, LOCK_POLL};
use crate::holdings::{Holdings, require_restorable_backups};
use crate::market::{Session, shortfalls, withdrawable};
use crate::owner::Owner;
use crate::vault::{HonouredSpan, MergeLimits, is_worth_shedding, merge_packs, merges_due, shed_kept, vouch};
use history::ProviderHistory;
use rules::{is_worth_withdrawing, kept_for_renewal};
use run::{Budget, UpkeepRun};

pub use report::{Maintained, Upkeep};

/// The account should have the gas for so many commits to ten providers: a month of nights.
const COMMITS_AHEAD: u64 = 30;

/// Checks everything, and repairs, renews, merges, vouches for and collects what is due. One failure does not stop the rest.
pub async fn maintain(owner: &Owner, upkeep: &Upkeep) -> Result<Maintained, Error> {
    let (session, holdings) = Holdings::begin(owner).await?;
    let first_block = session.index.now.block;
    let mut run = UpkeepRun::new(session, ProviderHistory::read(&owner.state), upkeep);
    let (restorable, span) = futures::join!(
        require_restorable_backups(owner, &holdings.vault, None),
        OptionFuture::from(holdings.vault.vault().map(|vault| HonouredSpan::ask(vault))),
    );
    if let Err(error) = restorable {
        run.report.problems.push(("the backups".to_owned(), error));
    }
    if let Some(Err(error)) = span.map(|span| span.require_as_expected(owner)) {
        run.report.problems.push((GroupName::Vault.to_string(), error.into()));
    }
    run.keep_all(&holdings).await;

    let UpkeepRun { outside: session, mut report, budget, merge_limits, mut trusted, .. } = run;
    trusted.retain(|_| upkeep.vouches);
    let merge_limits = merge_limits
        .filter(|limits| holdings.vault.vault().is_some_and(|it| !merges_due(it, limits, false).is_empty()));
    // If nothing has happened, what was read at first still holds.
    let unchanged = Some((session, holdings))
        .filter(|(session, _)| merge_limits.is_none() && session.index.now.block == first_block);
    if let Some(limits) = merge_limits
        && let Err(error) = merge_all(owner, &limits, &mut report.merged_packs).await
    {
        report.problems.push((GroupName::Vault.to_string(), error));
    }
    if let Err(error) = mind_money(owner, unchanged, budget, &trusted, &mut report).await {
        report.problems.push(("the account".to_owned(), error));
    }
    Ok(report)
}

/// Merges what is due, step by step, and counts the packs in `merged`. Other commands get their turn in between.
async fn merge_all(owner: &Owner, limits: &MergeLimits, merged: &mut usize) -> Result<(), Error> {
    let mut is_under_way = false;
    loop {
        let (mut session, holdings) = Holdings::begin(owner).await?;
        match merge_packs(&mut session, holdings.vault.require()?, limits, &mut is_under_way).await? {
            0 => return Ok(()),
            packs => *merged += packs,
        }
        drop(session);
        tokio::time::sleep(3 * LOCK_POLL).await;
    }
}

/// Stops paying for what is no longer kept, vouches for the `trusted` providers, collects what the owner is owed, and
/// looks ahead to what it will owe.
async fn mind_money<'a>(
    owner: &'a Owner,
    known: Option<(Session<'a>, Holdings)>,
    budget: Budget,
    trusted: &HashSet<Address>,
    report: &mut Maintained,
) -> Result<(), Error> {
    let (mut session, mut holdings) = match known {
        Some(known) => known,
        None => Holdings::begin(owner).await?,
    };
    holdings.own.require_none_vanished(owner)?;
    // A clock that is ahead only looks like a chain that has stalled.
    if let Some(age) = session.index.stalled_for
        && owner.contract.clock_offset().await?.is_none()
    {
        return Err(HistoryError::Stalled(age).into());
    }
    if let Some(vault) = holdings.vault.vault()
        && is_worth_shedding(&owner.contract, vault).await?
        && shed_kept(&mut session, vault.clone()).await?
    {
        report.fee_lowered = true;
        holdings = Holdings::read(owner, &mut session.index).await?;
    }
    // It comes after the last commit, which would void the vouchers. Without it, the chain audits as usual.
    let vouching = OptionFuture::from(holdings.vault.vault().map(|vault| vouch(&mut session, vault, trusted)));
    let (vouched, gas_price) = futures::join!(vouching, owner.contract.gas_price());
    let mut kept = U256::ZERO;
    if let Some((vault, vouched)) = holdings.vault.vault().zip(vouched) {
        match vouched {
            Ok(rounds) => report.vouched = rounds,
            Err(error) => owner.ui.warn(&format!("warning: the next audits are left to the chain, since {error}")),
        }
        let fees = || vault.catalog.slots.iter().map(|slot| U256::from(slot.deal.terms.fee));
        let vouched_fees = vault.vouched_fees() + fees().max().unwrap_or_default() * U256::from(report.vouched);
        kept = kept_for_renewal(session.index.credit, vouched_fees, budget.next_renewals, fees().sum());
    }
    // On an older contract and a node without logs, the catalog proves that there are no other files only while a commit is
    // the account's last transaction. So nothing is withdrawn there.
    let index = &session.index;
    if !index.is_incomplete || index.negotiations.is_some() {
        let owed = withdrawable(owner, index, &holdings.deals(index)).await?;
        if is_worth_withdrawing(owed.saturating_sub(kept), budget.least_fee) {
            report.withdrawn = collect(&mut session, &holdings, owner.address(), U256::ZERO).await?;
        }
    }
    if budget.least_fee.is_some() {
        let gas = U256::from(COMMITS_AHEAD * owner.contract.commit_gas(10)) * U256::from(gas_price?);
        report.shortfalls =
            shortfalls(&session, budget.next_renewals.saturating_sub(session.index.credit), gas).await?;
    }
    if holdings.own.newer > 0 { Err(HistoryError::NewerDeals.into()) } else { Ok(()) }
}
