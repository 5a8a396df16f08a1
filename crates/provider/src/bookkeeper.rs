//! Keeps the books up with the chain, and saves them.

use std::sync::Arc;

use alloy::primitives::{B256, U256};
use holdfast_chain::Contract;
use holdfast_chain::abi::{Status, Terms};

use crate::Error;
use crate::account::ProviderAccount;
use crate::books::Rounds;
use crate::deal::locked_deposit;
use crate::records::DealRecord;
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
        let is_news = |id, status: &Status| {
            let booked = self.account.books.booked(id);
            (status.round, status.misses) != (booked.decided(), booked.missed) && status.round >= booked.decided()
        };
        let records = self.storage.index.records_where(|id, status| status.is_some_and(|status| is_news(id, status)));
        if !records.is_empty() {
            self.book(&self.account.contract.at_head().await?.1, &records).await?;
        }
        Ok(())
    }

    /// All that the provider has in its account, its credit and its deposits, with its books up to the same block.
    pub async fn all_funds(&self) -> Result<U256, Error> {
        let (_, contract) = self.account.contract.at_head().await?;
        let account = self.account.address();
        let (balance, credit) = futures::try_join!(contract.balance(account), contract.credit(account))?;
        let deposits = self.book(&contract, &self.storage.index.records_where(|_, _| true)).await?;
        Ok(balance.saturating_add(credit).saturating_add(deposits))
    }

    /// Books the deals in `records` as `contract` shows them, and returns the deposits that are locked in them.
    async fn book(&self, contract: &Contract, records: &[DealRecord]) -> Result<U256, Error> {
        let terms: Vec<Terms> = records.iter().map(|record| record.deal.terms.clone()).collect();
        let mut deposits = U256::ZERO;
        for (record, (status, vouched)) in records.iter().zip(contract.statuses_with_vouched(&terms).await?) {
            let terms = &record.deal.terms;
            deposits += locked_deposit(terms, &status);
            if status.round > 0 {
                let rounds = Rounds { audited: status.passes - vouched, vouched, missed: status.misses };
                self.account.books.book(
                    contract.id(terms),
                    terms.owner,
                    rounds,
                    self.storage.rates_of(record, contract),
                );
            }
        }
        Ok(deposits)
    }

    /// Whether the deal `id` is booked as far as `status` shows it.
    pub fn has_booked(&self, id: B256, status: &Status) -> bool {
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
