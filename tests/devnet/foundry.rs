//! The commands of Foundry that run a fork of the devnet in an EVM of their own.

use holdfast_testkit::foundry;
use serde_json::{Value, json};

use crate::kit::*;

/// Runs `line` in the project, with a home of its own: Foundry keeps what it has fetched by chain id and block number.
fn run(tool: &str, line: &str) -> String {
    let home = tempfile::tempdir().unwrap();
    let (right, wrong) = right_and_wrong();
    let mut command = foundry(tool);
    command.current_dir(&*PROJECT).args(line.split(' ')).env("HOME", home.path());
    output(command.env("FOUNDRY_OFFLINE", "true").env("RIGHT", right.to_string()).env("WRONG", wrong.to_string()))
}

async fn last_receipt(client: &Client) -> Value {
    client.ask("eth_getBlockReceipts", json!(["latest"])).await[0].take()
}

#[tokio::test]
async fn forge_script_forge_test_and_cast_run_reach_a_verifier() {
    let mut node = Node::start(&["--block-time", "0"]);
    let url = node.url.clone();
    let client = Client::new(&node.url);
    let sender = holdfast_devnet::accounts()[0].address();
    let script = |call: &str| {
        let flags = format!("--root . --rpc-url {url} --unlocked --sender {sender} --broadcast");
        run("forge", &format!("script src/Forked.sol:Scripts {flags} --sig {call}"))
    };
    script("open()");
    client.ask("anvil_mine", json!([10])).await;
    script("prove()");
    assert!(node.process.wait_for_line("; Pass(").contains("round=0"));

    let hash = last_receipt(&client).await["transactionHash"].take();
    let replay = run("cast", &format!("run {} --rpc-url {url}", hash.as_str().unwrap()));
    assert!(replay.contains("Transaction successfully executed"), "{replay}");
    let trace = client.ask("debug_traceTransaction", json!([hash, {"tracer": "callTracer"}])).await;
    let asked = trace["calls"].as_array().unwrap().last().unwrap();
    assert_eq!((&asked["to"], &asked["calls"]), (&json!(holdfast_precompile::ADDRESS), &Value::Null));

    let tests = run("forge", &format!("test --root . --fork-url {url}"));
    assert!(tests.contains("2 tests passed, 0 failed"), "{tests}");

    client.ask("eth_sendTransaction", json!([{"data": probe_code()}])).await;
    let probe = last_receipt(&client).await["contractAddress"].take();
    script(&format!("sendPrivateProof(address) {} --skip-simulation", probe.as_str().unwrap()));
    let receipt = last_receipt(&client).await;
    assert_eq!((&receipt["status"], &receipt["logs"][0]["address"]), (&json!("0x1"), &probe));
}
