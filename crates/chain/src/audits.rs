//! Anyone's audits, as the chain has recorded them: the newest ones, and all that there is to know of one.

use alloy::network::AnyTransactionReceipt;
use alloy::primitives::{B256, Bytes, U256, keccak256};
use alloy::providers::Provider;
use alloy::rpc::types::{Filter, Log};
use alloy::sol_types::{SolCall, SolEvent};
use holdfast_protocol::{Challenge, Name, PublicKey, Statement};

use crate::abi::IAudit::{Challenged, Fail, Pass, ProofPosted, proveBatchCall, proveCall};
use crate::abi::IVouchableAudit::Vouched;
use crate::abi::Terms;
use crate::{Contract, Error, fee_paid};

/// A search starts with this many blocks and looks four times as far each time, so that it reads few logs on a busy
/// contract and makes few queries on a quiet one.
const FIRST_REACH: u64 = 4;
const MOST_QUERIES: u64 = 60;

/// How a round was decided.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Outcome {
    /// The contract accepted a proof.
    Proved,
    /// The owner vouched for it.
    Vouched,
    /// This many rounds in a row had no proof.
    Missed(u32),
}

/// A log's place on the chain. An earlier place is a lesser one.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct LogPlace {
    /// Its block.
    pub block: u64,
    /// Its number within the block.
    pub index: u64,
}

/// What one transaction cost.
#[derive(Clone, Copy, Debug)]
pub struct TransactionCost {
    /// Its gas.
    pub gas: u64,
    /// In wei.
    pub paid: U256,
    /// How many audits it decided, which share that cost.
    pub audits: u64,
}

/// One decided round.
#[derive(Clone, Debug)]
pub struct RecordedAudit {
    /// Its deal.
    pub deal: B256,
    /// Its number, from 0. For misses, that of the first.
    pub round: u32,
    /// How it went.
    pub outcome: Outcome,
    /// Where it was logged.
    pub place: LogPlace,
    /// The Unix time of that block.
    pub time: u64,
    /// The transaction that decided it.
    pub transaction: B256,
    /// None if the node no longer has the receipt.
    pub cost: Option<TransactionCost>,
}

/// Some of a contract's audits, newest first.
#[derive(Clone, Debug, Default)]
pub struct AuditPage {
    /// The audits.
    pub audits: Vec<RecordedAudit>,
    /// Where to go on, if there may be older ones.
    pub older: Option<LogPlace>,
}

/// A passed audit in full.
#[derive(Clone, Debug)]
pub struct ProvedAudit {
    /// Its entry in the list.
    pub audit: RecordedAudit,
    /// c1 ‖ c2 ‖ r.
    pub challenge: [u8; 48],
    /// The hash of the proof, as the contract logged it.
    pub proof_hash: B256,
    /// None if the proof came through another contract, so that the transaction does not show it.
    pub posted: Option<PostedProof>,
}

/// What a provider sent for one round.
#[derive(Clone, Debug)]
pub struct PostedProof {
    /// The deal's terms.
    pub terms: Terms,
    /// What showed the beacon's value.
    pub evidence: Bytes,
    /// The proof.
    pub proof: Bytes,
}

impl ProvedAudit {
    /// What the contract asked its verifier.
    pub fn statement(&self) -> Option<Statement> {
        let terms = &self.posted.as_ref()?.terms;
        let key = PublicKey::from_bytes(&terms.key()).ok()?;
        Statement::new(key, Name(terms.name.0), terms.chunks, terms.samples, Challenge::from_bytes(&self.challenge))
            .ok()
    }
}

fn read<E: SolEvent>(log: &Log) -> Option<E> {
    (log.topic0() == Some(&E::SIGNATURE_HASH)).then(|| E::decode_log_data(log.data()).ok())?
}

/// The deal, the round and the outcome, if `log` decides a round.
fn decision(log: &Log) -> Option<(B256, u32, Outcome)> {
    let proved = read(log).map(|Pass { id, round }| (id, round, Outcome::Proved));
    let vouched = || read(log).map(|Vouched { id, round, .. }| (id, round, Outcome::Vouched));
    let missed = || read(log).map(|Fail { id, firstRound: round, count }| (id, round, Outcome::Missed(count)));
    proved.or_else(vouched).or_else(missed)
}

fn place_of(log: &Log) -> LogPlace {
    LogPlace { block: log.block_number.unwrap_or_default(), index: log.log_index.unwrap_or_default() }
}

impl Contract {
    /// Up to `count` of the newest audits, or of the newest that came `before` some place.
    pub async fn recent_audits(&self, before: Option<LogPlace>, count: usize) -> Result<AuditPage, Error> {
        let head = self.head().await?.number;
        let first = self.first_block().await?;
        let decisions = vec![Pass::SIGNATURE_HASH, Vouched::SIGNATURE_HASH, Fail::SIGNATURE_HASH];
        let filter = Filter::new().address(self.address).event_signature(decisions);
        let mut unread_until = Some(before.map_or(head, |place| place.block.min(head))).filter(|last| *last >= first);
        let mut logs = Vec::new();
        let mut reach = FIRST_REACH;
        for _ in 0..MOST_QUERIES {
            let Some(last) = unread_until.filter(|_| logs.len() <= count) else { break };
            let from = last.saturating_sub(reach.min(self.facts.width.lock().next()) - 1).max(first);
            let mut pager = self.pager(filter.clone(), from..=last).newest_first(MOST_QUERIES);
            match pager.next().await {
                Ok(Some(page)) => {
                    logs.extend(page.into_iter().filter(|it| before.is_none_or(|end| place_of(it) < end)))
                }
                Ok(None) => break,
                Err(Error::Pruned(_)) => {
                    unread_until = None;
                    break;
                }
                Err(error) => return Err(error),
            }
            unread_until = if pager.left.is_empty() { from.checked_sub(1) } else { Some(*pager.left.end()) };
            unread_until = unread_until.filter(|last| *last >= first);
            reach = reach.saturating_mul(4);
        }
        logs.sort_by_key(|log| std::cmp::Reverse(place_of(log)));
        let older = match logs.len() > count {
            true => logs[..count].last().map(place_of),
            false => unread_until.map(|last| LogPlace { block: last, index: u64::MAX }),
        };

        let shown: Vec<&Log> = logs.iter().take(count).collect();
        let (times, receipts) = futures::try_join!(self.times_of(&shown), self.receipts_of(&shown))?;
        let record = |log: &&Log| {
            self.record(log, *times.get(&log.block_number?)?, receipts.get(&log.transaction_hash.unwrap_or_default()))
        };
        Ok(AuditPage { audits: shown.iter().filter_map(record).collect(), older })
    }

    /// The audit of `deal` that `transaction` passed, if the node shows one.
    pub async fn proved_audit(&self, transaction: B256, deal: B256) -> Result<Option<ProvedAudit>, Error> {
        let Some(receipt) = self.receipt(transaction).await? else { return Ok(None) };
        let is_of_deal = |log: &&Log| log.address() == self.address && log.topics().get(1) == Some(&deal);
        let logs: Vec<&Log> = receipt.inner.logs().iter().filter(is_of_deal).collect();
        let (Some(pass), Some(Challenged { c1, c2, r, .. }), Some(ProofPosted { proofHash: proof_hash, .. })) = (
            logs.iter().copied().find(|log| read::<Pass>(log).is_some()),
            logs.iter().find_map(|log| read(log)),
            logs.iter().find_map(|log| read(log)),
        ) else {
            return Ok(None);
        };
        let time = self.times_of(&[pass]).await?.into_values().next().unwrap_or_default();
        let mut challenge = [0; 48];
        challenge.copy_from_slice(&[c1.0, c2.0, r.to_be_bytes()].concat());
        let is_the_one = |it: &PostedProof| self.id(&it.terms) == deal && keccak256(&it.proof) == proof_hash;
        let posted = self.posted_proofs(transaction).await?.into_iter().find(is_the_one);
        Ok(self.record(pass, time, Some(&receipt)).map(|audit| ProvedAudit { audit, challenge, proof_hash, posted }))
    }

    async fn posted_proofs(&self, transaction: B256) -> Result<Vec<PostedProof>, Error> {
        #[derive(Debug, serde::Deserialize)]
        struct Transaction {
            input: Bytes,
        }
        let found: Option<Transaction> = self.node.client().request("eth_getTransactionByHash", (transaction,)).await?;
        let input = found.map(|it| it.input).unwrap_or_default();
        if let Ok(proveCall { terms, evidence, proof, .. }) = proveCall::abi_decode(&input) {
            return Ok(vec![PostedProof { terms, evidence, proof }]);
        }
        let Ok(proveBatchCall { terms, evidence, proofs, .. }) = proveBatchCall::abi_decode(&input) else {
            return Ok(Vec::new());
        };
        let member = |(terms, proof)| PostedProof { terms, evidence: evidence.clone(), proof };
        Ok(terms.into_iter().zip(proofs).map(member).collect())
    }

    fn record(&self, log: &Log, time: u64, receipt: Option<&AnyTransactionReceipt>) -> Option<RecordedAudit> {
        let (deal, round, outcome) = decision(log)?;
        let cost = receipt.map(|receipt| {
            let is_alike = |other: &&Log| other.address() == self.address && other.topic0() == log.topic0();
            let audits = receipt.inner.logs().iter().filter(is_alike).count().max(1) as u64;
            TransactionCost { gas: receipt.gas_used(), paid: fee_paid(receipt), audits }
        });
        let transaction = log.transaction_hash?;
        Some(RecordedAudit { deal, round, outcome, place: place_of(log), time, transaction, cost })
    }
}
