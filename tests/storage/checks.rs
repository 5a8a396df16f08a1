//! `check`, and the provider's side of it.

use alloy::primitives::Bytes;
use alloy::sol_types::SolValue;
use holdfast_chain::abi::Terms;
use serde_json::{Value, json};

use crate::support::{ByHand, Home, Tap, Verdict, World, data, flip};

fn states(check: &Value) -> String {
    check["shares"].as_array().unwrap().iter().map(|it| it["state"].as_str().unwrap()).collect::<Vec<_>>().join(" ")
}

fn check(owner: &Home, line: &str, code: i32) -> Value {
    owner.run(&format!("check --json {line}")).fails(code, "").json()["checks"][0].clone()
}

#[test]
fn a_failure_is_narrowed_down_to_the_share_and_nothing_is_paid() {
    let mut world = World::new(4);
    let owner = world.user("owner");
    owner.put_own("own", 100_000, "--needed 2 --total 4");
    let own = world.holder(&owner.shares("own")[3]).data();
    owner.run("vault create --needed 2 --total 4 --yes").ok();
    owner.put("large", 500_000, "");
    owner.put("small", 1000, "");
    let (sent, slots) = (world.nonce(&owner), owner.slots());
    assert_eq!(owner.run("check").ok().stdout.matches("2 more providers could be lost").count(), 2);

    flip(&own, 30_000);
    let found = check(&owner, "own", 1);
    assert_eq!((states(&found).as_str(), &found["canLose"]), ("ok ok ok damaged", &json!(1)));

    flip(&world.holder(&slots[1]).largest_data(), 100_000);
    let found = check(&owner, "", 1);
    assert_eq!((states(&found).as_str(), &found["shares"][1]["objects"]), ("ok damaged ok ok", &json!(["large"])));
    assert_eq!((&found["canLose"], &check(&owner, "small", 0)["canLose"]), (&json!(1), &json!(2)));

    world.holder(&slots[0]).process.kill();
    world.holder(&slots[2]).process.kill();
    owner.run("status").fails(1, "needs care: slot 1: it cannot prove a share");
    owner.run("check").fails(1, "these cannot be restored now: large\n").fails(1, "unreachable");
    owner.run("check small").fails(1, "the loss of one more provider could lose it");
    owner.run("check absent").fails(1, "nothing is stored as");
    assert_eq!(world.nonce(&owner), sent);
}

#[test]
fn wrong_and_old_proofs_fail_and_so_does_data_that_is_withheld() {
    let mut world = World::new(0);
    let tap = Tap::new(&world.runtime, "");
    tap.point_at(&world.add_provider(&format!("--url {}", tap.url)).url);
    let owner = world.user("owner");
    owner.put_own("own", 100_000, "--total 1");
    owner.run("vault create --total 1 --yes").ok();
    owner.put("object", 1000, "");
    let is_proof = |what: &str| what.starts_with("POST /v1/proofs");

    for name in ["own", "object"] {
        let first = std::sync::Arc::new(std::sync::OnceLock::new());
        tap.set(move |what, _| {
            let first = first.clone();
            let replay = move |answer: &mut Value| *answer = first.get_or_init(|| answer.clone()).clone();
            if is_proof(what) { Verdict::edit(replay) } else { Verdict::Pass }
        });
        check(&owner, name, 0);
        assert_eq!(check(&owner, name, 1)["shares"][0]["problem"], "its proof is wrong");

        tap.set(
            |what, _| if what.starts_with("GET /v1/shares") { Verdict::Answer(data(200_000)) } else { Verdict::Pass },
        );
        for flags in ["", "--read-data"] {
            assert_eq!(states(&check(&owner, &format!("{name} {flags}"), 1)), "damaged");
        }
    }

    // A provider that is too busy to prove is asked for samples of the data.
    tap.set(move |what, _| if is_proof(what) { Verdict::Status(429) } else { Verdict::Pass });
    check(&owner, "own", 0);
    flip(&world.providers[0].largest_data(), 50_000);
    assert_eq!(states(&check(&owner, "own", 1)), "damaged");
}

#[test]
fn a_provider_proves_only_to_the_owner_and_within_a_rate() {
    let world = World::new(1);
    let (provider, owner, stranger) = (&world.providers[0], ByHand::new(&world), ByHand::new(&world));
    let share = ByHand::tag(data(100), 16);
    assert_eq!(owner.upload(provider, &share), 201);
    let terms = owner.terms(provider, &share, world.block() + 30);
    let ask = |by: &ByHand, terms: &Terms| {
        let message = json!({ "version": 1, "deal": { "terms": Bytes::from(terms.abi_encode()), "roster": "0x" } });
        let target = format!("/v1/proofs/{}", terms.id(31_337, world.audit));
        by.signed(provider, provider.account, ("POST", &target), message.to_string().into()).0
    };
    assert_eq!([ask(&owner, &terms), ask(&stranger, &terms)], [200, 401]);
    assert_eq!(ask(&stranger, &Terms { owner: stranger.owner, ..terms.clone() }), 422);
    assert_eq!([0, 1025].map(|samples| ask(&owner, &Terms { samples, ..terms.clone() })), [400; 2]);

    owner.deal(provider, &terms);
    let is_limited = std::sync::atomic::AtomicBool::new(false);
    std::thread::scope(|threads| {
        use std::sync::atomic::Ordering::SeqCst;
        for _ in 0..80 {
            threads.spawn(|| (0..20).any(|_| is_limited.fetch_or(ask(&owner, &terms) == 429, SeqCst)));
        }
        world.pass(std::slice::from_ref(&terms));
    });
    assert!(is_limited.into_inner());
}
