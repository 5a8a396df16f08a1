use alloy::primitives::{Address, B256};
use serde_json::{Value, json};

use crate::disk::open;
use crate::kit::*;

const YEAR_3000: u64 = 32_503_680_000;

#[tokio::test]
async fn what_is_chosen_for_the_next_block_holds_for_it_alone_and_the_clock_goes_on_from_there() {
    let chain = Chain::new();
    chain.ask("evm_setNextBlockTimestamp", json!([YEAR_3000])).await;
    chain.ask("hardhat_setPrevRandao", json!([word(7)])).await;
    chain.ask("hardhat_setNextBlockBaseFeePerGas", json!(["0x320"])).await;
    chain.ask("hardhat_setCoinbase", json!([STRANGER])).await;
    chain.ask("evm_setBlockGasLimit", json!(["0x1000000"])).await;
    let snapshot = chain.ask("evm_snapshot", json!([])).await;
    let pending = chain.block("pending").await.header;
    assert_eq!(chain.number("eth_gasPrice", json!([])).await, 800 + GWEI as u64);

    // The second time comes after a revert, which also restores the choices.
    for _ in 0..2 {
        chain.ask("hardhat_mine", json!(["0x2", "0x3e8"])).await;
        let (first, second) = (chain.block("0x1").await.header, chain.block("0x2").await.header);
        for header in [&pending, &first] {
            assert_eq!((header.timestamp, header.mix_hash, header.base_fee_per_gas), (YEAR_3000, word(7), Some(800)));
        }
        assert!((1000..1500).contains(&(second.timestamp - YEAR_3000)) && second.mix_hash != word(7));
        assert_eq!((second.base_fee_per_gas, second.beneficiary, second.gas_limit), (Some(700), STRANGER, 1 << 24));
        chain.ask("evm_revert", json!([snapshot])).await;
    }
    chain.refuses("evm_setNextBlockTimestamp", json!([YEAR_3000]), -32602, "from the latest block's").await;
    chain.refuses("evm_setNextBlockTimestamp", json!([u64::MAX]), -32602, "to 9007199254740992").await;
    chain.refuses("evm_setBlockGasLimit", json!([1]), -32602, "from 21000").await;
    chain.refuses("anvil_setNextBlockBaseFeePerGas", json!([u64::MAX]), -32602, "at most").await;
}

#[tokio::test]
async fn edits_and_impersonated_senders_outlast_a_restart_and_impersonation_does_not() {
    let folder = tempfile::tempdir().unwrap();
    let other = Address::repeat_byte(0x88);
    let chain = open(folder.path(), |_| ()).unwrap();
    let mut hashes = Vec::<B256>::new();
    let from = |sender| json!([{"from": sender, "to": STRANGER, "data": input(&[5]), "gas": "0x10000", "gasPrice": "0x3b9aca00"}]);
    chain.ask("anvil_setCode", json!([STRANGER, format!("0x{CELL}")])).await;
    chain.ask("anvil_setStorageAt", json!([STRANGER, "0x1", word(9)])).await;
    chain.ask("anvil_autoImpersonateAccount", json!([true])).await;
    for sender in [STRANGER, other] {
        chain.ask("anvil_setBalance", json!([sender, "0xffffffffffffffff"])).await;
        hashes.push(chain.get("eth_sendTransaction", from(sender)).await);
    }
    drop(chain);

    let chain = open(folder.path(), |_| ()).unwrap();
    for (hash, sender) in hashes.into_iter().zip([STRANGER, other]) {
        assert_eq!(chain.ask("eth_getTransactionByHash", json!([hash])).await["from"], json!(sender));
    }
    for (slot, value) in [("0x0", 5), ("0x1", 9)] {
        assert_eq!(chain.get::<B256>("eth_getStorageAt", json!([STRANGER, slot])).await, word(value));
    }
    chain.refuses("eth_sendTransaction", from(other), -32602, "unknown account").await;
    chain.refuses("hardhat_reset", json!([]), -32602, "never reset").await;
    assert_eq!(chain.height().await, 2);
}

#[tokio::test]
async fn a_new_nonce_drops_what_it_has_passed_and_frees_what_waited() {
    let chain = Chain::new();
    let passed = chain.send_raw(signed(0, transfer(1))).await;
    let freed = chain.send_raw(signed(0, transfer(5))).await;
    chain.ask("anvil_setNonce", json!([holdfast_devnet::accounts()[0].address(), 5])).await;
    assert_eq!(chain.ask("eth_getTransactionByHash", json!([passed])).await, Value::Null);
    assert_eq!(chain.receipt(freed).await["status"], "0x1");
}

#[tokio::test]
async fn a_lowered_nonce_does_not_mine_one_hash_twice() {
    let chain = Chain::new();
    chain.send_raw(signed(0, transfer(0))).await;
    chain.ask("anvil_setNonce", json!([holdfast_devnet::accounts()[0].address(), 0])).await;
    chain.refuses("eth_sendRawTransaction", json!([signed(0, transfer(0))]), -32003, "already known").await;
}

#[tokio::test]
async fn a_raised_gas_limit_gives_calls_no_more() {
    let chain = Chain::new();
    chain.ask("evm_setBlockGasLimit", json!([1_000_000_000_000_u64])).await;
    chain
        .refuses("eth_call", json!([{"to": STRANGER, "gas": "0x2faf081"}, "pending"]), -32005, "limit of 50000000")
        .await;
}

#[tokio::test]
async fn a_reset_leaves_only_the_genesis_and_filters_go_on() {
    let chain = Chain::new();
    let genesis = chain.block("latest").await;
    let filter = chain.ask("eth_newBlockFilter", json!([])).await;
    let cell = chain.deploy(CELL).await;
    let snapshot = chain.ask("evm_snapshot", json!([])).await;
    let waiting = chain.send_raw(signed(1, transfer(1))).await;
    chain.ask("evm_increaseTime", json!([1_000_000])).await;
    chain.ask("eth_getFilterChanges", json!([filter])).await;
    chain.refuses("hardhat_reset", json!([{"forking": {}}]), -32602, "forking is not supported").await;

    chain.ask("hardhat_reset", json!([])).await;
    assert_eq!(chain.block("latest").await, genesis);
    assert_eq!(chain.ask("eth_getCode", json!([cell])).await, "0x");
    assert_eq!(chain.ask("eth_getTransactionByHash", json!([waiting])).await, Value::Null);
    assert_eq!(chain.ask("evm_revert", json!([snapshot])).await, false);
    assert_eq!(chain.deploy(CELL).await, cell);
    let head = chain.block("latest").await.header;
    assert!(head.timestamp < genesis.header.timestamp + 1_000_000);
    assert_eq!(chain.ask("eth_getFilterChanges", json!([filter])).await, json!([head.hash]));
}
