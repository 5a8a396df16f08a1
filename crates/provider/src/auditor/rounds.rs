//! Answers the rounds that opened at one tick, in as few transactions as fit.

use std::sync::Arc;
use std::time::Duration;

use alloy::primitives::{B256, Bytes, U256};
use futures::StreamExt;
use holdfast_chain::abi::{IAudit, Terms};
use holdfast_chain::{Error as Chain, transaction_gas_cap};

use crate::Error;
use crate::book::Look;
use crate::daemon::Shared;

/// A member takes 1 KiB of calldata, and nodes relay transactions of up to 128 KiB.
const MAX_MEMBERS: usize = 64;
/// Batches of one tick that wait for a block together. More would hold up the nonces of a more urgent tick.
const BATCHES_IN_FLIGHT: usize = 4;
/// Reads overlap with proving; `Shared::proving` bounds the work across all ticks.
const PROOFS_AT_ONCE: usize = 8;

/// A round that is open and not yet proved.
pub(super) struct Due {
    pub id: B256,
    pub share: B256,
    pub terms: Terms,
    pub round: u32,
    pub failures: u32,
    pub rejections: u32,
}

impl Shared {
    pub(super) async fn answer(self: Arc<Self>, opened: u64, mut deals: Vec<Due>) {
        let contract = &self.contract;
        let facts = futures::try_join!(contract.beacon.evidence(opened), transaction_gas_cap(&contract.node));
        let ((evidence, value), gas_cap) = match facts {
            Ok(facts) => facts,
            Err(error) => return self.retry(&deals, &error.into()),
        };
        deals.sort_by_key(|due| due.terms.deadline(due.round));

        // Three quarters, which leaves room for the sender's margin.
        let batches = pack(deals, gas_cap / 4 * 3, |due| contract.audit_gas(due.terms.samples, due.terms.chunks));
        let one_at_a_time = tokio::sync::Mutex::new(());
        let answer_batch = |batch: Vec<Due>| async {
            let proved: Vec<_> = {
                // The first batch is sent while the second is proved.
                let _turn = one_at_a_time.lock().await;
                let proofs = futures::stream::iter(batch).map(|due| self.prove_due(due, value));
                proofs.buffered(PROOFS_AT_ONCE).collect().await
            };
            let (deals, proofs): (Vec<Due>, Vec<Bytes>) = proved.into_iter().flatten().unzip();
            self.post(opened, evidence.clone(), &deals, proofs).await;
        };
        futures::stream::iter(batches).for_each_concurrent(BATCHES_IN_FLIGHT, answer_batch).await;
    }

    /// The proof for one deal. If there is none, the operator is told while there is still time to restore the share.
    async fn prove_due(self: &Arc<Self>, due: Due, value: B256) -> Option<(Due, Bytes)> {
        let proof =
            async { self.prove(due.share, due.terms.statement(due.id, due.round, value)?, due.terms.window).await }
                .await;
        if let Some(deal) = self.book.lock().deals.get_mut(&due.id) {
            deal.damaged = proof.is_err();
        }
        match proof {
            Ok(proof) => Some((due, proof.into())),
            Err(error) => {
                self.metrics.unprovable.inc();
                let penalty = self.contract.asset.show(U256::from(due.terms.penalty));
                let deadline = due.terms.deadline(due.round);
                tracing::error!(
                    deal = %due.id, share = %due.share, %error, penalty, deadline,
                    "cannot prove a share; restore it before the deadline tick, or pay the penalty"
                );
                let eighth = self.contract.beacon.duration(due.terms.window) / 8;
                let wait = (self.poll_interval() * (1 << due.failures.min(10))).min(eighth);
                self.release(due.id, Look { tick: deadline.saturating_add(1), ..Look::after(wait) }, false);
                None
            }
        }
    }

    async fn post(&self, tick: u64, evidence: Bytes, deals: &[Due], mut proofs: Vec<Bytes>) {
        let sent = match deals {
            [] => return,
            [Due { terms, round, .. }] => {
                let call = IAudit::proveCall { terms: terms.clone(), round: *round, evidence, proof: proofs.remove(0) };
                self.send(&call, U256::ZERO).await
            }
            _ => {
                let terms = deals.iter().map(|due| due.terms.clone()).collect();
                self.send(&IAudit::proveBatchCall { terms, tick, evidence, proofs }, U256::ZERO).await
            }
        };
        if let Err(error) = sent {
            if matches!(error, Error::Chain(Chain::Reverted { .. } | Chain::Failed(_) | Chain::OverGasCap { .. })) {
                let mut book = self.book.lock();
                for due in deals {
                    book.deals.entry(due.id).and_modify(|deal| deal.rejections = due.rejections + 1);
                }
            }
            return self.retry(deals, &error);
        }
        self.metrics.proofs.inc_by(deals.len() as u64);
        tracing::info!(tick, deals = deals.len(), "proved");
        for due in deals {
            self.release(due.id, Look::after(Duration::ZERO), true);
        }
    }

    fn retry(&self, deals: &[Due], error: &Error) {
        let deadline = deals.iter().map(|due| due.terms.deadline(due.round)).min();
        tracing::warn!(%error, deals = deals.len(), deadline, "proofs are not posted yet; trying again to avoid a penalty");
        for due in deals {
            self.release(due.id, Look::after(self.poll_interval() * (1 << due.failures.min(2))), false);
        }
    }
}

/// Cuts `deals` into batches of at most `gas_limit` each, in order.
///
/// Each time the chain refuses a batch, its members go in batches half the size, until whichever sinks it is alone.
fn pack(deals: Vec<Due>, gas_limit: u64, gas_of: impl Fn(&Due) -> u64) -> Vec<Vec<Due>> {
    let mut batches: Vec<Vec<Due>> = Vec::new();
    let (mut room, mut seats) = (0, 0);
    for due in deals {
        let (gas, most) = (gas_of(&due), MAX_MEMBERS.checked_shr(due.rejections).unwrap_or(0));
        seats = most.min(seats);
        match batches.last_mut() {
            Some(batch) if gas <= room && batch.len() < seats => batch.push(due),
            _ => {
                batches.push(vec![due]);
                (room, seats) = (gas_limit, most);
            }
        }
        room = room.saturating_sub(gas);
    }
    batches
}

#[cfg(test)]
mod tests {
    use super::*;

    fn sizes(rejections: &[u32], gas_limit: u64) -> Vec<usize> {
        let due = |&rejections: &u32| Due {
            id: B256::ZERO,
            share: B256::ZERO,
            terms: Terms::default(),
            round: 0,
            failures: 99,
            rejections,
        };
        pack(rejections.iter().map(due).collect(), gas_limit, |_| 10).iter().map(Vec::len).collect()
    }

    #[test]
    fn batches_shrink_for_gas_and_for_rejections_but_not_for_outages() {
        assert_eq!(sizes(&[0; 7], 35), [3, 3, 1]);
        assert_eq!(sizes(&[0; 2], 5), [1, 1]);
        assert_eq!(sizes(&[0; 70], u64::MAX), [64, 6]);
        assert_eq!(sizes(&[2; 20], u64::MAX), [16, 4]);
        assert_eq!(sizes(&[0, 0, 99, 0, 0], 100), [2, 1, 2]);
    }
}
