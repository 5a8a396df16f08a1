//! A chain or a node that will not take a transaction.

use alloy::providers::Provider;
use alloy::sol_types::SolCall;
use holdfast_chain::abi::IRevisableAudit::reviseCall;
use serde_json::{Value, json};

use super::TERMS;
use crate::support::{Home, Tap, Verdict, World, data, sends};

/// Has the chain behind `node` take the `calls` before each request that `is_held`.
fn get_in_first(
    (world, node): (&World, &Tap),
    is_held: fn(&str, &Value) -> bool,
    mut calls: impl FnMut() -> Vec<(&'static str, Value)> + Send + 'static,
) {
    let (chain, runtime) = (world.node(), world.runtime.handle().clone());
    node.set(move |what, request| {
        if !is_held(what, request) {
            return Verdict::Pass;
        }
        let ((open, gate), chain, calls) = (tokio::sync::watch::channel(false), chain.clone(), calls());
        runtime.spawn(async move {
            for (method, params) in calls {
                let _: Value = chain.raw_request(method.into(), params).await.unwrap();
            }
            open.send(true).unwrap();
        });
        Verdict::Until(gate)
    });
}

#[test]
fn a_commit_that_the_node_turns_down_goes_through_once_the_cause_is_gone() {
    let world = World::new(1);
    let (node, owner) = (Tap::new(&world.runtime, &world.url), world.user("owner"));
    let follow = |owner: &Home, name: &str, advice: &str| {
        owner.write(name, name);
        let put = format!("put {name} {TERMS} --rpc-url {}", node.url);
        owner.run(&put).fails(1, advice);
        node.clear();
        owner.run(&put).ok();
    };
    node.set(|_, request| match sends::<reviseCall>(request) {
        true => Verdict::RpcError("tx fee (1.20 ether) exceeds the configured cap (1.00 ether)"),
        false => Verdict::Pass,
    });
    follow(&owner, "capped", "try again when gas is cheaper, or raise the node's cap");

    node.set(|what, _| match what {
        "eth_getBlockByNumber" => Verdict::edit(|answer| answer["result"]["gasLimit"] = json!("0x10000")),
        _ => Verdict::Pass,
    });
    follow(&owner, "large", "or a chain with a higher gas limit");

    let (account, mut nonce) = (owner.account(), world.nonce(&owner));
    let take_nonce = move || {
        nonce += 1;
        vec![("anvil_setNonce", json!([account, format!("{nonce:#x}")])), ("anvil_mine", json!([1]))]
    };
    get_in_first((&world, &node), |_, request| sends::<reviseCall>(request), take_nonce);
    follow(&owner, "raced", "try again when nothing else uses the account");

    let tries_commit = |what: &str, request: &Value| {
        let selector = alloy::hex::encode_prefixed(reviseCall::SELECTOR);
        what == "eth_estimateGas" && request["params"][0].to_string().contains(&selector)
    };
    get_in_first((&world, &node), tries_commit, || vec![("anvil_mine", json!([1000]))]);
    follow(&world.user("other"), "late", "try again when the chain is less busy");
}

#[test]
fn a_home_that_is_ahead_of_a_new_chain_works_once_its_cache_is_deleted() {
    let world = World::new(1);
    let owner = world.user("owner");
    owner.put_own("file", 10, "--total 1");
    owner.run("ls").ok();
    let afresh = World::new(0);
    let list = format!("ls --rpc-url {}", afresh.url);
    owner.run(&list).fails(1, "delete the home's cache folder");
    std::fs::remove_dir_all(owner.path("home/cache")).unwrap();
    assert!(owner.run(&list).ok().stdout.contains("nothing is stored"));
}

#[test]
fn a_commit_on_a_halted_chain_is_finished_once_it_makes_blocks_and_is_paid_for_once() {
    let world = World::new(1);
    let (node, owner) = (Tap::new(&world.runtime, &world.url), world.user("owner"));
    let halt = || vec![("evm_setAutomine", json!([false]))];
    get_in_first((&world, &node), |_, request| sends::<reviseCall>(request), halt);
    owner.write("file", data(1000));
    owner
        .run(&format!("put file {TERMS} --wait-for-block 1s --rpc-url {}", node.url))
        .fails(1, "check that the chain is making blocks, then try again")
        .fails(1, "that may still be mined");
    assert!(world.deals().is_empty());

    world.rpc("evm_setAutomine", json!([true]));
    world.mine(1);
    owner.run(&format!("put file {TERMS}")).ok();
    owner.assert_restores("file", 1000);
    assert_eq!((world.deals().len(), world.nonce(&owner)), (1, 1));
}
