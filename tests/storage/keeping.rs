//! A provider keeps what it must, and deletes what it may, whatever its node says and its disk does.

use std::sync::Arc;
use std::sync::atomic::{AtomicU32, Ordering};

use holdfast_chain::abi::{IAudit, Terms};
use holdfast_testkit::wait_for;
use rand::rngs::StdRng;
use rand::{RngExt, SeedableRng};
use serde_json::Value;

use crate::support::{Backend, ByHand, Tap, Verdict, World, age_blocks, data, log_range, sends, with_limits};

/// One provider with no grace, which reaches the node through a tap, and one file with it.
fn tapped() -> (World, Tap, Terms) {
    let mut world = World::new(0);
    let tap = Tap::new(&world.runtime, &world.url);
    world.add_provider_with(&format!("--rpc-url {} --grace 0 --upload-expiry 5s", tap.url), |it| with_limits(it, ""));
    world.user("owner").put_own("file", 10_000, "--total 1 --every 5min --for 1h");
    let deal = world.deals().remove(0);
    (world, tap, deal)
}

fn await_health(world: &World, field: &str, value: impl Into<Value>) {
    let (url, value) = (format!("{}/health", world.providers[0].url), value.into());
    wait_for(field, || (serde_json::from_str::<Value>(&world.fetch(&url).1).unwrap()[field] == value).then_some(()));
}

/// Lets the upload's own time run out, and the provider's housekeeping delete the share, if it wrongly would.
fn assert_share_is_kept(world: &World) {
    let uploaded = world.providers[0].data().metadata().unwrap().modified().unwrap();
    wait_for("the upload to expire", || (uploaded.elapsed().ok()?.as_secs() > 6).then_some(()));
    world.await_turns(&world.providers[0], "cleanups");
    assert_eq!(world.providers[0].shares().len(), 1, "the share was deleted");
}

fn remove_deal_records(world: &mut World) {
    world.providers[0].process.kill();
    std::fs::remove_dir_all(world.providers[0].store().join("records/deals")).unwrap();
}

#[test]
fn another_chain_with_the_same_id_ends_no_deal() {
    let ((world, tap, deal), other) = (tapped(), World::new(0));
    let (origin, url) = (world.providers[0].store().join("chain.json"), &world.providers[0].url);
    wait_for("the store's origin", || std::fs::read_to_string(&origin).unwrap().contains("hash").then_some(()));
    tap.point_at(&other.url);
    wait_for("a refusal on the short chain", || world.ask_quote(url, 1000).1.contains("far behind").then_some(()));
    other.mine_past(deal.start + 10);
    assert_share_is_kept(&world);
    await_health(&world, "otherChain", true);
    await_health(&world, "status", "degraded");
    let (newcomer, provider) = (ByHand::new(&other), &world.providers[0]);
    let share = ByHand::tag(data(100), 256);
    let terms = newcomer.terms(provider, &share, other.block() + 50);
    newcomer.negotiate(&terms);
    assert_eq!(newcomer.upload(provider, &share), 201);
    assert!(newcomer.ask_ack(provider, &terms).1.contains("on another chain"));

    tap.point_at(&world.url);
    world.pass(&[deal]);
    await_health(&world, "status", "ok");
    world.stranger("owner").assert_restores("file", 10_000);
}

#[test]
fn a_stale_backend_ends_no_deal_and_costs_no_round() {
    let (world, tap, deal) = tapped();
    let (stale, mut rng) = (Backend { stuck_at: Some(1), ..Backend::WHOLE }, StdRng::seed_from_u64(1));
    tap.set(move |_, _| if rng.random() { Verdict::As(stale) } else { Verdict::Pass });
    world.mine_past(deal.start);
    assert_share_is_kept(&world);
    world.run_until(deal.opens(2), std::slice::from_ref(&deal));
    assert_eq!(world.status(&deal).passes, 3);

    tap.set(move |_, _| Verdict::As(stale));
    await_health(&world, "nodeBehind", true);
    tap.clear();
    await_health(&world, "status", "ok");
}

#[test]
fn a_deal_that_the_store_lacks_is_sought_until_it_is_found() {
    let (mut world, tap, deal) = tapped();
    remove_deal_records(&mut world);
    // A store as an earlier release left it.
    let _ = std::fs::remove_file(world.providers[0].store().join("chain.json"));
    world.mine(3);
    let pruned = Backend { logs_from: world.block(), ..Backend::WHOLE };
    tap.set(move |_, _| Verdict::As(pruned));
    world.providers[0].restart(&format!("--rpc-url {} --grace 0", tap.url));
    assert_share_is_kept(&world);
    await_health(&world, "logsMissing", true);

    tap.clear();
    world.pass(&[deal]);
    await_health(&world, "status", "ok");
}

#[test]
fn a_provider_on_a_pruned_node_deletes_once_its_store_is_known_to_be_whole() {
    let (mut world, tap, deal) = tapped();
    let mark = world.providers[0].store().join("chain.json");
    let (negotiated, restart) = (world.logged_deals()[0].block, format!("--rpc-url {}", tap.url));
    world.providers[0].restart(&restart);
    let has_deals_until =
        || serde_json::from_slice::<Value>(&std::fs::read(&mark).unwrap()).unwrap()["hasDealsUntil"].as_u64();
    wait_for("the store's mark", || (has_deals_until() > Some(negotiated + 1)).then_some(()));

    let pruned = Backend { logs_from: negotiated + 1, admits_pruning: true, states: Some(128), ..Backend::WHOLE };
    tap.set(move |_, _| Verdict::As(pruned));
    world.providers[0].restart(&restart);
    assert_eq!(world.providers[0].home.run(&format!("provider status --json {restart}")).ok().json()["deals"], 1);
    world.stranger("owner").run("rm file").ok();
    world.pass(&[deal]);
    world.providers[0].wait_for_log("deleted a share");
}

#[test]
fn a_full_disk_does_not_keep_a_removed_share() {
    let (world, _tap, deal) = tapped();
    world.stranger("owner").run("rm file").ok();
    // From here on every write fails, that of its log too.
    let pid = world.providers[0].process.id().to_string();
    assert!(std::process::Command::new("prlimit").args(["--pid", &pid, "--fsize=0"]).status().unwrap().success());
    world.pass(&[deal]);
    wait_for("the deletion", || world.providers[0].shares().is_empty().then_some(()));
}

#[test]
fn a_share_whose_record_is_emptied_is_still_served_and_proved() {
    let (mut world, _tap, deal) = tapped();
    let record = world.providers[0].store().join("records/shares").read_dir().unwrap().next().unwrap().unwrap().path();
    std::fs::write(&record, "").unwrap();
    world.providers[0].restart("");
    world.stranger("owner").assert_restores("file", 10_000);
    world.pass(&[deal]);
    assert_eq!(serde_json::from_slice::<Value>(&std::fs::read(record).unwrap()).unwrap()["version"], 1);
}

#[test]
fn a_batch_over_the_nodes_fee_cap_is_split() {
    let (world, tap, _) = tapped();
    let (owner, provider, share) = (ByHand::new(&world), &world.providers[0], ByHand::tag(data(100), 256));
    assert_eq!(owner.upload(provider, &share), 201);
    let deals = [(); 6].map(|()| owner.terms(provider, &share, 60));
    deals.iter().for_each(|terms| owner.deal(provider, terms));

    let refused = Arc::new(AtomicU32::new(0));
    let count = refused.clone();
    tap.set(move |_, request| {
        // A member takes a KiB.
        if !sends::<IAudit::proveBatchCall>(request) || request["params"][0].as_str().unwrap().len() < 2 * 3000 {
            return Verdict::Pass;
        }
        count.fetch_add(1, Ordering::SeqCst);
        Verdict::RpcCode(-32000, "tx fee (1.20 ether) exceeds the configured cap (1.00 ether)")
    });
    world.pass(&deals);
    assert!(refused.load(Ordering::SeqCst) > 0);
}

#[test]
fn a_node_that_is_still_syncing_lets_nothing_be_deleted() {
    let (mut world, tap, deal) = tapped();
    remove_deal_records(&mut world);
    std::fs::remove_file(world.providers[0].store().join("chain.json")).ok();
    // Node and store are both from before the deal, which was two hours ago.
    let syncing = Tap::new(&world.runtime, &world.url);
    let before = Backend { stuck_at: Some(world.logged_deals()[0].block - 1), ..Backend::WHOLE };
    syncing.set(move |_, _| Verdict::As(before));
    tap.point_at(&syncing.url);
    tap.set(|what, _| age_blocks(what, 7200));
    // At its listed URL, since this node would never show a new listing mined.
    let flags = format!("--rpc-url {} --url {}", tap.url, world.providers[0].url);
    world.providers[0].restart(&flags);
    assert_share_is_kept(&world);
    await_health(&world, "nodeBehind", true);

    syncing.clear();
    tap.clear();
    world.pass(&[deal]);
}

#[test]
fn a_share_whose_deal_ran_out_unknown_to_its_store_has_its_grace() {
    let (mut world, _tap, deal) = tapped();
    remove_deal_records(&mut world);
    world.mine_past(deal.deadline(2));
    world.stranger("owner").run("withdraw").ok();
    world.providers[0].restart("--grace 1d");
    assert_share_is_kept(&world);
}

#[test]
fn a_damaged_record_and_a_stale_backend_together_delete_nothing() {
    let (mut world, tap, deal) = tapped();
    let record = world.providers[0].store().join("records/deals").read_dir().unwrap().next().unwrap().unwrap().path();
    std::fs::write(record, "").unwrap();
    // Until the upload's own time is up.
    assert_share_is_kept(&world);
    let mut queries = 0;
    tap.set(move |_, request| {
        queries += u32::from(log_range(request).is_some());
        let is_stale = log_range(request).is_some() && queries <= 16;
        if is_stale { Verdict::As(Backend { stuck_at: Some(1), ..Backend::WHOLE }) } else { Verdict::Pass }
    });
    world.providers[0].restart_as_before();
    assert_share_is_kept(&world);
    world.pass(&[deal]);
}
