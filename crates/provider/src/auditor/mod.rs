//! Follows each deal on the chain and takes the step that it needs.
//!
//! Nothing is assumed to have happened because it was sent: each step is chosen from the deal's status at the latest
//! block, and the status is read again afterwards. So a failed send, a node outage, a reorg and a restart all heal
//! in the same way.

mod rounds;
mod step;

use std::collections::BTreeMap;
use std::sync::Arc;
use std::sync::atomic::Ordering;
use std::time::{Duration, Instant};

use alloy::primitives::{B256, U256};
use holdfast_chain::abi::{IAudit, Status, Terms};
use holdfast_formats::unix_time;

use crate::Error;
use crate::book::Look;
use crate::daemon::Shared;
use rounds::Due;
use step::Step;

/// Even a deal with nothing due is read this often.
const LONGEST_SLEEP: Duration = Duration::from_secs(300);
/// A deal that is over is read at this many ticks' distance until that is final, in case a reorg revives it.
const OVER_RECHECK_TICKS: u64 = 4;

impl Shared {
    /// Runs until the daemon stops.
    pub(crate) async fn audit(self: Arc<Self>) {
        let (mut last_tick, mut last_change, mut failing) = (0, Instant::now(), false);
        loop {
            let before = last_tick;
            match self.look(&mut last_tick).await {
                Ok(()) => {
                    if last_tick != before {
                        last_change = Instant::now();
                    }
                    self.note_stall(last_change.elapsed());
                    *self.last_contact.lock() = Instant::now();
                    if std::mem::take(&mut failing) {
                        tracing::info!("the node is back");
                    }
                }
                Err(error) if !std::mem::replace(&mut failing, true) => {
                    tracing::error!(%error, "cannot follow the chain; audits will be missed if this lasts");
                }
                Err(_) => {}
            }
            tokio::time::sleep(self.poll_interval()).await;
        }
    }

    /// A node that has stopped syncing still answers, while every window closes unseen.
    fn note_stall(&self, unchanged_for: Duration) {
        let stalled = unchanged_for > self.contract.beacon.stall_time();
        if !self.chain_stalled.swap(stalled, Ordering::Relaxed) && stalled {
            tracing::error!("the node shows no new blocks; if it has fallen behind the chain, audits are being missed");
        }
    }

    pub(crate) fn poll_interval(&self) -> Duration {
        (self.contract.beacon.tick_length / 5).clamp(Duration::from_millis(20), Duration::from_secs(2))
    }

    /// Reads the deals that are due a look, and starts their next steps.
    async fn look(self: &Arc<Self>, last_tick: &mut u64) -> Result<(), Error> {
        let tick = self.contract.beacon.tick().await?;
        let rewound = tick < *last_tick;
        let (ids, terms): (Vec<B256>, Vec<Terms>) = {
            let book = self.book.lock();
            let due = book.deals.iter().filter(|(_, deal)| deal.next_look.is_some_and(|at| rewound || at.is_due(tick)));
            due.map(|(id, deal)| (*id, deal.record.terms.clone())).unzip()
        };
        let statuses = self.contract.statuses(&terms).await?;
        // Read after the statuses, so that this block's finality implies theirs.
        let head = if ids.is_empty() { None } else { Some(self.contract.head().await?) };
        *last_tick = tick;

        let mut rounds: BTreeMap<u64, Vec<Due>> = BTreeMap::new();
        let mut book = self.book.lock();
        for ((id, terms), status) in ids.into_iter().zip(terms).zip(statuses) {
            let Some(deal) = book.deals.get_mut(&id) else { continue };
            self.note_misses(id, &terms, deal.status.as_ref(), &status);
            let waited = Duration::from_secs(unix_time().saturating_sub(deal.record.accepted_at));
            let patient = waited < self.settings.ack_timeout;
            let step = Step::choose(&terms, &status, tick, self.contract.beacon.lookahead, patient);

            let here = head.as_ref().map(|head| (head.number, head.hash));
            deal.over_at = if step == Step::Over { deal.over_at.or(here) } else { None };
            let sleep_until = |tick: u64| Some(Look { tick, ..Look::after(LONGEST_SLEEP) });
            deal.next_look = match step {
                Step::Wait(until) => sleep_until(until),
                // On a chain that mines on demand, no tick may come before the owner's time is up.
                Step::AwaitOwner => Some(Look { tick: tick + 1, ..Look::after(Duration::from_secs(1)) }),
                Step::Over => sleep_until(tick + OVER_RECHECK_TICKS),
                Step::Prove => {
                    let due = Due {
                        id,
                        share: deal.share,
                        round: status.round,
                        failures: deal.failures,
                        rejections: deal.rejections,
                        terms,
                    };
                    rounds.entry(due.terms.opens(due.round)).or_default().push(due);
                    None
                }
                Step::Ack | Step::Cancel | Step::Settle => {
                    self.spawn(self.clone().transact(id, terms, step));
                    None
                }
            };
            if deal.next_look.is_some() {
                (deal.failures, deal.rejections) = (0, 0);
            }
            deal.status = Some(status);
        }
        for (opened, deals) in rounds {
            self.spawn(self.clone().answer(opened, deals));
        }
        Ok(())
    }

    fn note_misses(&self, id: B256, terms: &Terms, before: Option<&Status>, now: &Status) {
        let missed = before.map_or(0, |before| now.misses.saturating_sub(before.misses));
        if missed > 0 {
            self.metrics.misses.inc_by(missed.into());
            let lost = self.contract.asset.show(U256::from(terms.penalty) * U256::from(missed));
            tracing::error!(deal = %id, lost, strikes_left = terms.strikes.saturating_sub(now.misses), "missed an audit");
        }
    }

    async fn transact(self: Arc<Self>, id: B256, terms: Terms, step: Step) {
        let result = match step {
            Step::Ack => self.ack(&terms).await,
            Step::Cancel => self.send(&IAudit::cancelCall { terms }, U256::ZERO).await,
            _ => self.send(&IAudit::settleCall { terms }, U256::ZERO).await,
        };
        match &result {
            Ok(()) => tracing::info!(deal = %id, ?step, "sent"),
            Err(error) => tracing::warn!(deal = %id, ?step, %error, "a transaction failed; trying again"),
        }
        let failures = self.book.lock().deals.get(&id).map_or(0, |deal| deal.failures);
        self.release(id, Look::after(self.poll_interval() * (1 << failures.min(7))), result.is_ok());
    }

    /// Hands a deal back to the loop when a task is done with it.
    pub(crate) fn release(&self, id: B256, next_look: Look, succeeded: bool) {
        if let Some(deal) = self.book.lock().deals.get_mut(&id) {
            deal.next_look = Some(next_look);
            deal.failures = if succeeded { 0 } else { deal.failures.saturating_add(1) };
        }
    }
}
