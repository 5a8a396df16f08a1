//! `kill -9` at any moment loses no transaction whose receipt was returned.

use std::process::Command;
use std::time::Duration;

use alloy::consensus::TxEip1559;
use alloy::primitives::{Address, U256};
use alloy::providers::{Provider, RootProvider};
use alloy::rpc::types::TransactionReceipt;
use alloy::transports::TransportResult;
use holdfast_testkit::Process;
use rand::rngs::StdRng;
use rand::{RngExt, SeedableRng};
use serde_json::json;
use tokio::sync::mpsc::{UnboundedSender, unbounded_channel};

use crate::kit::*;

const PAYEE: Address = Address::repeat_byte(0x77);
const SENDERS: usize = 3;

/// Pays one wei after another, until the node is gone.
async fn pay(node: RootProvider, account: usize, receipts: UnboundedSender<TransactionReceipt>) -> TransportResult<()> {
    for nonce in node.get_transaction_count(holdfast_devnet::accounts()[account].address()).await?.. {
        let raw = signed(account, TxEip1559 { value: U256::ONE, ..transaction(nonce, Some(PAYEE), []) });
        let hash = *node.send_raw_transaction(&raw).await?.tx_hash();
        let receipt = loop {
            if let Some(receipt) = node.get_transaction_receipt(hash).await? {
                break receipt;
            }
        };
        receipts.send(receipt).unwrap();
    }
    Ok(())
}

#[tokio::test(flavor = "multi_thread")]
async fn every_receipt_survives_kill_9() {
    let folder = tempfile::tempdir().unwrap();
    let mut rng = StdRng::seed_from_u64(9);
    let mut returned: Vec<TransactionReceipt> = Vec::new();
    for round in 0..12 {
        let flags = ["--data-dir", folder.path().to_str().unwrap(), "--block-time", ["0", "0.002"][round % 2]];
        // One kill comes during start-up. In the first round, that is while the folder is being made.
        let starting = Process::spawn(&mut devnet(&flags));
        tokio::time::sleep(Duration::from_millis(rng.random_range(5..60))).await;
        drop(starting);

        let mut node = Node::start(&flags);
        let Client(client) = Client::new(&node.url);
        for receipt in &returned {
            assert_eq!(client.get_transaction_receipt(receipt.transaction_hash).await.unwrap().as_ref(), Some(receipt));
        }
        let mut payments = 0;
        for signer in &holdfast_devnet::accounts()[..SENDERS] {
            payments += client.get_transaction_count(signer.address()).await.unwrap();
        }
        assert_eq!(client.get_balance(PAYEE).await.unwrap(), U256::from(payments), "a block is half written");

        let (sender, mut receipts) = unbounded_channel();
        for account in 0..SENDERS {
            tokio::spawn(pay(client.clone(), account, sender.clone()));
        }
        drop(sender);
        for _ in 0..rng.random_range(1..12) {
            returned.push(receipts.recv().await.unwrap());
        }
        std::thread::sleep(Duration::from_micros(rng.random_range(0..3000)));
        node.process.kill();
        while let Some(receipt) = receipts.recv().await {
            returned.push(receipt);
        }
    }
}

#[tokio::test]
async fn a_full_disk_ends_the_process_and_loses_no_receipt() {
    let folder = tempfile::tempdir().unwrap();
    let flags = ["--data-dir", folder.path().to_str().unwrap(), "--block-time", "0"];
    // A limit on the size of files stands in for the disk.
    let mut limited = Command::new("bash");
    limited
        .args(["-c", r#"trap '' XFSZ; ulimit -f 2048; exec "$@""#, "bash", HOLDFAST])
        .args(devnet(&flags).get_args());
    let mut process = Process::spawn(&mut limited);
    let client = Client::new(&format!("http://{}", process.wait_for_line("Listening on")));
    let hash = client.ask("eth_sendTransaction", json!([{"to": PAYEE}])).await;
    let receipt = client.ask("eth_getTransactionReceipt", json!([hash])).await;

    assert!(client.0.raw_request::<_, ()>("anvil_mine".into(), [100_000]).await.is_err());
    assert_eq!(process.wait().code(), Some(1));
    assert!(process.output().contains("the devnet has stopped: the chain's store failed"), "{}", process.output());

    let node = Node::start(&flags);
    assert_eq!(Client::new(&node.url).ask("eth_getTransactionReceipt", json!([hash])).await, receipt);
}
