//! The command's flags, banner and exit status.

use std::process::Command;
use std::time::Duration;

use alloy::primitives::{Address, U256, address};
use alloy::providers::Provider;
use alloy::sol_types::SolCall;
use holdfast_chain::abi::IDirectory;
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
    let account = format!("{}  10000 ETH", first.address());
    let audit = holdfast_chain::DEVNET_AUDIT.to_string();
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
    let mut process = Process::spawn(devnet(&flags).args(["--client-version", "anvil"]));
    process.wait_for_line("rpcUrl");
    let banner: Value = serde_json::from_str(&process.output()).unwrap();
    assert_eq!(banner["contracts"]["audit"], json!(holdfast_chain::DEVNET_AUDIT));
    assert_eq!(banner["accounts"][10], json!({"address": funded, "balance": U256::from(10_u128.pow(22))}));

    let client = Client::new(banner["rpcUrl"].as_str().unwrap());
    assert_eq!(client.ask("eth_chainId", json!([])).await, "0x5");
    assert_eq!(client.ask("web3_clientVersion", json!([])).await, "anvil");
    assert_eq!(client.ask("eth_getBlockByNumber", json!(["latest", false])).await["gasLimit"], "0xf4240");
    assert_eq!(client.try_ask("anvil_mine", json!([])).await.unwrap_err().code, -32601);
}

#[tokio::test]
async fn each_transaction_gets_one_line_unless_it_is_quiet() {
    let (mut node, quiet) = (Node::start(&["-b", "0"]), Node::start(&["-b", "0", "--quiet"]));
    let banner = quiet.process.output();
    let sender = holdfast_devnet::accounts()[0].address();
    let directory = address!("0x5F087f603085d8022E7A999Bc3422429CCDF93BC");
    let listing = IDirectory::listCall { url: "a\nblock 9\u{1b}[2J\u{202e}".into(), price: 7 }.abi_encode();
    let mut hashes = Vec::new();
    for transaction in [
        transaction(0, Some(directory), listing),
        transaction(1, Some(directory), [1, 2, 3, 4]),
        transaction(2, Some(directory), IDirectory::delistCall {}.abi_encode()),
        // It logs nothing, twice.
        transaction(3, None, alloy::hex!("5f5fa05f5fa0")),
    ] {
        let raw = json!([signed(0, transaction)]);
        Client::new(&quiet.url).ask("eth_sendRawTransaction", raw.clone()).await;
        hashes.push(Client::new(&node.url).ask("eth_sendRawTransaction", raw).await);
    }
    node.process.wait_for_line("block 4:");
    let output = node.process.output();
    let lines: Vec<&str> = output.lines().skip_while(|line| !line.starts_with("Listening on")).skip(1).collect();
    let expected = [
        (
            format!("to {directory} list: ok"),
            format!(r#"; Listed(provider={sender}, url="a\nblock 9\u{{1b}}[2J\u{{202e}}", price=7)"#),
        ),
        (format!("to {directory} 0x01020304: FAILED"), " gas".to_owned()),
        (format!("to {directory} delist: ok"), format!("; Delisted(provider={sender})")),
        (format!("creates {}: ok", sender.create(3)), "; 2 other logs".to_owned()),
    ];
    assert_eq!(lines.len(), expected.len(), "{output}");
    for (at, (action, end)) in expected.iter().enumerate() {
        let start = format!("block {}: {} from {sender} {action}", at + 1, hashes[at].as_str().unwrap());
        assert!(lines[at].starts_with(&start) && lines[at].ends_with(end), "{}", lines[at]);
    }
    assert_eq!(quiet.process.output(), banner);
}

#[tokio::test]
async fn a_second_process_on_a_folder_is_refused() {
    let folder = tempfile::tempdir().unwrap();
    let flags = ["--data-dir", folder.path().to_str().unwrap()];
    let first = Node::start(&flags);
    let (code, message) = failure(&flags);
    assert!(code == Some(1) && message.contains("another devnet is using"), "{message}");
    Client::new(&first.url).ask("anvil_mine", json!([])).await;

    drop(first);
    assert!(Node::start(&[&flags[..], &["--block-time", "2"]].concat()).process.output().contains("a false clock"));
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
