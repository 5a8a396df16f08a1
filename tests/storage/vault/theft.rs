//! A thief has the phrase, and tries all that the commands and the routes allow. `THIEF_COMMITS` sets the size of its flood.

use alloy::primitives::{B256, Bytes};
use alloy::sol_types::SolValue;
use holdfast_chain::abi::IRevisableAudit::{Revision, reviseCall};
use holdfast_chain::abi::Terms;
use holdfast_protocol::vault::Roster;
use holdfast_testkit::wait_for;
use serde_json::{Value, json};

use super::{PERIOD, date, digits, names_with, outlive_superseded, owner_of_vault, pause, states, tapped_provider};
use crate::support::{ByHand, Home, Provider, Ran, Tap, Verdict, World, data};

/// Sends `revisions` from the thief's account, and sets the head to `next` or leaves it as it is.
fn send_by_hand(world: &World, thief: &Home, revisions: Vec<Revision>, next: Option<B256>) {
    let (hand, contract) = (ByHand::with_secret_of(world, thief), world.contract());
    let head = world.runtime.block_on(contract.head_of(hand.owner)).unwrap();
    let deposit = revisions.iter().map(|it| it.to.owner_deposit()).sum();
    let call = reviseCall { revisions, head, nextHead: next.unwrap_or(head) };
    world.runtime.block_on(hand.sender.deposit(&contract, &call, deposit)).unwrap();
}

fn ending(from: Terms) -> Revision {
    Revision { from, to: Terms::default(), expires: 0, signature: Bytes::new() }
}

/// A revision of the latest deal with `provider` down to one share, from a request that has this `state`.
fn dropping_all(world: &World, thief: &Home, provider: &Provider, state: Value) -> Revision {
    let hand = ByHand::with_secret_of(world, thief);
    let ask = |method, target: &str, body: Value| {
        let (status, answer) = hand.signed(provider, provider.account, (method, target), body.to_string().into());
        let answer: Value = serde_json::from_slice(&answer).unwrap();
        assert_eq!(status, 200, "{answer}");
        answer
    };
    let bytes = |hex: &Value| hex.as_str().unwrap().parse::<Bytes>().unwrap();
    let end_of_page = |since: &Value| {
        let page = ask("GET", &format!("/v1/history?since={since}"), Value::Null);
        page["entries"].as_array().unwrap().last().unwrap().clone()
    };
    let further = |end: &Value| Some(end_of_page(&end["signedAtMs"])).filter(|next| next["id"] != end["id"]);
    let last = std::iter::successors(Some(end_of_page(&json!(0))), further).last().unwrap();
    let last = last["id"].as_str().unwrap();
    let deal = ask("GET", &format!("/v1/history/{last}"), Value::Null)["deal"].clone();
    let from = Terms::abi_decode(&bytes(&deal["terms"])).unwrap();
    let smallest =
        Roster::from_bytes(&bytes(&deal["roster"])).unwrap().shares().iter().copied().min_by_key(|it| it.chunks());
    let roster = Roster::new(smallest).unwrap();

    let contract = world.contract();
    let expires = world.block() + 30;
    let start = from.next_opening(expires + contract.beacon.lookahead).unwrap();
    let to = Terms {
        name: roster.name().into(),
        chunks: roster.chunks(),
        start,
        salt: B256::repeat_byte(7),
        ..from.clone()
    };
    let encoded = json!({ "terms": Bytes::from(to.abi_encode()), "roster": Bytes::from(roster.to_bytes()) });
    let request = json!({ "version": 1, "from": deal, "to": encoded, "expires": expires, "state": state });
    let mut target = format!("/v1/revisions/{}", contract.id(&to));
    if !state.is_null() {
        target = holdfast_formats::api::with_digest(&target, request.to_string().as_bytes());
    }
    Revision { signature: bytes(&ask("POST", &target, request)["signature"]), from, to, expires }
}

/// Has a provider of the thief's date all that it has signed a year back.
fn backdate(provider: &Tap) {
    provider.set(|what, _| match what {
        "GET /v1/history" => Verdict::edit(|page| {
            for entry in page["entries"].as_array_mut().unwrap() {
                entry["signedAtMs"] = json!(entry["signedAtMs"].as_u64().unwrap() - 365 * 86_400_000);
            }
        }),
        _ => Verdict::Pass,
    });
}

#[test]
fn the_state_before_a_theft_restores_from_the_card_and_goes_to_a_new_phrase() {
    let flood: usize = std::env::var("THIEF_COMMITS").map_or(5, |count| count.parse().unwrap());
    let mut world = World::new(0);
    // Each commit leaves a catalog, which counts as at least 64 KiB.
    let capacity = format!("--capacity {}KiB", 4096 + 64 * flood + flood * flood / 8);
    (0..2).for_each(|_| _ = world.add_provider(&capacity));
    let owner = owner_of_vault(&world, &format!("--needed 1 --total 2 --for {}s", (100 + flood as u64) * PERIOD));
    owner.restic("init").ok();
    Ran::of(&mut owner.restic_command("--yes", "backup --stdin"), "a month's work").ok();
    let good = digits(&owner.put("photos", 300_000, "")["vault"]);
    let card = owner.run("init").ok().stdout;
    let before_by_providers = pause();
    let before_by_chain = date(
        crate::support::number(&world.rpc("eth_getBlockByNumber", json!(["latest", false]))["timestamp"]).unwrap(),
    );
    world.rpc("evm_increaseTime", json!([10]));

    let thief = world.twin(&owner, &world.url);
    thief.run("vault set --keep-removed 0s --yes").ok();
    for line in ["check", "status", "maintain --yes"] {
        owner.run(line).fails(1, "keep what is removed for 0s, and this home expects 30days");
    }
    thief.run("rm photos restic-repository").ok();
    thief.write("photos", "ransom note");
    thief.run("put photos --yes").ok();
    thief.run("vault set --keep-removed 1h --yes").ok();
    for commit in 0..flood {
        thief.run(&format!("vault set --samples {} --yes", 200 + commit % 2)).ok();
    }
    thief.run("vault set --keep-removed 0s --yes").ok();
    let put_junk = |number: usize| {
        thief.write("junk", data((1 << 20) * (1 + flood / 100) + number));
        thief.run(&format!("put junk --as junk-{number} --yes"))
    };
    put_junk(0).ok();
    let junk = world.providers[0].largest_data();
    (1..99).map(put_junk).find(|ran| ran.code != Some(0)).unwrap().fails(1, "does not fit this provider's capacity");
    send_by_hand(&world, &thief, vec![dropping_all(&world, &thief, &world.providers[0], Value::Null)], None);

    let own: Vec<Tap> = (0..2).map(|_| tapped_provider(&mut world)).collect();
    let [first, second] = [0, 1].map(|at| world.providers[at].account);
    thief.run(&format!("repair --avoid {first} --avoid {second} --yes")).ok();
    own.iter().for_each(backdate);
    // The owner's home comes to know the thief's providers too.
    assert!(owner.names().contains(&"junk-0".to_owned()));
    thief.run("vault set --keep-removed 1h --yes").ok();
    thief.run("vault close --yes").ok();
    outlive_superseded(&world, &[]);
    let is_idle = |provider: &Provider| provider.store().join("records/deals").read_dir().unwrap().count() == 0;
    wait_for("every deal to be over", || {
        world.audit_until(world.block() + 20, &[]);
        world.providers.iter().all(is_idle).then_some(())
    });
    wait_for("what has no span to go", || (!junk.exists()).then_some(()));
    world.providers[0].restart_as_before();

    let good_names = ["photos", "restic-repository"];
    assert_eq!(names_with(&owner, &["--as-of", &before_by_providers]), good_names);
    let fresh = world.stranger("fresh");
    fresh.write("card.txt", &card);
    fresh.run("init --secret-file card.txt").ok();
    fresh.run("ls").fails(1, "`holdfast undo` brings it back");
    let listed = states(&fresh);
    assert!(listed.len() > flood + 4 && digits(&listed[3]) == good, "{listed:?}");
    assert_eq!(names_with(&fresh, &["--as-of", &before_by_chain]), good_names);

    // Without logs, a new home has no reason to believe one provider rather than another.
    let no_logs = Tap::new(&world.runtime, &world.url);
    no_logs.set(|what, _| if what == "eth_getLogs" { Verdict::RpcCode(4444, "pruned") } else { Verdict::Pass });
    let get = format!("get photos -o out --as-of {before_by_providers} --rpc-url {}", no_logs.url);
    fresh.run(&get).fails(1, "can say which state that was; give a head");
    let honest = format!("--provider-url {}", world.providers[1].url);
    fresh.run(&format!("{get} {honest} --provider-url {}", own[0].url)).fails(1, "the providers disagree");
    fresh.run(&format!("{get} {honest}")).ok();
    assert!(fresh.read("out") == data(300_000));

    let heir = world.user("heir");
    let import =
        format!("vault import --from-card ../fresh/card.txt --as-of {good} --total 1 --every 200s --for 4000s --yes");
    let restic = holdfast_testkit::install("restic");
    Ran::of(heir.command(&import, &[]).env("PATH", restic.parent().unwrap()), "").ok();
    let from_new_card = world.twin(&heir, &world.url);
    from_new_card.assert_restores("photos", 300_000);
    assert_eq!(from_new_card.restic("dump latest stdin").ok().stdout, "a month's work");

    fresh.run(&format!("undo --to {good} --yes")).ok();
    let holders: Vec<_> = owner.slots().iter().map(super::account).collect();
    assert!(holders.contains(&first) && holders.contains(&second));
    owner.run("check").ok();
    owner.assert_restores("photos", 300_000);
}

#[test]
fn deals_that_were_ended_or_left_running_behind_the_heads_back_mislead_neither_undo_nor_close() {
    let world = World::new(1);
    let owner = owner_of_vault(&world, "--needed 1 --total 1");
    let good = digits(&owner.put("photos", 3000, "")["vault"]);
    let provider = &world.providers[0];

    // The deal is ended and then revised, which its status does not show. Its successor has no span, and leaves no trace.
    let revision = dropping_all(
        &world,
        &owner,
        provider,
        json!({ "head": B256::repeat_byte(9), "keepSeconds": 0, "keptBytes": 0 }),
    );
    let (first, last) = (ending(revision.from.clone()), ending(revision.to.clone()));
    send_by_hand(&world, &owner, vec![first, revision, last], None);
    wait_for("every deal to be over", || {
        world.audit_until(world.block() + 20, &[]);
        (provider.store().join("records/deals").read_dir().unwrap().count() == 0).then_some(())
    });
    let undone = owner.run(&format!("undo --to {good} --yes --json")).ok().json();
    assert_ne!(digits(&undone["vault"]), good);
    owner.run("check").ok();
    owner.assert_restores("photos", 3000);

    send_by_hand(&world, &owner, Vec::new(), Some(B256::with_last_byte(1)));
    let deals_ended = || owner.run("vault close --yes --json").ok().json()["deals"].clone();
    assert_eq!([deals_ended(), deals_ended()], [1, 0]);
}
