//! Collects the provider's pay, sends it to its payout address, and watches its gas money.

use std::sync::Arc;
use std::time::{Duration, Instant};

use alloy::primitives::{Address, I256, U256};
use holdfast_chain::abi::{IAudit, IRevisableAudit};
use holdfast_chain::{Contract, Error as ChainError};

use crate::Error;
use crate::account::ProviderAccount;
use crate::bookkeeper::Bookkeeper;
use crate::health::Health;
use crate::index::Commitment;
use crate::metrics::Metrics;
use crate::policy::{above_capital, float, gas_reserve, payout};
use crate::storage::Storage;

/// Pay is withdrawn once it is worth this much gas: twenty withdrawals.
const WORTH_COLLECTING_GAS: u64 = 20 * 50_000;
const FUNDS_CHECK_EVERY: Duration = Duration::from_secs(30);

pub(crate) struct Collector {
    pub account: Arc<ProviderAccount>,
    pub storage: Arc<Storage>,
    pub bookkeeper: Arc<Bookkeeper>,
    pub health: Arc<Health>,
    pub metrics: Arc<Metrics>,
}

impl Collector {
    /// Runs until the daemon stops.
    pub async fn run(self) {
        let every = self.storage.settings.collect_every;
        let mut collected = None::<Instant>;
        let mut paid_out = None::<Instant>;
        loop {
            match self.collect(collected.is_none_or(|at| at.elapsed() >= every)).await {
                Ok(true) => collected = Some(Instant::now()),
                Ok(false) | Err(Error::Chain(ChainError::Unreachable(_))) => {}
                Err(error) => tracing::warn!(%error, "cannot collect pay; trying again"),
            }
            if let Some(to) = self.storage.settings.payout.filter(|_| paid_out.is_none_or(|at| at.elapsed() >= every)) {
                match self.pay_out(to).await {
                    Ok(false) | Err(Error::Chain(ChainError::Unreachable(_))) => {}
                    Ok(true) => paid_out = Some(Instant::now()),
                    Err(error) => {
                        tracing::warn!(%error, %to, "cannot pay out; trying again later");
                        paid_out = Some(Instant::now());
                    }
                }
            }
            self.metrics.funds_checks.inc();
            tokio::time::sleep(every.clamp(self.account.poll_interval(), FUNDS_CHECK_EVERY)).await;
        }
    }

    /// Withdraws the provider's credit, but for its float, if that is `due` or gas money is short. Says whether it did.
    async fn collect(&self, due: bool) -> Result<bool, Error> {
        let (_, contract) = self.account.contract.at_head().await?;
        let account = self.account.address();
        let ether = contract.ether(account).await?;
        let gas_price = U256::from(contract.gas_price().await?);
        let short = ether < gas_money(&contract, &self.storage.index.commitments(), gas_price);
        self.metrics.balance_ether.set(f64::from(ether) / 1e18);
        self.health.low_on_gas.set(short);

        let credit = contract.credit(account).await?;
        let _float = self.account.float.lock().await;
        let deals = self.storage.index.commitments();
        let kept = if short && contract.asset.token.is_none() { float::needed(&deals) } else { float::wanted(&deals) };
        let credit = credit.saturating_sub(kept);
        let worth_it = match contract.asset.token {
            None => (due || short) && credit > gas_price * U256::from(WORTH_COLLECTING_GAS),
            Some(_) => due && !short && !credit.is_zero(),
        };
        if worth_it {
            // Only a deployment with vaults has `withdrawPart`, and only there is a float kept.
            if kept.is_zero() {
                self.account.send(&IAudit::withdrawCall { to: account }, U256::ZERO).await?;
            } else {
                self.account
                    .send(&IRevisableAudit::withdrawPartCall { to: account, amount: credit }, U256::ZERO)
                    .await?;
            }
            tracing::info!(amount = contract.asset.show(credit), "collected");
        }
        Ok(worth_it)
    }

    /// Sends what has been earned from the account `to` the payout address, and says whether that was due.
    async fn pay_out(&self, to: Address) -> Result<bool, Error> {
        let ProviderAccount { books, float, .. } = &*self.account;
        let Some(capital) = books.capital() else {
            books.begin_payouts(self.bookkeeper.all_funds().await?);
            return Ok(false);
        };
        // A signature must not count on what is about to leave.
        let _float = float.lock().await;
        let deals = self.storage.index.commitments();
        let (_, contract) = self.account.contract.at_head().await?;
        let (held, gas_price) = futures::try_join!(contract.balance(self.account.address()), contract.gas_price())?;
        let gas_price = U256::from(gas_price);
        let (kept, worth) = match contract.asset.token {
            // Twice the gas money, so that this transaction and a small rise raise no alarm.
            None => {
                (gas_money(&contract, &deals, gas_price * U256::from(2)), gas_price * U256::from(WORTH_COLLECTING_GAS))
            }
            Some(_) => (U256::ZERO, U256::ZERO),
        };
        let Some(amount) = payout(books.owed(), held, kept, &deals, worth).filter(|_| !self.health.low_on_gas.is_on())
        else {
            return Ok(false);
        };

        let amount = above_capital(amount, self.bookkeeper.all_funds().await?, capital);
        if amount <= worth {
            return Ok(true);
        }

        // It is booked first, so that one which is still on its way after a crash is not sent again.
        books.note_payout(I256::from_raw(amount));
        let sent = match self.bookkeeper.save().await {
            Ok(()) => self.account.transfer(to, amount).await,
            unsaved => unsaved,
        };
        if sent.as_ref().is_err_and(|error| !matches!(error, Error::Chain(ChainError::NotMined(_)))) {
            books.note_payout(-I256::from_raw(amount));
        }
        sent?;
        tracing::info!(amount = contract.asset.show(amount), %to, "paid out");
        Ok(true)
    }
}

/// The ether that the account should have in hand. With no deals, that is what it takes to make one.
fn gas_money(contract: &Contract, deals: &[Commitment], gas_price: U256) -> U256 {
    gas_price * U256::from(gas_reserve(contract, deals).max(contract.provider_setup_gas()))
}
