use std::time::Duration;

use alloy::primitives::B256;
use serde_json::json;

use crate::kit::*;

#[tokio::test]
async fn a_revert_leaves_no_trace() {
    let chain = Chain::new();
    let (cell, logger) = (chain.deploy(CELL).await, chain.deploy(LOGGER).await);
    chain.send(cell, &[1]).await;
    chain.ask("anvil_setBalance", json!([STRANGER, "0x10"])).await;
    let before = chain.block("latest").await;

    let outer = chain.ask("evm_snapshot", json!([])).await;
    chain.ask("anvil_setBalance", json!([STRANGER, "0x20"])).await;
    let inner = chain.ask("evm_snapshot", json!([])).await;
    chain.ask("evm_increaseTime", json!([1_000_000])).await;
    chain.send(cell, &[2]).await;
    let twin = chain.deploy(CELL).await;
    let hash = chain.send(logger, &[1, 2, 1]).await;
    let dropped = chain.block("latest").await.header.hash;

    assert_eq!(chain.ask("evm_revert", json!([outer])).await, true);
    for used_up in [outer, inner] {
        assert_eq!(chain.ask("evm_revert", json!([used_up])).await, false);
    }
    assert_eq!(chain.block("latest").await, before);
    chain.0.mine(5).await;
    assert!(chain.block("latest").await.header.timestamp < before.header.timestamp + 1_000_000);
    assert_eq!(chain.get::<B256>("eth_getStorageAt", json!([cell, "0x0"])).await, word(1));
    assert_eq!(chain.number("eth_getBalance", json!([STRANGER])).await, 0x10);
    assert_eq!(chain.ask("eth_getCode", json!([twin])).await, "0x");
    assert_eq!(chain.ask("eth_getCode", json!([cell])).await, format!("0x{CELL}"));
    assert_eq!(chain.ask("eth_getLogs", json!([{"fromBlock": "0x0"}])).await, json!([]));
    assert!(chain.receipt(hash).await.is_null());
    assert!(chain.ask("eth_getBlockByHash", json!([dropped, false])).await.is_null());
}

#[tokio::test(flavor = "multi_thread")]
async fn a_revert_under_a_running_clock_is_a_reorg() {
    let chain = Chain::with(|config| config.block_time = Some(Duration::from_millis(1)));
    for nonce in 0..10 {
        let snapshot = chain.ask("evm_snapshot", json!([])).await;
        let hash = chain.send_raw(signed(0, transfer(nonce))).await;
        chain.0.mine(1).await;
        let first = chain.receipt(hash).await;
        assert_eq!(chain.ask("evm_revert", json!([snapshot])).await, true);
        assert!(chain.receipt(hash).await.is_null());

        chain.send_raw(signed(0, transfer(nonce))).await;
        chain.0.mine(1).await;
        assert_ne!(chain.receipt(hash).await["blockHash"], first["blockHash"]);
        assert_eq!(chain.number("eth_getBalance", json!([STRANGER])).await, nonce + 1);
    }
}
