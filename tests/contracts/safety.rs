//! Invariants 3 and 6 where Foundry cannot reach: the real precompile, real gas limits, and races.

use alloy::network::ReceiptResponse;
use alloy::primitives::{Address, Bytes, U256};
use alloy::providers::Provider;
use alloy::sol_types::SolCall;
use holdfast_chain::abi::{IAudit, State, Terms};
use holdfast_chain::{AuditParameters, BeaconKind, Error, bytecode};
use holdfast_precompile::ADDRESS;

use crate::fixture::{Chain, Fixture, TaggedFile};

async fn estimate(fixture: &Fixture, call: &impl SolCall) -> u64 {
    fixture.chain.node.estimate_gas(fixture.request(call)).await.unwrap()
}

fn assert_reverted<T: std::fmt::Debug>(result: Result<T, Error>, expected: &str) {
    assert!(matches!(&result, Err(Error::Reverted { reason, .. }) if reason == expected), "{result:?}");
}

#[tokio::test]
async fn no_gas_limit_changes_a_deal_but_by_a_true_pass() {
    let fixture = Fixture::new(Chain::devnet(), BeaconKind::BlockHash, TaggedFile::new(1, 20)).await;
    let terms = Terms { period: 1000, window: 1000, ..fixture.terms(1).await };
    fixture.open(&terms).await;
    fixture.reach(&terms, 0).await;
    let (_, right) = fixture.answer(&terms, 0).await;
    let mut wrong = right.clone();
    let mut proof = wrong.proof.to_vec();
    proof[63] ^= 1;
    wrong.proof = proof.into();

    let needed = estimate(&fixture, &right).await;
    let untouched = fixture.contract.status(&terms).await.unwrap();
    assert_eq!(untouched.state, State::PROVE);
    // From about the least that a node takes for this calldata; finely at the end, where the verifier has answered.
    let coarse = (58_000..needed - 20_000).step_by(2_503);
    for limit in coarse.chain((needed - 20_000..needed + 5_000).step_by(499)) {
        assert!(!fixture.send_with(&wrong, limit + 5_000).await.status(), "a wrong proof passed at {limit}");
        if fixture.send_with(&right, limit).await.status() {
            assert!(limit > needed - 5_000);
            assert_eq!(fixture.passes(&terms).await, 1);
            assert_eq!(fixture.contract.credit(terms.provider).await.unwrap(), U256::from(terms.fee));
            return;
        }
        assert_eq!(fixture.contract.status(&terms).await.unwrap(), untouched, "at {limit}");
    }
    panic!("the right proof never passed");
}

#[tokio::test]
async fn a_chain_without_the_precompile_passes_nothing() {
    // The Solidity verifier stands at the precompile's address until the deal runs.
    let chain = Chain::anvil(&[]);
    let verifier = chain.sender(0).create(bytecode::verifier()).await.unwrap();
    chain.set_code(ADDRESS, chain.node.get_code_at(verifier).await.unwrap()).await;
    let fixture = Fixture::new(chain, BeaconKind::BlockHash, TaggedFile::new(2, 20)).await;
    assert_eq!(fixture.contract.verifier, ADDRESS);
    let deals = fixture.open_many(1).await;
    fixture.reach(&deals[0], 0).await;
    let (_, single) = fixture.answer(&deals[0], 0).await;
    let (_, batch) = fixture.answer_all(&deals, 0).await;
    let before = fixture.contract.status(&deals[0]).await.unwrap();

    fixture.chain.set_code(ADDRESS, Bytes::new()).await;
    assert_reverted(fixture.provider.call(fixture.contract.address, &single).await, "VerifierUnavailable()");
    assert!(!fixture.send_with(&single, 5_000_000).await.status());
    assert!(!fixture.send_with(&batch, 5_000_000).await.status());
    assert_eq!(fixture.contract.status(&deals[0]).await.unwrap(), before);

    let beacon = fixture.contract.beacon.address;
    let directory = Address::ZERO;
    let token = Address::ZERO;
    let parameters = AuditParameters { verifier: ADDRESS, beacon, directory, token, max_samples: 300, min_window: 4 };
    assert_reverted(fixture.owner.create(bytecode::audit(&parameters)).await, "VerifierUnavailable()");
}

/// Each transaction here is sent with the bare estimate, without the client's margin.
#[tokio::test]
async fn an_estimate_suffices_when_another_transaction_lands_first() {
    let fixture = Fixture::new(Chain::devnet(), BeaconKind::BlockHash, TaggedFile::new(3, 20)).await;
    let audit = fixture.contract.address;
    let stranger = fixture.chain.sender(3);
    let deals = fixture.open_many(3).await;
    let terms = &deals[0];

    // A stranger posts one member of a batch.
    fixture.reach(terms, 0).await;
    let (_, batch) = fixture.answer_all(&deals, 0).await;
    let gas = estimate(&fixture, &batch).await;
    stranger.call(audit, &fixture.answer(&deals[1], 0).await.1).await.unwrap();
    assert!(fixture.send_with(&batch, gas).await.status());
    assert_eq!(fixture.contract.credit(terms.provider).await.unwrap(), U256::from(3 * terms.fee));

    // The provider empties its credit.
    fixture.reach(terms, 1).await;
    let (_, call) = fixture.answer(terms, 1).await;
    let gas = estimate(&fixture, &call).await;
    fixture.gas_of(&IAudit::withdrawCall { to: terms.provider }).await;
    assert!(fixture.send_with(&call, gas).await.status());

    // The proof would book a miss. The owner books another deal's, empties its credit, and gives notice.
    fixture.reach(terms, 3).await;
    let (_, call) = fixture.answer(terms, 3).await;
    fixture.owner.call(audit, &IAudit::settleCall { terms: deals[1].clone() }).await.unwrap();
    let gas = estimate(&fixture, &call).await;
    fixture.owner.call(audit, &IAudit::withdrawCall { to: terms.owner }).await.unwrap();
    fixture.owner.call(audit, &IAudit::endCall { terms: deals[2].clone() }).await.unwrap();
    assert!(fixture.send_with(&call, gas).await.status());
    assert_eq!(fixture.passes(terms).await, 3);
}
