//! The demo's chain, providers and owner, and the hand that moves its clock.

use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::{Duration, Instant};

use alloy::network::{ReceiptResponse, TransactionBuilder};
use alloy::primitives::{Address, U256};
use alloy::providers::Provider;
use alloy::rpc::types::TransactionRequest;
use alloy::signers::local::PrivateKeySigner;
use alloy::sol_types::{SolCall, SolError};
use anyhow::{Context, bail, ensure};
use holdfast_chain::abi::IAudit;
use holdfast_chain::{Contract, Party, Sender};
use holdfast_devnet::{Config, Devnet};
use holdfast_owner::{Owner, OwnerSettings, Proposal, Secret, ShareStatus, Ui};
use holdfast_provider::{Daemon, Settings, StoreLocation};

use super::damage;
use super::witness::{AuditLine, ShareDeal, passed};
use crate::console::Console;

/// How long a provider may take to answer, on a machine that is busy with other things.
const PATIENCE: Duration = Duration::from_secs(120);

/// Pays without asking, and shows only progress.
struct Unattended(Console);

impl Ui for Unattended {
    fn confirm(&self, _: &Proposal) -> bool {
        true
    }

    fn progress(&self, work: &str, done: u64, total: u64) {
        self.0.progress(work, done, total);
    }
}

pub struct Actor {
    signer: PrivateKeySigner,
    store: PathBuf,
    _daemon: Daemon,
}

pub struct Stage {
    pub owner: Owner,
    pub providers: Vec<Actor>,
    contract: Contract,
    devnet: Devnet,
}

impl Stage {
    /// Blocks are mined only for transactions and by the demo, so no window closes because the machine is slow.
    pub async fn set(folder: &Path, providers: usize) -> anyhow::Result<Self> {
        let secret = Secret::generate();
        let signers: Vec<PrivateKeySigner> = (0..providers).map(|_| Secret::generate().signer()).collect();
        let fund = signers.iter().chain([&secret.signer()]).map(PrivateKeySigner::address).collect();
        let devnet = Devnet::start(Config { fund, ..Config::default() })?;
        let contract = Contract::open(devnet.provider(), devnet.deployment().audit).await?;

        let mut providers = Vec::new();
        for signer in signers {
            let store = folder.join(signer.address().to_string());
            let location = StoreLocation::Folder(store.clone());
            let settings = Settings { capacity: u64::MAX, max_share: u64::MAX, ..Settings::default() };
            let listener = tokio::net::TcpListener::bind("127.0.0.1:0").await?;
            let daemon = Daemon::start(contract.clone(), signer.clone(), &location, listener, settings).await?;
            providers.push(Actor { signer, store, _daemon: daemon });
        }
        let settings = OwnerSettings { cache: folder.join("owner"), ..OwnerSettings::default() };
        let owner = Owner::new(secret, contract.clone(), settings, Arc::new(Unattended(Console::default())))?;
        Ok(Self { owner, providers, contract, devnet })
    }

    /// The latest deal of each of `shares`.
    pub async fn deals(&self, shares: &[ShareStatus]) -> anyhow::Result<Vec<ShareDeal>> {
        let blocks = 0..=self.contract.head().await?.number;
        let all = self.contract.deals(Party::Owner(self.owner.address()), blocks).await?;
        let find = |share: &ShareStatus| {
            let deal =
                all.iter().find(|it| Some(&it.id) == share.deals.last()).context("a deal is not on the chain")?;
            Ok(ShareDeal { share: share.index, id: deal.id, terms: deal.terms.clone() })
        };
        shares.iter().map(find).collect()
    }

    /// An account's ether, its credit, and its deposits as a provider less what misses have cost.
    pub async fn worth(&self, account: Address) -> anyhow::Result<U256> {
        let contract = &self.contract;
        let mut worth = contract.node.get_balance(account).await?;
        if account != self.owner.address() {
            let store = StoreLocation::Folder(self.actor(account)?.store.clone());
            let report = holdfast_provider::report(contract, account, &store).await?;
            worth += report.credit + report.deposits;
        }
        Ok(worth)
    }

    /// Lets each of `deals` come to `round`, and its provider prove it.
    pub async fn pass_round(&self, deals: &[ShareDeal], round: u32) -> anyhow::Result<Vec<AuditLine>> {
        let mut audits = Vec::new();
        for deal in by_start(deals) {
            audits.push(self.pass(deal, round).await?);
        }
        Ok(audits)
    }

    /// The same, but that the first of `deals` has lost its data. Its window has ended when this returns.
    pub async fn fail_round(&self, deals: &[ShareDeal], round: u32) -> anyhow::Result<Vec<AuditLine>> {
        let victim = &deals[0];
        let mut audits = Vec::new();
        for deal in by_start(deals) {
            audits.push(if deal.id == victim.id {
                self.reject(deal, round).await?
            } else {
                self.pass(deal, round).await?
            });
        }
        self.mine_past(victim.terms.deadline(round)).await?;
        ensure!(self.contract.status(&victim.terms).await?.misses == 1, "the round was not lost when its window ended");
        Ok(audits)
    }

    async fn pass(&self, deal: &ShareDeal, round: u32) -> anyhow::Result<AuditLine> {
        self.mine_past(deal.terms.opens(round)).await?;
        let began = Instant::now();
        while self.contract.status(&deal.terms).await?.round <= round {
            ensure!(began.elapsed() < PATIENCE, "the provider of share {} sent no proof", deal.share);
            tokio::time::sleep(Duration::from_millis(10)).await;
        }
        passed(&self.contract, deal, round).await
    }

    /// A daemon checks its proofs and would never send this one, so the demo sends it from the provider's account.
    async fn reject(&self, deal: &ShareDeal, round: u32) -> anyhow::Result<AuditLine> {
        let contract = &self.contract;
        let terms = &deal.terms;
        self.mine_past(terms.opens(round)).await?;
        let (evidence, value) = contract.beacon.evidence(terms.opens(round)).await?;
        let statement = terms.statement(deal.id, round, value)?;
        let proof = damage::prove(self.store(deal)?, deal, &statement, contract.format)?;

        let call = IAudit::proveCall { terms: terms.clone(), round, evidence, proof: proof.clone().into() };
        let request = TransactionRequest::default().with_to(contract.address).with_input(call.abi_encode());
        let sender = Sender::new(contract.node.clone(), contract.chain_id, self.actor(terms.provider)?.signer.clone());
        match sender.send(request.clone()).await {
            Err(holdfast_chain::Error::Reverted { data, .. }) if data == IAudit::WrongProof {}.abi_encode() => {}
            other => bail!("the contract did not call the proof wrong: {other:?}"),
        }
        let receipt = sender.send(request.with_gas_limit(2 * contract.audit_gas(terms.samples, terms.chunks))).await?;
        ensure!(!receipt.status(), "a proof from destroyed data passed");
        AuditLine::new(deal, round, &receipt, &statement, &proof)
    }

    async fn mine_past(&self, tick: u64) -> anyhow::Result<()> {
        self.devnet.mine((tick + 1).saturating_sub(self.contract.beacon.tick().await?)).await;
        Ok(())
    }

    fn actor(&self, account: Address) -> anyhow::Result<&Actor> {
        self.providers
            .iter()
            .find(|actor| actor.signer.address() == account)
            .context("a deal names an unknown provider")
    }

    /// The store of `deal`'s provider.
    pub fn store(&self, deal: &ShareDeal) -> anyhow::Result<&Path> {
        Ok(&self.actor(deal.terms.provider)?.store)
    }
}

fn by_start(deals: &[ShareDeal]) -> Vec<&ShareDeal> {
    let mut deals: Vec<&ShareDeal> = deals.iter().collect();
    deals.sort_by_key(|deal| deal.terms.start);
    deals
}
