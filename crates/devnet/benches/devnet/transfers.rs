//! Plain transfers a second, beside stock anvil. Both keep the chain in memory.

use std::time::Instant;

use alloy::primitives::{Address, Bytes, U256};
use serde_json::json;

use crate::node::{Account, Node};
use crate::{RUNS, Row, Target};

#[derive(Clone, Copy)]
enum Way {
    OneByOne,
    Batches,
    OneBlock,
}

pub async fn measure(count: u64) -> Vec<Row> {
    let mut account = Account::new(0);
    let transfers: Vec<Bytes> = (0..count).map(|_| account.sign(Address::repeat_byte(7), U256::ONE, vec![])).collect();
    let mut rows = Vec::new();
    for (way, how) in [
        (Way::OneByOne, "each awaiting its receipt"),
        (Way::Batches, "in batches, mined as they come"),
        (Way::OneBlock, "in batches, mined as one block"),
    ] {
        let mut runs = Vec::new();
        for _ in 0..RUNS {
            let cache = tempfile::tempdir().unwrap();
            let devnet = rate(Node::devnet(None), way, &transfers).await;
            runs.push((devnet, rate(Node::anvil(cache.path()), way, &transfers).await));
        }
        let what = format!("{count} transfers {how}, against anvil");
        rows.push(Row { what, unit: "/s", runs, target: Target::AtLeast(1.0) });
    }
    rows
}

async fn rate(node: Node, way: Way, transfers: &[Bytes]) -> f64 {
    node.ask("evm_setAutomine", json!([!matches!(way, Way::OneBlock)])).await;
    let start = Instant::now();
    match way {
        Way::OneByOne => {
            for transfer in transfers {
                node.send(transfer).await;
            }
        }
        Way::Batches => node.wait(&node.offer(transfers).await).await,
        Way::OneBlock => {
            let last = node.offer(transfers).await;
            node.ask("evm_mine", json!([])).await;
            node.wait(&last).await;
        }
    }
    transfers.len() as f64 / start.elapsed().as_secs_f64()
}
