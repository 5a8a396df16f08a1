//! `init --contract` takes only the contracts of a release.

use alloy::primitives::{Address, Bytes};
use holdfast_chain::DEVNET_AUDIT;
use holdfast_testkit::Process;
use serde_json::{Value, json};

use crate::support::{ByHand, Home, Tap, Verdict, World, number};

const ADVICE: &str = "pass --trust-contract";

fn code_at(world: &World, address: &Value) -> Bytes {
    serde_json::from_value(world.rpc("eth_getCode", json!([address, "latest"]))).unwrap()
}

fn init(contract: Address, node: &str) -> String {
    format!("init --contract {contract} --rpc-url {node}")
}

#[test]
fn other_code_in_any_part_is_refused_until_the_owner_trusts_it() {
    let mut world = World::anvil(&[]);
    let deployed = world.deploy("");
    let (owner, line) = (world.stranger("owner"), init(world.audit, &world.url));
    for part in ["verifier", "beacon", "directory", "audit"] {
        let (address, code) = (&deployed[part], code_at(&world, &deployed[part]));
        // One more byte, so that it works as before.
        world.rpc("anvil_setCode", json!([address, format!("{code}00")]));
        let named = address.as_str().unwrap().parse::<Address>().unwrap();
        owner.run(&line).fails(1, &format!("at {named} does not have the code")).fails(1, ADVICE);
        assert!(!owner.path("home/secret").exists());
        if part != "audit" {
            world.rpc("anvil_setCode", json!([address, code]));
        }
    }
    let card = owner.run(&format!("{line} --trust-contract")).ok().stdout;

    // Neither that home nor its card asks again.
    owner.run(&line).ok();
    let elsewhere = world.stranger("elsewhere");
    elsewhere.write("card", card);
    elsewhere.run("init --secret-file card").ok();
}

#[test]
fn a_delay_beacon_is_taken_only_with_the_transaction_that_created_it() {
    let mut world = World::new(0);
    let beacon = world.deploy("--beacon vdf --delay 10ms")["beacon"].clone();
    let created = world.receipts(1).into_iter().find(|receipt| receipt["contractAddress"] == beacon).unwrap();
    let tap = Tap::new(&world.runtime, &world.url);
    tap.set(move |what, request| {
        match what == "eth_getBlockByNumber" && request["params"] == json!([created["blockNumber"], true]) {
            true => Verdict::Edit(Box::new(|answer| answer["result"]["transactions"] = json!([]))),
            false => Verdict::Pass,
        }
    });
    let (owner, beacon) = (world.stranger("owner"), beacon.as_str().unwrap().parse::<Address>().unwrap());
    owner.run(&init(world.audit, &tap.url)).fails(1, &format!("at {beacon} was not created by")).fails(1, ADVICE);
    owner.run(&init(world.audit, &world.url)).ok();
}

#[test]
fn a_releases_code_from_another_constructor_is_refused() {
    let mut world = World::new(0);
    let deployed = world.deploy("");
    let deployed_at = |block: u64| format!("7f{block:064x}");
    // The copy names the very block that it is created in.
    let runtime = alloy::hex::encode(code_at(&world, &deployed["audit"]));
    let (then, now) = (deployed_at(world.block()), deployed_at(world.block() + 1));
    let runtime = runtime.rsplit_once(&then).map(|(before, after)| format!("{before}{now}{after}")).unwrap();
    // Stores 1 in slot 0, and returns the code that follows these 16 bytes.
    let creation = format!("60015f5561{:04x}8060105f395ff30000{runtime}", runtime.len() / 2);
    let copy = world.runtime.block_on(ByHand::new(&world).sender.create(creation.parse().unwrap())).unwrap();
    let owner = world.stranger("owner");
    owner.run(&init(copy, &world.url)).fails(1, "may hold forged credit").fails(1, ADVICE);
    owner.run(&init(world.audit, &world.url)).ok();
}

#[test]
fn the_creation_is_found_by_arbitrums_numbers_and_a_node_that_lacks_it_says_so() {
    let mut world = World::new(0);
    world.mine(20);
    world.deploy("");
    let (created, node) = (world.block(), Tap::new(&world.runtime, &world.url));
    world.mine(5);
    node.set(|what, request| match what {
        "eth_getBlockByNumber" if request["params"][1] == true => Verdict::RpcCode(4444, "pruned history unavailable"),
        _ => Verdict::Pass,
    });
    let owner = world.stranger("owner");
    owner.run(&init(world.audit, &node.url)).fails(1, "give --rpc-url a node that has that block, once");
    owner.run(&init(world.audit, &world.url)).ok();
    owner.run(&init(world.audit, &node.url)).ok();

    // Ten blocks before the creation have its `block.number` too.
    node.set(move |what, _| match what {
        "eth_getBlockByNumber" => Verdict::edit(move |answer| {
            if let Some(block) = number(&answer["result"]["number"]) {
                let parent = if block + 10 < created { 1 } else { block.max(created) };
                answer["result"]["l1BlockNumber"] = format!("{parent:#x}").into();
            }
        }),
        _ => Verdict::Pass,
    });
    world.stranger("other").run(&init(world.audit, &node.url)).ok();
}

#[test]
fn the_contracts_of_each_earlier_release_are_known() {
    for sample in ["v1", "backups"] {
        let folder = tempfile::tempdir().unwrap();
        let home = Home::copy_of_sample(sample, &folder);
        let mut node = Process::spawn(&mut home.command("devnet --port 0 --block-time 0 --data-dir chain", &[]));
        home.run(&format!("{} --home newcomer", init(DEVNET_AUDIT, &node.wait_for_line("Listening on")))).ok();
    }
}
