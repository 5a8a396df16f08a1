//! A provider misses no round, whatever the node and the chain do.

use std::sync::Arc;
use std::sync::atomic::{AtomicU32, Ordering};

use alloy::rpc::types::Filter;
use alloy::sol_types::SolEvent;
use holdfast_chain::abi::{IAudit, Terms};
use holdfast_testkit::{Process, wait_for};
use serde_json::json;

use crate::support::{ByHand, Tap, Verdict, World, choke, data, flip};

/// One provider, which reaches the node through a tap, with one deal.
fn tapped() -> (World, Tap, Terms) {
    let mut world = World::new(0);
    let tap = Tap::new(&world.runtime, &world.url);
    world.add_provider(&format!("--rpc-url {}", tap.url));
    world.user("owner").put_own("file", 100_000, "--total 1 --every 1min");
    let deal = world.deals().remove(0);
    (world, tap, deal)
}

fn events<E: SolEvent>(world: &World) -> Vec<alloy::rpc::types::Log> {
    let (contract, filter) = (world.contract(), Filter::new().event_signature(E::SIGNATURE_HASH));
    world.runtime.block_on(contract.logs(filter, 0..=world.block())).unwrap()
}

#[test]
fn twenty_deals_due_in_one_block_share_a_transaction_and_a_damaged_one_costs_only_itself() {
    let world = World::new(1);
    let (owner, provider) = (ByHand::new(&world), &world.providers[0]);
    let (good, bad) = (ByHand::tag(data(100_000), 256), ByHand::tag(data(20_000), 50));
    let deal_on = |share| {
        let terms = owner.terms(provider, share, 100);
        owner.deal(provider, &terms);
        terms
    };
    assert_eq!((owner.upload(provider, &good), owner.upload(provider, &bad)), (201, 201));
    let doomed = deal_on(&bad);
    let deals: Vec<Terms> = (0..20).map(|_| deal_on(&good)).collect();
    let bad_data = provider.store().join(format!("shares/{:x}/data", bad.header.share_id(owner.owner)));
    flip(&bad_data, 9);

    world.pass(&deals);
    let passes = events::<IAudit::Pass>(&world);
    assert_eq!(passes.len(), 20);
    assert!(passes.iter().all(|log| log.transaction_hash == passes[0].transaction_hash));
    provider.wait_for_log("restore it before the deadline");
    assert!(world.receipts(1).iter().all(|receipt| receipt["status"] == "0x1"), "the false proof cost gas");
    assert!(world.fetch(&format!("{}/health", provider.url)).1.contains("degraded"));

    // The operator heeds the warning in time.
    flip(&bad_data, 9);
    world.await_pass(&doomed, 0);
    assert!(world.fetch(&format!("{}/health", provider.url)).1.contains("\"ok\""));
    let metrics = || world.fetch(&format!("{}/metrics", provider.url)).1;
    wait_for("the metrics", || metrics().contains("holdfast_proofs_total 21").then_some(()));
    assert!(metrics().contains("holdfast_deals 21"));
}

#[test]
fn a_send_that_is_refused_lost_or_unanswered_is_made_good() {
    let (world, tap, deal) = tapped();
    let faults: [fn() -> Verdict; 3] =
        [|| Verdict::RpcError("txpool is full"), || Verdict::Status(502), || Verdict::LoseAnswer];
    for (fault, times) in faults.into_iter().zip([5, 1, 1]) {
        let sends = Arc::new(AtomicU32::new(0));
        let count = sends.clone();
        tap.set(move |what, _| {
            let faulty = what == "eth_sendRawTransaction" && count.fetch_add(1, Ordering::SeqCst) < times;
            if faulty { fault() } else { Verdict::Pass }
        });
        world.pass(std::slice::from_ref(&deal));
        assert!(sends.load(Ordering::SeqCst) >= times);
    }
    assert_eq!(events::<IAudit::Pass>(&world).len(), 3);
}

#[test]
fn a_node_that_is_away_for_most_of_a_window_costs_nothing() {
    let (world, tap, deal) = tapped();
    tap.set(|_, _| Verdict::Status(503));
    world.providers[0].wait_for_log("cannot follow the chain");
    world.mine_past(deal.deadline(0) - 4);
    tap.clear();
    world.await_pass(&deal, 0);
}

#[test]
fn a_reorg_that_changes_the_challenge_gets_a_new_proof() {
    let (world, _tap, deal) = tapped();
    let snapshot = world.rpc("evm_snapshot", json!([]));
    world.pass(std::slice::from_ref(&deal));
    let (first, height) = (events::<IAudit::Challenged>(&world).remove(0), world.block());

    // The new chain is the longer one, as after a real reorg.
    world.rpc("evm_revert", json!([snapshot]));
    world.mine_past(height + 10);
    world.await_pass(&deal, 0);
    assert_ne!(events::<IAudit::Challenged>(&world)[0].data(), first.data());
}

#[test]
fn a_large_upload_does_not_hold_up_a_proof() {
    let mut world = World::new(1);
    let owner = world.user("owner");
    owner.put_own("small", 100_000, "--total 1 --every 1min");
    let (deals, port) = (world.deals(), holdfast_testkit::free_port());
    let url = choke(&world.runtime, &format!("127.0.0.1:{port}"), 30_000_000);
    world.providers[0].process.kill();
    let mut provider = Process::spawn(
        &mut world.providers[0].home.command(&format!("provider serve --listen {port} --url {url}"), &[]),
    );
    provider.wait_for_line("Listening on");

    // The upload can never finish, so it is surely under way when the proof is made.
    std::fs::File::create(owner.path("large")).unwrap().set_len(1 << 30).unwrap();
    let put = Process::spawn(&mut owner.command("put large --own-deals --total 1 --yes", &[]));
    wait_for("the upload", || (world.providers[0].shares().len() == 2).then_some(()));
    world.pass(&deals);
    assert!(!put.output().contains("passing over"));
}

#[test]
fn a_provider_collects_its_pay_and_accounts_for_it() {
    let mut world = World::new(0);
    world.add_provider("--collect-every 1s --price 1000000ether");
    world.user("owner").put_own("file", 100_000, "--total 1 --every 1min --for 10min");
    let (deal, provider) = (world.deals().remove(0), &world.providers[0]);
    world.pass(std::slice::from_ref(&deal));
    provider.wait_for_log("collected");

    let status = wait_for("the ledger", || {
        Some(provider.home.run("provider status --json").ok().json()).filter(|it| it["gas"] != "0")
    });
    let number = |key: &str| status[key].as_str().unwrap().parse::<i128>().unwrap();
    assert_eq!((number("fees"), number("credit")), (deal.fee as i128, 0));
    assert_eq!(number("net"), number("fees") - number("gas"));
    assert_eq!(number("deposits"), deal.penalty as i128 * 3);
    assert_eq!(status["nextWindow"]["opensInSeconds"], deal.opens(1) - world.block());
}
