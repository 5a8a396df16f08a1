//! Answers the rounds that opened at one tick, in as few transactions as fit.
//!
//! The node checks a batch of proofs as one when it estimates their gas. Only if that fails does the daemon check them
//! one by one, and send the right ones. So the node may see a false proof, and so may the chain if that proof comes too
//! late to be judged. It tells of the damage, and may allow a guess of the damaged bytes to be tested. The daemon
//! itself checks a proof that goes alone, one of a deal that has just failed, and any over data that is audited in
//! place, which may be unencrypted.

use std::sync::Arc;

use alloy::primitives::{Address, B256, Bytes, U256};
use alloy::sol_types::SolCall;
use futures::StreamExt;
use holdfast_chain::abi::IAudit;
use holdfast_chain::{BeaconKind, Error as Chain, transaction_gas_cap};

use super::queue::Queue;
use crate::Error;
use crate::account::ProviderAccount;
use crate::deal::AuditedDeal;
use crate::index::{Attempts, Wake};
use crate::metrics::Metrics;
use crate::prover::Prover;
use crate::scheme::Proof;
use crate::scrubber::Scrubber;
use crate::storage::Storage;

const MAX_MEMBERS: usize = 64;
/// Nodes relay transactions of up to 128 KiB, and Arbitrum's sequencer takes 95,000 bytes.
const MAX_CALLDATA_BYTES: usize = 88 << 10;
/// Batches of one tick that wait for a block together. More would hold up the nonces of a more urgent tick.
const BATCHES_IN_FLIGHT: usize = 4;
/// Reads overlap with proving; the prover bounds the work across all ticks.
const PROOFS_AT_ONCE: usize = 8;

/// A round that is open and not yet proved.
pub(super) struct OpenRound {
    pub id: B256,
    pub deal: AuditedDeal,
    pub number: u32,
    pub attempts: Attempts,
}

type Proved = (OpenRound, Proof);

pub(crate) struct ProofSender {
    pub account: Arc<ProviderAccount>,
    pub storage: Arc<Storage>,
    pub prover: Arc<Prover>,
    pub scrubber: Arc<Scrubber>,
    pub metrics: Arc<Metrics>,
    /// Runs the delay beacon's function for one tick at a time, so that it takes at most one core from the proofs.
    pub delays: Queue,
}

impl ProofSender {
    pub(super) async fn answer(self: Arc<Self>, opened: u64, mut rounds: Vec<OpenRound>) {
        let contract = &self.account.contract;
        rounds.sort_by_key(|round| round.deal.terms.deadline(round.number));
        let gas_cap = async { Ok(transaction_gas_cap(&contract.node).await?) };
        let ((evidence, value), gas_cap) = match futures::join!(self.evidence(opened, &rounds), gas_cap) {
            (Ok(evidence), Ok(gas_cap)) => (evidence, gas_cap),
            (Err(error), _) | (_, Err(error)) => return self.retry(&rounds, &error),
        };

        // Three quarters, which leaves room for the sender's margin.
        let batches = pack(rounds, gas_cap / 4 * 3, |round| round.deal.audit().gas(contract));
        let one_at_a_time = tokio::sync::Mutex::new(());
        let answer_batch = |batch: Vec<OpenRound>| async {
            let proved = {
                // The first batch is sent while the second is proved.
                let _turn = one_at_a_time.lock().await;
                self.prove_all(batch, value).await
            };
            self.post(opened, &evidence, proved).await;
        };
        futures::stream::iter(batches).for_each_concurrent(BATCHES_IN_FLIGHT, answer_batch).await;
    }

    /// The evidence for `tick` that costs each proof least, and its value. `rounds` are sorted by their deadlines.
    async fn evidence(&self, tick: u64, rounds: &[OpenRound]) -> Result<(Bytes, B256), Error> {
        let beacon = &self.account.contract.beacon;
        let deadline = |round: Option<&OpenRound>| round.map_or(tick, |round| round.deal.terms.deadline(round.number));
        let unless_too_late = async {
            if beacon.tick().await? >= deadline(rounds.last()) {
                return Err(Chain::NoEvidence { tick, why: "its windows have closed while it waited".to_owned() });
            }
            beacon.evidence(tick).await
        };
        let (evidence, value) = match beacon.needs_computing(tick).await? {
            true => self.delays.run(deadline(rounds.first()), unless_too_late).await?,
            false => beacon.evidence(tick).await.inspect_err(|error| {
                if beacon.kind == BeaconKind::Drand && matches!(error, Chain::NoEvidence { .. }) {
                    tracing::warn!(tick, "no relay gives drand's value; if that lasts, name another with --drand-url");
                }
            })?,
        };
        let Some(posting) = beacon.posting(tick, &evidence) else { return Ok((evidence, value)) };
        let owners: Vec<Address> = rounds.iter().map(|round| round.deal.terms.owner).collect();
        self.account.send_regardless(&owners, beacon.address, &posting).await?;
        tracing::info!(tick, "posted the beacon's value");
        Ok((value.into(), value))
    }

    /// Proves each of `rounds`. Those that cannot be proved go back to the auditor, and are left out.
    async fn prove_all(&self, rounds: Vec<OpenRound>, value: B256) -> Vec<Proved> {
        let members = rounds.len();
        let prove = |round: OpenRound| async move {
            let is_suspect = needs_own_check(members, round.attempts, self.storage.index.is_damaged(round.id));
            match self.prover.prove_unchecked(&round.deal, round.number, value).await {
                Ok(proof) if is_suspect => self.check((round, proof)).await,
                Ok(proof) => Some((round, proof)),
                Err(error) => self.give_back(&round, &error),
            }
        };
        let proved: Vec<_> = futures::stream::iter(rounds).map(prove).buffered(PROOFS_AT_ONCE).collect().await;
        proved.into_iter().flatten().collect()
    }

    async fn check(&self, (round, proof): Proved) -> Option<Proved> {
        match self.prover.check(proof).await {
            Ok(proof) => {
                if self.storage.index.note_failed_round(round.id, None) {
                    // The operator may have restored them, or this round may only have drawn other chunks.
                    let damaged = self.storage.index.damaged_shares();
                    self.scrubber.check_later(round.deal.shares().into_iter().filter(|id| damaged.contains(id)));
                }
                Some((round, proof))
            }
            Err(error) => self.give_back(&round, &error),
        }
    }

    /// Hands a round that could not be proved back to the auditor. The operator is told while there is still time to
    /// restore the share.
    fn give_back(&self, round: &OpenRound, error: &Error) -> Option<Proved> {
        // A round is tried again and again, and one search is enough. A deal without a roster has only one share.
        if self.storage.index.note_failed_round(round.id, Some(round.number)) && round.deal.roster.is_some() {
            self.scrubber.check_later(round.deal.shares());
        }
        self.metrics.unprovable.inc();
        let penalty = self.account.contract.asset.show(U256::from(round.deal.terms.penalty));
        let deadline = round.deal.terms.deadline(round.number);
        tracing::error!(
            deal = %round.id, share = round.deal.roster.is_none().then(|| display(round.deal.shares()[0])), %error, penalty, deadline,
            "cannot prove a share; restore it before the deadline tick, or pay the penalty"
        );
        let eighth = self.account.contract.beacon.duration(round.deal.terms.window) / 8;
        let wait = (self.account.poll_interval() * (1 << round.attempts.failures.min(10))).min(eighth);
        let wake = Wake::after(wait).or_at(deadline.saturating_add(1));
        self.storage.index.release(round.id, wake, round.attempts.failed(false));
        None
    }

    async fn post(&self, tick: u64, evidence: &Bytes, mut proved: Vec<Proved>) {
        let mut sent = self.send_proofs(tick, evidence, &proved).await;
        if sent.as_ref().is_err_and(is_rejection) {
            let count = proved.len();
            let checks = futures::stream::iter(proved).map(|proved| self.check(proved));
            proved = checks.buffered(PROOFS_AT_ONCE).collect::<Vec<_>>().await.into_iter().flatten().collect();
            if proved.len() < count {
                sent = self.send_proofs(tick, evidence, &proved).await;
            }
        }
        let rounds: Vec<OpenRound> = proved.into_iter().map(|(round, _)| round).collect();
        if let Err(error) = sent {
            return self.retry(&rounds, &error);
        }
        for round in &rounds {
            self.storage.index.release(round.id, Wake::now(), Attempts::default());
        }
    }

    async fn send_proofs(&self, tick: u64, evidence: &Bytes, proved: &[Proved]) -> Result<(), Error> {
        let evidence = evidence.clone();
        let bytes = |proof: &Proof| Bytes::copy_from_slice(&proof.bytes);
        match proved {
            [] => return Ok(()),
            [(OpenRound { deal, number, .. }, proof)] => {
                let terms = deal.terms.clone();
                let proof = bytes(proof);
                self.send(&IAudit::proveCall { terms, round: *number, evidence, proof }, proved).await?;
            }
            _ => {
                let (terms, proofs) = proved.iter().map(|(round, it)| (round.deal.terms.clone(), bytes(it))).unzip();
                self.send(&IAudit::proveBatchCall { terms, tick, evidence, proofs }, proved).await?;
            }
        }
        self.metrics.proofs.inc_by(proved.len() as u64);
        tracing::info!(tick, deals = proved.len(), "proved");
        Ok(())
    }

    /// A first attempt is estimated in the pending block, which saves sending a proof that is on its way or too late.
    /// If a round is still open after such a refusal, the pending block was misleading, so later attempts ignore it.
    async fn send(&self, call: &impl SolCall, proved: &[Proved]) -> Result<(), Error> {
        let owners: Vec<Address> = proved.iter().map(|(round, _)| round.deal.terms.owner).collect();
        if proved.iter().any(|(round, _)| round.attempts.rejections > 0) {
            self.account.send_regardless(&owners, self.account.contract.address, call).await
        } else {
            self.account.send_for(&owners, call).await
        }
    }

    fn retry(&self, rounds: &[OpenRound], error: &Error) {
        let deadline = rounds.iter().map(|round| round.deal.terms.deadline(round.number)).min();
        tracing::warn!(%error, deals = rounds.len(), deadline, "proofs are not posted yet; trying again to avoid a penalty");
        for round in rounds {
            let wake = Wake::after(self.account.poll_interval() * (1 << round.attempts.failures.min(2)));
            self.storage.index.release(round.id, wake, round.attempts.failed(is_rejection(error)));
        }
    }
}

/// Whether the provider verifies the proof for one of a batch's `members` before it sends them.
///
/// The node verifies them all as one to estimate their gas, and a call that would revert is not sent. So unless that
/// fails, the provider checks only the proofs that it has cause to doubt, and a lone one, where the node's check would
/// save little.
fn needs_own_check(members: usize, attempts: Attempts, was_damaged: bool) -> bool {
    members == 1 || attempts.failures > 0 || was_damaged
}

/// Whether a smaller batch may get past `error`.
fn is_rejection(error: &Error) -> bool {
    matches!(
        error,
        Error::Chain(
            Chain::Reverted { .. }
                | Chain::Failed(_)
                | Chain::OverGasCap { .. }
                | Chain::OverFeeCap(_)
                | Chain::Oversized(_)
                | Chain::InsufficientFunds(_)
        )
    )
}

/// Cuts `rounds` into batches of at most `gas_limit` each, in order.
///
/// Each time the chain refuses a batch, its members go in batches half the size, until the one at fault is alone.
fn pack(rounds: Vec<OpenRound>, gas_limit: u64, gas_of: impl Fn(&OpenRound) -> u64) -> Vec<Vec<OpenRound>> {
    let mut batches: Vec<Vec<OpenRound>> = Vec::new();
    let (mut room, mut bytes_left, mut most_members) = (0, 0, 0);
    for round in rounds {
        let gas = gas_of(&round);
        let most = MAX_MEMBERS.checked_shr(round.attempts.rejections).unwrap_or(0);
        let bytes = round.deal.audit().calldata_bytes();
        most_members = most.min(most_members);
        match batches.last_mut() {
            Some(batch) if gas <= room && bytes <= bytes_left && batch.len() < most_members => batch.push(round),
            _ => {
                batches.push(vec![round]);
                (room, bytes_left, most_members) = (gas_limit, MAX_CALLDATA_BYTES, most);
            }
        }
        room = room.saturating_sub(gas);
        bytes_left = bytes_left.saturating_sub(bytes);
    }
    batches
}

#[cfg(test)]
mod tests {
    use super::*;

    fn sizes(rejections: &[u32], gas_limit: u64) -> Vec<usize> {
        let round = |&rejections: &u32| OpenRound {
            id: B256::ZERO,
            deal: holdfast_chain::abi::Terms::default().into(),
            number: 0,
            attempts: Attempts { failures: 99, rejections },
        };
        pack(rejections.iter().map(round).collect(), gas_limit, |_| 10).iter().map(Vec::len).collect()
    }

    #[test]
    fn full_rosters_do_not_make_a_transaction_too_large_to_relay() {
        use holdfast_protocol::vault::{Name, Roster, Share};

        let roster = Roster::new((0..1024_u128).map(|name| Share::new(Name(name.to_be_bytes()), 1).unwrap())).ok();
        let deal = AuditedDeal { terms: Default::default(), roster };
        let round = |_| OpenRound { id: B256::ZERO, deal: deal.clone(), number: 0, attempts: Attempts::default() };
        assert_eq!(
            pack((0..9).map(round).collect(), u64::MAX, |_| 1).iter().map(Vec::len).collect::<Vec<_>>(),
            [4, 4, 1]
        );
    }

    #[test]
    fn only_a_proof_in_a_batch_that_nobody_doubts_is_left_to_the_nodes_check() {
        let (first, again) = (Attempts::default(), Attempts::default().failed(false));
        let cases = [(2, first, false), (1, first, false), (2, again, false), (2, first, true)];
        let needs = cases.map(|(members, attempts, was_damaged)| needs_own_check(members, attempts, was_damaged));
        assert_eq!(needs, [false, true, true, true]);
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
