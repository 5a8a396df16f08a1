//! One audit, as its transaction and receipt tell it.

use std::fmt;
use std::time::Instant;

use alloy::consensus::Transaction;
use alloy::network::ReceiptResponse;
use alloy::primitives::B256;
use alloy::providers::Provider;
use alloy::rpc::types::Filter;
use alloy::sol_types::{SolCall, SolEvent};
use anyhow::{Context, ensure};
use holdfast_chain::Contract;
use holdfast_chain::abi::{IAudit, Terms};
use holdfast_protocol::{Statement, vault};

use crate::output::grouped;

/// A deal, and the share or the slot that it is for.
pub struct ShareDeal {
    pub share: u16,
    pub id: B256,
    pub terms: Terms,
}

#[derive(serde::Serialize)]
#[serde(rename_all = "camelCase")]
pub struct AuditLine {
    share: u16,
    round: u32,
    verdict: &'static str,
    block: u64,
    gas_used: u64,
    proof_bytes: usize,
    /// The time that this machine takes to verify the posted proof once more.
    verify_milliseconds: f64,
}

impl AuditLine {
    pub fn new(
        deal: &ShareDeal,
        round: u32,
        receipt: &impl ReceiptResponse,
        statement: &Statement,
        proof: &[u8],
    ) -> anyhow::Result<Self> {
        let began = Instant::now();
        let right = match vault::shares_in(proof.len()) {
            Some(_) => vault::verify(&vault::Statement::from_chain(statement.clone()), proof),
            None => holdfast_protocol::verify(statement, proof),
        };
        let verify_milliseconds = began.elapsed().as_secs_f64() * 1000.0;
        ensure!(right == receipt.status(), "the chain and the verifier disagree about a proof");
        Ok(Self {
            share: deal.share,
            round,
            verdict: if receipt.status() { "pass" } else { "fail" },
            block: receipt.block_number().unwrap_or_default(),
            gas_used: receipt.gas_used(),
            proof_bytes: proof.len(),
            verify_milliseconds,
        })
    }
}

impl fmt::Display for AuditLine {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { share, round, verdict, block, proof_bytes, verify_milliseconds, .. } = self;
        let gas = grouped(self.gas_used);
        write!(
            f,
            "share {share}  round {round}  {verdict}  block {block:>3}  {gas:>7} gas  {proof_bytes}-byte proof  "
        )?;
        write!(f, "verified in {verify_milliseconds:.1} ms")
    }
}

/// The audit in which `deal` passed `round`. Fails if it did not.
pub async fn passed(contract: &Contract, deal: &ShareDeal, round: u32) -> anyhow::Result<AuditLine> {
    let filter = Filter::new().event_signature(IAudit::Pass::SIGNATURE_HASH).topic1(deal.id);
    let logs = contract.logs(filter, 0..=contract.head().await?.number).await?;
    let log = logs.iter().find(|log| log.log_decode::<IAudit::Pass>().is_ok_and(|pass| pass.inner.round == round));
    let hash =
        log.and_then(|log| log.transaction_hash).with_context(|| format!("share {} missed an audit", deal.share))?;

    let receipt = contract.node.get_transaction_receipt(hash).await?.context("a pass has no receipt")?;
    let transaction = contract.node.get_transaction_by_hash(hash).await?.context("a pass has no transaction")?;
    let proof = IAudit::proveCall::abi_decode(transaction.input())?.proof;
    let (_, value) = contract.beacon.evidence(deal.terms.opens(round)).await?;
    AuditLine::new(deal, round, &receipt, &deal.terms.statement(deal.id, round, value)?, &proof)
}
