//! `withdraw`: collects compensation and refunds.

use alloy::primitives::{Address, U256};
use alloy::rpc::types::{Filter, Log};
use alloy::sol_types::SolEvent;
use holdfast_chain::abi::{IAudit, IRevisableAudit};

use crate::base::Error;
use crate::holdings::Holdings;
use crate::market::{DealState, Funds, Session};
use crate::owner::Owner;

/// Books every missed round, sends the account's credit to `to` but for what is `kept`, and returns the amount.
pub async fn withdraw(owner: &Owner, to: Address, kept: U256) -> Result<U256, Error> {
    let (mut session, holdings) = Holdings::begin(owner).await?;
    holdings.note_vanished(owner);
    collect(&mut session, &holdings, to, kept).await
}

/// The owner's money, besides what it can withdraw.
pub async fn funds(owner: &Owner) -> Result<Funds, Error> {
    let (index, holdings) = Holdings::look(owner).await?;
    Ok(Funds::of(index.balance, &holdings.deals(&index), |at| {
        owner.contract.beacon.duration(at.saturating_sub(index.now.tick))
    }))
}

pub(super) async fn collect(
    session: &mut Session<'_>,
    holdings: &Holdings,
    to: Address,
    kept: U256,
) -> Result<U256, Error> {
    let Owner { contract, ui, .. } = session.owner;
    if let Some(error) = holdings.vault.problem() {
        ui.note(&format!("some of the vault's money may stay uncollected, since {error}"));
    }
    let unsettled = holdings.deals(&session.index).into_iter().filter(|deal| deal.status.unsettled);
    let settle = |deal: DealState| (deal.id, contract.request(&IAudit::settleCall { terms: deal.terms }, U256::ZERO));
    session
        .send_all(unsettled.map(settle).collect(), |index, id| index.deal(*id).is_none_or(|deal| deal.status.unsettled))
        .await?;

    let since = session.index.now.block + 1;
    let amount = session.index.credit.saturating_sub(kept);
    let has_credit = !amount.is_zero();
    // Only a deployment with vaults has `withdrawPart`, and only there is anything kept.
    let request = match kept.is_zero() {
        true => contract.request(&IAudit::withdrawCall { to }, U256::ZERO),
        false => contract.request(&IRevisableAudit::withdrawPartCall { to, amount }, U256::ZERO),
    };
    let is_due = |credit: U256| if kept.is_zero() { !credit.is_zero() } else { has_credit && credit >= kept + amount };
    let receipts = session.send_all(vec![((), request)], |index, ()| is_due(index.credit)).await?;
    let mut logs: Vec<Log> = receipts.iter().flat_map(|receipt| receipt.inner.logs()).cloned().collect();
    if has_credit && logs.is_empty() {
        // The credit is gone, and the node gave no receipt.
        let filter = Filter::new().event_signature(IAudit::Withdrawn::SIGNATURE_HASH);
        logs = contract.logs(filter, since..=session.index.now.block).await?;
    }
    let own_logs = logs.iter().filter(|log| log.address() == contract.address);
    let withdrawals = own_logs.filter_map(|log| Some(log.log_decode::<IAudit::Withdrawn>().ok()?.inner.data));
    Ok(withdrawals.filter(|it| it.account == session.owner.address() && it.to == to).map(|it| it.amount).sum())
}
