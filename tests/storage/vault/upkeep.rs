//! `maintain`, with nobody else running commands.

use alloy::primitives::{Address, U256};
use serde_json::json;

use super::{PERIOD, account, owner_of_vault};
use crate::support::{Backend, Home, Tap, Verdict, World, data, flip};

/// Asserts that `maintain` has nothing to do.
#[track_caller]
fn assert_idle(world: &World, owner: &Home, flags: &str) {
    let (sent, ran) = (world.nonce(owner), owner.run(&format!("maintain --no-vouch {flags}")).ok());
    assert_eq!((ran.stdout.as_str(), ran.stderr.as_str(), world.nonce(owner)), ("", "", sent));
}

#[test]
fn a_year_in_which_providers_die_lose_shares_and_retire_ends_with_every_byte() {
    // A week is one period, and a term twelve weeks.
    let mut world = World::new(6);
    world.mine(300);
    let owner = world.user("owner");
    owner.put_own("own", 200_000, "--needed 1 --total 2 --every 200s --for 2400s");
    owner.run("vault create --needed 2 --total 3 --every 200s --for 2400s --yes").ok();
    let vault_key = world.deals().pop().unwrap().key();
    owner.put("large", 900_000, "");
    owner.write("tree/file", data(500_000));
    ["init", "backup tree"].iter().for_each(|line| drop(owner.restic(line).ok()));

    let (flags, mut dead, mut said) =
        ("--keep-for 2400s --patience 100s --max-cost 1ether", Vec::<Address>::new(), String::new());
    let (mut retired, mut damaged, start) = (Address::ZERO, Vec::new(), world.block());
    for week in 1..=52 {
        let slot = |index: usize| owner.slots().remove(index);
        match week {
            5 | 30 => {
                let holder = if week == 5 { slot(0) } else { owner.shares("own").remove(0) };
                world.holder(&holder).process.kill();
                dead.push(account(&holder));
            }
            14 => std::fs::remove_dir_all(world.holder(&slot(1)).largest_data().parent().unwrap()).unwrap(),
            22 => flip(&world.holder(&slot(2)).largest_data(), 1000),
            40 => {
                retired = account(&slot(1));
                world.holder(&slot(1)).restart_in_place("--retire");
            }
            _ => {}
        }
        // A round that was fixed before a repair still lists the lost share, and its window may reach into the next week.
        for (_, index) in [(14, 1), (22, 2)].into_iter().filter(|(at, _)| week == *at) {
            let provider = account(&slot(index));
            damaged.extend(world.deals().into_iter().filter(|it| it.provider == provider && it.key() == vault_key));
        }
        let sent = world.nonce(&owner);
        let ran = owner.run(&format!("maintain --no-vouch {flags}"));
        // While a dead provider is awaited, no more than K are left.
        let is_short = [5, 30].contains(&week);
        let outcome = (ran.code, ran.stderr.contains("providers are fine"));
        assert_eq!(outcome, (Some(is_short.into()), is_short), "week {week}: {ran:?}");
        assert_eq!(ran.stdout.is_empty(), world.nonce(&owner) == sent, "week {week}: {ran:?}");
        if !ran.stdout.is_empty() && !is_short {
            assert_idle(&world, &owner, flags);
        }
        said += &ran.stdout;
        let live = world.all_deals().into_iter().filter(|(_, status)| status.is_live()).map(|(terms, _)| terms);
        let honest: Vec<_> = live.filter(|it| !dead.contains(&it.provider) && !damaged.contains(it)).collect();
        world.run_until(start + week * PERIOD, &honest);
    }
    // Each share of the file that moves starts on its new provider's grid, which can put off the file's end by up to a week.
    for (words, least) in
        [("repaired the vault", 4), ("repaired own", 1), ("renewed the vault", 7), ("renewed own", 6), ("withdrew", 2)]
    {
        assert!(said.matches(words).count() >= least, "{words}: {said}");
    }
    let last = |provider| world.all_deals().into_iter().rfind(|(terms, _)| terms.provider == provider).unwrap().1;
    assert!(!last(retired).is_live() && last(retired).misses == 0);

    world.providers.iter_mut().filter(|it| it.account == retired).for_each(|it| it.process.kill());
    let fresh = world.twin(&owner, &world.url);
    fresh.run("check --read-data").ok();
    fresh.assert_restores("own", 200_000);
    fresh.assert_restores("large", 900_000);
    fresh.restic("restore latest --target out").ok();
    assert!(fresh.read("out/tree/file") == data(500_000));
}

#[test]
fn a_provider_that_has_all_and_misses_every_audit_is_replaced_or_a_person_is_called() {
    let mut world = World::new(2);
    let owner = owner_of_vault(&world, "--needed 1 --total 2 --strikes 10");
    owner.put("file", 1000, "");
    let broke = account(&owner.slots()[0]);
    world.rpc("anvil_setBalance", json!([broke, "0x0"]));
    let miss = |world: &World, count: u64| {
        while owner.slots()[0]["misses"].as_u64().unwrap() < count {
            world.audit_until(world.block() + PERIOD / 2, &[broke]);
        }
    };
    for count in 1..=2 {
        miss(&world, count);
        assert!(owner.run("maintain --json").ok().json()["vault"].is_null());
    }
    miss(&world, 3);
    for _ in 0..2 {
        owner.run("maintain").fails(1, "no failed slot could be mended");
    }
    let spare = world.add_provider("").account;
    owner.run("maintain --yes").ok();
    assert_eq!(account(&owner.slots()[0]), spare);
}

#[test]
fn a_reboot_is_waited_out_and_a_person_is_called_when_nobody_can_take_over() {
    let mut world = World::new(3);
    let owner = owner_of_vault(&world, "--needed 1 --total 3 --strikes 10");
    owner.put("file", 1000, "");
    let (slot, flags) = (owner.slots().remove(0), "--patience 100s --keep-for 1000s");
    world.audit_until(world.block() + PERIOD, &[]);
    owner.run(&format!("maintain --no-vouch {flags}")).ok();
    // Each absence has its own patience.
    for _ in 0..2 {
        world.holder(&slot).process.kill();
        assert_idle(&world, &owner, flags);
        world.holder(&slot).restart_as_before();
        world.audit_until(world.block() + 150, &[]);
        assert_idle(&world, &owner, flags);
    }

    world.holder(&slot).process.kill();
    assert_eq!(
        owner.run(&format!("maintain --no-vouch --json {flags}")).ok().json()["waitingFor"].as_array().unwrap().len(),
        1
    );
    world.audit_until(world.block() + 110, &[account(&slot)]);
    owner.run(&format!("maintain --no-vouch {flags}")).fails(1, "no failed slot could be mended");
    world.add_provider("");
    let refusal =
        owner.run(&format!("maintain --no-vouch --json --max-cost 1wei {flags}")).fails(1, "not accepted").json();
    assert!(refusal["needsPerson"] == true && refusal["price"]["deposit"].is_string(), "{refusal}");
    assert_eq!(owner.run(&format!("maintain --no-vouch --json {flags}")).ok().json()["vault"]["rebuilt"], json!([0]));
    assert_idle(&world, &owner, flags);

    world.providers.iter_mut().for_each(|provider| provider.process.kill());
    owner.run(&format!("maintain --no-vouch {flags}")).fails(1, "too few providers have shown").fails(1, "\n  file");
}

#[test]
fn small_packs_are_merged_only_with_every_holder_and_keep_their_dates() {
    let mut world = World::new(3);
    let owner = owner_of_vault(&world, "--needed 1 --total 3 --keep-removed 0s");
    (0..16).for_each(|number| drop(owner.put(&number.to_string(), 20_000 * number, "")));
    owner.run("withdraw").ok();
    assert_idle(&world, &owner, "");
    owner.put("16", 320_000, "");
    let (listing, packs) =
        (owner.run("ls --json").ok().json(), || owner.run("status --json").json()["vault"]["packs"].clone());

    world.providers[0].process.kill();
    owner.run("maintain").ok();
    assert_eq!(packs(), 17);
    world.providers[0].restart_as_before();
    assert_eq!(owner.run("maintain --json").ok().json()["mergedPacks"], 17);
    assert_eq!((packs(), owner.run("ls --json").ok().json()), (json!(1), listing));
    assert_idle(&world, &owner, "");

    super::outlive_superseded(&world, &[]);
    world.providers[1..].iter_mut().for_each(|provider| provider.process.kill());
    super::await_shares(&world.providers[0], 2);
    [0, 1, 7, 16].iter().for_each(|number| drop(owner.assert_restores(&number.to_string(), 20_000 * number)));
}

#[test]
fn a_low_balance_is_warned_of_before_the_renewal_that_it_stops() {
    let world = World::new(1);
    let owner = owner_of_vault(&world, "--total 1 --for 2000s");
    owner.put("file", 1000, "");
    owner.run("withdraw").ok();
    world.rpc("anvil_setBalance", json!([owner.account(), U256::from(10_u64.pow(12))]));
    assert!(owner.run("maintain --no-vouch").ok().stderr.contains("the balance is low"));
    world.audit_until(world.block() + 6 * PERIOD, &[]);
    owner.run("maintain --no-vouch").fails(1, "fund it");

    // It is rescued in its grace, too.
    world.audit_until(world.block() + 6 * PERIOD, &[]);
    world.rpc("anvil_setBalance", json!([owner.account(), U256::from(10_u64.pow(19))]));
    assert!(owner.run("maintain --no-vouch").ok().stdout.contains("renewed the vault"));
    let left = owner.run("status --json").ok().json()["vault"]["expiresInSeconds"].as_u64().unwrap();
    assert!((2000..2400).contains(&left), "{left}");
}

#[test]
fn a_provider_that_needs_mending_every_night_is_replaced() {
    lose_a_share_every_night(1);
}

#[test]
fn a_provider_that_needs_mending_every_night_is_mended_if_there_is_no_other() {
    lose_a_share_every_night(0);
}

fn lose_a_share_every_night(spares: usize) {
    let mut world = World::new(3 + spares);
    let owner = owner_of_vault(&world, "--needed 1 --total 3");
    owner.put("file", 500_000, "");
    let slot = owner.slots().remove(0);
    for night in 1..=3 {
        let is_large = |share: &std::path::PathBuf| share.join("data").metadata().is_ok_and(|it| it.len() > 400_000);
        world.holder(&slot).shares().into_iter().filter(is_large).for_each(|it| std::fs::remove_dir_all(it).unwrap());
        assert!(owner.run("maintain").ok().stdout.contains("repaired the vault"));
        assert_eq!(account(&owner.slots()[0]) == account(&slot), night < 3 || spares == 0);
    }
}

#[test]
fn a_renewal_that_one_provider_refuses_buys_nothing_more_from_the_others() {
    let mut world = World::new(1);
    let (tap, owner) = (super::tapped_provider(&mut world), world.user("owner"));
    owner.put_own("own", 1000, "--needed 1 --total 2 --every 200s --for 2000s");
    tap.set(|what, _| if what == "POST /v1/quotes" { Verdict::Status(422) } else { Verdict::Pass });
    for _ in 0..5 {
        owner.run("maintain --keep-for 6000s").fails(1, "renewed");
        world.audit_until(world.block() + PERIOD, &[]);
    }
    assert_eq!(world.deals().len(), 3);
}

#[test]
fn a_renewal_that_the_owner_declined_is_not_bought_later() {
    let world = World::new(1);
    let owner = world.user("owner");
    owner.put_own("own", 1000, "--total 1 --every 200s --for 2000s");
    owner.run("renew own --for 200000s --max-cost 1wei").fails(1, "--max-cost");
    let before = world.block();
    owner.run("maintain --keep-for 6000s").ok();
    // The number of rounds depends on where the provider's grid put the first deal's start, so compare the end.
    let renewal = world.deals().remove(1);
    let end = renewal.deadline(renewal.rounds - 1);
    assert!((before + 6000..world.block() + 6000 + PERIOD).contains(&end), "{renewal:?} at {before}");
}

#[test]
fn on_a_node_without_logs_a_withdrawal_does_not_spoil_later_runs() {
    let mut world = World::new(3);
    let owner = owner_of_vault(&world, "--needed 1 --total 3");
    owner.put("file", 1000, "");
    let (node, absent) = (Tap::new(&world.runtime, &world.url), world.providers[0].account);
    node.set(|_, _| Verdict::As(Backend { logs_from: u64::MAX, admits_pruning: true, ..Backend::WHOLE }));
    world.providers[0].process.kill();
    world.audit_until(world.block() + 2 * PERIOD + 30, &[absent]);
    let fresh = world.twin(&owner, &node.url);
    (0..2).for_each(|_| drop(fresh.run("maintain").ok()));
}

#[test]
fn max_cost_limits_all_the_renewals_of_a_run_together() {
    let world = World::new(1);
    world.mine(300);
    let owner = world.user("owner");
    ["one", "two"].iter().for_each(|name| drop(owner.put_own(name, 1000, "--total 1 --every 200s --for 2400s")));
    let maintain = |limit: u128| owner.run(&format!("maintain --json --keep-for 24000s --max-cost {limit}wei"));
    let each: u128 = maintain(1).fails(1, "not accepted").json()["price"]["deposit"].as_str().unwrap().parse().unwrap();
    let renewed = |ran: crate::support::Ran| ran.json()["renewed"].as_array().unwrap().len();
    assert_eq!(renewed(maintain(each + each / 2).fails(1, "more than --max-cost")), 1);
    assert_eq!(renewed(maintain(each + each / 2).ok()), 1);
}
