use alloy::primitives::Address;
use alloy::providers::Provider;
use serde_json::value::RawValue;
use serde_json::{Value, json};

use crate::kit::*;

/// Adds one to slot 0, and returns the sum.
const COUNTER: &str = "5f54600101805f555f5260205ff3";

fn tracer(config: Value) -> Value {
    json!({"tracer": "callTracer", "tracerConfig": config})
}

/// A call to `code`, which is put at `STRANGER`.
fn call_of(code: &str, config: Value) -> Value {
    let mut options = tracer(config);
    options["stateOverrides"] = json!({STRANGER.to_string(): {"code": format!("0x{code}")}});
    json!([{"to": STRANGER, "data": input(&[1, 2, 30_000])}, "latest", options])
}

#[tokio::test]
async fn a_transaction_is_traced_on_the_state_that_it_met() {
    let chain = Chain::new();
    let counter = chain.deploy(COUNTER).await;
    let mut hashes = vec![chain.send(counter, &[]).await];
    chain.ask("anvil_setStorageAt", json!([counter, "0x0", word(10)])).await;
    chain.ask("evm_setAutomine", json!([false])).await;
    hashes.extend([chain.send(counter, &[]).await, chain.send(counter, &[]).await]);
    chain.refuses("debug_traceTransaction", json!([hashes[1], tracer(json!({}))]), -32001, "not found").await;
    chain.ask("anvil_mine", json!([3])).await;

    for (hash, sum) in hashes.into_iter().zip([1, 11, 12]) {
        let trace = chain.ask("debug_traceTransaction", json!([hash, tracer(json!({}))])).await;
        assert_eq!((&trace["output"], &trace["gasUsed"]), (&json!(word(sum)), &chain.receipt(hash).await["gasUsed"]));
        assert_eq!(trace["gas"], "0xf00000");
        chain.refuses("debug_traceTransaction", json!([hash]), -32602, "callTracer").await;
    }
}

#[tokio::test]
async fn a_trace_past_the_limits_is_refused_and_its_top_call_is_not() {
    let chain = Chain::new();
    // Each contract calls until little gas is left: with no input, with a MiB of input, and with a MiB of output.
    let again = |input: &str, to: &str| format!("5b5f5f{input}5f{to}5afa505a61ffff105f5700");
    let returning = "36600a57621000005ff35b5f5f5f5f305afa505a623fffff10600a5700".to_owned();
    for code in [again("5f", "60ff"), again("62100000", "60ff"), returning] {
        chain.refuses("debug_traceCall", call_of(&code, json!({})), -32005, "onlyTopCall").await;
        let top = chain.ask("debug_traceCall", call_of(&code, json!({"onlyTopCall": true}))).await;
        assert_eq!((&top["to"], &top["calls"]), (&json!(STRANGER), &Value::Null));
    }
    chain.refuses("debug_traceCall", call_of(LOGGER, json!({"withLog": true})), -32005, "without logs").await;
    assert_eq!(chain.ask("debug_traceCall", call_of(LOGGER, json!({}))).await["from"], json!(Address::ZERO));
}

#[tokio::test]
async fn calls_are_traced_128_deep() {
    let chain = Chain::with(|config| config.gas_limit = 1_000_000_000_000);
    // It calls itself with one more byte of input each time, until there are `bytes`.
    let nested = |bytes: u16| call_of(&format!("3661{bytes:04x}146013575f5f366001015f305afa005b00"), json!({}));
    let trace: Box<RawValue> =
        chain.0.provider().raw_request("debug_traceCall".into(), nested(96 + 127)).await.unwrap();
    assert_eq!(trace.get().matches("STATICCALL").count(), 127);
    for bytes in [96 + 128, u16::MAX] {
        chain.refuses("debug_traceCall", nested(bytes), -32005, "128 deep").await;
    }
}

#[tokio::test]
async fn a_call_that_fails_has_no_logs() {
    let chain = Chain::new();
    for (end, logs) in [("00", 1), ("5f5ffd", 0)] {
        let trace = chain.ask("debug_traceCall", call_of(&format!("5f5fa0{end}"), json!({"withLog": true}))).await;
        assert_eq!(trace["logs"].as_array().map_or(0, Vec::len), logs);
    }
}
