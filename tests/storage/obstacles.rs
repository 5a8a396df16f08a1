//! A provider that is busy, a chain that has halted, and a home whose disk is full.

use std::process::{Command, Stdio};

use holdfast_chain::abi::{IAudit, IRevisableAudit};
use holdfast_testkit::{Process, wait_for};
use serde_json::{Value, json};
use tokio::sync::watch;

use crate::support::{Home, Ran, Tap, Verdict, World, age_blocks, data, flip, sends, with_limits};
use crate::vault::owner_with_a_damaged_pack;

#[test]
fn an_upload_that_a_busy_provider_turns_away_is_sent_again() {
    let mut world = World::new(1);
    let tap = Tap::new(&world.runtime, "");
    tap.point_at(&world.add_provider(&format!("--url {}", tap.url)).url);
    // Each share is turned away twice, and so is the copy of the catalog.
    let mut uploads = 0;
    tap.set(move |what, _| {
        let is_upload = what.starts_with("PUT /v1/shares");
        uploads += u32::from(is_upload);
        if is_upload && uploads % 3 != 0 { Verdict::Status(503) } else { Verdict::Pass }
    });
    let owner = world.user("owner");
    owner.put_own("own", 300_000, "--needed 1 --total 2");
    owner.put("object", 200_000, "--needed 1 --total 2");
    assert_eq!(world.providers[0].shares().len(), 3, "the other provider got a share twice");

    world.providers[0].process.kill();
    owner.assert_restores("own", 300_000);
    owner.assert_restores("object", 200_000);
}

#[test]
fn tags_that_a_busy_provider_turns_away_are_sent_again() {
    let mut world = World::new(0);
    let tap = Tap::new(&world.runtime, "");
    let provider = world.add_auditing_provider(".", &format!("--url {}", tap.url));
    tap.point_at(&provider.url);
    provider.home.write("file", data(100_000));
    tap.turn_away_uploads(2);
    let owner = world.user("owner");
    owner.write("file", data(100_000));
    owner.run("audit file --every 200s --for 4000s --yes").ok();
    world.pass(&world.deals());
}

#[test]
fn a_catalog_that_arrived_counts_although_the_answer_was_lost() {
    let mut world = World::new(0);
    let tap = Tap::new(&world.runtime, "");
    tap.point_at(&world.add_provider(&format!("--url {}", tap.url)).url);
    tap.set(|what, _| if what.starts_with("PUT /v1/shares") { Verdict::LoseAnswer } else { Verdict::Pass });
    world.user("owner").run("vault create --total 1 --yes").ok();
}

#[test]
fn put_says_that_the_chain_has_halted_and_finishes_when_it_goes_on() {
    let world = World::new(1);
    let (owner, node) = (world.user("owner"), Tap::new(&world.runtime, &world.url));
    owner.run("vault create --total 1 --yes").ok();
    owner.write("file", data(1000));
    let (halt, has_halted) = watch::channel(false);
    let (go_on, gate) = watch::channel(false);
    node.set(move |method, request| {
        if sends::<IRevisableAudit::reviseCall>(request) {
            halt.send_replace(true);
            return Verdict::Until(gate.clone());
        }
        age_blocks(method, 3600)
    });
    let mut put = Process::spawn(&mut owner.command(&format!("put file --yes --rpc-url {}", node.url), &[]));
    wait_for("the commit", || has_halted.borrow().then_some(()));
    world.rpc("evm_setAutomine", json!([false]));
    go_on.send_replace(true);

    put.wait_for_line("may have halted");
    world.mine(1);
    assert!(put.wait().success(), "{}", put.output());
    owner.assert_restores("file", 1000);
}

/// The command `line`, for which no file can take a byte.
fn on_a_full_disk(owner: &Home, line: &str) -> Command {
    let mut command = with_limits(owner.command(line, &[]), "ulimit -f 0");
    command.current_dir(&owner.folder);
    command
}

fn run_on_a_full_disk(owner: &Home, line: &str) -> Ran {
    Ran::of(&mut on_a_full_disk(owner, line), "")
}

/// Runs `line` on a full disk, and kills it when the transaction that `is_fatal` is mined, before it can learn that.
fn kill_on_a_full_disk(world: &World, owner: &Home, line: &str, is_fatal: fn(&Value) -> bool) {
    let node = Tap::new(&world.runtime, &world.url);
    let (mined, is_mined) = watch::channel(false);
    let mut is_sent = false;
    node.set(move |method, request| {
        is_sent |= is_fatal(request);
        if is_sent && method == "eth_getTransactionReceipt" {
            mined.send_replace(true);
            return Verdict::Hang;
        }
        Verdict::Pass
    });
    let mut command = on_a_full_disk(owner, &format!("{line} --rpc-url {}", node.url));
    let mut child = command.stdin(Stdio::null()).stderr(Stdio::piped()).spawn().unwrap();
    wait_for("the transaction", || (*is_mined.borrow() || child.try_wait().unwrap().is_some()).then_some(()));
    child.kill().unwrap();
    let output = child.wait_with_output().unwrap();
    assert!(*is_mined.borrow(), "{}", String::from_utf8_lossy(&output.stderr));
}

#[test]
fn a_full_disk_at_the_home_stops_no_upkeep_and_a_killed_renewal_is_still_bought_once() {
    let mut world = World::new(1);
    let owner = world.user("owner");
    owner.put_own("own", 1000, "--total 1 --for 10d");
    owner.put("object", 2000, "--total 1 --for 10d");
    owner.put("other", 3000, "");

    let renew_with_a_kill = |line: &str, pays: fn(&Value) -> bool, meanwhile: &str| {
        let before = world.deals().len();
        kill_on_a_full_disk(&world, &owner, line, pays);
        assert_eq!(world.deals().len(), before + 1);
        run_on_a_full_disk(&owner, meanwhile).ok();
        let killed = world.deals().len();
        run_on_a_full_disk(&owner, line).ok();
        assert_eq!(world.deals().len(), killed, "`{line}` paid twice");
        // That one is complete, so the next adds a term.
        run_on_a_full_disk(&owner, line).ok();
        assert_eq!(world.deals().len(), killed + 1);
    };
    renew_with_a_kill("renew --for 10d --yes", sends::<IRevisableAudit::reviseCall>, "rm other --yes");
    renew_with_a_kill("renew own --for 10d --yes", sends::<IAudit::freezeCall>, "repair");

    let successor = world.add_provider("").url.clone();
    run_on_a_full_disk(&owner, &format!("repair --yes --avoid {}", world.providers[0].account)).ok();
    assert!(owner.slots()[0]["url"] == successor && owner.shares("own")[0]["url"] == successor);
    run_on_a_full_disk(&owner, "put other --as new --yes").fails(1, "could not be finished");

    kill_on_a_full_disk(&world, &owner, "rm object own --yes", sends::<IRevisableAudit::reviseCall>);
    run_on_a_full_disk(&owner, "rm object own --yes").fails(1, "`holdfast ls`");
    assert_eq!(owner.names(), ["own"]);
    run_on_a_full_disk(&owner, "rm own --yes").ok();
    assert!(owner.names().is_empty());
    // With room on the disk, as its message advised.
    owner.run("put other --as new --yes").ok();
}

#[test]
fn damage_that_is_found_on_a_full_disk_is_not_forgotten() {
    let world = World::new(2);
    let owner = world.user("owner");
    owner.put("file", 100_000, "--needed 1 --total 2");
    flip(&world.providers[0].largest_data(), 1000);
    run_on_a_full_disk(&owner, "check --read-data").fails(1, "damaged");
    run_on_a_full_disk(&owner, "status").fails(1, "run `holdfast repair`");
    assert!(run_on_a_full_disk(&owner, "repair").ok().stdout.contains("1 slot mended"));
    run_on_a_full_disk(&owner, "status").ok();
    owner.run("check --read-data").ok();
}

#[test]
fn a_full_disk_at_the_home_stops_no_salvage() {
    let world = World::new(3);
    let owner = owner_with_a_damaged_pack(&world);
    run_on_a_full_disk(&owner, "check --read-data").fails(1, "damaged");
    run_on_a_full_disk(&owner, "repair --verify --yes --give-up-lost").ok();
    assert_eq!(owner.names(), ["last"]);
    owner.assert_restores("last", 100_000);
}
