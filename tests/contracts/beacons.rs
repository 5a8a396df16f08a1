//! The beacons on real chains, with the evidence that the client fetches.

use alloy::primitives::Bytes;
use alloy::providers::Provider;
use alloy::sol_types::SolCall;
use holdfast_chain::abi::IBeacon;
use holdfast_chain::{Beacon, BeaconKind, bytecode};

use crate::fixture::{Chain, Fixture, TaggedFile};

#[tokio::test]
async fn randao_takes_anvils_headers() {
    let fixture = Fixture::new(Chain::anvil(&[]), BeaconKind::Randao, TaggedFile::new(1, 20)).await;
    let chain = &fixture.chain;
    let beacon = &fixture.contract.beacon;
    let deals = fixture.open_many(1).await;
    fixture.reach(&deals[0], 0).await;

    // Full blocks and empty ones, whose numbers take one byte of RLP or two.
    for tick in [1, 4, 127, 128, deals[0].start] {
        let (header, value) = beacon.evidence(tick).await.unwrap();
        let block = chain.node.get_block_by_number(tick.into()).await.unwrap().unwrap();
        assert_eq!(value, block.header.mix_hash);
        let misplaced = IBeacon::valueAtCall { tick: tick - 1, evidence: header };
        assert!(chain.view(beacon.address, misplaced.abi_encode()).await.is_err());
    }

    fixture.gas_of(&fixture.answer(&deals[0], 0).await.1).await;
    assert_eq!(fixture.passes(&deals[0]).await, 1);
}

/// The horizon that the beacon reports is the last tick at which it answers, to the block.
async fn assert_horizon(chain: &Chain, expected: u64) {
    let address = chain.sender(0).create(bytecode::block_hash_beacon(1000)).await.unwrap();
    let beacon = Beacon::open(chain.node.clone(), address).await.unwrap();
    assert_eq!(beacon.horizon().await.unwrap(), expected);
    let tick = beacon.tick().await.unwrap();
    chain.mine_to(tick + expected).await;
    let (evidence, value) = beacon.evidence(tick).await.unwrap();
    assert_eq!(evidence[..], value[..]);
    chain.mine_to(tick + expected + 1).await;
    assert!(chain.view(address, IBeacon::valueAtCall { tick, evidence }.abi_encode()).await.is_err());
}

#[tokio::test]
async fn a_block_hash_lasts_8191_blocks_with_the_history_contract() {
    assert_horizon(&Chain::devnet(), 8191).await;
}

#[tokio::test]
async fn a_block_hash_lasts_256_blocks_without_it() {
    let chain = Chain::anvil(&[]);
    chain.set_code(alloy::eips::eip2935::HISTORY_STORAGE_ADDRESS, Bytes::new()).await;
    assert_horizon(&chain, 256).await;
}

#[tokio::test]
async fn drand_takes_real_signatures_for_at_most_200_000_gas() {
    let vectors: serde_json::Value = serde_json::from_str(include_str!("../vectors/drand-evmnet.json")).unwrap();
    let chain = Chain::anvil(&["--timestamp", "2000000000"]);
    let sender = chain.sender(0);
    let beacon = sender.create(bytecode::drand_beacon()).await.unwrap();

    let mut costs = Vec::new();
    for signed in vectors["beacons"].as_array().unwrap() {
        let bytes = |hex: &serde_json::Value| hex.as_str().unwrap().parse::<Bytes>().unwrap();
        let tick = signed["round"].as_u64().unwrap();
        let evidence = bytes(&signed["signature"]);
        let call = IBeacon::valueAtCall { tick, evidence };
        assert_eq!(chain.view(beacon, call.abi_encode()).await, Ok(bytes(&signed["computed"]["randomness"])));
        costs.push(sender.call(beacon, &call).await.unwrap().gas_used);
    }
    println!("drand, as a transaction of its own: {costs:?}");
    assert!(*costs.iter().max().unwrap() <= 200_000);
}
