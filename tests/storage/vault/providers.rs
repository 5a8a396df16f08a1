//! Providers that fail, cheat or come back.

use std::process::Command;

use holdfast_chain::abi::{IAudit, IRevisableAudit};
use holdfast_testkit::{Process, wait_for};
use serde_json::json;
use tokio::sync::watch;

use super::commits::interrupted;
use super::{PERIOD, account, outlive_superseded, owner_of_vault, tapped_provider};
use crate::support::{ByHand, Home, Tap, Verdict, World, data, flip, number, sends};

fn state_of(owner: &Home, provider: alloy::primitives::Address) -> serde_json::Value {
    owner.slots().into_iter().find(|slot| account(slot) == provider).unwrap_or_default()["state"].clone()
}

#[test]
fn a_provider_that_signs_and_takes_its_credit_or_signs_wrongly_does_not_stop_a_commit() {
    let mut world = World::new(2);
    let tap = tapped_provider(&mut world);
    // The price of gas settles, so that a larger roster needs a larger deposit.
    world.mine(300);
    let (owner, cheat) = (owner_of_vault(&world, "--needed 1 --total 3"), world.providers[2].account);
    owner.write("file", data(1_000_000));
    let withdraw =
        || ByHand::with_secret_of(&world, &world.providers[2].home).send(&IAudit::withdrawCall { to: cheat });
    let (ok, said) = interrupted(&world, &owner, "put file --yes", withdraw);
    assert!(ok && said.contains("lacks the credit") && state_of(&owner, cheat) == "lagging", "{said}");

    let signatures = [(65, "its signature is wrong"), (5000, "far too long"), (1 << 20, "over the limit of 96 KiB")];
    for (length, words) in signatures {
        let answer = json!({ "version": 1, "signature": format!("0x{}", "1b".repeat(length)) }).to_string();
        tap.set(move |what, _| {
            if what.starts_with("POST /v1/revisions") { Verdict::Answer(answer.clone().into()) } else { Verdict::Pass }
        });
        owner.write(&length.to_string(), data(10));
        assert!(owner.run(&format!("put {length} --yes")).ok().stderr.contains(words), "{words}");
    }
    tap.clear();
    owner.run("repair --yes").ok();
    assert_eq!(owner.states(), "ok ok ok");
}

#[test]
fn a_provider_that_refuses_a_removal_or_stalls_is_left_behind_and_then_replaced() {
    let mut world = World::new(2);
    let tap = tapped_provider(&mut world);
    let (owner, refuser) = (world.user("owner"), world.providers[2].account);
    owner.run("vault create --needed 1 --total 3 --every 60s --for 1200s --yes").ok();
    owner.put("kept", 1000, "");
    owner.put("removed", 2000, "");
    tap.set(|what, _| if what.starts_with("POST /v1/revisions") { Verdict::Hang } else { Verdict::Pass });
    assert!(owner.run("rm removed").ok().stderr.contains("went ahead with 2 of 3"));
    assert_eq!((owner.names(), state_of(&owner, refuser)), (vec!["kept".to_owned()], json!("lagging")));

    tap.set(|what, _| if what.starts_with("POST /v1/revisions") { Verdict::Status(422) } else { Verdict::Pass });
    owner.run("repair --yes").fails(1, "no failed slot could be mended");
    world.add_provider("");
    owner.run("repair --yes").ok();
    assert_eq!((owner.states().as_str(), state_of(&owner, refuser)), ("ok ok ok", json!(null)));
    world.audit_until(world.block() + 3 * 60, &[]);
    assert!(world.all_deals().iter().all(|(terms, status)| terms.provider != refuser || !status.is_live()));
    assert_ne!(owner.run("withdraw --json").ok().json()["amount"], "0");
}

#[test]
fn a_provider_that_asks_more_each_night_is_left_lagging_at_twice_its_rate() {
    let mut world = World::new(2);
    let greedy = world.add_provider("--price 100gwei").account;
    let owner = owner_of_vault(&world, "--needed 1 --total 3");
    let night = |world: &mut World, gwei: usize, flags: &str| {
        world.providers[2].restart(&format!("--price {gwei}gwei"));
        owner.write(&gwei.to_string(), data(1_000_000 + gwei));
        let said = owner.run(&format!("put {gwei} --yes {flags}")).ok().stderr;
        (owner.slots().iter().all(|slot| slot["current"] == true), said.contains("over twice the rates"))
    };
    assert_eq!([night(&mut world, 150, ""), night(&mut world, 195, "")], [(true, false); 2]);
    assert_eq!(night(&mut world, 250, ""), (false, true));
    assert_eq!(night(&mut world, 260, "--max-cost 100ether"), (true, false));
    assert_eq!(night(&mut world, 270, ""), (false, true));

    owner.run("renew --for 200s --yes").ok();
    assert!(owner.slots().iter().any(|slot| account(slot) == greedy && slot["current"] == false));
    owner.run("renew --for 200s --yes --max-cost 100ether").ok();
    assert_eq!(night(&mut world, 500, ""), (true, false));
}

#[test]
fn a_lost_share_fails_the_whole_audit_and_repair_sends_only_that_one() {
    let mut world = World::new(4);
    let owner = owner_of_vault(&world, "--needed 2 --total 3");
    owner.put("large", 500_000, "");
    owner.put("small", 1000, "");
    let slot = owner.slots().remove(1);
    let (damaged, provider) = (world.holder(&slot).largest_data(), account(&slot));
    flip(&damaged, 100_000);
    assert!(owner.run("repair --yes").ok().stdout.contains("nothing needs repair"));

    let uploads = |world: &mut World| world.holder(&slot).process.output().matches("took a share").count();
    let before = uploads(&mut world);
    let repair = owner.run("repair --verify --yes --json").ok();
    assert!(
        repair.json()["vault"]["rebuilt"] == json!([1]) && repair.stderr.contains("cannot prove a share"),
        "{repair:?}"
    );
    // That share, and the catalog.
    assert_eq!((uploads(&mut world), account(&owner.slots()[1])), (before + 2, provider));
    world.audit_until(world.block() + 2 * PERIOD, &[provider]);
    owner.run("repair --yes").ok();
    world.audit_until(world.block() + PERIOD, &[]);

    let small =
        world.holder(&slot).shares().into_iter().find(|it| it.join("data").metadata().is_ok_and(|it| it.len() < 1000));
    std::fs::remove_dir_all(small.unwrap()).unwrap();
    world.audit_until(world.block() + 2 * PERIOD, &[provider]);
    assert_eq!(owner.states(), "ok failing ok");
    assert!(owner.run("repair --yes").ok().stderr.contains("it has lost a share"));
    let first = owner.slots().remove(0);
    world.holder(&first).process.kill();
    owner.assert_restores("large", 500_000);
    owner.assert_restores("small", 1000);
}

#[test]
fn a_pack_that_cannot_be_rebuilt_is_named_and_kept_until_it_is_given_up() {
    let mut world = World::new(3);
    let owner = owner_of_vault(&world, "--needed 2 --total 2");
    owner.put("doomed", 500_000, "");
    owner.put("fine", 1000, "");
    let slot = owner.slots().remove(0);
    flip(&world.holder(&slot).largest_data(), 0);
    owner.run("repair --verify --yes").fails(1, "--give-up-lost").fails(1, "\n  doomed\n");
    assert_eq!(owner.names(), ["doomed", "fine"]);
    owner.run("repair --verify --yes --give-up-lost").ok();
    assert_eq!((owner.names(), owner.states()), (vec!["fine".to_owned()], "ok ok".to_owned()));
}

#[test]
fn misses_add_up_across_commits_until_the_slot_is_lost() {
    let mut world = World::new(3);
    let owner = owner_of_vault(&world, "--needed 1 --total 3 --strikes 3");
    let slot = owner.slots().remove(0);
    for misses in 1..=3 {
        let deals = world.all_deals().into_iter();
        let (next, status) = deals
            .filter(|(it, status)| it.provider == account(&slot) && status.is_live())
            .min_by_key(|it| it.0.start)
            .unwrap();
        world.holder(&slot).process.kill();
        world.audit_until(next.deadline(status.round), &[account(&slot)]);
        world.holder(&slot).restart_as_before();
        world.audit_until(world.block(), &[]);
        owner.put(&misses.to_string(), 1000, "");
        let slot = owner.slots().remove(0);
        assert_eq!((&slot["misses"], slot["state"] == "lost"), (&json!(misses), misses == 3), "{slot}");
    }
    let strikes: Vec<u32> =
        world.deals().iter().filter(|it| it.provider == account(&slot)).map(|it| it.strikes).collect();
    assert_eq!(strikes, [3, 2, 1]);
    // With no other provider, the repair gives its own another chance.
    owner.run("repair --yes").ok();
    assert_eq!(owner.states(), "ok ok ok");
}

#[test]
fn a_provider_that_is_restored_from_an_old_copy_deletes_nothing_and_is_sent_what_it_lacks() {
    let mut world = World::new(1);
    world.add_provider("--grace 0");
    let (owner, restored) = (owner_of_vault(&world, "--needed 1 --total 2 --strikes 10"), world.providers[1].account);
    owner.put("old", 500_000, "");
    let (store, copy) = (world.providers[1].store(), owner.path("copy"));
    world.providers[1].process.kill();
    assert!(Command::new("cp").arg("-R").args([&store, &copy]).status().unwrap().success());
    world.providers[1].restart_as_before();
    let old = world.providers[1].largest_data();
    owner.put("new", 1000, "");
    outlive_superseded(&world, &[]);

    world.providers[1].process.kill();
    std::fs::remove_dir_all(&store).unwrap();
    std::fs::rename(&copy, &store).unwrap();
    world.providers[1].restart_as_before();
    world.providers[1].wait_for_log("took up a deal that the store had no record of");
    wait_for("both older deals to be forgotten", || {
        (world.providers[1].process.output().matches("the deal is over").count() == 2).then_some(())
    });
    world.await_turns(&world.providers[1], "cleanups");
    assert!(old.exists() && !world.providers[1].process.output().contains("deleted a share"));

    owner.run("repair --yes").ok();
    world.providers[1].wait_for_log("the owner has sent a roster");
    // One pack, and the catalog.
    assert_eq!(world.providers[1].process.output().matches("took a share").count(), 2);
    // The old deal may keep one more round, which lists the lost share.
    world.audit_until(world.block() + 2 * PERIOD, &[restored]);
    world.audit_until(world.block() + 2 * PERIOD, &[]);
    assert_eq!(owner.states(), "ok ok");
    world.providers[0].process.kill();
    owner.assert_restores("old", 500_000);
    owner.assert_restores("new", 1000);
}

#[test]
fn a_vault_that_has_expired_is_renewed_in_its_grace_with_no_upload() {
    let mut world = World::new(2);
    let owner = owner_of_vault(&world, "--needed 2 --total 2 --for 600s");
    owner.put("file", 500_000, "");
    world.audit_until(world.block() + 5 * PERIOD, &[]);
    for provider in &world.providers {
        wait_for("the deals to be forgotten", || {
            world.mine(5);
            (provider.store().join("records/deals").read_dir().map_or(0, Iterator::count) == 0).then_some(())
        });
    }
    world.providers[0].restart_as_before();
    owner.run("status").fails(1, "its term has ended");
    owner.write("late", "text");
    for line in ["put late --yes", "rm file", "repair"] {
        owner.run(line).fails(1, "holdfast renew --for");
    }

    let (fresh, pack) = (world.twin(&owner, &world.url), world.providers[0].largest_data());
    fresh.run("renew --for 2000s --yes").ok();
    outlive_superseded(&world, &[]);
    assert!(fresh.states() == "ok ok" && world.providers[0].largest_data() == pack);
    fresh.assert_restores("file", 500_000);
}

#[test]
fn an_expired_vault_is_renewed_with_the_providers_that_are_left() {
    let mut world = World::new(4);
    let owner = owner_of_vault(&world, "--needed 2 --total 3 --for 400s");
    owner.put("file", 1000, "");
    world.audit_until(world.block() + 3 * PERIOD, &[]);
    let slot = owner.slots().remove(0);
    world.holder(&slot).process.kill();
    owner.run("renew --for 2000s --yes").fails(4, "2 of 3 slots");
    owner.run("repair --yes").ok();
    assert_eq!(owner.states(), "ok ok ok");
}

#[test]
fn a_renewal_does_not_revive_a_lost_slot() {
    let mut world = World::new(3);
    let owner = owner_of_vault(&world, "--needed 1 --total 3 --strikes 1");
    let slot = owner.slots().remove(0);
    world.holder(&slot).process.kill();
    world.audit_until(world.block() + 3 * PERIOD, &[account(&slot)]);
    owner.run("renew --for 8000s --yes").ok();
    assert_eq!(owner.states(), "lost ok ok");
}

#[test]
fn a_new_vault_is_placed_by_what_its_data_will_cost() {
    let mut world = World::new(1);
    let tap = Tap::new(&world.runtime, "");
    tap.point_at(&world.add_provider(&format!("--url {} --price 5ether", tap.url)).url);
    // Its fee for an empty vault is the lower one.
    let cheapen = |quote: &mut serde_json::Value| {
        quote["gasFee"] = format!("{:#x}", number(&quote["gasFee"]).unwrap() / 10 * 8).into()
    };
    tap.set(move |what, _| if what == "POST /v1/quotes" { Verdict::edit(cheapen) } else { Verdict::Pass });
    let owner = owner_of_vault(&world, "--total 1");
    assert_eq!(account(&owner.slots()[0]), world.providers[0].account);
}

#[test]
fn a_low_quote_that_is_not_signed_does_not_take_a_commit_past_the_limit() {
    let mut world = World::new(2);
    let tap = tapped_provider(&mut world);
    world.mine(300);
    let owner = owner_of_vault(&world, "--needed 1 --total 3");
    let cheapen = |quote: &mut serde_json::Value| {
        quote["gasFee"] = format!("{:#x}", number(&quote["gasFee"]).unwrap() / 2).into()
    };
    tap.set(move |what, _| if what == "POST /v1/quotes" { Verdict::edit(cheapen) } else { Verdict::Pass });
    owner.write("file", data(1_000_000));
    owner.run("put file --yes --max-cost 1wei").fails(1, "more than --max-cost");
    assert!(owner.names().is_empty());
}

#[test]
fn a_provider_that_takes_its_credit_just_ahead_of_the_commit_is_left_out_of_the_next_try() {
    let world = World::new(3);
    world.mine(300);
    let (owner, cheat) = (owner_of_vault(&world, "--needed 1 --total 3"), &world.providers[2]);
    let (node, hand, contract) =
        (Tap::new(&world.runtime, &world.url), ByHand::with_secret_of(&world, &cheat.home), world.contract());
    let ((open, gate), (sent, has_sent)) = (watch::channel(false), watch::channel(0));
    node.set(move |_, request| {
        let is_commit = sends::<IRevisableAudit::reviseCall>(request);
        sent.send_modify(|count| *count += u32::from(is_commit));
        if is_commit { Verdict::Until(gate.clone()) } else { Verdict::Pass }
    });
    owner.write("file", data(1_000_000));
    let mut put = Process::spawn(&mut owner.command(&format!("put file --yes --rpc-url {}", node.url), &[]));
    wait_for("the commit", || (*has_sent.borrow() == 1).then_some(()));

    // In one block: the withdrawal, the commit, and a deposit that hides the cause.
    world.rpc("evm_setAutomine", json!([false]));
    let (credit, nonce) = world.runtime.block_on(async {
        (contract.credit(cheat.account).await.unwrap(), contract.nonce(cheat.account).await.unwrap())
    });
    let send = |request: alloy::rpc::types::TransactionRequest, count: u64| {
        let sender = hand.sender.clone();
        world.runtime.spawn(async move { sender.send(request.gas_limit(200_000)).await });
        await_pending(&world, cheat.account, nonce + count);
    };
    send(contract.request(&IAudit::withdrawCall { to: cheat.account }, Default::default()), 1);
    open.send(true).unwrap();
    await_pending(&world, owner.account(), 2);
    send(contract.request(&IRevisableAudit::depositCall { amount: credit }, credit), 2);
    world.mine(1);
    world.rpc("evm_setAutomine", json!([true]));

    assert!(put.wait().success() && put.output().contains("took its credit"), "{}", put.output());
    assert_eq!(state_of(&owner, cheat.account), "lagging");
}

fn await_pending(world: &World, account: alloy::primitives::Address, count: u64) {
    wait_for("a transaction", || {
        (number(&world.rpc("eth_getTransactionCount", json!([account, "pending"]))) == Some(count)).then_some(())
    });
}

#[test]
fn an_expired_vault_is_renewed_although_a_pack_is_lost() {
    let world = World::new(2);
    let owner = owner_of_vault(&world, "--needed 2 --total 2 --for 400s");
    owner.put("lost", 500_000, "");
    owner.put("fine", 1000, "");
    world.audit_until(world.block() + 3 * PERIOD, &[]);
    let share = world.providers[0].largest_data().parent().unwrap().to_owned();
    std::fs::remove_dir_all(share).unwrap();
    owner.run("renew --for 2000s --yes").fails(0, "\n  lost\n");
    assert_eq!(owner.names(), ["fine", "lost"]);
    owner.run("repair --verify --yes --give-up-lost").ok();
    assert_eq!(owner.names(), ["fine"]);
    outlive_superseded(&world, &[]);
    assert_eq!(owner.states(), "ok ok");
    owner.assert_restores("fine", 1000);
}

#[test]
fn an_expired_vault_is_renewed_although_each_provider_has_damaged_another_share() {
    let world = World::new(2);
    let owner = owner_of_vault(&world, "--needed 2 --total 2 --for 400s");
    owner.put("small", 100_000, "");
    let small = world.providers[0].largest_data();
    owner.put("large", 500_000, "");
    world.audit_until(world.block() + 3 * PERIOD, &[]);
    for data in [small, world.providers[1].largest_data()] {
        std::fs::remove_file(data.with_file_name("tags")).unwrap();
    }
    // Without its tags a share cannot be proved, and can still be read.
    owner.run("renew --for 2000s --yes --give-up-lost").ok();
    assert_eq!((owner.states().as_str(), owner.names().len()), ("ok ok", 2));
    owner.assert_restores("small", 100_000);
}

#[test]
fn providers_that_come_back_after_a_renewal_with_too_few_can_still_be_renewed() {
    let mut world = World::new(4);
    let owner = owner_of_vault(&world, "--needed 1 --total 4 --for 400s");
    world.providers[0].process.kill();
    owner.put("file", 1000, "");
    world.audit_until(world.block() + 3 * PERIOD, &[world.providers[0].account]);
    world.providers[0].restart_as_before();
    world.providers[1..].iter_mut().for_each(|provider| provider.process.kill());
    let said = owner.run("renew --for 2000s --yes").fails(4, "thin").stderr;
    assert!(said.contains("too few shares under a deal") && said.contains("\n  file"), "{said}");

    world.providers[1].restart_as_before();
    assert!(!owner.run("renew --for 200s --yes").fails(4, "thin").stderr.contains("too few shares"));
    assert_eq!(state_of(&owner, world.providers[1].account), "ok");
}

#[test]
fn a_provider_that_trickles_its_shares_does_not_hold_up_a_repair() {
    let mut world = World::new(1);
    let tap = tapped_provider(&mut world);
    let (owner, slow) = (owner_of_vault(&world, "--needed 1 --total 2"), world.providers[1].account);
    owner.put("file", 1000, "");
    world.add_provider("");
    let pause = std::time::Duration::from_secs(1);
    tap.set(
        move |what, _| if what.starts_with("GET /v1/shares") { Verdict::Trickle(500, pause) } else { Verdict::Pass },
    );
    assert!(owner.run("repair --verify --yes").ok().stderr.contains("far too slow"));
    assert_eq!((owner.states().as_str(), state_of(&owner, slow)), ("ok ok", json!(null)));
}
