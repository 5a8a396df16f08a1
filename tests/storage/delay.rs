//! Deals under the delay beacon.

use holdfast_testkit::{Process, wait_for};
use serde_json::json;

use crate::support::*;

fn audits_pass(mut world: World) {
    let deployed = world.deploy("--beacon vdf --block-time 1s --delay 100ms");
    assert!(deployed["beaconKind"] == "vdf" && deployed["squarings"].as_u64() > Some(256), "{deployed}");
    let owner = world.populate(1, false);
    let terms = "--total 1 --every 200s --for 400s --samples 10 --yes";
    owner.run(&format!("vault create {terms}")).ok();
    for name in ["first", "second"] {
        owner.put_own(name, 1000, terms.trim_end_matches(" --yes"));
    }
    let (deals, first_block) = (world.deals(), world.block());
    world.audit_until(deals.iter().map(|deal| deal.opens(1)).max().unwrap(), &[]);
    assert!(deals.len() == 3 && deals.iter().all(|deal| world.status(deal).passes == 2));
    owner.assert_restores("first", 1000);

    // Its deals open at the same ticks, and each tick's value is checked once.
    let mut ticks: Vec<u64> = deals.iter().flat_map(|deal| [deal.opens(0), deal.opens(1)]).collect();
    ticks.sort_unstable();
    ticks.dedup();
    let receipts = world.receipts(first_block);
    let dear: Vec<_> = receipts.iter().filter(|receipt| number(&receipt["gasUsed"]) > Some(1_300_000)).collect();
    assert!(ticks.len() < 6 && dear.iter().all(|receipt| receipt["to"] == deployed["beacon"]));
    assert_eq!(dear.len(), ticks.len());
}

#[test]
fn audits_pass_on_the_devnet() {
    audits_pass(World::new(0));
}

#[test]
fn audits_pass_on_anvil() {
    audits_pass(World::anvil(&[]));
}

/// Anyone can put a transaction in the pool that does in the pending block what it will not do in a real one.
#[test]
fn a_post_or_a_proof_that_is_only_in_the_pending_block_costs_no_round() {
    let mut world = World::new(0);
    world.deploy("--beacon vdf --block-time 1s --delay 10ms");
    let tap = Tap::new(&world.runtime, &world.url);
    world.add_provider(&format!("--rpc-url {}", tap.url));
    world.user("owner").put_own("file", 1000, "--total 1 --every 1min");
    let audit = json!(world.audit);
    tap.set(move |method, request| match (method, &request["params"]) {
        ("eth_estimateGas", params) if params[1] == "pending" && params[0]["to"] == audit => {
            Verdict::RpcCode(3, "execution reverted")
        }
        ("eth_estimateGas", params) if params[1] == "pending" => {
            Verdict::edit(|answer| answer["result"] = "0xafc8".into())
        }
        _ => Verdict::Pass,
    });
    world.pass(&world.deals());
}

#[test]
fn a_provider_does_not_start_where_the_beacon_cannot_check_an_output() {
    let mut world = World::new(0);
    world.deploy("--beacon vdf --delay 10ms");
    let (home, tap) = (world.user("provider"), Tap::new(&world.runtime, &world.url));
    tap.set(|method, request| match method == "eth_call" && request["params"][0]["to"].is_null() {
        true => Verdict::RpcCode(3, "execution reverted"),
        false => Verdict::Pass,
    });
    let mut process =
        Process::spawn(&mut home.command(&format!("provider serve --listen 0 --rpc-url {}", tap.url), &[]));
    wait_for("an end or a start", || {
        (process.status().is_some() || process.output().contains("Listening on")).then_some(())
    });
    assert!(process.output().contains("deploy --beacon drand"), "{}", process.output());
}

#[test]
fn a_delay_that_no_window_holds_is_refused_and_so_is_a_window_that_does_not_hold_it() {
    let mut world = World::new(0);
    let deployer = world.stranger("deployer");
    let deploy = |flags: &str| deployer.run(&format!("deploy --rpc-url {} --block-time 1s {flags}", world.url));
    deploy("--delay 2s").fails(2, "pass --beacon vdf");
    world.mine(2);
    deploy("--beacon vdf --delay 1h").fails(1, "a delay of over 2047 ticks");
    let history = alloy::eips::eip2935::HISTORY_STORAGE_ADDRESS;
    world.rpc("anvil_setCode", json!([history, "0x"]));
    deploy("--beacon vdf --delay 65s").fails(1, "a delay of over 64 ticks");
    world.rpc("evm_setBlockGasLimit", json!([7_000_000]));
    world.mine(1);
    deploy("--beacon vdf").fails(1, "needs transactions of 8000000 gas");
    world.rpc("evm_setBlockGasLimit", json!([30_000_000]));
    world.mine(1);
    assert_eq!(world.block(), 4);
    // The default is two ticks, and no machine takes a millisecond for a squaring.
    assert!(deploy("--beacon vdf --json").ok().json()["squarings"].as_u64() > Some(2000));

    world.deploy("--beacon vdf --block-time 1s --delay 1min");
    let owner = world.populate(1, false);
    owner.write("file", "text");
    owner
        .run("put file --own-deals --total 1 --every 20s --yes")
        .fails(1, "could not compute the beacon's delay in time");
    assert!(world.providers[0].shares().is_empty());
}
