use std::collections::HashSet;
use std::time::Duration;

use alloy::consensus::proofs::{calculate_receipt_root, calculate_transaction_root};
use alloy::eips::eip2935::HISTORY_STORAGE_ADDRESS;
use alloy::primitives::{B256, Bytes, U64, keccak256};
use alloy::rpc::types::{FeeHistory, TransactionReceipt};
use holdfast_devnet::{Devnet, Error, accounts};
use serde_json::json;

use crate::kit::*;

#[tokio::test]
async fn the_contracts_are_there_from_genesis() {
    let chain = Chain::with(|config| config.block_time = Some(Duration::from_secs(7)));
    let deployment = chain.0.deployment();
    assert_eq!(deployment.audit, holdfast_chain::DEVNET_AUDIT);
    let read = async |to, signature: &str| -> B256 {
        let data = Bytes::copy_from_slice(&keccak256(signature)[..4]);
        chain.get("eth_call", json!([{"to": to, "data": data}, "earliest"])).await
    };
    assert_eq!(read(deployment.audit, "verifier()").await, holdfast_precompile::ADDRESS.into_word());
    assert_eq!(read(deployment.audit, "beacon()").await, deployment.beacon.into_word());
    assert_eq!(read(deployment.audit, "directory()").await, deployment.directory.into_word());
    assert_eq!(read(deployment.beacon, "millisecondsPerTick()").await, word(7000));
    assert_eq!(read(deployment.directory, "count()").await, word(0));
}

#[tokio::test]
async fn a_header_commits_to_its_parent_transactions_and_receipts() {
    let chain = Chain::new();
    let logger = chain.deploy(LOGGER).await;
    chain.ask("evm_setAutomine", json!([false])).await;
    chain.send(logger, &[1, 2, 3]).await;
    chain.send_raw(signed(1, transfer(0))).await;
    chain.0.mine(1).await;

    let block = chain.block("latest").await;
    let receipts: Vec<TransactionReceipt> = chain.get("eth_getBlockReceipts", json!(["latest"])).await;
    let receipts: Vec<_> = receipts.into_iter().map(|receipt| receipt.inner.into_primitives_receipt()).collect();
    let transactions: Vec<_> = block.transactions.txns().map(|found| found.inner.inner().clone()).collect();
    assert_eq!(transactions.len(), 2);
    assert_eq!(block.header.hash, keccak256(alloy::rlp::encode(&block.header.inner)));
    assert_eq!(block.header.parent_hash, chain.block("0x1").await.header.hash);
    assert_eq!(block.header.transactions_root, calculate_transaction_root(&transactions));
    assert_eq!(block.header.receipts_root, calculate_receipt_root(&receipts));
    assert!(block.header.logs_bloom.contains_raw_log(logger, &[word(1), word(2)]));
    assert_eq!(chain.number("eth_getBlockTransactionCountByHash", json!([block.header.hash])).await, 2);
    let second = chain.ask("eth_getTransactionByBlockNumberAndIndex", json!(["0x2", "0x1"])).await;
    assert_eq!(second, json!(block.transactions.txns().nth(1).unwrap()));
    for tag in ["safe", "finalized"] {
        assert_eq!(chain.block(tag).await, block);
    }
    let by_hash: alloy::rpc::types::Block = chain.get("eth_getBlockByHash", json!([block.header.hash, true])).await;
    assert_eq!(by_hash, block);
}

#[tokio::test]
async fn prev_randao_follows_from_nothing_that_was_shown() {
    let chain = Chain::manual().await;
    let mut seen = HashSet::new();
    for _ in 0..8 {
        let snapshot = chain.ask("evm_snapshot", json!([])).await;
        assert!(seen.insert(chain.evaluate("44", "pending").await));
        chain.0.mine(1).await;
        let mined = chain.block("latest").await.header.mix_hash;
        assert_eq!(chain.evaluate("44", "latest").await, mined);
        assert!(seen.insert(mined));
        chain.ask("evm_revert", json!([snapshot])).await;
    }
}

#[tokio::test]
async fn blockhash_reaches_256_blocks_back_and_the_history_contract_8191() {
    let chain = Chain::new();
    chain.ask("anvil_mine", json!([8200])).await;
    for (tag, current) in [("latest", 8200), ("pending", 8201), ("0x2005", 8197)] {
        for age in [0, 1, 256, 257, 8191, 8192] {
            let number = current - age;
            let hash = if age == 0 { B256::ZERO } else { chain.block(U64::from(number)).await.header.hash };
            let opcode = chain.evaluate(&format!("61{number:04x}40"), tag).await;
            assert_eq!(opcode, if age <= 256 { hash } else { B256::ZERO }, "{tag}, {age} back");
            let call = json!([{"to": HISTORY_STORAGE_ADDRESS, "data": word(number)}, tag]);
            let history = chain.try_ask("eth_call", call).await.ok();
            assert_eq!(history, (1..=8191).contains(&age).then(|| json!(hash)), "{tag}, {age} back");
        }
    }
}

#[tokio::test]
async fn the_clock_mines_and_can_be_stopped() {
    let chain = Chain::with(|config| config.block_time = Some(Duration::from_millis(10)));
    let hash = chain.send_raw(signed(0, transfer(0))).await;
    while chain.receipt(hash).await.is_null() || chain.height().await < 5 {
        tokio::time::sleep(Duration::from_millis(10)).await;
    }
    chain.ask("evm_setAutomine", json!([false])).await;
    let height = chain.height().await;
    tokio::time::sleep(Duration::from_millis(100)).await;
    assert_eq!(chain.height().await, height);
    chain.ask("evm_setIntervalMining", json!([0.01])).await;
    while chain.height().await == height {
        tokio::time::sleep(Duration::from_millis(10)).await;
    }
}

#[tokio::test]
async fn time_moves_only_forward_and_within_bounds() {
    let chain = Chain::new();
    let start = chain.block("latest").await.header.timestamp;
    assert_eq!(chain.ask("evm_increaseTime", json!([86_400])).await, 86_400);
    chain.ask("anvil_mine", json!(["0x3", 1000])).await;
    assert!((89_400..90_000).contains(&(chain.block("latest").await.header.timestamp - start)));
    chain.refuses("evm_increaseTime", json!([u64::MAX]), -32602, "timestamp").await;
    chain.refuses("anvil_mine", json!([100_001]), -32005, "at most 100000 blocks").await;
    assert_eq!(chain.height().await, 3);
}

#[tokio::test]
async fn state_can_be_read_at_every_block() {
    let chain = Chain::new();
    let cell = chain.deploy(CELL).await;
    for value in [5, 0, 7] {
        chain.send(cell, &[value]).await;
    }
    for (block, value) in [0, 0, 5, 0, 7].into_iter().enumerate() {
        let at = U64::from(block);
        assert_eq!(chain.get::<B256>("eth_getStorageAt", json!([cell, "0x0", at])).await, word(value));
        assert_eq!(chain.number("eth_getTransactionCount", json!([accounts()[0].address(), at])).await, block as u64);
    }
    assert_eq!(chain.ask("eth_getCode", json!([cell, "earliest"])).await, "0x");
    assert_eq!(chain.ask("eth_getCode", json!([cell])).await, format!("0x{CELL}"));
    chain.refuses("eth_getBalance", json!([cell, "0x5"]), -32602, "header not found").await;
}

#[tokio::test]
async fn fee_history_weighs_tips_by_gas() {
    let chain = Chain::manual().await;
    for (account, tip) in [3, 1, 2, 9].into_iter().enumerate() {
        let transaction = alloy::consensus::TxEip1559 { max_priority_fee_per_gas: tip, ..transfer(0) };
        chain.send_raw(signed(account, transaction)).await;
    }
    chain.0.mine(2).await;
    let history: FeeHistory = chain.get("eth_feeHistory", json!([10, "0x1", [0, 50, 51, 100]])).await;
    assert_eq!(history.oldest_block, 0);
    assert_eq!(history.reward, Some(vec![vec![0; 4], vec![1, 2, 3, 9]]));
    let next = chain.block("0x2").await.header.base_fee_per_gas.unwrap();
    assert_eq!(history.base_fee_per_gas, [GWEI, GWEI, next.into()]);
    chain.refuses("eth_feeHistory", json!([1, "latest", [60, 50]]), -32602, "must rise").await;
}

#[test]
fn settings_out_of_range_are_refused() {
    for config in [
        config(|config| config.chain_id = 0),
        config(|config| config.gas_limit = 20_999),
        config(|config| config.block_time = Some(Duration::MAX)),
    ] {
        assert!(matches!(Devnet::start(config), Err(Error::Config(_))));
    }
}
