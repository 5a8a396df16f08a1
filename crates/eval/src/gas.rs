//! The gas and the bytes of real deals on a devnet, from receipts: Figures 5 and 10.

use alloy::network::AnyTransactionReceipt;
use alloy::primitives::{B256, Bytes};
use alloy::providers::Provider;
use anyhow::{Context, Result, ensure};
use holdfast_chain::abi::{IAudit, Terms};
use holdfast_chain::internals::typical_terms;
use holdfast_chain::{Contract, DeployOptions, Sender, bytecode};
use holdfast_devnet::{Config, Devnet, accounts};
use holdfast_protocol::{Challenge, Format};
use serde::{Deserialize, Serialize};

use crate::file::{random_bytes, seeded};
use crate::paper;
use crate::scale::Scale;
use crate::scheme::Scheme;
use crate::vault::Vault;

/// The last is near the most that the Solidity verifier can check in one transaction.
const SAMPLES: [u32; 8] = [1, 50, 100, 240, 300, 460, 600, 800];
/// Enough that samples seldom collide. Gas does not depend on s.
const CHUNKS: usize = 10_000;
pub const BATCH: usize = 16;
const FILES: [usize; 3] = [1, 100, 1000];

/// The gas of a deal with one of the verifiers.
#[derive(Serialize, Deserialize)]
pub struct Gas {
    /// `negotiate`, `ack` and `freeze` together.
    pub opening: u64,
    pub audits: Vec<AuditCost>,
}

/// The mean of some passing `prove` transactions.
#[derive(Serialize, Deserialize)]
pub struct AuditCost {
    pub samples: u32,
    pub gas: f64,
    /// What the cost model expects.
    pub model: f64,
    /// The signed transaction.
    pub bytes: f64,
}

/// One member's share of a `proveBatch` with the precompile, each under its own key.
#[derive(Serialize, Deserialize)]
pub struct Batch {
    pub gas: f64,
    pub bytes: f64,
}

/// The gas of auditing a vault that has a share for each file.
#[derive(Serialize, Deserialize)]
pub struct ByFiles {
    pub files: usize,
    pub precompile: AuditCost,
    pub solidity: AuditCost,
}

impl Gas {
    pub fn at(&self, samples: u32) -> Result<&AuditCost> {
        self.audits
            .iter()
            .find(|audit| audit.samples == samples)
            .with_context(|| format!("no audit of {samples} samples"))
    }
}

pub async fn by_samples<S: Scheme>(scale: &Scale, format: Format) -> Result<Gas> {
    let chain = Chain::start(format).await?;
    let stored = S::of_chunks(CHUNKS, 2, &mut seeded(5))?;
    let mut result = Gas { opening: 0, audits: Vec::new() };
    for samples in SAMPLES {
        let audit;
        // The gas of the last deal's opening is kept, since only an account's first deal pays for new storage slots.
        (result.opening, audit) = chain.deal(&stored, samples, scale.gas_rounds).await?;
        result.audits.push(audit);
    }
    Ok(result)
}

pub async fn by_files(scale: &Scale) -> Result<Vec<ByFiles>> {
    let (precompile, solidity) = (Chain::start(Format::Private).await?, Chain::start(Format::Portable).await?);
    let mut rows = Vec::new();
    for files in FILES {
        let vault = Vault::random(&vec![scale.share_chunks; files], 2, &mut seeded(14))?;
        let (_, precompile) = precompile.deal(&vault, paper::SAMPLES, scale.gas_rounds).await?;
        let (_, solidity) = solidity.deal(&vault, paper::SAMPLES, scale.gas_rounds).await?;
        rows.push(ByFiles { files, precompile, solidity });
    }
    Ok(rows)
}

pub async fn batch<S: Scheme>(scale: &Scale) -> Result<Batch> {
    let chain = Chain::start(Format::Private).await?;
    let rng = &mut seeded(6);
    let mut files = Vec::new();
    let mut terms = Vec::new();
    for _ in 0..BATCH {
        let file = S::of_chunks(scale.proved_chunks, 2, rng)?;
        terms.push(chain.terms(&file, paper::SAMPLES, 1, BATCH as u64).await?);
        files.push(file);
    }
    for terms in &terms {
        chain.open(terms).await?;
    }
    let mut evidence = Bytes::new();
    let mut proofs = Vec::new();
    for (file, terms) in files.iter().zip(&terms) {
        let answer = chain.answer(file, terms, 0).await?;
        evidence = answer.evidence;
        proofs.push(answer.proof);
    }
    let call = IAudit::proveBatchCall { tick: terms[0].opens(0), terms, evidence, proofs };
    let receipt = chain.provider.call(chain.contract.address, &call).await?;
    let statuses = chain.contract.statuses(&call.terms).await?;
    ensure!(statuses.iter().all(|status| status.passes == 1), "an honest proof did not pass");
    Ok(Batch { gas: receipt.gas_used as f64 / BATCH as f64, bytes: chain.size_of(&receipt).await? / BATCH as f64 })
}

/// A devnet that mines one block for each transaction, with an owner and a provider.
pub struct Chain {
    pub devnet: Devnet,
    pub contract: Contract,
    pub owner: Sender,
    pub provider: Sender,
}

impl Chain {
    /// With contracts that take proofs of `format`, and the block-hash beacon.
    pub async fn start(format: Format) -> Result<Self> {
        let devnet = Devnet::start(Config::default())?;
        let node = devnet.provider();
        let sender =
            |account: usize| Sender::new(node.clone(), Config::default().chain_id, accounts()[account].clone());
        let (owner, provider) = (sender(1), sender(2));
        let deployment = match format {
            Format::Private => devnet.deployment(),
            Format::Portable => {
                let verifier = Some(owner.create(bytecode::verifier()).await?);
                let options = DeployOptions { verifier, ..DeployOptions::default() };
                holdfast_chain::deploy(&node, accounts()[0].clone(), &options).await?
            }
        };
        let contract = Contract::open(node, deployment.audit).await?;
        ensure!(contract.format == format, "the contract takes {:?} proofs", contract.format);
        Ok(Self { devnet, contract, owner, provider })
    }

    /// Opens a deal and passes `rounds` audits. Gives the gas of the opening too.
    async fn deal(&self, stored: &impl Scheme, samples: u32, rounds: u32) -> Result<(u64, AuditCost)> {
        let terms = self.terms(stored, samples, rounds, 1).await?;
        let opening = self.open(&terms).await?;
        let mut gas = 0.0;
        let mut bytes = 0.0;
        for round in 0..rounds {
            let call = self.answer(stored, &terms, round).await?;
            let receipt = self.provider.call(self.contract.address, &call).await?;
            gas += receipt.gas_used as f64;
            bytes += self.size_of(&receipt).await?;
        }
        ensure!(self.contract.status(&terms).await?.passes == rounds, "an honest proof did not pass");
        let rounds = f64::from(rounds);
        let model = stored.model_gas(self.contract.format, samples) as f64;
        Ok((opening, AuditCost { samples, gas: gas / rounds, model, bytes: bytes / rounds }))
    }

    /// Terms that leave time to open `deals` deals.
    async fn terms(&self, stored: &impl Scheme, samples: u32, rounds: u32, deals: u64) -> Result<Terms> {
        let statement = stored.ask(samples, Challenge::from_bytes(&[0; 48]))?;
        let terms = Terms {
            name: statement.name().0.into(),
            chunks: statement.chunks(),
            samples,
            period: 4,
            window: 4,
            // Rounds are left over, so that no measured audit also closes the deal.
            rounds: rounds + 3,
            salt: B256::from_slice(&random_bytes(32, &mut seeded(samples.into()))),
            ..typical_terms(&self.contract, self.owner.address(), self.provider.address(), deals).await?
        };
        Ok(terms.with_key(statement.key()))
    }

    /// Opens a deal, and returns the gas of its three transactions.
    async fn open(&self, terms: &Terms) -> Result<u64> {
        let negotiate = IAudit::negotiateCall { terms: terms.clone(), memo: Bytes::new() };
        let (ack, freeze) = (IAudit::ackCall { terms: terms.clone() }, IAudit::freezeCall { terms: terms.clone() });
        Ok(self.owner.call(self.contract.address, &negotiate).await?.gas_used
            + self.provider.deposit(&self.contract, &ack, terms.provider_deposit()).await?.gas_used
            + self.owner.deposit(&self.contract, &freeze, terms.owner_deposit()).await?.gas_used)
    }

    /// Mines until `round` can be proved, and proves it.
    async fn answer(&self, stored: &impl Scheme, terms: &Terms, round: u32) -> Result<IAudit::proveCall> {
        let beacon = &self.contract.beacon;
        let tick = terms.opens(round);
        self.devnet.mine((tick + 1).saturating_sub(beacon.tick().await?)).await;
        let (evidence, value) = beacon.evidence(tick).await?;
        let statement = terms.statement(self.contract.id(terms), round, value)?;
        let proof = stored.answer(&statement, self.contract.format, &mut seeded(tick))?.into();
        Ok(IAudit::proveCall { terms: terms.clone(), round, evidence, proof })
    }

    async fn size_of(&self, receipt: &AnyTransactionReceipt) -> Result<f64> {
        let raw = self.contract.node.get_raw_transaction_by_hash(receipt.transaction_hash).await?;
        Ok(raw.context("the node lost a transaction")?.len() as f64)
    }
}
