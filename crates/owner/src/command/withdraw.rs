//! `withdraw`: collects compensation and refunds.

use alloy::primitives::{Address, U256};
use futures::{StreamExt, TryStreamExt};
use holdfast_chain::abi::{IAudit, Terms};

use crate::{Error, Owner};

/// Nodes limit how many transactions of one account may wait.
const SETTLES_AT_ONCE: usize = 16;

impl Owner {
    /// Books every missed round, sends all the owner's credit to `to`, and returns the amount.
    pub async fn withdraw(&self, to: Address) -> Result<U256, Error> {
        let (_lock, catalog) = self.begin().await?;
        let contract = self.contract.address;
        let unsettled: Vec<Terms> =
            catalog.deals.into_iter().filter(|deal| deal.status.unsettled).map(|deal| deal.terms).collect();
        let settle = async |terms: Terms| self.sender.call(contract, &IAudit::settleCall { terms }).await.map(drop);
        futures::stream::iter(unsettled).map(settle).buffer_unordered(SETTLES_AT_ONCE).try_collect::<()>().await?;

        if self.contract.credit(self.address()).await?.is_zero() {
            return Ok(U256::ZERO);
        }
        let receipt = self.sender.call(contract, &IAudit::withdrawCall { to }).await?;
        let own_logs = receipt.inner.logs().iter().filter(|log| log.address() == contract);
        let withdrawals = own_logs.filter_map(|log| log.log_decode::<IAudit::Withdrawn>().ok());
        Ok(withdrawals.filter(|log| log.inner.account == self.address()).map(|log| log.inner.amount).sum())
    }
}
