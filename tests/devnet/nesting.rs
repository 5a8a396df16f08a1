//! Requests that are small and expand, sent to a node that has little memory.

use std::process::Command;

use alloy::dyn_abi::TypedData;
use alloy::primitives::Signature;
use holdfast_testkit::Process;
use serde_json::{Value, json};

use crate::kit::*;

/// Starts a node with 512 MiB for its heap and stacks.
fn capped_node() -> Node {
    let mut command = Command::new("sh");
    command.args(["-c", "ulimit -d 524288 && exec \"$@\"", "sh", HOLDFAST, "devnet", "--port", "0"]);
    let mut process = Process::spawn(command.env("TOKIO_WORKER_THREADS", "2"));
    Node { url: format!("http://{}", process.wait_for_line("Listening on")), process }
}

/// The answer to `params`, which no JSON library has to build.
async fn post(node: &Node, method: &str, params: &str) -> Value {
    let body = format!(r#"{{"jsonrpc":"2.0","id":1,"method":"{method}","params":{params}}}"#);
    let request = reqwest::Client::new().post(&node.url).header("content-type", "application/json").body(body);
    request.send().await.expect("the node lives").json().await.unwrap()
}

async fn sign(node: &Node, data: &Value) -> Value {
    post(node, "eth_signTypedData_v4", &json!([holdfast_devnet::accounts()[0].address(), data]).to_string()).await
}

fn typed(types: Value, message: Value) -> Value {
    json!({"types": types, "primaryType": "T0", "domain": {"name": "test"}, "message": message})
}

/// `T0` has a field of `T1` for each of `spellings`, and so on down to a last struct of one number.
fn chain_of(length: usize, spellings: &[&str]) -> Value {
    let fields = |next: usize| {
        let kind = |spelling: &str| spelling.replace('*', &format!("T{next}"));
        spellings.iter().enumerate().map(|(at, it)| json!({"name": format!("f{at}"), "type": kind(it)})).collect()
    };
    let last = (format!("T{length}"), json!([{"name": "f0", "type": "uint8"}]));
    (0..length).map(|number| (format!("T{number}"), fields(number + 1))).chain([last]).collect()
}

#[tokio::test]
async fn typed_data_that_expands_is_refused() {
    let node = capped_node();
    let one_field = |kind: String| json!({"T0": [{"name": "f0", "type": kind}]});
    for (types, code) in [
        (one_field(format!("uint8{}", "[]".repeat(50_000))), -32005),
        (one_field(format!("uint8{}", "[]".repeat(32))), -32005),
        (one_field("(".repeat(50_000) + "uint8" + &")".repeat(50_000)), -32005),
        (one_field("T0[]".into()), -32005),
        (json!({"T0": [], "(".repeat(50_000): []}), -32005),
        (chain_of(30, &["*", "*"]), -32005),
        (chain_of(30, &["(*,*)"]), -32602),
        (chain_of(30, &[" *", "* "]), -32602),
        (chain_of(32, &["*"]), -32005),
        (chain_of(3000, &["*"]), -32005),
    ] {
        let data = typed(types, json!({}));
        for data in [data.to_string().into(), data] {
            assert_eq!(sign(&node, &data).await["error"]["code"], code, "{:.200}", data.to_string());
        }
    }
    let many = typed(one_field("uint8[]".into()), json!({"f0": vec![0; 1_000_000]}));
    assert_eq!(sign(&node, &many.to_string().into()).await["error"]["code"], -32005);
    let twice_wrapped = json!(typed(chain_of(30, &["*", "*"]), json!({})).to_string()).to_string();
    assert_eq!(sign(&node, &twice_wrapped.into()).await["error"]["code"], -32602);
}

#[tokio::test]
async fn a_field_that_is_written_as_a_list_hides_no_type() {
    let node = capped_node();
    let fields = |next: usize| json!([[format!("T{next}"), "a"], [format!("T{next}"), "b"]]);
    let types = (0..30).map(|number| (format!("T{number}"), fields(number + 1))).chain([("T30".into(), json!([]))]);
    assert_eq!(sign(&node, &typed(types.collect(), json!({}))).await["error"]["code"], -32602);
}

/// An older serde_json parses the string under this key as JSON, with its count of the depth back at zero.
#[tokio::test]
async fn nesting_cannot_hide_in_strings() {
    let node = capped_node();
    for key in ["$serde_json::private::RawValue", r"\u0024serde_json::private::RawValue"] {
        let wrap =
            |inner: String| format!(r#"{{"{key}":"{}"}}"#, inner.replace('\\', r"\u005c").replace('"', r"\u0022"));
        let hidden = (0..200).fold("0".to_owned(), |inner, _| wrap("[".repeat(120) + &inner + &"]".repeat(120)));
        let data = format!(r#"{{"types":{{}},"primaryType":"T0","message":{hidden}}}"#);
        let signer = holdfast_devnet::accounts()[0].address();
        for (method, params) in [
            ("debug_traceCall", format!(r#"[{{}},"latest",{{"tracer":"callTracer","tracerConfig":{hidden}}}]"#)),
            ("anvil_reset", format!(r#"[{{"forking":{hidden}}}]"#)),
            ("eth_signTypedData_v4", format!(r#"["{signer}",{data}]"#)),
            ("eth_signTypedData_v4", json!([signer, data]).to_string()),
        ] {
            let code = post(&node, method, &params).await["error"]["code"].take();
            assert!(code == -32602 || code == -32700, "{method}: {code}");
        }
    }
}

#[tokio::test]
async fn typed_data_at_the_limits_is_signed() {
    let node = capped_node();
    let deep = typed(chain_of(31, &["*"]), (0..32).fold(json!(7), |inner, _| json!({"f0": inner})));
    let long = typed(chain_of(1, &["*[]"]), json!({"f0": vec![json!({"f0": 7}); 4900]}));
    for data in [deep.to_string().into(), deep, long] {
        let signature: Signature = sign(&node, &data).await["result"].as_str().unwrap().parse().unwrap();
        let hash = serde_json::from_value::<TypedData>(data).unwrap().eip712_signing_hash().unwrap();
        assert_eq!(signature.recover_address_from_prehash(&hash).unwrap(), holdfast_devnet::accounts()[0].address());
    }
}

#[tokio::test]
async fn deep_or_crowded_parameters_are_refused_by_every_method_that_takes_an_object() {
    let node = capped_node();
    let deep = "[".repeat(1_000_000) + &"]".repeat(1_000_000);
    let crowded = format!("[{}0]", "[],".repeat(1_500_000));
    for method in ["eth_call", "eth_estimateGas", "eth_sendTransaction", "eth_getLogs", "eth_newFilter"] {
        for value in [&deep, &crowded] {
            let answer = post(&node, method, &format!(r#"[{{"topics":{value}}}]"#)).await;
            assert_eq!(answer["error"]["code"], -32005, "{method}: {answer}");
        }
    }
    assert_eq!(post(&node, "eth_chainId", "[]").await["result"], "0x7a69");
}
