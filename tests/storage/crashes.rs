//! Killed processes, full disks and missing stores.

use std::process::Command;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use holdfast_chain::abi::State;
use holdfast_testkit::{Process, free_port, wait_for};

use crate::support::{Tap, Verdict, World, choke, data, with_limits};

#[test]
fn a_provider_killed_in_an_upload_loses_only_that_upload() {
    let mut world = World::new(1);
    let owner = world.user("owner");
    owner.put_own("kept", 100_000, "--total 1 --every 10min");

    let port = free_port();
    let choked = choke(&world.runtime, &format!("127.0.0.1:{port}"), 3_000_000);
    world.providers[0].process.kill();
    let mut doomed = Process::spawn(
        &mut world.providers[0].home.command(&format!("provider serve --price 0 --listen {port} --url {choked}"), &[]),
    );
    doomed.wait_for_line("Listening on");
    let spare = world.add_provider("--price 100ether").account;

    owner.write("big", data(8_000_000));
    let mut put = Process::spawn(&mut owner.command("put big --own-deals --total 1 --yes", &[]));
    let half_written = |folder: &std::path::PathBuf| folder.join("data#1").metadata().is_ok_and(|file| file.len() > 0);
    wait_for("half an upload", || world.providers[0].shares().iter().any(half_written).then_some(()));
    doomed.kill();
    assert!(put.wait().success() && put.output().contains("passing over"));
    assert_eq!(world.holder(&owner.shares("big")[0]).account, spare);

    world.providers[0].restart("--reset");
    assert_eq!(world.providers[0].shares().len(), 1);
    world.pass(&world.deals()[..1]);
    owner.assert_restores("kept", 100_000);
    owner.assert_restores("big", 8_000_000);
}

#[test]
fn a_provider_killed_between_audits_answers_the_round_that_it_is_back_for() {
    let mut world = World::new(1);
    let owner = world.user("owner");
    owner.put_own("file", 100_000, "--total 1 --every 1min");
    let deals = world.deals();
    world.pass(&deals);

    world.providers[0].process.kill();
    world.mine_past(deals[0].deadline(1) - 4);
    world.providers[0].restart("");
    world.await_pass(&deals[0], 1);
    world.pass(&deals);
    assert_eq!(owner.shares("file")[0]["recent"], serde_json::json!(["pass", "pass", "pass"]));
}

#[test]
fn a_disk_that_fills_refuses_the_upload() {
    let mut world = World::new(0);
    world.add_provider_with("", |serve| with_limits(serve, "ulimit -f 400"));
    let owner = world.user("owner");
    owner.write("big", data(900_000));
    owner.run("put big --own-deals --total 1 --yes").fails(1, "disk may be full");
    assert!(world.providers[0].shares().is_empty() && world.all_deals().is_empty());

    owner.put_own("small", 1000, "--total 1");
    owner.assert_restores("small", 1000);
}

#[test]
fn a_share_larger_than_the_free_space_gets_no_quote() {
    let mut world = World::new(0);
    let url = world.add_provider("--capacity 100TiB --max-share 64TiB").url.clone();
    let quote = |length| world.ask_quote(&url, length);
    assert_eq!(quote(1 << 20).0, 200);
    let (status, text) = quote(60 << 40);
    assert!(status == 507 && text.contains("disk is full"), "{status} {text}");
}

#[test]
fn a_missing_store_stops_the_start_and_a_copied_one_works() {
    let mut world = World::new(1);
    let owner = world.user("owner");
    owner.put_own("file", 100_000, "--total 1 --every 1min");
    let other = world.user("other");
    let provider = &mut world.providers[0];
    provider.home.run("provider serve --listen 0").fails(1, "another provider is running");
    provider.process.kill();

    let (store, copy) = (provider.store(), provider.home.path("copy"));
    assert!(Command::new("cp").arg("-R").args([&store, &copy]).status().unwrap().success());
    std::fs::remove_dir_all(&store).unwrap();
    provider.home.run("provider serve --listen 0").fails(1, "mount its disk");
    std::fs::create_dir(&store).unwrap();
    provider.home.run("provider serve --listen 0").fails(1, "mount its disk");
    other.run(&format!("provider serve --listen 0 --store {}", copy.display())).fails(1, "belongs to");

    provider.restart("--store copy");
    world.pass(&world.deals());
    owner.assert_restores("file", 100_000);

    world.providers[0].restart("--store empty --new-store");
    world.providers[0].home.run("provider status").fails(1, "1 under audit, 1 without their share");
}

/// Kills a 2-of-2 `put` when the first provider has locked its deposit and the second has not.
fn interrupted_put() -> (World, crate::support::Home) {
    let mut world = World::new(1);
    let tap = Tap::new(&world.runtime, "");
    tap.point_at(&world.add_provider(&format!("--url {}", tap.url)).url);
    tap.set(|what, _| if what == "POST /v1/deals" { Verdict::Hang } else { Verdict::Pass });
    let owner = world.user("owner");
    owner.write("file", data(200_000));
    let mut put = Process::spawn(&mut owner.command("put file --own-deals --total 2 --yes", &[]));
    wait_for("an ack", || world.all_deals().iter().any(|(_, status)| status.state == State::FREEZE).then_some(()));
    put.kill();
    tap.clear();
    assert!(world.deals().is_empty(), "it paid before every share was acknowledged");
    (world, owner)
}

fn assert_no_deposit_is_left(world: &World) {
    assert_eq!(world.deals().len(), 2);
    assert!(world.all_deals().iter().all(|(_, status)| !status.is_pending()));
}

#[test]
fn an_interrupted_put_keeps_its_finished_shares() {
    let (world, owner) = interrupted_put();
    assert!(owner.run("put file --own-deals --total 2 --yes").ok().stderr.contains("keeping 2 shares"));
    assert!(world.providers.iter().all(|provider| provider.shares().len() == 1));
    assert_no_deposit_is_left(&world);
    owner.assert_restores("file", 200_000);
}

#[test]
fn an_interrupted_put_starts_afresh_if_the_source_has_changed() {
    let (world, owner) = interrupted_put();
    crate::support::flip(&owner.path("file"), 77);
    owner.run("put file --own-deals --total 2 --yes").ok();
    assert!(world.providers.iter().all(|provider| provider.shares().len() == 2));
    assert_no_deposit_is_left(&world);
    owner.run("get file -o copy").ok();
    assert!(owner.read("copy") == owner.read("file"));
}

#[test]
fn an_interrupted_put_sends_a_partial_share_again_under_a_fresh_name() {
    let mut world = World::new(1);
    let tap = Tap::new(&world.runtime, "");
    tap.point_at(&world.add_provider(&format!("--url {}", tap.url)).url);
    let (seen, first_target) = (Arc::new(AtomicBool::new(false)), Arc::new(std::sync::Mutex::new(String::new())));
    let (flag, target) = (seen.clone(), first_target.clone());
    tap.set(move |what, _| {
        if !what.starts_with("PUT") {
            return Verdict::Pass;
        }
        *target.lock().unwrap() = what.to_owned();
        flag.store(true, Ordering::SeqCst);
        Verdict::Hang
    });
    let owner = world.user("owner");
    owner.write("file", data(200_000));
    let mut put = Process::spawn(&mut owner.command("put file --own-deals --total 2 --yes", &[]));
    let journaled = || {
        let files = walk(&owner.path("home/cache"));
        files.iter().any(|file| file.file_name().unwrap().to_string_lossy().starts_with("unfinished"))
    };
    wait_for("one finished share", || (seen.load(Ordering::SeqCst) && journaled()).then_some(()));
    put.kill();
    tap.clear();

    assert!(owner.run("put file --own-deals --total 2 --yes").ok().stderr.contains("keeping 1 share"));
    let id = world.providers[1].shares()[0].file_name().unwrap().to_string_lossy().into_owned();
    assert!(!first_target.lock().unwrap().contains(&id), "a name was tagged twice");
    assert_eq!(world.providers[0].shares().len(), 1);
    owner.assert_restores("file", 200_000);
}

#[test]
fn an_interrupted_put_does_not_pay_twice_for_a_share() {
    let world = World::new(2);
    let (tap, owner) = (Tap::new(&world.runtime, &world.url), world.user("owner"));
    let mut sends = 0;
    // Two negotiations, one deposit, and then nothing more.
    tap.set(move |what, _| {
        sends += u32::from(what == "eth_sendRawTransaction");
        if sends > 3 { Verdict::Hang } else { Verdict::Pass }
    });
    owner.write("file", data(1000));
    let mut put =
        Process::spawn(&mut owner.command(&format!("put file --own-deals --total 2 --yes --rpc-url {}", tap.url), &[]));
    wait_for("a deposit", || (world.deals().len() == 1).then_some(()));
    put.kill();
    owner.run("status").fails(1, "missing");

    owner.run("put file --own-deals --total 2 --yes").ok();
    assert_no_deposit_is_left(&world);
    owner.assert_restores("file", 1000);
}

fn walk(folder: &std::path::Path) -> Vec<std::path::PathBuf> {
    let entries = folder.read_dir().into_iter().flatten().flatten().map(|entry| entry.path());
    entries.flat_map(|path| if path.is_dir() { walk(&path) } else { vec![path] }).collect()
}
