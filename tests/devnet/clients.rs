//! Each client deploys a contract, runs an audit through the precompile, decodes a custom error and reads events.

use std::process::Command;

use alloy::primitives::keccak256;
use holdfast_devnet::accounts;
use holdfast_testkit::{foundry, node_modules, root};
use serde_json::{Value, json};

use crate::kit::*;

fn parse(text: &str) -> Value {
    serde_json::from_str(text).unwrap()
}

#[test]
fn forge_create_and_cast() {
    let node = Node::start(&["--block-time", "0"]);
    let tool = |name, arguments: &[&str]| {
        let mut command = foundry(name);
        command.current_dir(&*PROJECT).env("ETH_RPC_URL", &node.url).args(arguments);
        command
    };
    let cast = |arguments: &[&str]| output(&mut tool("cast", arguments));
    let key = accounts()[0].to_bytes().to_string();
    let sender = accounts()[0].address();
    let (right, wrong) = right_and_wrong();

    let create = ["create", "src/Probe.sol:Probe", "--root", ".", "--broadcast", "--json", "--private-key", &key];
    let by_forge = parse(&output(&mut tool("forge", &create)))["deployedTo"].clone();
    let by_cast = parse(&cast(&["send", "--json", "--private-key", &key, "--create", &probe_code().to_string()]));
    let probes = [by_forge.as_str().unwrap(), by_cast["contractAddress"].as_str().unwrap()];

    let from = sender.to_string();
    for (probe, signing) in
        probes.into_iter().zip([&["--private-key", &key, "--legacy"], &["--unlocked", "--from", &from]])
    {
        let receipt = cast(&[&["send", "--json", probe, "audit(bytes)", &right.to_string()], &signing[..]].concat());
        assert_eq!(parse(&receipt)["status"], "0x1");

        let event = "Audited(address indexed, bytes32)";
        let logs = parse(&cast(&["logs", "--json", "--from-block", "0", "--address", probe, event, &from]));
        assert_eq!(logs.as_array().unwrap().len(), 1);
        assert_eq!((&logs[0]["topics"][1], &logs[0]["data"]), (&json!(sender.into_word()), &json!(keccak256(&right))));
    }

    let failed = tool("cast", &["call", probes[0], "audit(bytes)", &wrong.to_string()]).output().unwrap();
    let message = String::from_utf8_lossy(&failed.stderr);
    assert!(!failed.status.success() && message.contains("error code 3: execution reverted"), "{message}");
    let data = message.split('"').find(|part| part.starts_with("0x")).unwrap();
    assert_eq!(cast(&["decode-error", "--sig", "Rejected(bytes32)", data]), keccak256(&wrong).to_string());

    assert_eq!(cast(&["block", "latest", "--field", "hash"]), cast(&["keccak", &cast(&["block", "latest", "--raw"])]));
}

/// Runs a script of this folder against a node that mines on a clock, and checks what it reports.
fn javascript(script: &str) {
    node_modules();
    let node = Node::start(&["--block-time", "0.1"]);
    let (right, wrong) = right_and_wrong();
    let key = accounts()[0].to_bytes();
    let sender = accounts()[0].address();
    let job = json!({"url": node.url, "artifact": probe_artifact(), "key": key, "right": right, "wrong": wrong});
    let report = output(Command::new("node").arg(root().join("tests/devnet").join(script)).arg(job.to_string()));
    let event = json!([sender.to_string(), keccak256(&right)]);
    let error = json!(["Rejected", keccak256(&wrong)]);
    let expected = json!({"passed": true, "error": error, "queried": [event], "polled": event, "pushed": event});
    assert_eq!(parse(&report), expected);
}

#[test]
fn viem() {
    javascript("viem.mjs");
}

#[test]
fn ethers() {
    javascript("ethers.mjs");
}
