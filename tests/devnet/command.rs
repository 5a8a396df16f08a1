//! The command's flags, banner and exit status.

use std::process::Command;
use std::time::Duration;

use alloy::primitives::{Address, U256};
use alloy::providers::Provider;
use holdfast_testkit::Process;
use serde_json::{Value, json};

use crate::kit::*;

fn failure(flags: &[&str]) -> (Option<i32>, String) {
    let mut process = Process::spawn(&mut devnet(flags));
    (process.wait().code(), process.output())
}

#[tokio::test]
async fn by_default_it_mines_on_a_clock_and_names_what_a_user_needs() {
    let mut node = Node::start(&[]);
    let banner = node.process.output();
    assert!(node.url.starts_with("http://127.0.0.1:"));
    let first = &holdfast_devnet::accounts()[0];
    let (account, audit) = (format!("{}  10000 ETH", first.address()), holdfast_chain::DEVNET_AUDIT.to_string());
    for expected in [&account, &first.to_bytes().to_string(), &audit, "Chain id 31337", "a block every 1 s"] {
        assert!(banner.contains(expected), "{expected} is not in:\n{banner}");
    }
    let Client(client) = Client::new(&node.url);
    while client.get_block_number().await.unwrap() == 0 {
        tokio::time::sleep(Duration::from_millis(50)).await;
    }
    output(Command::new("sh").args(["-c", &format!("kill -TERM {}", node.process.id())]));
    assert_eq!(node.process.wait().code(), Some(0));
}

#[tokio::test]
async fn flags_reach_the_chain_and_json_is_one_value() {
    let funded = Address::repeat_byte(7);
    let flags =
        ["--json", "--chain-id", "5", "--gas-limit", "1000000", "--no-dev-methods", "--fund", &funded.to_string()];
    let mut process = Process::spawn(&mut devnet(&flags));
    process.wait_for_line("rpcUrl");
    let banner: Value = serde_json::from_str(&process.output()).unwrap();
    assert_eq!(banner["contracts"]["audit"], json!(holdfast_chain::DEVNET_AUDIT));
    assert_eq!(banner["accounts"][10], json!({"address": funded, "balance": U256::from(10_u128.pow(22))}));

    let client = Client::new(banner["rpcUrl"].as_str().unwrap());
    assert_eq!(client.ask("eth_chainId", json!([])).await, "0x5");
    assert_eq!(client.ask("eth_getBlockByNumber", json!(["latest", false])).await["gasLimit"], "0xf4240");
    assert_eq!(client.try_ask("anvil_mine", json!([])).await.unwrap_err().code, -32601);
}

#[tokio::test]
async fn a_second_process_on_a_folder_is_refused() {
    let folder = tempfile::tempdir().unwrap();
    let flags = ["--data-dir", folder.path().to_str().unwrap()];
    let first = Node::start(&flags);
    let (code, message) = failure(&flags);
    assert!(code == Some(1) && message.contains("another devnet is using"), "{message}");
    Client::new(&first.url).ask("anvil_mine", json!([])).await;
}

#[test]
fn wrong_usage_exits_2_with_the_remedy() {
    for (flag, remedy) in [
        ("--block-time=-1", "a number of seconds"),
        ("--block-time=NaN", "a number of seconds"),
        ("--block-time=1e9", "from a millisecond to a day"),
        ("--chain-id=0", "must be from 1"),
        ("--gas-limit=1", "must be from 21000"),
        ("--host=here", "an IP address"),
        ("--fund=0x12", "--fund"),
    ] {
        let (code, message) = failure(&[flag]);
        assert!(code == Some(2) && message.contains(remedy), "{flag}: {message}");
    }
}
