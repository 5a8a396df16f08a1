//! Audits a second through the Audit contract, beside the verifier alone on one core.

use std::time::Instant;

use alloy::primitives::{B256, U64, U256};
use alloy::sol_types::{SolCall, SolEvent};
use holdfast_chain::DEVNET_AUDIT;
use holdfast_chain::abi::{IAudit, Terms};
use holdfast_devnet::Config;
use holdfast_protocol::{ChunkSize, Format, SecretKey, Tagger, prove, verify};
use serde_json::json;

use crate::node::{Account, Node};
use crate::{RUNS, Row, Target};

const SAMPLES: u32 = 300;
const CHUNKS: usize = 1000;

/// A deal between the first two accounts.
pub fn terms(secret: &SecretKey, salt: u64, start: u64) -> Terms {
    let terms = Terms {
        owner: Account::new(0).address(),
        provider: Account::new(1).address(),
        chunks: CHUNKS as u64,
        samples: SAMPLES,
        start,
        period: 8000,
        window: 8000,
        rounds: 2,
        fee: 1000,
        penalty: 1000,
        strikes: 1,
        salt: U256::from(salt).into(),
        ..Terms::default()
    };
    terms.with_key(&secret.public_key())
}

/// Each run proves one round of `count` deals, a transaction each. They go `at_once` to a request and a block, and the
/// next wait for the last one's receipt.
pub async fn measure(count: u64, at_once: usize) -> Row {
    let rng = &mut rand::rng();
    let size = ChunkSize::default();
    let secret = SecretKey::random(rng);
    let mut data = vec![0_u8; CHUNKS * size.bytes()];
    rand::fill(&mut data[..]);
    let mut tagger = Tagger::new(&secret, size, rng);
    let name = tagger.name().0.into();
    let mut tags = tagger.update(&data);
    tags.extend(tagger.finish());
    let stored: Vec<_> = data.chunks(size.bytes()).zip(tags).collect();
    let powers = secret.powers(size);

    let node = Node::devnet(None);
    let mut owner = Account::new(0);
    let mut provider = Account::new(1);
    let total = count * RUNS as u64;
    let start = 3 * total + 1;
    let deals: Vec<Terms> = (0..total).map(|salt| Terms { name, ..terms(&secret, salt, start) }).collect();
    for terms in &deals {
        let negotiate = IAudit::negotiateCall { terms: terms.clone(), memo: Default::default() }.abi_encode();
        let ack = IAudit::ackCall { terms: terms.clone() }.abi_encode();
        let freeze = IAudit::freezeCall { terms: terms.clone() }.abi_encode();
        node.send(&owner.sign(DEVNET_AUDIT, U256::ZERO, negotiate)).await;
        node.send(&provider.sign(DEVNET_AUDIT, terms.provider_deposit(), ack)).await;
        node.send(&owner.sign(DEVNET_AUDIT, terms.owner_deposit(), freeze)).await;
    }
    node.ask("anvil_mine", json!([1])).await;
    let opening = node.ask("eth_getBlockByNumber", json!([U64::from(start), false])).await;
    let value: B256 = serde_json::from_value(opening["hash"].clone()).unwrap();

    node.ask("evm_setAutomine", json!([at_once == 1])).await;

    let mut runs = Vec::new();
    for deals in deals.chunks(count as usize) {
        let mut alone = 0.0;
        let mut on_chain = 0.0;
        let mut ready = Vec::new();
        for terms in deals {
            let statement = terms.statement(terms.id(Config::default().chain_id, DEVNET_AUDIT), 0, value).unwrap();
            let sampled: Vec<_> = statement.indices().into_iter().map(|index| stored[index as usize]).collect();
            let proof = prove(&statement, &powers, Format::Private, &sampled, rng).unwrap();
            let call =
                IAudit::proveCall { terms: terms.clone(), round: 0, evidence: value.into(), proof: proof.into() };
            let transaction = provider.sign(DEVNET_AUDIT, U256::ZERO, call.abi_encode());

            let clock = Instant::now();
            assert!(verify(&statement, &call.proof));
            alone += clock.elapsed().as_secs_f64();
            ready.push(transaction);
            if ready.len() < at_once {
                continue;
            }
            let clock = Instant::now();
            match &ready[..] {
                [only] => node.send(only).await,
                all => {
                    let last = node.offer(all).await;
                    node.ask("evm_mine", json!([])).await;
                    node.wait(&last).await;
                }
            }
            on_chain += clock.elapsed().as_secs_f64();
            ready.clear();
        }
        runs.push((count as f64 / on_chain, count as f64 / alone));
    }
    let passed = json!([{ "fromBlock": "0x0", "topics": [IAudit::Pass::SIGNATURE_HASH] }]);
    assert_eq!(node.ask("eth_getLogs", passed).await.as_array().unwrap().len() as u64, total);
    let how = if at_once == 1 { "each awaiting its own block".to_owned() } else { format!("{at_once} to a block") };
    let what = format!("{count} audits of {SAMPLES} samples, {how}, against the verifier alone");
    Row { what, unit: "/s", runs, target: Target::AtLeast(0.7) }
}
