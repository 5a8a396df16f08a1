//! Ends a vault: every deal gets notice, and the head says that it is closed.

use alloy::primitives::U256;
use holdfast_chain::abi::IRevisableAudit::reviseCall;
use holdfast_chain::abi::Terms;

use crate::base::{Error, GroupName, MarketError, VaultError};
use crate::market::{DealState, Session};
use crate::vault::catalog::Head;
use crate::vault::load::{Lookup, note_closed};
use crate::vault::terms::ending;

/// Closes the vault that was `found`, and returns the deals that it has ended. `deals` are all that the owner is known to
/// have.
pub(crate) async fn close_vault(
    session: &mut Session<'_>,
    found: &Lookup,
    deals: &[DealState],
) -> Result<Vec<DealState>, Error> {
    let owner = session.owner;
    match found {
        Lookup::ContractTooOld | Lookup::NoVault => return Err(VaultError::Missing.into()),
        Lookup::Unreadable(_, error @ (VaultError::NewerCatalog | VaultError::Vanished(_))) => {
            return Err(error.clone().into());
        }
        // Neither a catalog nor the logs say which deals there are.
        Lookup::Unreadable(_, error) if session.index.is_incomplete => return Err(error.clone().into()),
        _ => {}
    }
    let is_open = |deal: &&DealState| deal.is_latest_of_vault(owner) && deal.is_running();
    let mut open = Vec::new();
    for deal in deals.iter().filter(is_open) {
        if !owner.contract.is_revised(deal.id).await? {
            open.push(deal.clone());
        }
    }
    let terms: Vec<Terms> = open.iter().map(|deal| deal.terms.clone()).collect();
    let call =
        reviseCall { revisions: terms.iter().map(ending).collect(), head: found.head(), nextHead: Head::CLOSED.0 };
    loop {
        let contract = owner.contract.at(session.index.now.hash);
        let have_ended = contract.statuses(&terms).await?.iter().all(|status| status.ended || !status.is_live());
        match contract.head_of(owner.address()).await? {
            head if Head(head) == Head::CLOSED && have_ended => break,
            head if head != call.head => return Err(MarketError::Overtaken(GroupName::Vault).into()),
            _ => {}
        }
        let outcomes = session.send(vec![owner.contract.request(&call, U256::ZERO)]).await;
        session.recover(outcomes).await?;
    }
    note_closed(owner, session.index.now);
    Ok(open)
}
