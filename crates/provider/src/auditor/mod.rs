//! Follows each deal on the chain and takes the step that it needs.
//!
//! Nothing is assumed to have happened because it was sent: each step is chosen from the deal's status at the latest
//! block, and the status is read again afterwards. So a failed send, a node outage, a reorg and a restart all heal
//! in the same way.
//!
//! A transaction that is not mined within three blocks is sent again with a higher fee, up to eight times the going
//! one.

mod queue;
mod rounds;
mod step;

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::{Duration, Instant};

use alloy::eips::BlockNumHash;
use alloy::primitives::{B256, U256};
use holdfast_chain::abi::{IAudit, State, Status, Terms};
use holdfast_formats::unix_time;

use crate::Error;
use crate::account::ProviderAccount;
use crate::health::{Health, is_old};
use crate::index::{Attempts, DueDeal, Wake};
use crate::metrics::Metrics;
use crate::position::ChainPosition;
use crate::records::DealRecord;
use crate::storage::Storage;
use crate::tasks::Tasks;
use rounds::OpenRound;
pub(crate) use rounds::ProofSender;
use step::Step;

/// Even a deal with nothing due is read this often.
const LONGEST_SLEEP: Duration = Duration::from_secs(300);
/// A deal that the node shows without a deposit is read this often: the node may come back to its chain at any tick.
const UNKNOWN_SLEEP: Duration = Duration::from_secs(2);
/// A deal that is over is read at this many ticks' distance until that is final, in case a reorg revives it.
const OVER_RECHECK_TICKS: u64 = 4;
/// After this many ticks' time without a block, other nodes are asked for one.
const OVERDUE_TICKS: u64 = 5;

pub(crate) struct Auditor {
    pub account: Arc<ProviderAccount>,
    pub storage: Arc<Storage>,
    pub proof_sender: Arc<ProofSender>,
    pub position: Arc<ChainPosition>,
    pub health: Arc<Health>,
    pub metrics: Arc<Metrics>,
    pub tasks: Tasks,
}

/// What the node has shown so far.
struct LastSeen {
    block: BlockNumHash,
    tick: u64,
    since: Instant,
    highest_block: u64,
}

impl Auditor {
    /// Runs until the daemon stops. The store has seen the chain reach `highest_block`.
    pub async fn run(self: Arc<Self>, highest_block: u64) {
        let mut seen = LastSeen { block: BlockNumHash::default(), tick: 0, since: Instant::now(), highest_block };
        let mut failing = false;
        loop {
            match self.follow(&mut seen).await {
                Ok(()) => {
                    self.health.note_contact();
                    self.health.stalled.set(seen.since.elapsed() > self.account.contract.beacon.stall_time());
                    if std::mem::take(&mut failing) {
                        tracing::info!("the node is back");
                    }
                }
                Err(error) if !std::mem::replace(&mut failing, true) => {
                    tracing::error!(%error, "cannot follow the chain; audits will be missed if this lasts");
                }
                Err(_) => {}
            }
            tokio::time::sleep(self.account.poll_interval()).await;
        }
    }

    /// Reads the deals that are due, all at one block, and starts their next steps.
    async fn follow(self: &Arc<Self>, seen: &mut LastSeen) -> Result<(), Error> {
        let (head, contract) = self.account.contract.at_head().await?;
        let block = BlockNumHash::new(head.number, head.hash);
        let beacon = &contract.beacon;
        let tick = if block == seen.block { seen.tick } else { beacon.tick().await? };
        if block == seen.block && seen.since.elapsed() > beacon.duration(OVERDUE_TICKS) {
            // Asking for the next block makes the transport turn to a node that has it, if there is one.
            contract.block_hash(block.number + 1).await?;
        }
        let rewound = block != seen.block && block.number <= seen.block.number;
        let due = self.storage.index.due((!rewound).then_some(tick));
        let terms: Vec<Terms> = due.iter().map(|deal| deal.record.deal.terms.clone()).collect();
        let statuses = contract.statuses(&terms).await?;

        let since = if block == seen.block { seen.since } else { Instant::now() };
        // While the node is on another chain, its height cannot be compared with what the store has seen.
        let highest_block = match self.position.is_on_other_chain() {
            true => 0,
            false => seen.highest_block.max(block.number),
        };
        *seen = LastSeen { block, tick, since, highest_block };
        self.health.behind.set(block.number < highest_block || is_old(&head));

        let mut rounds: BTreeMap<u64, Vec<OpenRound>> = BTreeMap::new();
        for (deal, status) in due.into_iter().zip(statuses) {
            if let Some(round) = self.advance(deal, &status, block, tick) {
                rounds.entry(round.deal.terms.opens(round.number)).or_default().push(round);
            }
        }
        self.metrics.window_used.set(self.storage.index.window_used(tick));
        for (opened, rounds) in rounds {
            self.tasks.spawn(self.proof_sender.clone().answer(opened, rounds));
        }
        Ok(())
    }

    /// Takes the step that `deal` needs, or returns its open round.
    fn advance(self: &Arc<Self>, deal: DueDeal, status: &Status, block: BlockNumHash, tick: u64) -> Option<OpenRound> {
        let DueDeal { id, record: DealRecord { deal, accepted_at, signed, .. }, last_status, attempts } = deal;
        self.note_misses(id, &deal.terms, last_status.as_ref(), status);
        let waited = Duration::from_secs(unix_time().saturating_sub(accepted_at));
        // An owner can `negotiate` the terms of a signature, and the provider has promised no `ack` for those.
        let owner_has_time = waited < self.storage.settings.ack_timeout && signed.is_none();
        // A revision is funded by its expiry, or never.
        let notice =
            signed.map_or(self.account.contract.beacon.lookahead, |it| deal.terms.start.saturating_sub(it.expires));
        let step = Step::choose(&deal.terms, status, tick, notice, owner_has_time);

        let sleep =
            Wake::after(if matches!(status.state, State::NONE | State::ACK) { UNKNOWN_SLEEP } else { LONGEST_SLEEP });
        let wake = match step {
            Step::Wait(until) => Some(sleep.or_at(until)),
            // Wake by the clock too: a chain that mines on demand may have no tick until the owner's time is up.
            Step::AwaitOwner => Some(Wake::after(Duration::from_secs(1)).or_at(tick + 1)),
            Step::Over => Some(sleep.or_at(tick + OVER_RECHECK_TICKS)),
            Step::Prove | Step::Ack | Step::Cancel | Step::Settle => None,
        };
        self.storage.index.observe(id, status, (step == Step::Over).then_some(block), wake);
        match step {
            Step::Prove => return Some(OpenRound { id, deal, number: status.round, attempts }),
            Step::Ack | Step::Cancel | Step::Settle => {
                drop(self.tasks.spawn(self.clone().transact(id, deal.terms, step, attempts)))
            }
            Step::Wait(_) | Step::AwaitOwner | Step::Over => {}
        }
        None
    }

    fn note_misses(&self, id: B256, terms: &Terms, before: Option<&Status>, now: &Status) {
        let missed = before.map_or(0, |before| now.misses.saturating_sub(before.misses));
        if missed > 0 {
            self.metrics.misses.inc_by(missed.into());
            let lost = self.account.contract.asset.show(U256::from(terms.penalty) * U256::from(missed));
            tracing::error!(deal = %id, lost, strikes_left = terms.strikes.saturating_sub(now.misses), "missed an audit");
        }
    }

    async fn transact(self: Arc<Self>, id: B256, terms: Terms, step: Step, attempts: Attempts) {
        let result = match step {
            Step::Ack => self.account.ack(&terms).await,
            Step::Cancel => self.account.send(&IAudit::cancelCall { terms }, U256::ZERO).await,
            _ => self.account.send(&IAudit::settleCall { terms }, U256::ZERO).await,
        };
        match &result {
            Ok(()) => tracing::info!(deal = %id, ?step, "sent"),
            Err(error) => tracing::warn!(deal = %id, ?step, %error, "a transaction failed; trying again"),
        }
        let wake = Wake::after(self.account.poll_interval() * (1 << attempts.failures.min(7)));
        self.storage.index.release(id, wake, if result.is_ok() { Attempts::default() } else { attempts.failed(false) });
    }
}
