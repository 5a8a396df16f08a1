//! Keeps the books up with the chain, and saves them.

use std::sync::Arc;

use holdfast_chain::abi::{Status, Terms};

use crate::Error;
use crate::account::ProviderAccount;
use crate::books::Rounds;
use crate::storage::Storage;

pub(crate) struct Bookkeeper {
    account: Arc<ProviderAccount>,
    storage: Arc<Storage>,
    /// Held while the books are written, so that an older copy never lands last.
    saving: tokio::sync::Mutex<()>,
}

impl Bookkeeper {
    pub fn new(account: Arc<ProviderAccount>, storage: Arc<Storage>) -> Self {
        Self { account, storage, saving: Default::default() }
    }

    /// Books the rounds that the auditor has seen decided.
    pub async fn catch_up(&self) -> Result<(), Error> {
        let ProviderAccount { contract, books, .. } = &*self.account;
        let is_news = |id, status: &Status| {
            let booked = books.booked(id);
            (status.round, status.misses) != (booked.decided(), booked.missed) && status.round >= booked.decided()
        };
        let records = self.storage.index.funded_where(is_news);
        if records.is_empty() {
            return Ok(());
        }
        let terms: Vec<Terms> = records.iter().map(|record| record.deal.terms.clone()).collect();
        let statuses = contract.at_head().await?.1.statuses_with_vouched(&terms).await?;
        for (record, (status, vouched)) in records.iter().zip(statuses) {
            let terms = &record.deal.terms;
            let rounds = Rounds { audited: status.passes - vouched, vouched, missed: status.misses };
            books.book(contract.id(terms), terms.owner, rounds, self.storage.rates_of(record, contract));
        }
        Ok(())
    }

    /// Whether the deal `id` is booked as far as `status` shows it.
    pub fn has_booked(&self, id: alloy::primitives::B256, status: &Status) -> bool {
        self.account.books.booked(id).decided() >= status.round
    }

    pub async fn save(&self) -> Result<(), Error> {
        let _saving = self.saving.lock().await;
        let months = self.account.books.take_changed();
        for month in &months {
            if let Err(error) = self.storage.store.put_month(month).await {
                self.account.books.note_unsaved(months);
                return Err(error);
            }
        }
        Ok(())
    }
}
