//! A commit is whole or absent, and leaves every round as it was.

use std::time::Instant;

use holdfast_chain::abi::IRevisableAudit::reviseCall;
use holdfast_testkit::{Process, wait_for};
use rand::{RngExt, SeedableRng};
use serde_json::json;
use tokio::sync::watch;

use super::{PERIOD, await_shares, outlive_superseded, owner_of_vault, tapped_provider};
use crate::support::{Home, Tap, Verdict, World, data, sends};

#[test]
fn an_owner_that_is_killed_at_any_point_has_both_files_or_neither() {
    let world = World::new(3);
    let owner = owner_of_vault(&world, "--needed 2 --total 3");
    let (observer, mut rng, began) =
        (world.twin(&owner, &world.url), rand::rngs::StdRng::seed_from_u64(1), Instant::now());
    owner.put("measured", 500_000, "");
    let usual = began.elapsed();

    for number in 1..=5 {
        let (one, other) = (format!("{number}a"), format!("{number}b"));
        owner.write(&one, data(200_000 + number));
        owner.write(&other, data(300_000 + number));
        let line = format!("put {one} {other} --yes");
        for _ in 0..2 {
            let mut put = Process::spawn(&mut owner.command(&line, &[]));
            std::thread::sleep(usual.mul_f64(rng.random_range(0.1..1.0)));
            put.kill();
            let names = observer.names();
            assert_eq!(names.contains(&one), names.contains(&other));
        }
        owner.run(&line).ok();
        observer.assert_restores(&one, 200_000 + number);
        observer.assert_restores(&other, 300_000 + number);
        world.audit_until(world.block(), &[]);
    }
    outlive_superseded(&world, &[]);
    assert_eq!((observer.states().as_str(), world.deals().len()), ("ok ok ok", 3 * 7));
}

/// Starts `line` with the node behind `tap`, and returns once its commit is signed and about to be tried.
fn held_before_sending(owner: &Home, tap: &Tap, line: &str) -> (Process, watch::Sender<bool>) {
    held(tap, owner.command(&format!("{line} --rpc-url {}", tap.url), &[]))
}

/// The same for a `command` that names `tap` as its node.
pub fn held(tap: &Tap, mut command: std::process::Command) -> (Process, watch::Sender<bool>) {
    let ((open, gate), (reached, has_reached)) = (watch::channel(false), watch::channel(false));
    let selector = alloy::hex::encode_prefixed(<reviseCall as alloy::sol_types::SolCall>::SELECTOR);
    tap.set(move |what, request| {
        let is_commit = what == "eth_estimateGas" && request["params"][0].to_string().contains(&selector);
        reached.send_modify(|reached| *reached |= is_commit);
        if is_commit { Verdict::Until(gate.clone()) } else { Verdict::Pass }
    });
    let mut process = Process::spawn(&mut command);
    wait_for("the signatures", || {
        assert!(process.status().is_none(), "{}", process.output());
        has_reached.borrow().then_some(())
    });
    (process, open)
}

/// Runs `line` up to its transaction, then `meanwhile`, and returns whether it succeeded and what it said.
pub fn interrupted(world: &World, owner: &Home, line: &str, meanwhile: impl FnOnce()) -> (bool, String) {
    let (mut process, open) = held_before_sending(owner, &Tap::new(&world.runtime, &world.url), line);
    meanwhile();
    open.send(true).unwrap();
    (process.wait().success(), process.output())
}

/// Runs `line`, and kills it when its commit is mined and it has not heard so.
fn kill_after_its_commit(world: &World, owner: &Home, line: &str) {
    let node = Tap::new(&world.runtime, &world.url);
    let mut is_sent = false;
    node.set(move |_, request| {
        let verdict = if is_sent { Verdict::Hang } else { Verdict::Pass };
        is_sent |= sends::<reviseCall>(request);
        verdict
    });
    let before = world.deals().len();
    let _killed_when_dropped = Process::spawn(&mut owner.command(&format!("{line} --rpc-url {}", node.url), &[]));
    wait_for("the commit", || (world.deals().len() > before).then_some(()));
}

#[test]
fn a_killed_removal_that_is_run_again_spares_a_file_of_the_same_name() {
    let mut world = World::new(0);
    let provider = tapped_provider(&mut world);
    let owner = owner_of_vault(&world, "--total 1");
    owner.put("file", 1000, "");
    // A home that cannot read the catalog does not know that the name is taken.
    provider.set(|what, _| if what.starts_with("GET /v1/shares") { Verdict::Status(404) } else { Verdict::Pass });
    world.twin(&owner, &world.url).put_own("file", 2000, "--total 1");
    provider.clear();

    kill_after_its_commit(&world, &owner, "rm file");
    owner.run("rm file").ok();
    owner.assert_restores("file", 2000);
}

#[test]
fn a_killed_renewal_is_not_bought_twice_although_other_commits_came_in_between() {
    let world = World::new(1);
    let owner = owner_of_vault(&world, "--total 1");
    kill_after_its_commit(&world, &owner, "renew --for 2000s --yes");
    owner.put("backup", 1000, "");
    owner.run("renew --for 2000s --yes").ok();
    assert_eq!(world.deals().last().map(|deal| deal.opens(deal.rounds)), Some(world.deals()[0].opens(30)));
}

#[test]
fn a_command_that_is_run_again_neither_uploads_nor_renews_twice() {
    let mut world = World::new(0);
    let provider = tapped_provider(&mut world);
    let (owner, node) = (owner_of_vault(&world, "--total 1"), Tap::new(&world.runtime, &world.url));
    owner.write("file", data(500_000));
    drop(held_before_sending(&owner, &node, "put file --yes"));
    let (uploads, counted) = watch::channel(0);
    provider.set(move |what, _| {
        uploads.send_modify(|count| *count += u32::from(what.starts_with("PUT /v1/shares")));
        Verdict::Pass
    });
    owner.run("put file --yes").ok();
    assert_eq!(*counted.borrow(), 1, "more than the catalog was uploaded");
    owner.assert_restores("file", 500_000);

    kill_after_its_commit(&world, &owner, "renew --for 2000s --yes");
    assert!(owner.run("renew --for 2000s --yes").ok().stderr.contains("had renewed") && world.deals().len() == 3);
    owner.run("renew --for 2000s --yes").ok();
    assert_eq!(world.deals().last().map(|deal| deal.opens(deal.rounds)), Some(world.deals()[0].opens(40)));
}

#[test]
fn signatures_that_expire_on_their_way_are_asked_for_again() {
    let world = World::new(1);
    let owner = owner_of_vault(&world, "--total 1");
    owner.write("file", data(1000));
    let (ok, said) = interrupted(&world, &owner, "put file --yes", || world.audit_until(world.block() + 60, &[]));
    assert!(ok && owner.states() == "ok", "{said}");
    owner.assert_restores("file", 1000);
}

#[test]
fn a_file_is_still_there_after_a_reorg_drops_its_removal() {
    let mut world = World::new(0);
    let node = Tap::new(&world.runtime, &world.url);
    for _ in 0..2 {
        world.add_provider(&format!("--rpc-url {}", node.url));
    }
    let owner = owner_of_vault(&world, "--needed 2 --total 2 --keep-removed 0s");
    owner.put("file", 100_000, "");
    outlive_superseded(&world, &[]);
    await_shares(&world.providers[0], 2);
    // Just after its round, so that the removal closes this provider's deal at once.
    let deal = world.deals().into_iter().rfind(|deal| deal.provider == world.providers[0].account).unwrap();
    world.audit_until(deal.opens(world.status(&deal).round), &[]);

    // On the devnet every block is final at once.
    let last_final = world.rpc("eth_getBlockByNumber", json!(["latest", false]));
    node.set(move |_, request| match request["params"][0] == "finalized" {
        true => {
            Verdict::Answer(json!({ "jsonrpc": "2.0", "id": request["id"], "result": last_final }).to_string().into())
        }
        false => Verdict::Pass,
    });
    let snapshot = world.rpc("evm_snapshot", json!([]));
    owner.run("rm file").ok();
    assert!(owner.names().is_empty() && !world.status(&deal).is_live());
    world.mine(20);
    world.providers.iter().for_each(|provider| world.await_turns(provider, "cleanups"));
    assert_eq!(world.rpc("evm_revert", json!([snapshot])), true);
    world.mine(25);
    node.clear();

    assert!(owner.run("ls").ok().stderr.contains("dropped the vault's last commit"));
    world.audit_until(world.block() + PERIOD, &[]);
    world.twin(&owner, &world.url).assert_restores("file", 100_000);
    owner.put("later", 1000, "");
    outlive_superseded(&world, &[]);
    assert_eq!(owner.states(), "ok ok");
    owner.assert_restores("file", 100_000);
}

#[test]
fn two_homes_that_commit_at_once_lose_nothing() {
    let world = World::new(3);
    let one = owner_of_vault(&world, "--needed 2 --total 3");
    let other = world.twin(&one, &world.url);
    one.write("mine", data(1000));
    let (ok, said) = interrupted(&world, &one, "put mine --yes", || drop(other.put("yours", 2000, "")));
    assert!(ok && said.contains("starting again"), "{said}");

    one.write("both", data(3000));
    let (ok, said) = interrupted(&world, &one, "put both --yes", || drop(other.put("both", 4000, "")));
    assert!(!ok && said.contains("is stored already"), "{said}");
    let (ok, said) = interrupted(&world, &one, "rm both", || {
        other.run("rm both").ok();
        other.put("both", 5000, "");
    });
    assert!(!ok && said.contains("another command with the same secret"), "{said}");
    assert!(said.contains("run this again if it is still needed") && one.names().contains(&"both".to_owned()));
    one.run("rm both").ok();
    other.put("both", 5000, "");
    let (ok, said) =
        interrupted(&world, &one, "renew --for 400s --yes", || drop(other.run("renew --for 400s --yes").ok()));
    assert!(!ok && said.contains("the vault's term"), "{said}");

    std::thread::scope(|scope| {
        for (home, first) in [(&one, 10), (&other, 20)] {
            scope.spawn(move || (first..first + 3).for_each(|size| drop(home.put(&size.to_string(), size, ""))));
        }
    });
    assert_eq!(one.names(), ["10", "11", "12", "20", "21", "22", "both", "mine", "yours"]);
    for (name, size) in [("mine", 1000), ("yours", 2000), ("both", 5000), ("12", 12)] {
        other.assert_restores(name, size);
    }
    outlive_superseded(&world, &[]);
    assert_eq!(one.states(), "ok ok ok");
}

#[test]
fn commits_every_few_blocks_leave_each_round_audited_once_and_the_books_right() {
    let (world, period, rounds) = (World::new(2), 24, 8);
    let owner = world.user("owner");
    let before = world.balance(owner.account());
    owner.run(&format!("vault create --needed 1 --total 2 --every {period}s --for {}s --yes", period * rounds)).ok();
    let firsts = world.deals();
    let last_start = firsts.iter().map(|deal| deal.opens(deal.rounds - 1)).min().unwrap();

    let (mut commits, mut rng) = (0, rand::rngs::StdRng::seed_from_u64(2));
    // A commit's deals start about twenty blocks on.
    while world.block() + 30 < last_start {
        commits += 1;
        match commits % 3 {
            0 => drop(owner.run(&format!("rm {}", commits - 1)).ok()),
            _ => drop(owner.put(&commits.to_string(), rng.random_range(1..100_000), "")),
        }
        world.audit_until(world.block() + rng.random_range(0..7), &[]);
    }
    let status = owner.run("status --json").ok().json();
    let locked = |(terms, status): (holdfast_chain::abi::Terms, holdfast_chain::abi::Status)| {
        terms.fee * u128::from(status.rounds - status.round)
    };
    assert_eq!(status["funds"]["locked"], world.all_deals().into_iter().map(locked).sum::<u128>().to_string());
    world.audit_until(last_start + 3 * period, &[]);

    for first in &firsts {
        let own = world.all_deals().into_iter().filter(|(terms, _)| terms.provider == first.provider);
        let audited: Vec<u64> =
            own.flat_map(|(terms, status)| (0..status.passes).map(move |round| terms.opens(round))).collect();
        assert_eq!(audited, (0..first.rounds).map(|round| first.opens(round)).collect::<Vec<_>>());
    }
    assert!(commits >= 18 && owner.slots().iter().all(|slot| slot["passes"] == rounds), "{commits} commits");
    owner.run("withdraw").ok();
    world.assert_books_agree(owner.account(), before);
}

#[test]
fn a_commits_receipt_stands_for_the_logs_unless_the_account_has_sent_more() {
    let world = World::new(1);
    let (owner, node) = (owner_of_vault(&world, "--total 1"), Tap::new(&world.runtime, &world.url));
    let (log_queries, counted) = watch::channel(0);
    node.set(move |what, _| {
        log_queries.send_modify(|count| *count += u32::from(what == "eth_getLogs"));
        Verdict::Pass
    });
    owner.put("first", 1000, &format!("--rpc-url {}", node.url));
    assert_eq!(*counted.borrow(), 0);
    let cache = owner.path("home/cache").read_dir().unwrap().next().unwrap().unwrap().path().join("deals.json");
    let deal = world.logged_deals().pop().unwrap();
    assert!(std::fs::read_to_string(cache).unwrap().contains(&deal.id.to_string()));

    let ((open, gate), (asked, has_asked)) = (watch::channel(false), watch::channel(false));
    node.set(move |what, _| {
        let is_for_receipt = what == "eth_getTransactionReceipt";
        asked.send_modify(|asked| *asked |= is_for_receipt);
        if is_for_receipt { Verdict::Until(gate.clone()) } else { Verdict::Pass }
    });
    owner.write("second", data(1000));
    let mut put = Process::spawn(&mut owner.command(&format!("put second --yes --rpc-url {}", node.url), &[]));
    wait_for("the commit", || has_asked.borrow().then_some(()));
    world.twin(&owner, &world.url).put_own("third", 1000, "--total 1");
    open.send(true).unwrap();
    assert!(put.wait().success(), "{}", put.output());
    assert_eq!(owner.names(), ["first", "second", "third"]);
}

#[test]
fn a_late_commit_of_other_content_is_not_taken_for_this_one() {
    let world = World::new(1);
    let (owner, node) = (owner_of_vault(&world, "--total 1"), Tap::new(&world.runtime, &world.url));
    let (held, raw) = watch::channel(json!(null));
    node.set(move |_, request| match sends::<reviseCall>(request) {
        true => {
            held.send_replace(request["params"].clone());
            Verdict::Hang
        }
        false => Verdict::Pass,
    });
    owner.write("file", data(1000));
    let first = Process::spawn(&mut owner.command(&format!("put file --yes --rpc-url {}", node.url), &[]));
    wait_for("the commit", || raw.borrow().is_array().then_some(()));
    drop(first);

    owner.write("file", data(1001));
    let arrive = || drop(world.rpc("eth_sendRawTransaction", raw.borrow().clone()));
    let (ok, said) = interrupted(&world, &owner, "put file --yes", arrive);
    assert!(!ok && said.contains("is stored already"), "{said}");
}
