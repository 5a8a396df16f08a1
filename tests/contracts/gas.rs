//! The gas limits, from receipts.

use alloy::network::{ReceiptResponse, TransactionBuilder};
use alloy::primitives::Bytes;
use alloy::rpc::types::TransactionRequest;
use alloy::sol_types::SolCall;
use holdfast_chain::abi::{IAudit, State, Terms};
use holdfast_chain::{BeaconKind, bytecode};
use holdfast_precompile::abi::IVerifier;
use holdfast_precompile::{Outcome, Schedule, run_with};
use holdfast_protocol::{Challenge, Format, Statement};

use crate::fixture::{Chain, Fixture, TaggedFile};

/// What a passing `prove` costs besides the precompile. The beacon stays in, which only makes the limit harder.
async fn own_gas(fixture: &Fixture, terms: &Terms, round: u32) -> u64 {
    fixture.reach(terms, round).await;
    let (_, call) = fixture.answer(terms, round).await;
    fixture.gas_of(&call).await - holdfast_precompile::verify_gas(terms.samples, terms.chunks)
}

#[tokio::test]
async fn a_pass_costs_at_most_65_000_besides_the_verifier() {
    let fixture = Fixture::new(Chain::devnet(), BeaconKind::BlockHash, TaggedFile::new(1, 400)).await;
    let deals = fixture.open_many(1).await;
    let first = own_gas(&fixture, &deals[0], 0).await;
    fixture.gas_of(&IAudit::withdrawCall { to: fixture.provider.address() }).await;
    let after_withdrawal = own_gas(&fixture, &deals[0], 1).await;
    let after_miss = own_gas(&fixture, &deals[0], 3).await;
    let closing = own_gas(&fixture, &deals[0], 4).await;
    println!("prove: {first}; after a withdrawal {after_withdrawal}; booking a miss {after_miss}; closing {closing}");

    assert!(first.max(after_withdrawal).max(closing) <= 65_000);
    // Random bytes that happen to be zero make calldata a little cheaper.
    assert!(after_withdrawal.abs_diff(first) < 300);
    // The beacon costs at least the first access to its account.
    assert!(after_miss - 2_600 <= 65_000);
}

#[tokio::test]
async fn a_member_of_a_batch_of_16_costs_at_most_30_000_besides_the_verifier() {
    let fixture = Fixture::new(Chain::devnet(), BeaconKind::BlockHash, TaggedFile::new(2, 400)).await;
    let deals = fixture.open_many(16).await;

    // The last round closes all 16 deals.
    for round in 0..deals[0].rounds {
        fixture.reach(&deals[0], round).await;
        let (statements, call) = fixture.answer_all(&deals, round).await;

        let statements = statements.iter().map(Into::into).collect();
        let question = IVerifier::verifyBatchCall { statements, proofs: call.proofs.clone() }.abi_encode();
        let Outcome::Return { gas_used: verifier, .. } = run_with(Schedule::V1, &question, u64::MAX) else {
            panic!("the precompile refused the batch");
        };
        let member = (fixture.gas_of(&call).await - verifier).div_ceil(16);
        println!("a member of a batch of 16 in round {round}: {member}");
        assert!(member <= 30_000);
    }
    let statuses = fixture.contract.statuses(&deals).await.unwrap();
    assert!(statuses.iter().all(|status| status.state == State::CLOSED && status.passes == deals[0].rounds));
}

/// Hashing to the curve takes a number of tries that varies with the challenge, so the limit is held for the mean.
/// The mean of 40 audits lies about ten standard deviations below it.
#[tokio::test]
async fn an_audit_of_300_samples_on_stock_anvil_costs_at_most_5_2_million_on_average() {
    let fixture = Fixture::new(Chain::anvil(&[]), BeaconKind::BlockHash, TaggedFile::new(3, 30_000)).await;
    assert_eq!(fixture.contract.format, Format::Portable);
    let terms = Terms { rounds: 40, period: 4, window: 4, ..fixture.terms(1).await };
    fixture.open(&terms).await;

    let mut costs = Vec::new();
    for round in 0..terms.rounds {
        fixture.reach(&terms, round).await;
        let (_, call) = fixture.answer(&terms, round).await;
        costs.push(fixture.send_with(&call, 8_000_000).await.gas_used);
    }
    assert_eq!(fixture.passes(&terms).await, terms.rounds);
    costs.sort_unstable();
    let mean = costs.iter().sum::<u64>() / u64::from(terms.rounds);
    println!("a whole audit through the Solidity verifier: mean {mean} of {costs:?}");
    assert!(mean <= 5_200_000);
}

#[tokio::test]
async fn the_solidity_verifier_costs_the_same_for_each_further_sample() {
    let chain = Chain::anvil(&[]);
    let file = TaggedFile::new(4, 1);
    let sender = chain.sender(0);
    let verifier = sender.create(bytecode::verifier()).await.unwrap();

    // A proof of all zeros is well formed, so it is found false only after all the work.
    let gas_at = async |samples: u32, chunks: u64| {
        let challenge = Challenge::from_bytes(&[7; 48]);
        let statement = Statement::new(file.key.clone(), file.name, chunks, samples, challenge).unwrap();
        let call = IVerifier::verifyCall { statement: (&statement).into(), proof: Bytes::from([0; 128]) };
        // An estimate would run the call many times over.
        let request = TransactionRequest::default().with_to(verifier).with_input(call.abi_encode());
        let receipt = sender.send(request.with_gas_limit(16_000_000)).await.unwrap();
        assert!(receipt.status());
        receipt.gas_used
    };
    let base = gas_at(1, 1).await;
    for samples in [150, 300, 600, 900] {
        // With no more chunks than samples, nearly every draw of the sampling collides.
        for chunks in [samples.into(), u64::MAX] {
            let each = (gas_at(samples, chunks).await - base) / u64::from(samples - 1);
            println!("{samples} samples of {chunks} chunks: {each} for each, on top of {base}");
            assert!((14_500..17_500).contains(&each));
        }
    }
}
