//! What ten times the blocks on disk costs a restart after `kill -9`, and a query for one deal's logs.

use std::time::Instant;

use alloy::primitives::{B256, U256};
use alloy::sol_types::SolCall;
use holdfast_chain::DEVNET_AUDIT;
use holdfast_chain::abi::{IAudit, Terms};
use holdfast_devnet::Config;
use holdfast_protocol::SecretKey;
use serde_json::json;
use tempfile::TempDir;

use crate::node::{Account, Node};
use crate::{RUNS, Row, Target, audits};

pub async fn measure(blocks: u64) -> Vec<Row> {
    let terms = audits::terms(&SecretKey::random(&mut rand::rng()), blocks / 2, 1 << 40);
    let id = terms.id(Config::default().chain_id, DEVNET_AUDIT);
    let (long, short) = (chain(&terms, 10 * blocks).await, chain(&terms, blocks).await);
    let mut restarts = Vec::new();
    let mut queries = Vec::new();
    for _ in 0..RUNS {
        let (long, short) = (restart_and_query(&long, id).await, restart_and_query(&short, id).await);
        restarts.push((long.0, short.0));
        queries.push((long.1, short.1));
    }
    let row = |what, runs| Row {
        what: format!("{what} at {} blocks, against {blocks}", 10 * blocks),
        unit: " ms",
        runs,
        target: Target::Under(10.0),
    };
    vec![row("A restart after `kill -9`", restarts), row("One deal's logs", queries)]
}

/// Every block negotiates a deal, so that the contract's address alone narrows nothing.
async fn chain(terms: &Terms, blocks: u64) -> TempDir {
    let folder = TempDir::new_in(env!("CARGO_TARGET_TMPDIR")).unwrap();
    let node = Node::devnet(Some(folder.path()));
    let mut owner = Account::new(0);
    for salt in 0..blocks {
        let terms = Terms { salt: U256::from(salt).into(), ..terms.clone() };
        let negotiate = IAudit::negotiateCall { terms, memo: Default::default() };
        node.send(&owner.sign(DEVNET_AUDIT, U256::ZERO, negotiate.abi_encode())).await;
    }
    folder
}

/// In milliseconds. The query is the first after the restart, so the node's own cache is cold.
async fn restart_and_query(folder: &TempDir, id: B256) -> (f64, f64) {
    let mut node = Node::devnet(Some(folder.path()));
    // Opens the connection, and leaves a write for the next start to recover from.
    node.ask("anvil_mine", json!([1])).await;
    let clock = Instant::now();
    let filter = json!([{"fromBlock": "earliest", "address": DEVNET_AUDIT, "topics": [null, id]}]);
    let logs = node.ask("eth_getLogs", filter).await;
    let query = clock.elapsed().as_secs_f64();
    assert_eq!(logs.as_array().unwrap().len(), 1);
    (1000.0 * node.start_time(), 1000.0 * query)
}
