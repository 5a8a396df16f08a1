//! Housekeeping: forgets deals that are over for good, deletes shares that nothing holds, and collects pay.

use std::collections::{HashMap, HashSet};
use std::sync::Arc;
use std::time::{Duration, Instant};

use alloy::primitives::{B256, U256};
use alloy::providers::Provider;
use holdfast_chain::Party;
use holdfast_chain::abi::{IAudit, State, Status, Terms};
use holdfast_formats::{Version, unix_time};

use crate::Error;
use crate::book::{Look, Tracked};
use crate::daemon::Shared;
use crate::policy::RESERVE_ROUNDS;
use crate::records::{DealRecord, Ledger};

/// Pay is withdrawn once it is worth this much gas: twenty withdrawals.
const WORTH_COLLECTING_GAS: u64 = 20 * 50_000;
const FUNDS_CHECK_EVERY: Duration = Duration::from_secs(30);

/// Until when a share is kept, now that one of its deals is finally over with `status`.
fn keep_until(before: u64, status: &Status, now: u64, grace: Duration) -> u64 {
    match status {
        Status { ended: true, .. } => now,
        Status { funded: true, .. } => now.saturating_add(grace.as_secs()),
        Status { state: State::CLOSED | State::ACK, .. } => before,
        // A deal that the chain does not know earns the grace too: the node may be showing another chain.
        _ => before.max(now.saturating_add(grace.as_secs())),
    }
}

impl Shared {
    /// Runs until the daemon stops.
    pub(crate) async fn keep(self: Arc<Self>) {
        let mut saved = *self.gas_spent.lock();
        // Nothing is deleted before the chain has confirmed which deals there are.
        while let Err(error) = self.adopt_from_chain().await {
            tracing::warn!(%error, "cannot look for this provider's deals on the chain; trying again");
            tokio::time::sleep(FUNDS_CHECK_EVERY).await;
        }
        loop {
            tokio::time::sleep(self.poll_interval() * 5).await;
            let gas_spent = *self.gas_spent.lock();
            let tidied = async {
                self.delete_expired().await?;
                self.forget_final().await?;
                if gas_spent != saved {
                    self.store.put_ledger(&Ledger { version: Version, gas_spent }).await?;
                    saved = gas_spent;
                }
                Ok::<(), Error>(())
            };
            match tidied.await {
                // The auditor reports an absent node.
                Ok(()) | Err(Error::Chain(_)) => {}
                Err(error) => tracing::warn!(%error, "housekeeping failed; trying again"),
            }
        }
    }

    /// Takes up the deals that the store has no record of, as when it was restored from an older copy.
    async fn adopt_from_chain(&self) -> Result<(), Error> {
        let (contract, party) = (&self.contract, Party::Provider(self.audience.provider));
        let mut deals = contract.deals(party, 0..=contract.head().await?.number).await?;
        deals.retain(|deal| !self.book.lock().deals.contains_key(&deal.id));
        let terms: Vec<Terms> = deals.into_iter().map(|deal| deal.terms).collect();
        for (status, terms) in contract.statuses(&terms).await?.into_iter().zip(terms) {
            if status.is_live() || status.unsettled || status.state == State::FREEZE {
                let (id, record) =
                    (contract.id(&terms), DealRecord { version: Version, terms, accepted_at: unix_time() });
                let tracked = Tracked::new(record.clone(), Some(Look::after(Duration::ZERO)));
                self.book.lock().deals.entry(id).or_insert(tracked);
                tracing::warn!(deal = %id, "took up a deal that the store had no record of");
                self.store.put_deal(id, &record).await?;
            }
        }
        Ok(())
    }

    async fn forget_final(&self) -> Result<(), Error> {
        let mut over: Vec<(B256, Terms, (u64, B256))> = {
            let book = self.book.lock();
            book.deals.iter().filter_map(|(id, deal)| Some((*id, deal.record.terms.clone(), deal.over_at?))).collect()
        };
        if over.is_empty() {
            return Ok(());
        }
        let finalized = self.contract.finalized().await?;
        over.retain(|(_, _, (block, _))| *block <= finalized);
        // The latest deal of a share has the last word on its grace.
        over.sort_by_key(|(_, terms, _)| terms.start);

        let mut hashes: HashMap<u64, Option<B256>> = HashMap::new();
        for (id, terms, (block, hash)) in over {
            let canonical = match hashes.get(&block) {
                Some(known) => *known,
                None => self.contract.block_hash(block).await?,
            };
            hashes.insert(block, canonical);
            let status = self.contract.status(&terms).await?;
            if canonical == Some(hash) && !status.is_live() && status.state != State::FREEZE && !status.unsettled {
                self.forget(id, &status).await?;
            } else if let Some(deal) = self.book.lock().deals.get_mut(&id) {
                deal.over_at = None;
            }
        }
        Ok(())
    }

    async fn forget(&self, id: B256, status: &Status) -> Result<(), Error> {
        let share = {
            let book = self.book.lock();
            book.deals.get(&id).and_then(|deal| Some((deal.share, book.shares.get(&deal.share)?.clone())))
        };
        if let Some((share_id, mut share)) = share {
            share.keep_until = keep_until(share.keep_until, status, unix_time(), self.settings.grace);
            self.store.put_share(share_id, &share).await?;
            self.book.lock().shares.insert(share_id, share);
        }
        self.store.delete_deal(id).await?;
        self.book.lock().deals.remove(&id);
        tracing::info!(deal = %id, passes = status.passes, misses = status.misses, "the deal is over");
        Ok(())
    }

    async fn delete_expired(&self) -> Result<(), Error> {
        let now = unix_time();
        let expired: Vec<B256> = {
            let book = &mut *self.book.lock();
            let held: HashSet<B256> = book.deals.values().map(|deal| deal.share).collect();
            let expired = book.shares.extract_if(|id, share| share.keep_until <= now && !held.contains(id));
            let expired: Vec<B256> = expired.map(|(id, _)| id).collect();
            book.deleting.extend(&expired);
            expired
        };
        for id in expired {
            match self.store.delete_share(id).await {
                Ok(()) => tracing::info!(share = %id, "deleted a share that has no deal left"),
                Err(error) => tracing::warn!(share = %id, %error, "cannot delete a share; the next start tries again"),
            }
            self.book.lock().deleting.remove(&id);
        }
        Ok(())
    }

    /// Runs until the daemon stops.
    pub(crate) async fn collect(self: Arc<Self>) {
        let mut collected: Option<Instant> = None;
        loop {
            let due = collected.is_none_or(|at| at.elapsed() >= self.settings.collect_every);
            match self.mind_funds(due).await {
                Ok(true) => collected = Some(Instant::now()),
                Ok(false) | Err(Error::Chain(holdfast_chain::Error::Unreachable(_))) => {}
                Err(error) => tracing::warn!(%error, "cannot collect pay; trying again"),
            }
            tokio::time::sleep(self.settings.collect_every.clamp(self.poll_interval(), FUNDS_CHECK_EVERY)).await;
        }
    }

    /// Withdraws the provider's credit if that is `due` or gas money is short. Says whether it did.
    async fn mind_funds(&self, due: bool) -> Result<bool, Error> {
        let (contract, account) = (&self.contract, self.audience.provider);
        let ether = contract.node.get_balance(account).await.map_err(holdfast_chain::Error::from)?;
        let gas_price = U256::from(contract.gas_price().await?);
        let round: u64 = self.book.lock().open_deals().map(|it| contract.audit_gas(it.samples, it.chunks)).sum();
        let short = ether < gas_price * U256::from(RESERVE_ROUNDS * round);
        self.metrics.balance_ether.set(f64::from(ether) / 1e18);
        if short {
            tracing::error!(%account, "the account is running out of gas money; send it ether to avoid penalties");
        }

        let credit = contract.credit(account).await?;
        let worth_it = match contract.asset.token {
            None => (due || short) && credit > gas_price * U256::from(WORTH_COLLECTING_GAS),
            Some(_) => due && !short && !credit.is_zero(),
        };
        if worth_it {
            self.send(&IAudit::withdrawCall { to: account }, U256::ZERO).await?;
            tracing::info!(amount = contract.asset.show(credit), "collected");
        }
        Ok(worth_it)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn grace_follows_every_close_but_a_cancel_or_the_owners_end() {
        let keep = |state, funded, ended| {
            let status = Status { state, round: 0, rounds: 0, passes: 0, misses: 0, funded, ended, unsettled: false };
            keep_until(120, &status, 100, Duration::from_secs(50))
        };
        assert_eq!(keep(State::CLOSED, true, false), 150);
        assert_eq!(keep(State::CLOSED, true, true), 100);
        assert_eq!(keep(State::CLOSED, false, false), 120);
        assert_eq!(keep(State::NONE, false, false), 150);
    }
}
