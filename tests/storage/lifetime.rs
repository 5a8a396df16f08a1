//! When a share is renewed, kept and deleted.

use holdfast_chain::abi::{State, Terms};
use holdfast_testkit::wait_for;
use serde_json::json;

use crate::support::{ByHand, Provider, Tap, Verdict, World, data};

fn await_deletion(provider: &Provider) {
    wait_for("the share's deletion", || provider.shares().is_empty().then_some(()));
}

fn await_deals_over(provider: &Provider, count: usize) {
    wait_for("a final close", || {
        (provider.process.output().matches("the deal is over").count() >= count).then_some(())
    });
}

#[test]
fn a_renewal_uploads_nothing_and_follows_without_a_gap() {
    let mut world = World::new(0);
    let tap = Tap::new(&world.runtime, "");
    tap.point_at(&world.add_provider(&format!("--url {} --grace 0", tap.url)).url);
    let owner = world.user("owner");
    owner.put_own("file", 50_000, "--total 1 --every 1min --for 2min");
    std::fs::remove_file(owner.path("file")).unwrap();
    tap.set(|what, _| if what.contains("/v1/shares") { Verdict::Status(500) } else { Verdict::Pass });
    owner.run("renew file --for 2min").ok();
    tap.clear();

    let deals = world.deals();
    assert_eq!((deals[1].start, deals[1].name), (deals[0].opens(2), deals[0].name));
    world.run_until(deals[1].opens(0), &deals);
    await_deals_over(&world.providers[0], 1);
    assert_eq!(owner.shares("file")[0]["recent"], json!(["pass", "pass", "pass"]));
    owner.assert_restores("file", 50_000);

    world.mine_past(deals[1].deadline(1) - 10);
    world.await_pass(&deals[1], 1);
    await_deletion(&world.providers[0]);
    owner.run("status").fails(1, "it is lost");
}

#[test]
fn a_share_outlives_its_deal_by_the_grace_and_can_be_renewed_meanwhile() {
    let mut world = World::new(1);
    let owner = world.user("owner");
    owner.put_own("file", 50_000, "--total 1 --every 1min --for 1h");

    // One outage strikes the deal out.
    world.providers[0].process.kill();
    world.mine_past(world.deals()[0].deadline(2));
    owner.run("status").fails(1, "lost");
    world.providers[0].restart("");
    await_deals_over(&world.providers[0], 1);
    let record = world.providers[0].store().join("records/shares").read_dir().unwrap().next().unwrap().unwrap().path();
    let keep_until =
        serde_json::from_slice::<serde_json::Value>(&std::fs::read(record).unwrap()).unwrap()["keepUntil"].as_u64();
    assert!(keep_until.unwrap() > holdfast_formats::unix_time() + 29 * 86_400);

    owner.assert_restores("file", 50_000);
    owner.run("renew file --for 1h").ok();
    owner.run("status").ok();
    world.pass(&world.deals()[1..]);
}

#[test]
fn a_renewal_that_is_refused_or_reorged_away_deletes_nothing() {
    let mut world = World::new(0);
    world.add_provider("--max-term 2h --grace 0");
    let (owner, provider) = (world.user("owner"), &world.providers[0]);
    owner.put_own("file", 50_000, "--total 1 --every 1min --for 1h");
    let deals = world.deals();
    owner.run("renew file --for 1d").fails(1, "no deal that ends more than 2h");
    // So no round opens among the reorgs: a proof behind a dropped nonce would wait for blocks that the test does not mine.
    world.pass(&deals);

    let snapshot = world.rpc("evm_snapshot", json!([]));
    owner.run("renew file --for 10min").ok();
    world.rpc("evm_revert", json!([snapshot]));

    // A share with a closed deal and no grace, so that nothing but its running deal holds it, and a renewal that is
    // due soon, so that the provider gives it up meanwhile.
    let by_hand = ByHand::new(&world);
    let share = ByHand::tag(data(9000), 256);
    assert_eq!(by_hand.upload(provider, &share), 201);
    let running = by_hand.terms(provider, &share, world.block() + 30);
    let short = Terms { rounds: 1, strikes: 1, ..running.clone() };
    by_hand.deal(provider, &short);
    by_hand.deal(provider, &running);
    let snapshot = world.rpc("evm_snapshot", json!([]));
    by_hand.deal(provider, &by_hand.terms(provider, &share, world.block() + 40));
    world.rpc("evm_revert", json!([snapshot]));

    let live = [deals[0].clone(), running, short];
    world.run_until(world.block() + 100, &live);
    await_deals_over(provider, 2);
    world.run_until(world.block() + 200, &live);
    assert_eq!(provider.shares().len(), 2);
    owner.assert_restores("file", 50_000);
    owner.run("status").ok();
}

#[test]
fn rm_ends_the_deals_refunds_the_rest_and_frees_the_name() {
    let mut world = World::new(0);
    world.add_provider("--grace 0s");
    let owner = world.user("owner");
    owner.put_own("file", 50_000, "--total 1 --every 1min --for 1h");
    let deals = world.deals();
    owner.run("rm file").ok();
    assert_eq!(owner.run("ls --json").ok().json(), json!([]));
    assert_eq!(world.providers[0].shares().len(), 1);

    world.pass(&deals);
    await_deletion(&world.providers[0]);
    assert_eq!(owner.run("withdraw --json").ok().json()["amount"], (59 * deals[0].fee).to_string());
    assert!(owner.run("withdraw").ok().stdout.contains("nothing"));
    owner.put_own("file", 7, "--total 1");
    owner.assert_restores("file", 7);
}

#[test]
fn a_close_that_is_not_final_deletes_nothing() {
    let mut world = World::new(0);
    let tap = Tap::new(&world.runtime, &world.url);
    let genesis = world.rpc("eth_getBlockByNumber", json!(["0x0", false]));
    let asked = std::sync::Arc::new(std::sync::atomic::AtomicU32::new(0));
    let count = asked.clone();
    tap.set(move |_, request| {
        if request["params"][0] != "finalized" {
            return Verdict::Pass;
        }
        count.fetch_add(1, std::sync::atomic::Ordering::SeqCst);
        Verdict::Answer(json!({ "jsonrpc": "2.0", "id": request["id"], "result": genesis }).to_string().into())
    });
    world.add_provider(&format!("--rpc-url {}", tap.url));
    let owner = world.user("owner");
    owner.put_own("file", 50_000, "--total 1 --every 1min --for 1h");
    let (deals, snapshot) = (world.deals(), world.rpc("evm_snapshot", json!([])));
    owner.run("rm file").ok();
    world.pass(&deals);
    wait_for("two looks at finality", || (asked.load(std::sync::atomic::Ordering::SeqCst) >= 2).then_some(()));

    world.rpc("evm_revert", json!([snapshot]));
    world.mine_past(deals[0].opens(0) + 10);
    world.await_pass(&deals[0], 0);
    tap.clear();
    world.pass(&deals);
    // This owner's cache took the removal for final, as the devnet told it; the chain's hashes show otherwise.
    owner.assert_restores("file", 50_000);
}

#[test]
fn an_ack_that_is_never_followed_up_is_cancelled_and_its_upload_expires() {
    let mut world = World::new(0);
    world.add_provider("--ack-timeout 1s --upload-expiry 10s");
    let (owner, provider, share) = (ByHand::new(&world), &world.providers[0], ByHand::tag(data(100), 256));
    let terms = owner.terms(provider, &share, 1000);
    owner.negotiate(&terms);
    assert_eq!((owner.upload(provider, &share), owner.ask_ack(provider, &terms).0), (201, 204));

    wait_for("the cancel", || (world.status(&terms).state == State::CLOSED).then_some(()));
    await_deletion(provider);
}

#[test]
fn a_store_from_before_a_renewal_takes_the_renewal_up_from_the_chain() {
    let mut world = World::new(1);
    let owner = world.user("owner");
    owner.put_own("file", 1000, "--total 1 --every 1min --for 1min");
    owner.run("renew file --for 10min").ok();
    let (deals, contract) = (world.deals(), world.contract());
    world.providers[0].process.kill();
    std::fs::remove_file(world.providers[0].store().join(format!("records/deals/{:x}.json", contract.id(&deals[1]))))
        .unwrap();

    world.providers[0].restart("--grace 0");
    world.run_until(deals[1].opens(1), &deals);
    await_deals_over(&world.providers[0], 1);
    owner.assert_restores("file", 1000);
}

#[test]
fn a_renewal_passes_over_a_share_that_is_gone_and_one_that_is_priced_out() {
    let mut world = World::new(4);
    let owner = world.user("owner");
    let file = owner.put_own("file", 1000, "--needed 1 --total 4 --every 1min --for 1h --strikes 1");
    let gone = world.holder(&file["shares"][0]);
    gone.process.kill();
    let account = gone.account;
    let (lost, kept): (Vec<Terms>, Vec<Terms>) = world.deals().into_iter().partition(|deal| deal.provider == account);
    world.run_until(lost[0].deadline(0), &kept);

    world.holder(&file["shares"][1]).restart("--price 1000000000ether");
    for _ in 0..2 {
        owner.run("renew file --for 1h --yes").fails(1, "asks far more");
        assert_eq!(world.deals().len(), 6, "a retry paid for another term");
    }
    world.holder(&file["shares"][1]).restart("--reset");
    assert!(owner.run("renew file --for 1h").ok().stderr.contains("holdfast repair"));
    assert_eq!(world.deals().len(), 7);
}
