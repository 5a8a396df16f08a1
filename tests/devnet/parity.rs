//! One script goes to stock anvil and to the devnet, and every answer must be the same.

use std::time::Duration;

use alloy::consensus::{TxEip1559, TxEip2930, TxLegacy};
use alloy::eips::eip2930::AccessListItem;
use alloy::primitives::{Address, B256, Bytes, U256, address};
use alloy::sol_types::SolCall;
use holdfast_devnet::accounts;
use holdfast_testkit::Anvil;
use serde_json::{Value, json};

use crate::kit::*;

const STRANGER: Address = Address::repeat_byte(0x77);
const CREATE2_FACTORY: Address = address!("0x4e59b44847b379578588920cA78FbF26c0B4956C");
/// These follow from the clock, from `prevRandao` or from the state root.
const UNLIKE: [&str; 8] =
    ["blockHash", "blockTimestamp", "parentHash", "timestamp", "mixHash", "stateRoot", "blobGasPrice", "size"];

struct Script {
    client: Client,
    answers: Vec<(String, Value)>,
}

impl Script {
    /// Notes the result, or the error's code and data.
    async fn ask(&mut self, method: &'static str, params: Value) -> Value {
        let mut answer = match self.client.try_ask(method, params.clone()).await {
            Ok(result) => result,
            Err(error) => json!({"code": error.code, "data": error.data.filter(|_| error.code == 3)}),
        };
        strip(&mut answer);
        if method.starts_with("debug_") {
            // As in geth, the devnet's top call has the transaction's gas. anvil takes off the intrinsic gas.
            answer.as_object_mut().map(|top| top.remove("gas"));
            // Nor does anvil hide the logs of a top call that failed.
            answer.as_object_mut().filter(|top| top.contains_key("error")).map(|top| top.remove("logs"));
        }
        self.note(&format!("{method} {:.300}", params.to_string()), answer.clone());
        answer
    }

    fn note(&mut self, what: &str, answer: Value) {
        self.answers.push((what.to_owned(), answer));
    }

    async fn offer(&mut self, raw: Bytes) -> Value {
        self.ask("eth_sendRawTransaction", json!([raw])).await
    }

    async fn mined(&self, hash: &Value) {
        // anvil shows a receipt a moment before it stops showing the transaction as pending.
        while self.client.ask("eth_getTransactionByHash", json!([hash])).await["blockNumber"].is_null() {
            tokio::time::sleep(Duration::from_millis(5)).await;
        }
    }

    async fn wait(&mut self, hash: Value) {
        self.mined(&hash).await;
        self.ask("eth_getTransactionReceipt", json!([hash])).await;
        self.ask("eth_getTransactionByHash", json!([hash])).await;
    }

    async fn send(&mut self, raw: Bytes) {
        let hash = self.offer(raw).await;
        self.wait(hash).await;
    }
}

fn strip(value: &mut Value) {
    match value {
        Value::Array(items) => items.iter_mut().for_each(strip),
        Value::Object(fields) => {
            if fields.contains_key("parentHash") {
                fields.remove("hash");
            }
            fields.retain(|name, _| !UNLIKE.contains(&name.as_str()));
            fields.values_mut().for_each(strip);
        }
        _ => {}
    }
}

fn probe() -> Address {
    accounts()[0].address().create(0)
}

fn store(key: u64, value: u64) -> Bytes {
    Probe::storeCall { key: U256::from(key), value: U256::from(value) }.abi_encode().into()
}

fn transfer(nonce: u64) -> TxEip1559 {
    TxEip1559 { value: U256::from(1000), gas_limit: 21_000, ..transaction(nonce, Some(STRANGER), []) }
}

async fn transactions(script: &mut Script) {
    let call = |nonce, input: Bytes| transaction(nonce, Some(probe()), input);
    let forward = Probe::forwardCall { heir: STRANGER }.abi_encode();
    for transaction in [
        transaction(0, None, probe_code()),
        transfer(1),
        call(2, store(1, 5)),
        call(3, store(1, 0)),
        call(4, store(2, 13)),
        TxEip1559 { gas_limit: 30_000, ..call(5, store(3, 1)) },
        TxEip1559 { value: U256::from(77), ..call(6, forward.clone().into()) },
        TxEip1559 { value: U256::from(88), ..call(7, forward.into()) },
        call(8, Probe::checkHistoryCall {}.abi_encode().into()),
        transaction(9, Some(STRANGER), [0xff; 3000]),
        transaction(10, None, [0xfe]),
        transaction(11, Some(CREATE2_FACTORY), [&[0; 32], &probe_code()[..]].concat()),
    ] {
        script.send(signed(0, transaction)).await;
    }
    let to = probe().into();
    let gas_limit = 100_000;
    let gas_price = 3 * GWEI;
    let input = store(4, 4);
    let legacy = TxLegacy { chain_id: Some(31_337), to, gas_limit, gas_price, input, ..TxLegacy::default() };
    script.send(signed(1, legacy)).await;
    let access_list = vec![AccessListItem { address: probe(), storage_keys: vec![B256::ZERO] }].into();
    let chain_id = 31_337;
    let input = store(4, 6);
    script
        .send(signed(2, TxEip2930 { chain_id, to, gas_limit, gas_price, input, access_list, ..TxEip2930::default() }))
        .await;
}

async fn refusals(script: &mut Script) {
    for transaction in [
        transfer(0),
        TxEip1559 { value: U256::from(u128::MAX), ..transfer(12) },
        TxEip1559 { chain_id: 1, ..transfer(12) },
        TxEip1559 { gas_limit: 20_000, ..transfer(12) },
        TxEip1559 { gas_limit: 30_000_001, ..transfer(12) },
        TxEip1559 { max_fee_per_gas: 1, max_priority_fee_per_gas: 1, ..transfer(12) },
        TxEip1559 { max_priority_fee_per_gas: 11 * GWEI, ..transfer(12) },
    ] {
        script.offer(signed(0, transaction)).await;
    }
    script.offer([2, 3, 4].into()).await;
    for method in ["eth_call", "eth_estimateGas"] {
        for value in [13, 14, 15] {
            script.ask(method, json!([{"to": probe(), "data": store(1, value)}])).await;
        }
        script.ask(method, json!([{"to": probe(), "data": "0x12345678"}])).await;
        script.ask(method, json!([{"to": probe(), "data": store(9, 9), "gas": "0x6000"}])).await;
        script.ask(method, json!([{"data": "0xfe"}])).await;
        script
            .ask(method, json!([{"from": STRANGER, "to": probe(), "data": store(9, 9), "value": "0xffffffff"}]))
            .await;
    }
    script.ask("eth_nothing", json!([])).await;
    script.ask("eth_getBalance", json!(["0x12"])).await;
    script.ask("eth_getBalance", json!([STRANGER, "0xffff"])).await;
    script.ask("eth_getBalance", json!([STRANGER, {"blockHash": B256::ZERO}])).await;
    script.ask("eth_getLogs", json!([{"blockHash": B256::ZERO}])).await;
    script.ask("eth_getBlockByNumber", json!(["0xffff", false])).await;
    script.ask("eth_getTransactionReceipt", json!([B256::ZERO])).await;
    script.ask("eth_sendTransaction", json!([{"from": STRANGER, "to": STRANGER, "gas": "0x5208"}])).await;
}

async fn pool(script: &mut Script) {
    script.ask("evm_setAutomine", json!([false])).await;
    let later = script.offer(signed(3, transfer(1))).await;
    script.offer(signed(3, transfer(0))).await;
    script.offer(signed(3, transfer(0))).await;
    script.offer(signed(3, TxEip1559 { max_fee_per_gas: 9 * GWEI, ..transfer(0) })).await;
    let dearer = TxEip1559 { max_fee_per_gas: 20 * GWEI, max_priority_fee_per_gas: 2 * GWEI, ..transfer(0) };
    let replacement = script.offer(signed(3, dearer)).await;
    script.ask("eth_getTransactionCount", json!([accounts()[3].address(), "pending"])).await;
    script.ask("eth_getBalance", json!([STRANGER, "pending"])).await;
    script.ask("anvil_mine", json!(["0x2"])).await;
    script.wait(replacement).await;
    script.wait(later).await;
}

async fn snapshots(script: &mut Script) {
    let snapshot = script.ask("evm_snapshot", json!([])).await;
    script.ask("anvil_setBalance", json!([STRANGER, "0x5"])).await;
    // anvil answers with its lead on the clock, which is a second less if that has turned since its start.
    let lead = script.client.ask("evm_increaseTime", json!([60])).await;
    script.note("evm_increaseTime", json!(lead.is_number()));
    script.ask("evm_mine", json!([])).await;
    script.ask("eth_getBalance", json!([STRANGER, "latest"])).await;
    script.ask("evm_revert", json!([snapshot])).await;
    script.ask("evm_revert", json!([snapshot])).await;
    script.ask("eth_getBalance", json!([STRANGER, "latest"])).await;
    script.ask("eth_blockNumber", json!([])).await;
}

async fn traces(script: &mut Script) {
    let tracer = |config: Value| json!({"tracer": "callTracer", "tracerConfig": config});
    // Block 9 reads a block's hash. In block 15, anvil gives the second transaction the gas of both.
    for number in (1..15).filter(|number| *number != 9) {
        let block = script.client.ask("eth_getBlockByNumber", json!([format!("{number:#x}"), false])).await;
        for hash in block["transactions"].as_array().unwrap() {
            for config in [json!({}), json!({"withLog": true}), json!({"onlyTopCall": true})] {
                script.ask("debug_traceTransaction", json!([hash, tracer(config)])).await;
            }
        }
    }
    let forward = Bytes::from(Probe::forwardCall { heir: STRANGER }.abi_encode());
    for data in [store(1, 5), store(1, 13), store(1, 14), store(1, 15), forward] {
        let call = json!({"from": accounts()[0].address(), "to": probe(), "data": data, "gas": "0x80000"});
        script.ask("debug_traceCall", json!([call, "latest", tracer(json!({"withLog": true}))])).await;
    }
}

async fn steering(script: &mut Script) {
    for (prefix, number) in [("anvil", 0x11), ("hardhat", 0x22)] {
        script.ask("evm_setAutomine", json!([true])).await;
        let named = |method: &str| -> &'static str { format!("{prefix}_{method}").leak() };
        let account = Address::repeat_byte(number);
        let slot = "0x3";
        script.ask(named("setBalance"), json!([account, "0xde0b6b3a7640000"])).await;
        script.ask(named("setNonce"), json!([account, "0x9"])).await;
        // It returns slot 3.
        script.ask(named("setCode"), json!([account, "0x6003545f5260205ff3"])).await;
        script.ask(named("setStorageAt"), json!([account, slot, B256::repeat_byte(number)])).await;
        script.ask("eth_call", json!([{"to": account}, "latest"])).await;
        script.ask(named("setCoinbase"), json!([Address::repeat_byte(number + 1)])).await;
        script.ask(named("setNextBlockBaseFeePerGas"), json!(["0x1234"])).await;

        let request = json!([{
            "from": account, "to": probe(), "data": store(7, number.into()),
            "gas": "0x20000", "maxFeePerGas": "0x100000", "maxPriorityFeePerGas": "0x10",
        }]);
        script.ask("eth_sendTransaction", request.clone()).await;
        script.ask(named("impersonateAccount"), json!([account])).await;
        script.ask("eth_accounts", json!([])).await;
        // Each node makes up a signature of its own, so the hashes differ.
        let hash = script.client.ask("eth_sendTransaction", request.clone()).await;
        script.mined(&hash).await;
        let receipt = script.client.ask("eth_getTransactionReceipt", json!([hash])).await;
        script.note("its receipt", json!(["from", "status", "gasUsed", "effectiveGasPrice"].map(|key| &receipt[key])));
        script.ask(named("stopImpersonatingAccount"), json!([account])).await;
        script.ask("eth_sendTransaction", request).await;
        for account in [account, Address::repeat_byte(number + 1)] {
            script.ask("eth_getTransactionCount", json!([account, "latest"])).await;
            script.ask("eth_getBalance", json!([account, "latest"])).await;
        }

        script.ask("evm_setAutomine", json!([false])).await;
        let waiting = script.offer(signed(5, transfer(0))).await;
        script.ask(named("dropTransaction"), json!([waiting])).await;
        script.ask(named("dropTransaction"), json!([waiting])).await;
        script.ask("eth_getTransactionByHash", json!([waiting])).await;

        let timestamp = 32_503_680_000 + 1000 * u64::from(number);
        script.ask("evm_setBlockGasLimit", json!([20_000_000 + u64::from(number)])).await;
        script.ask("evm_setNextBlockTimestamp", json!([timestamp])).await;
        script.ask(named("mine"), json!([])).await;
        script.ask("evm_setNextBlockTimestamp", json!([timestamp - 1])).await;
        let block = script.client.ask("eth_getBlockByNumber", json!(["latest", false])).await;
        script.note("the block", json!(["number", "timestamp", "miner", "gasLimit"].map(|key| &block[key])));
        script.ask("eth_coinbase", json!([])).await;
    }
    script.ask("hardhat_reset", json!([])).await;
    script.ask("eth_blockNumber", json!([])).await;
    script.ask("eth_getCode", json!([probe(), "latest"])).await;
}

async fn reads(script: &mut Script) {
    for method in ["eth_chainId", "net_version", "eth_accounts", "eth_blockNumber", "eth_gasPrice"] {
        script.ask(method, json!([])).await;
    }
    let senders = accounts().into_iter().take(4).map(|signer| signer.address());
    for address in senders.chain([STRANGER, Address::ZERO, probe()]) {
        for block in ["0x3", "latest"] {
            script.ask("eth_getBalance", json!([address, block])).await;
            script.ask("eth_getTransactionCount", json!([address, block])).await;
        }
    }
    for address in [probe(), CREATE2_FACTORY] {
        script.ask("eth_getCode", json!([address, "latest"])).await;
    }
    script.ask("eth_getBlockByNumber", json!(["0x3", true])).await;
    script.ask("eth_getBlockByNumber", json!(["0xf", false])).await;
    script.ask("eth_getLogs", json!([{"fromBlock": "0x0"}])).await;
    script.ask("eth_getLogs", json!([{"fromBlock": "0xffff"}])).await;
    let keys = [B256::with_last_byte(1), B256::with_last_byte(4)];
    script.ask("eth_getLogs", json!([{"fromBlock": "0x4", "address": probe(), "topics": [null, keys]}])).await;
}

async fn run(url: &str) -> Vec<(String, Value)> {
    let mut script = Script { client: Client::new(url), answers: Vec::new() };
    transactions(&mut script).await;
    refusals(&mut script).await;
    pool(&mut script).await;
    reads(&mut script).await;
    traces(&mut script).await;
    snapshots(&mut script).await;
    steering(&mut script).await;
    script.answers
}

#[tokio::test]
async fn anvil_and_the_devnet_answer_alike() {
    let (anvil, devnet) = (Anvil::start(&[]), Node::start(&["--block-time", "0"]));
    let (expected, actual) = (run(&anvil.url).await, run(&devnet.url).await);
    let differences: Vec<String> = std::iter::zip(expected, actual)
        .filter(|(expected, actual)| expected != actual)
        .map(|((request, expected), (_, actual))| format!("{request}\n  anvil:  {expected}\n  devnet: {actual}"))
        .collect();
    assert!(differences.is_empty(), "{}", differences.join("\n"));
}
