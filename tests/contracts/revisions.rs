//! Revisions that Rust signs, on both kinds of chain, and their gas from receipts.

use alloy::network::ReceiptResponse;
use alloy::primitives::{B256, Bytes, U256, keccak256};
use alloy::providers::Provider;
use alloy::rpc::types::TransactionRequest;
use alloy::signers::SignerSync;
use alloy::signers::local::PrivateKeySigner;
use alloy::sol_types::SolError;
use holdfast_chain::abi::IRevisableAudit::{self, Revision};
use holdfast_chain::abi::{State, Terms};
use holdfast_chain::{BeaconKind, Error, Sender};
use holdfast_devnet::accounts;

use crate::fixture::{Chain, Fixture, TaggedFile};

/// Ten providers with credit, and the owner's latest deal with each.
struct VaultDeals {
    fixture: Fixture,
    keys: Vec<PrivateKeySigner>,
    deals: Vec<Terms>,
    head: B256,
}

impl VaultDeals {
    async fn new(chain: Chain) -> Self {
        let fixture = Fixture::new(chain, BeaconKind::BlockHash, TaggedFile::new(1, 20)).await;
        let contract = &fixture.contract;
        let amount = U256::from(10).pow(U256::from(18));
        let keys: Vec<_> = (1..=10).map(|i| PrivateKeySigner::from_bytes(&B256::repeat_byte(i)).unwrap()).collect();
        for key in &keys {
            let gift = TransactionRequest::default().to(key.address()).value(amount + amount);
            fixture.provider.send(gift).await.unwrap();
            let provider = Sender::new(fixture.chain.node.clone(), contract.chain_id, key.clone());
            provider.deposit(contract, &IRevisableAudit::depositCall { amount }, amount).await.unwrap();
        }
        Self { fixture, keys, deals: vec![Terms::default(); 10], head: B256::ZERO }
    }

    /// A year of rounds with each provider, signed.
    async fn propose(&self) -> Vec<Revision> {
        let shared = self.fixture.terms(1).await;
        let contract = &self.fixture.contract;
        let revise = |(key, from): (&PrivateKeySigner, &Terms)| {
            let to = Terms { provider: key.address(), rounds: 365, strikes: 11, ..shared.clone() };
            let expires = to.start - contract.beacon.lookahead;
            let mut revision = Revision { from: from.clone(), to, expires, signature: Bytes::new() };
            let digest = revision.digest(contract.chain_id, contract.address);
            revision.signature = key.sign_hash_sync(&digest).unwrap().as_bytes().into();
            revision
        };
        self.keys.iter().zip(&self.deals).map(revise).collect()
    }

    /// Sends the revisions in one transaction, checks that they took effect, and returns the gas on its receipt.
    async fn commit(&mut self, revisions: Vec<Revision>) -> Result<u64, Error> {
        let owner = &self.fixture.owner;
        let contract = &self.fixture.contract;
        let next = keccak256(self.head);
        let fees = revisions.iter().map(|it| it.to.owner_deposit()).sum();
        let call = IRevisableAudit::reviseCall { revisions, head: self.head, nextHead: next };
        let gas = owner.deposit(contract, &call, fees).await?.gas_used;

        assert_eq!(contract.head_of(owner.address()).await?, next);
        for Revision { from, to, .. } in &call.revisions {
            assert_eq!(contract.is_revised(contract.id(from)).await?, *from != Terms::default());
            assert!(contract.status(to).await?.is_live() && !contract.is_revised(contract.id(to)).await?);
        }
        (self.head, self.deals) = (next, call.revisions.into_iter().map(|it| it.to).collect());
        Ok(gas)
    }
}

async fn commits_to_ten_providers(kind: &str, chain: Chain) {
    let mut slots = VaultDeals::new(chain).await;
    let first = slots.commit(slots.propose().await).await.unwrap();

    slots.fixture.reach(&slots.deals[0], 0).await;
    let old = slots.deals[0].clone();
    let (_, proof) = slots.fixture.answer(&old, 0).await;
    let estimate = slots.fixture.chain.node.estimate_gas(slots.fixture.request(&proof)).latest().await.unwrap();
    let in_a_round = slots.commit(slots.propose().await).await.unwrap();
    // The revision made this round the last, so the proof that was on its way also pays for the close.
    assert!(slots.fixture.send_with(&proof, estimate + 2_000).await.status());
    let status = slots.fixture.contract.status(&old).await.unwrap();
    assert_eq!((status.state, status.passes, status.rounds), (State::CLOSED, 1, 1));

    slots.fixture.reach(&slots.deals[0], 2).await;
    let booking = slots.commit(slots.propose().await).await.unwrap();
    slots.fixture.reach(&slots.deals[0], 12).await;
    let closing = slots.commit(slots.propose().await).await.unwrap();

    println!("ten providers on {kind}: first {first}; in a round {in_a_round}; booking {booking}; closing {closing}");
    assert!([first, in_a_round, booking, closing].iter().all(|&gas| gas <= 800_000));
}

#[tokio::test]
async fn on_the_devnet_a_commit_to_ten_providers_costs_at_most_800_000() {
    commits_to_ten_providers("the devnet", Chain::devnet()).await;
}

#[tokio::test]
async fn on_stock_anvil_a_commit_to_ten_providers_costs_at_most_800_000() {
    commits_to_ten_providers("anvil", Chain::anvil(&[])).await;
}

#[tokio::test]
async fn a_refusal_names_its_revision_and_the_rest_can_be_sent_again() {
    let mut slots = VaultDeals::new(Chain::devnet()).await;
    let mut revisions = slots.propose().await;
    let digest = revisions[7].digest(slots.fixture.contract.chain_id + 1, slots.fixture.contract.address);
    revisions[7].signature = slots.keys[7].sign_hash_sync(&digest).unwrap().as_bytes().into();

    let Err(Error::Reverted { reason, data }) = slots.commit(revisions.clone()).await else {
        panic!("a signature for another chain was taken");
    };
    assert_eq!(reason, "RevisionRefused(7, WrongSignature)");
    revisions.remove(IRevisableAudit::RevisionRefused::abi_decode(&data).unwrap().index.to());
    slots.commit(revisions).await.unwrap();
}

#[tokio::test]
async fn a_contract_without_the_calls_is_told_from_an_owner_without_a_head() {
    let Fixture { chain, contract, .. } =
        Fixture::new(Chain::anvil(&[]), BeaconKind::BlockHash, TaggedFile::new(1, 1)).await;
    let owner = accounts()[1].address();
    assert_eq!(contract.head_of(owner).await.unwrap(), B256::ZERO);
    // PUSH1 0, PUSH1 0, REVERT: Solidity's answer to an unknown selector.
    chain.set_code(contract.address, Bytes::from_static(&[0x60, 0, 0x60, 0, 0xfd])).await;
    assert!(matches!(contract.head_of(owner).await, Err(Error::NoContract(..))));
    assert!(matches!(contract.is_revised(B256::ZERO).await, Err(Error::NoContract(..))));
}
