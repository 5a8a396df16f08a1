//! `withdraw`: collects compensation and refunds.

use alloy::primitives::{Address, U256};
use alloy::rpc::types::{Filter, Log};
use alloy::sol_types::SolEvent;
use holdfast_chain::abi::IAudit;

use crate::deal::session::Session;
use crate::inventory::OwnDeal;
use crate::vault::load::{self, Found};
use crate::{Error, Owner};

impl Owner {
    /// Books every missed round, sends all the owner's credit to `to`, and returns the amount.
    pub async fn withdraw(&self, to: Address) -> Result<U256, Error> {
        let mut session = Session::begin_on_any_node(self, None).await?;
        let deals = session.inventory.deals.iter().map(|deal| deal.id).collect();
        session.call_on(deals, |deal| deal.status.unsettled, |terms| IAudit::settleCall { terms }).await?;
        let unsettled = match load::find(self, Some(session.inventory.now)).await? {
            Found::Vault(vault) => vault.deals().into_iter().filter(|deal| deal.status.unsettled).collect(),
            Found::Unreadable(_, error) => {
                self.ui.note(&format!("some of the vault's money may stay uncollected, since {error}"));
                Vec::new()
            }
            Found::TooOld | Found::Nothing => Vec::new(),
        };
        let settle = |deal: OwnDeal| ((), self.contract.request(&IAudit::settleCall { terms: deal.terms }, U256::ZERO));
        session.send_all(unsettled.into_iter().map(settle).collect(), |_, ()| true).await?;

        let (since, has_credit) = (session.inventory.now.block + 1, !session.inventory.money.credit.is_zero());
        let request = self.contract.request(&IAudit::withdrawCall { to }, U256::ZERO);
        let receipts = session.send_all(vec![((), request)], |inventory, ()| !inventory.money.credit.is_zero()).await?;
        let mut logs: Vec<Log> = receipts.iter().flat_map(|receipt| receipt.inner.logs()).cloned().collect();
        if has_credit && logs.is_empty() {
            // The credit is gone, and the node gave no receipt.
            let filter = Filter::new().event_signature(IAudit::Withdrawn::SIGNATURE_HASH);
            logs = self.contract.logs(filter, since..=session.inventory.now.block).await?;
        }
        let own_logs = logs.iter().filter(|log| log.address() == self.contract.address);
        let withdrawals = own_logs.filter_map(|log| Some(log.log_decode::<IAudit::Withdrawn>().ok()?.inner.data));
        Ok(withdrawals.filter(|it| it.account == self.address() && it.to == to).map(|it| it.amount).sum())
    }

    /// Closes the deals that an interrupted command left, and ends surplus ones. Every command that spends does this first.
    pub async fn tidy(&self) -> Result<(), Error> {
        Session::begin(self, None).await.map(drop)
    }
}
