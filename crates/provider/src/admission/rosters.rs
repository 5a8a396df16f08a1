//! Takes an owner's word for which of its vault's deals to look at, and the chain's for how they stand.

use std::time::Duration;

use alloy::primitives::{Address, B128, B256};
use holdfast_chain::abi::Status;

use super::Admission;
use super::revision::refuse;
use crate::deal::AuditedDeal;
use crate::error::Refusal;
use crate::records::DealRecord;

/// An owner may read its history because no node answers, so the provider does not wait long for its own.
const CONFIRM_WITHIN: Duration = Duration::from_secs(2);

impl Admission {
    /// Finds out which of the signatures that `owner` holds have been sent, if the node says so soon.
    pub async fn confirm_deals_of(&self, owner: Address) {
        let unconfirmed = self.storage.index.unconfirmed_of(owner);
        if unconfirmed.is_empty() {
            return;
        }
        let read = async { Ok::<_, Refusal>(self.view().await?.2.statuses(&unconfirmed).await?) };
        let Ok(Ok(statuses)) = tokio::time::timeout(CONFIRM_WITHIN, read).await else { return };
        for (terms, status) in unconfirmed.iter().zip(statuses).filter(|(_, status)| status.funded) {
            self.storage.index.note_funded(self.account.contract.id(terms), &status);
        }
    }

    /// Takes the roster of a funded `deal`, and says which of its shares the store lacks or has found damaged.
    pub async fn restore_roster(&self, deal: AuditedDeal) -> Result<Vec<B128>, Refusal> {
        if deal.terms.provider != self.account.address() {
            return refuse("the deal names another provider");
        }
        let status = self.view().await?.2.status(&deal.terms).await?;
        if !status.funded {
            return Err(Refusal::Conflict("it does not see this deal on the chain yet"));
        }
        self.take_roster(self.account.contract.id(&deal.terms), &deal, &status).await?;

        let damaged = self.storage.index.damaged_shares();
        let mut lacking = Vec::new();
        for (id, entry) in deal.shares().into_iter().zip(deal.roster.iter().flat_map(|roster| roster.shares())) {
            let layout = self.storage.share(id, deal.terms.owner).await.and_then(|share| share.layout().ok());
            let is_whole = match layout {
                Some(layout) => !damaged.contains(&id) && self.storage.store.has_whole(id, layout).await?,
                None => false,
            };
            lacking.extend((!is_whole).then_some(B128::from(entry.name().0)));
        }
        Ok(lacking)
    }

    /// Makes sure that the index has a funded `deal` with its roster, for as long as it runs.
    pub(super) async fn take_roster(&self, id: B256, deal: &AuditedDeal, status: &Status) -> Result<(), Refusal> {
        let index = &self.storage.index;
        // An owner can name a share of the paper's scheme after a roster, which would then fail the deal's audits.
        let paper_share = AuditedDeal::from(deal.terms.clone()).shares()[0];
        let needs_roster = index.record(id).map_or(status.is_live(), |record| record.deal.roster.is_none());
        if needs_roster && self.storage.share(paper_share, deal.terms.owner).await.is_some() {
            return refuse("that deal is under the paper's scheme");
        }
        if status.is_live() && !index.has_deal(id) {
            // A chain that was put back has revived it, and it keeps its place in the history.
            if let Ok(Some(past)) = self.storage.store.past_deal(id).await {
                index.adopt(id, DealRecord { has_successor: false, ..past.record });
                self.storage.save_deal(id).await.inspect_err(|_| self.position.stop_advancing())?;
            }
            // Enter it without its roster, as the search of the logs does, which may be adopting it at this moment.
            index.adopt(id, DealRecord::new(deal.terms.clone().into(), None, None));
        }
        index.note_funded(id, status);
        if index.supply_roster(id, deal) {
            tracing::warn!(deal = %id, "the owner has sent a roster that the store lacked");
            self.storage.save_deal(id).await.inspect_err(|_| self.position.stop_advancing())?;
        }
        Ok(())
    }
}
