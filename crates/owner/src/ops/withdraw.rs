//! `withdraw`: collects compensation and refunds.

use alloy::primitives::{Address, U256};
use alloy::rpc::types::{Filter, Log};
use alloy::sol_types::SolEvent;
use holdfast_chain::abi::IAudit;

use crate::base::Error;
use crate::holdings::Holdings;
use crate::market::{DealState, Funds, Session};
use crate::owner::Owner;

/// Books every missed round, sends all the owner's credit to `to`, and returns the amount.
pub async fn withdraw(owner: &Owner, to: Address) -> Result<U256, Error> {
    let (mut session, holdings) = Holdings::begin(owner).await?;
    holdings.note_vanished(owner);
    collect(&mut session, &holdings, to).await
}

/// The owner's money, besides what it can withdraw.
pub async fn funds(owner: &Owner) -> Result<Funds, Error> {
    let (index, holdings) = Holdings::look(owner).await?;
    Ok(Funds::of(index.balance, &holdings.deals(&index), |at| {
        owner.contract.beacon.duration(at.saturating_sub(index.now.tick))
    }))
}

pub(super) async fn collect(session: &mut Session<'_>, holdings: &Holdings, to: Address) -> Result<U256, Error> {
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
    let has_credit = !session.index.credit.is_zero();
    let request = contract.request(&IAudit::withdrawCall { to }, U256::ZERO);
    let receipts = session.send_all(vec![((), request)], |index, ()| !index.credit.is_zero()).await?;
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
