use std::time::Duration;

use alloy::dyn_abi::TypedData;
use alloy::primitives::{Address, B256, Bytes, Signature, U64, keccak256};
use holdfast_devnet::accounts;
use serde_json::{Value, json};

use crate::kit::*;

async fn status_with(chain: &Chain, request: &Value, gas: u64) -> Value {
    let snapshot = chain.ask("evm_snapshot", json!([])).await;
    let mut request = request.clone();
    request["gas"] = json!(U64::from(gas));
    let status = match chain.try_ask("eth_sendTransaction", json!([request])).await {
        Ok(hash) => chain.ask("eth_getTransactionReceipt", json!([hash])).await["status"].clone(),
        Err(_) => json!("0x0"),
    };
    chain.ask("evm_revert", json!([snapshot])).await;
    status
}

#[tokio::test]
async fn an_estimate_is_enough_and_within_three_percent() {
    let chain = Chain::new();
    let (cell, logger) = (chain.deploy(CELL).await, chain.deploy(LOGGER).await);
    chain.send(cell, &[1]).await;
    // Passes its input on, and fails if the callee does.
    let mut nested = logger;
    for _ in 0..5 {
        nested = chain.deploy(&format!("365f5f375f5f365f5f73{nested:x}5af1602457fe5b00")).await;
    }
    // Fails unless a million gas is left.
    let greedy = chain.deploy("5a620f424010600a57fe5b00").await;
    for request in [
        json!({"to": STRANGER, "value": "0x1"}),
        json!({"to": STRANGER, "data": input(&[u64::MAX; 50])}),
        json!({"to": cell, "data": input(&[0])}),
        json!({"to": cell, "data": input(&[1])}),
        json!({"to": nested, "data": input(&[1, 2, 300])}),
        json!({"to": greedy}),
    ] {
        let mut request = request;
        request["from"] = json!(accounts()[0].address());
        let gas = chain.number("eth_estimateGas", json!([request])).await;
        assert_eq!(status_with(&chain, &request, gas).await, "0x1", "{request}");
        assert_eq!(status_with(&chain, &request, gas * 97 / 100).await, "0x0", "{request}");
    }
    assert_eq!(chain.number("eth_estimateGas", json!([{"to": STRANGER}])).await, 21_000);
}

#[tokio::test]
async fn pending_state_has_the_waiting_transactions() {
    let chain = Chain::new();
    let cell = chain.deploy(CELL).await;
    chain.ask("evm_setAutomine", json!([false])).await;
    for value in [4, 5] {
        chain.send(cell, &[value]).await;
        assert_eq!(chain.get::<B256>("eth_getStorageAt", json!([cell, "0x0", "pending"])).await, word(value));
        chain.0.mine(value % 2).await;
    }
    chain.send(cell, &[6]).await;
    assert_eq!(chain.get::<B256>("eth_getStorageAt", json!([cell, "0x0", "latest"])).await, word(5));
    assert_eq!(chain.block("pending").await.transactions.len(), 1);
    assert_eq!(chain.evaluate("43", "pending").await, word(chain.height().await + 1));
}

#[tokio::test]
async fn overrides_last_for_one_call() {
    let chain = Chain::new();
    let cell = chain.deploy(CELL).await;
    chain.send(cell, &[3]).await;
    let sum_of_two_slots = "0x5f54600154015f5260205ff3";
    for (field, sum) in [("stateDiff", 13), ("state", 10)] {
        let overrides = json!({cell.to_string(): {"code": sum_of_two_slots, field: {word(1).to_string(): word(10)}}});
        assert_eq!(chain.get::<B256>("eth_call", json!([{"to": cell}, "latest", overrides])).await, word(sum));
    }
    assert_eq!(chain.ask("eth_call", json!([{"to": cell}])).await, "0x");
    chain.refuses("eth_call", json!([{"to": cell}, "latest", {}, {"time": "0x1"}]), -32602, "block overrides").await;
}

#[tokio::test]
async fn a_call_has_a_gas_limit() {
    let chain = Chain::new();
    // Touches memory far beyond what any gas pays for.
    let hog = chain.deploy("63ffffffff51").await;
    chain.refuses("eth_call", json!([{"to": hog}]), -32603, "out of gas: the call used all of its 50000000").await;
    chain.refuses("eth_estimateGas", json!([{"to": hog}]), -32003, "exceeds allowance (16777216)").await;
    for method in ["eth_call", "eth_estimateGas"] {
        chain.refuses(method, json!([{"to": hog, "gas": U64::from(50_000_001)}]), -32005, "limit of 50000000").await;
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn blocks_are_mined_while_a_call_runs() {
    let chain = Chain::with(|config| config.gas_limit = 1 << 31);
    let spinner = chain.deploy(SPINNER).await;
    chain.ask("evm_setIntervalMining", json!([0.002])).await;
    // A call that held the miner up would let through a block or two at its edges, and no more, however long it ran.
    for gas in (21..=31).map(|bits| 1_u64 << bits) {
        tokio::time::sleep(Duration::from_millis(5)).await;
        let mut call = std::pin::pin!(chain.try_ask("eth_call", json!([{"to": spinner, "gas": U64::from(gas)}])));
        let start = chain.height().await;
        let progress = async {
            while chain.height().await < start + 20 {
                tokio::time::sleep(Duration::from_millis(2)).await;
            }
        };
        tokio::select! {
            biased;
            _ = &mut call => {}
            () = progress => return assert!(call.await.unwrap_err().message.contains("out of gas")),
        }
    }
    panic!("no call outlasted twenty blocks");
}

#[tokio::test]
async fn unlocked_accounts_sign() {
    let chain = Chain::new();
    let account = accounts()[3].address();
    assert_eq!(chain.get::<Vec<Address>>("eth_accounts", json!([])).await[3], account);
    let signature: Bytes = chain.get("personal_sign", json!(["0x6869", account])).await;
    assert_eq!(Signature::from_raw(&signature).unwrap().recover_address_from_msg("hi").unwrap(), account);
    assert_eq!(chain.get::<Bytes>("eth_sign", json!([account, "0x6869"])).await, signature);
    let types = json!({"EIP712Domain": [], "Note": [{"name": "text", "type": "string"}]});
    let note = json!({"types": types, "primaryType": "Note", "domain": {}, "message": {"text": "hi"}});
    let hash = serde_json::from_value::<TypedData>(note.clone()).unwrap().eip712_signing_hash().unwrap();
    let signature: Bytes = chain.get("eth_signTypedData_v4", json!([account, note.to_string()])).await;
    assert_eq!(Signature::from_raw(&signature).unwrap().recover_address_from_prehash(&hash).unwrap(), account);
    assert_eq!(chain.get::<B256>("web3_sha3", json!(["0x6869"])).await, keccak256("hi"));
    chain.refuses("eth_sendTransaction", json!([{"from": STRANGER, "to": account}]), -32602, "unknown account").await;
}
