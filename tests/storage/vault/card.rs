//! The card is enough.

use alloy::primitives::{Address, B256, U256};
use holdfast_chain::abi::{IDirectory, IRevisableAudit};

use super::{PERIOD, account, outlive_superseded, owner_of_vault, tapped_provider};
use crate::support::{Backend, ByHand, Ran, Tap, Verdict, World, flip};

#[test]
fn ten_providers_of_which_three_are_down_then_three_others_then_seven() {
    let mut world = World::new(10);
    let owner = owner_of_vault(&world, "");
    assert!(owner.put("whole", 400_000, "")["gasUsed"].as_u64().unwrap() <= 800_000);
    let slots = owner.slots();
    let set = |world: &mut World, range: std::ops::Range<usize>, is_up: bool| {
        for slot in &slots[range] {
            if is_up { world.holder(slot).restart_as_before() } else { world.holder(slot).process.kill() }
        }
    };

    set(&mut world, 0..7, false);
    owner.write("first", crate::support::data(300_000));
    owner.run("put first --yes").fails(1, "needs 4 of the vault's slots, and only 3");
    set(&mut world, 3..7, true);
    assert!(owner.run("put first --yes").ok().stderr.contains("went ahead with 7 of 10 slots"));
    assert_eq!(owner.states(), "lagging lagging lagging ok ok ok ok ok ok ok");

    set(&mut world, 0..3, true);
    set(&mut world, 3..6, false);
    owner.put("second", 200_000, "");
    let lacking = |slot: &serde_json::Value| (slot["current"] == true, slot["objectsLacking"] == 1);
    let now: Vec<_> = owner.slots().iter().map(lacking).collect();
    assert_eq!([now[0], now[3], now[6]], [(true, true), (false, true), (true, false)]);
    set(&mut world, 3..6, true);
    // Every slot, lagging or not, has a deal that it can prove.
    world.audit_until(world.block() + PERIOD, &[]);
    assert_eq!(owner.run("repair --yes --json").ok().json()["vault"]["rebuilt"], serde_json::json!([0, 1, 2, 3, 4, 5]));
    assert_eq!(owner.states(), ["ok"; 10].join(" "));
    world.audit_until(world.block(), &[]);

    // Those that are left got "first" or "second" from the repair.
    set(&mut world, 0..2, false);
    set(&mut world, 5..10, false);
    let node = Tap::new(&world.runtime, &world.url);
    let pruned = Backend { logs_from: world.block() + 1, states: Some(64), ..Backend::WHOLE };
    node.set(move |_, _| Verdict::As(Backend { logs_from: u64::MAX, ..pruned }));
    let fresh = world.twin(&owner, &node.url);
    assert_eq!(fresh.names(), ["first", "second", "whole"]);
    for (name, size) in [("whole", 400_000), ("first", 300_000), ("second", 200_000)] {
        fresh.assert_restores(name, size);
    }

    let gone: Vec<Address> = slots[..2].iter().chain(&slots[5..]).map(account).collect();
    world.audit_until(world.block() + 5 * PERIOD, &gone);
    assert_eq!(fresh.states(), "lost lost ok ok ok lost lost lost lost lost");
    fresh.run("withdraw").ok();
    let theirs: Vec<_> = world.all_deals().into_iter().filter(|(terms, _)| gone.contains(&terms.provider)).collect();
    assert!(theirs.iter().all(|(_, status)| !status.unsettled), "a miss was not collected");
    assert_eq!(world.runtime.block_on(world.contract().credit(owner.account())).unwrap(), U256::ZERO);
}

#[test]
fn one_provider_that_is_named_by_its_url_gives_the_catalog_and_an_old_or_damaged_one_is_never_taken() {
    let mut world = World::new(3);
    let owner = owner_of_vault(&world, "--needed 1 --total 3");
    owner.put("old", 1000, "");
    let (stale, before) = (world.twin(&owner, &world.url), world.block());
    assert_eq!(stale.names(), ["old"]);
    world.providers[0].process.kill();
    let newest = |world: &World, at: usize, known: &[std::path::PathBuf]| {
        let mut new = world.providers[at].shares().into_iter().filter(|share| !known.contains(share));
        new.find(|share| share.join("data").metadata().unwrap().len() > 5000).unwrap().join("data")
    };
    let known = world.providers[1].shares();
    owner.put("new", 2000, "");

    // One has only the older catalog, one a damaged copy, and one has left the directory and moved.
    world.providers[0].restart_as_before();
    flip(&newest(&world, 1, &known), 100);
    world.providers[2].restart_as_before();
    let directory = world.contract().directory;
    let leaver = ByHand::with_secret_of(&world, &world.providers[2].home);
    world.runtime.block_on(leaver.sender.call(directory, &IDirectory::delistCall {})).unwrap();
    for line in ["ls", "status", "get old -o out", "put home/secret --yes", "rm old"] {
        stale.run(line).fails(1, "--provider-url");
    }
    stale.run("ls").fails(1, "it sent damaged data");
    assert!(stale.run(&format!("ls --provider-url {}", world.providers[2].url)).ok().stdout.contains("new"));
    stale.assert_restores("new", 2000);

    // A node that is behind is waited for.
    let (node, mut asked) = (Tap::new(&world.runtime, &world.url), 0);
    node.set(move |_, _| {
        asked += 1;
        if asked < 40 { Verdict::As(Backend { stuck_at: Some(before), ..Backend::WHOLE }) } else { Verdict::Pass }
    });
    owner.run(&format!("get new -o out --rpc-url {}", node.url)).ok();
}

#[test]
fn a_vault_that_is_gone_is_replaced_only_after_a_confirmation_and_its_deals_end() {
    let mut world = World::new(0);
    let tap = tapped_provider(&mut world);
    let owner = owner_of_vault(&world, "--total 1");
    owner.put("file", 1000, "");
    tap.set(|_, _| Verdict::Status(404));
    world.add_provider("");

    let (fresh, create) = (world.twin(&owner, &world.url), "vault create --total 1 --every 200s --for 4000s --yes");
    fresh.run(create).fails(1, "pass --replace");
    Ran::of(&mut fresh.command(create, &[]), "y\n").ok();
    assert!(fresh.names().is_empty() && owner.names().is_empty());
    fresh.put("file", 2000, "");
    outlive_superseded(&world, &[]);
    let old = world.providers[0].account;
    assert!(world.all_deals().iter().all(|(terms, status)| terms.provider != old || !status.is_live()));
    assert_ne!(fresh.run("withdraw --json").ok().json()["amount"], "0");

    // A head that another program set, and that would ask for 4 GiB.
    let head = world.runtime.block_on(world.contract().head_of(owner.account())).unwrap();
    let call = IRevisableAudit::reviseCall { revisions: vec![], head, nextHead: B256::repeat_byte(0xfc) };
    ByHand::with_secret_of(&world, &owner).send(&call);
    fresh.run("ls").fails(1, "was not set by holdfast");
    fresh.run(&format!("{create} --replace")).ok();
}

#[test]
fn a_stranger_who_claims_the_catalog_and_stalls_does_not_hide_it() {
    let mut world = World::new(0);
    let honest = tapped_provider(&mut world);
    let owner = owner_of_vault(&world, "--total 1");
    owner.put("file", 1000, "");
    let (stranger, mut asked) = (tapped_provider(&mut world), 0);
    stranger.set(move |_, _| {
        asked += 1;
        if asked == 1 { Verdict::Answer(vec![0]) } else { Verdict::Hang }
    });
    honest.set(|_, _| Verdict::Slow(std::time::Duration::from_secs(1)));
    let mut list = holdfast_testkit::Process::spawn(&mut world.twin(&owner, &world.url).command("ls", &[]));
    assert!(list.wait().success() && list.output().contains("file"));
}
