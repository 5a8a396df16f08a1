//! Collects the provider's pay, and watches its gas money.

use std::sync::Arc;
use std::time::{Duration, Instant};

use alloy::primitives::U256;
use holdfast_chain::abi::{IAudit, IRevisableAudit};

use crate::Error;
use crate::account::ProviderAccount;
use crate::metrics::Metrics;
use crate::policy::{float, gas_reserve};
use crate::storage::Storage;

/// Pay is withdrawn once it is worth this much gas: twenty withdrawals.
const WORTH_COLLECTING_GAS: u64 = 20 * 50_000;
const FUNDS_CHECK_EVERY: Duration = Duration::from_secs(30);

pub(crate) struct Collector {
    pub account: Arc<ProviderAccount>,
    pub storage: Arc<Storage>,
    pub metrics: Arc<Metrics>,
}

impl Collector {
    /// Runs until the daemon stops.
    pub async fn run(self) {
        let every = self.storage.settings.collect_every;
        let mut collected = None::<Instant>;
        loop {
            match self.collect(collected.is_none_or(|at| at.elapsed() >= every)).await {
                Ok(true) => collected = Some(Instant::now()),
                Ok(false) | Err(Error::Chain(holdfast_chain::Error::Unreachable(_))) => {}
                Err(error) => tracing::warn!(%error, "cannot collect pay; trying again"),
            }
            tokio::time::sleep(every.clamp(self.account.poll_interval(), FUNDS_CHECK_EVERY)).await;
        }
    }

    /// Withdraws the provider's credit, but for its float, if that is `due` or gas money is short. Says whether it did.
    async fn collect(&self, due: bool) -> Result<bool, Error> {
        let (_, contract) = self.account.contract.at_head().await?;
        let account = self.account.address();
        let ether = contract.ether(account).await?;
        let gas_price = U256::from(contract.gas_price().await?);
        let short = ether < gas_price * U256::from(gas_reserve(&contract, &self.storage.index.commitments()));
        self.metrics.balance_ether.set(f64::from(ether) / 1e18);
        if short {
            tracing::error!(%account, "the account is running out of gas money; send it ether to avoid penalties");
        }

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
}
