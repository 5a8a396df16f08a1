//! A data folder that the disk has damaged.

use std::process::Command;

use holdfast_testkit::{Process, wait_for};
use rand::rngs::StdRng;
use rand::{RngExt, SeedableRng};
use serde_json::{Value, json};

use crate::kit::*;

const BLOCKS: u64 = 40;
const PAGE: usize = 4096;

/// Every block with its receipts, and the state that it left.
async fn contents(url: &str) -> Vec<Value> {
    let client = Client::new(url);
    let sender = holdfast_devnet::accounts()[0].address();
    let mut all = Vec::new();
    for block in (0..=BLOCKS).map(|number| format!("{number:#x}")) {
        all.push(client.ask("eth_getBlockByNumber", json!([block, true])).await);
        all.push(client.ask("eth_getBlockReceipts", json!([block])).await);
        all.push(client.ask("eth_getBalance", json!([sender, block])).await);
    }
    all.push(client.ask("eth_getCode", json!([holdfast_chain::DEVNET_AUDIT])).await);
    all
}

#[tokio::test]
async fn a_damaged_page_is_reported_or_was_not_in_use() {
    let folder = tempfile::tempdir().unwrap();
    let file = folder.path().join("chain.redb");
    let flags = ["-b", "0", "--data-dir", folder.path().to_str().unwrap()];
    let mut node = Node::start(&flags);
    for nonce in 0..BLOCKS {
        let raw = signed(0, transaction(nonce, Some(Default::default()), [7; 500]));
        Client::new(&node.url).ask("eth_sendRawTransaction", json!([raw])).await;
    }
    let expected = contents(&node.url).await;
    output(Command::new("sh").args(["-c", &format!("kill -TERM {}", node.process.id())]));
    assert!(node.process.wait().success());

    let whole = std::fs::read(&file).unwrap();
    let rng = &mut StdRng::seed_from_u64(1);
    let mut reported = 0;
    let written: Vec<usize> =
        (0..whole.len() / PAGE).filter(|page| whole[page * PAGE..][..PAGE] != [0; PAGE]).collect();
    for attempt in 0..40 {
        let mut damaged = whole.clone();
        let page = written[rng.random_range(0..written.len())];
        // The whole page, or a little of what follows its first word.
        let range = if attempt % 2 == 0 { 0..PAGE } else { 4..64 };
        rng.fill(&mut damaged[page * PAGE..][range]);
        std::fs::write(&file, &damaged).unwrap();

        let mut process = Process::spawn(&mut devnet(&flags));
        let ended = wait_for("a start or an end", || {
            process.status().map(Some).or_else(|| process.output().contains("Listening on").then_some(None))
        });
        match ended {
            Some(status) => {
                let said = process.output();
                assert!(status.code() == Some(1) && said.contains("restore it from a copy"), "page {page}: {said}");
                reported += 1;
            }
            None => {
                let url = format!("http://{}", process.wait_for_line("Listening on"));
                assert!(contents(&url).await == expected, "page {page} changed what the chain holds");
            }
        }
        assert!(!process.output().contains("panicked"), "page {page}");
    }
    assert!(reported > 10, "{reported}");
}
