use alloy::consensus::{TxEip1559, TxEip2930, TxEip7702, TxLegacy};
use alloy::primitives::{B256, U256};
use holdfast_devnet::accounts;
use serde_json::json;

use crate::kit::*;

async fn mined(chain: &Chain) -> Vec<B256> {
    chain.0.mine(1).await;
    chain.block("latest").await.transactions.hashes().collect()
}

#[tokio::test]
async fn three_types_of_transaction_are_mined_and_others_refused() {
    let chain = Chain::new();
    let to = STRANGER.into();
    let gas_limit = 21_000;
    let gas_price = 2 * GWEI;
    let legacy = TxLegacy { to, gas_limit, gas_price, ..TxLegacy::default() };
    for (raw, kind) in [
        (signed(0, legacy.clone()), "0x0"),
        (signed(1, TxLegacy { chain_id: Some(31_337), ..legacy }), "0x0"),
        (signed(2, TxEip2930 { chain_id: 31_337, to, gas_limit, gas_price, ..TxEip2930::default() }), "0x1"),
        (signed(3, transfer(0)), "0x2"),
    ] {
        let hash = chain.send_raw(raw.clone()).await;
        let receipt = chain.receipt(hash).await;
        assert_eq!((&receipt["type"], &receipt["status"]), (&json!(kind), &json!("0x1")));
        assert_eq!(chain.ask("eth_getRawTransactionByHash", json!([hash])).await, json!(raw));
    }
    assert_eq!(chain.height().await, 4);
    let delegation = signed(4, TxEip7702 { chain_id: 31_337, ..TxEip7702::default() });
    chain.refuses("eth_sendRawTransaction", json!([delegation]), -32003, "type not supported").await;
}

#[tokio::test]
async fn a_future_nonce_waits_for_the_gap() {
    let chain = Chain::new();
    let early = chain.send_raw(signed(0, transfer(1))).await;
    assert!(chain.receipt(early).await.is_null());
    assert!(chain.ask("eth_getTransactionByHash", json!([early])).await["blockHash"].is_null());
    assert_eq!(chain.number("eth_getTransactionCount", json!([accounts()[0].address(), "pending"])).await, 0);
    assert_eq!(chain.height().await, 0);
    chain.send_raw(signed(0, transfer(0))).await;
    assert_eq!(chain.receipt(early).await["blockNumber"], "0x2");
}

#[tokio::test]
async fn only_a_higher_fee_replaces() {
    let chain = Chain::manual().await;
    let first = chain.send_raw(signed(0, transfer(0))).await;
    assert_eq!(chain.number("eth_getBalance", json!([STRANGER, "pending"])).await, 1);
    chain.refuses("eth_sendRawTransaction", json!([signed(0, transfer(0))]), -32003, "already known").await;
    let other = TxEip1559 { value: U256::from(5), ..transfer(0) };
    let lower_tip = TxEip1559 { max_fee_per_gas: 20 * GWEI, max_priority_fee_per_gas: 1, ..other.clone() };
    for rival in [other.clone(), lower_tip] {
        let words = "replacement transaction underpriced";
        chain.refuses("eth_sendRawTransaction", json!([signed(0, rival)]), -32003, words).await;
    }
    let second = chain.send_raw(signed(0, TxEip1559 { max_fee_per_gas: 11 * GWEI, ..other })).await;
    assert_eq!(chain.number("eth_getBalance", json!([STRANGER, "pending"])).await, 5);
    assert_eq!(mined(&chain).await, [second]);
    assert!(chain.ask("eth_getTransactionByHash", json!([first])).await.is_null());
}

#[tokio::test]
async fn a_block_takes_the_best_tips_that_fit_in_nonce_order() {
    let chain = Chain::with(|config| config.gas_limit = 70_000);
    chain.ask("evm_setAutomine", json!([false])).await;
    let mut sent = Vec::new();
    for (account, nonce, tip) in [(0, 0, 2), (0, 1, 9), (1, 0, 1), (2, 0, 3)] {
        sent.push(
            chain.send_raw(signed(account, TxEip1559 { max_priority_fee_per_gas: tip, ..transfer(nonce) })).await,
        );
    }
    assert_eq!(chain.number("eth_getTransactionCount", json!([accounts()[0].address(), "pending"])).await, 2);
    assert_eq!(mined(&chain).await, [sent[3], sent[0], sent[1]]);
    assert_eq!(mined(&chain).await, [sent[2]]);
}

#[tokio::test]
async fn a_transaction_whose_money_is_gone_is_dropped() {
    let chain = Chain::manual().await;
    let most = U256::from(6000 * GWEI * GWEI);
    let first = chain.send_raw(signed(0, TxEip1559 { value: most, ..transfer(0) })).await;
    let second = chain.send_raw(signed(0, TxEip1559 { value: most, ..transfer(1) })).await;
    assert_eq!(mined(&chain).await, [first]);
    assert!(chain.ask("eth_getTransactionByHash", json!([second])).await.is_null());
    let third = chain.send_raw(signed(0, transfer(1))).await;
    assert_eq!(mined(&chain).await, [third]);
}

#[tokio::test]
async fn invalid_transactions_are_refused_in_the_usual_words() {
    let chain = Chain::new();
    chain.send_raw(signed(0, transfer(0))).await;
    let cheap = TxEip1559 { max_fee_per_gas: 1, max_priority_fee_per_gas: 1, ..transfer(1) };
    for (transaction, code, words) in [
        (transfer(0), -32003, "nonce too low"),
        (transfer(u64::MAX), -32003, "nonce has max value"),
        (cheap, -32003, "max fee per gas less than block base fee"),
        (TxEip1559 { value: U256::MAX, ..transfer(1) }, -32003, "insufficient funds"),
        (TxEip1559 { max_fee_per_gas: u128::MAX, ..transfer(1) }, -32003, "insufficient funds"),
        (TxEip1559 { max_priority_fee_per_gas: 11 * GWEI, ..transfer(1) }, -32003, "higher than max fee per gas"),
        (TxEip1559 { chain_id: 1, ..transfer(1) }, -32003, "invalid chain id"),
        (TxEip1559 { gas_limit: 20_999, ..transfer(1) }, -32000, "intrinsic gas too low"),
        (TxEip1559 { gas_limit: (1 << 24) + 1, ..transfer(1) }, -32000, "gas limit too high"),
    ] {
        chain.refuses("eth_sendRawTransaction", json!([signed(0, transaction)]), code, words).await;
    }
    assert_eq!(chain.height().await, 1);
}

#[tokio::test]
async fn no_damage_to_a_transaction_stops_the_chain() {
    let chain = Chain::new();
    let raw = signed(0, transfer(0));
    for place in 0..raw.len() {
        let mut flipped = raw.to_vec();
        flipped[place] ^= 0x81;
        for bytes in [&flipped[..], &raw[..place]] {
            let error = chain.try_ask("eth_sendRawTransaction", json!([alloy::hex::encode_prefixed(bytes)])).await;
            assert_ne!(error.unwrap_err().code, -32603);
        }
    }
    chain.send_raw(raw).await;
    assert_eq!(chain.height().await, 1);
}

#[tokio::test(flavor = "multi_thread")]
async fn concurrent_sends_from_an_unlocked_account_get_distinct_nonces() {
    let chain = Chain::with(|config| config.block_time = Some(std::time::Duration::from_millis(2)));
    let request = json!([{"to": STRANGER, "value": "0x1"}]);
    futures::future::join_all((0..50).map(|_| chain.ask("eth_sendTransaction", request.clone()))).await;
    chain.0.mine(1).await;
    assert_eq!(chain.number("eth_getBalance", json!([STRANGER])).await, 50);
}
