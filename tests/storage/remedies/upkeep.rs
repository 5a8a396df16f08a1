//! What `status`, `check`, `maintain` and `repair` advise, and commits that cannot go ahead.

use alloy::primitives::U256;
use holdfast_testkit::wait_for;
use serde_json::json;

use super::TERMS;
use crate::support::{Ran, Tap, Verdict, World, data, flip};
use crate::vault::{interrupted, tapped_provider};

#[test]
fn a_term_that_is_running_out_or_over_is_renewed_as_advised() {
    let mut world = World::new(1);
    let owner = world.user("owner");
    let terms = "--total 1 --every 200s --for 2400s";
    owner.put_own("own", 1000, terms);
    owner.put_own("late", 1000, "--total 1 --every 200s --for 400s");
    owner.follow("renew --for 200s", "name the file to renew", "renew late --for 200s --yes");
    owner.put("object", 1000, terms);
    let left = |line: &str| owner.run(line).json();
    let vault_left = left("status --json")["vault"]["expiresInSeconds"].as_u64().unwrap();
    world.audit_until(world.block() + vault_left - 220, &[]);
    owner.run("status object").fails(1, "its term is running out; run `holdfast renew --for TIME`");
    owner.follow("check object", "run out soon; run `holdfast renew --for TIME`", "renew --for 4000s --yes");

    let own_left = left("status own --json")["files"][0]["shares"][0]["expiresInSeconds"].as_u64().unwrap();
    world.audit_until(world.block() + own_left.saturating_sub(230), &[]);
    owner.run("status own").fails(1, "its deals are running out; run `holdfast renew NAME --for TIME`");
    owner.follow("check own", "run out soon; run `holdfast renew NAME --for TIME`", "renew own --for 4000s --yes");

    world.providers[0].process.kill();
    owner.run("status late").fails(1, "if they come back, run `holdfast renew NAME --for TIME`");
    owner.run("renew late --for 4000s --yes").fails(1, "renew it if they come back");
    world.providers[0].restart_as_before();
    owner.follow("check late", "`holdfast renew` it first", "renew late --for 4000s --yes");
    ["status", "check"].iter().for_each(|line| drop(owner.run(line).ok()));
}

#[test]
fn slots_that_are_damaged_failing_or_gone_are_mended_as_advised() {
    let mut world = World::new(3);
    let owner = world.user("owner");
    owner.put("file", 100_000, "--needed 2 --total 3 --every 200s --for 4000s");
    flip(&world.providers[0].largest_data(), 1000);
    owner.follow("check", "if that lasts, run `holdfast repair --verify`", "repair --verify");
    flip(&world.providers[1].largest_data(), 1000);
    owner.run("check").fails(1, "damaged");
    owner.follow("status", "; run `holdfast repair`", "repair");
    owner.run("check --read-data").ok();

    world.providers[2].process.kill();
    owner.run("maintain").fails(1, "`holdfast check` shows which; `holdfast repair --verify` replaces");
    owner.run("check").fails(1, &world.providers[2].url);
    world.add_provider("");
    owner.run("repair --verify").ok();
    owner.run("maintain").ok();

    world.providers[..2].iter_mut().for_each(|provider| provider.process.kill());
    owner.run("maintain").fails(1, "`holdfast check` shows which");
    owner.run("check").fails(1, &world.providers[0].url).fails(1, &world.providers[1].url);
    owner.run("get file -o out").fails(1, "try again when more providers are back");
    world.providers[0].restart_as_before();
    owner.assert_restores("file", 100_000);
}

#[test]
fn a_missed_audit_stands_after_a_clean_check_until_the_repair_that_status_advises() {
    let mut world = World::new(0);
    let node = Tap::new(&world.runtime, &world.url);
    let account = world.add_provider(&format!("--rpc-url {}", node.url)).account;
    let owner = world.user("owner");
    owner.put("file", 1000, "--total 1 --every 200s --for 4000s");
    // The shares are whole, and no proof reaches the chain.
    node.set(|what, _| if what == "eth_sendRawTransaction" { Verdict::Status(403) } else { Verdict::Pass });
    while owner.states() != "failing" {
        world.audit_until(world.block() + 100, &[account]);
    }
    owner.run("check").ok();
    owner.follow("status", "run `holdfast repair`", "repair");
    owner.run("status").ok();
}

#[test]
fn a_vault_whose_provider_has_lost_everything_is_emptied_as_status_advises() {
    let mut world = World::new(1);
    let owner = world.user("owner");
    owner.put("file", 1000, "--total 1 --every 200s --for 4000s");
    world.providers[0].process.kill();
    while owner.states() != "failing" {
        world.audit_until(world.block() + 100, &[world.providers[0].account]);
    }
    std::fs::remove_dir_all(world.providers[0].store()).unwrap();
    world.providers[0].restart("--new-store");
    wait_for("the provider", || (owner.run("status --json").json()["vault"]["lost"] == true).then_some(()));
    let remedy = "repair --verify --give-up-lost";
    owner.follow("status", &format!("`holdfast {remedy}` empties it"), remedy);
    assert!(owner.names().is_empty());
    owner.put("file", 1000, "");
    owner.run("check").ok();
}

#[test]
fn a_commit_with_too_few_slots_goes_ahead_after_a_repair_or_at_a_higher_price() {
    let mut world = World::new(1);
    let refuser = tapped_provider(&mut world);
    let owner = world.user("owner");
    owner.put("old", 1000, "--needed 1 --total 2");
    owner.write("new", data(2000));
    refuser.set(|what, _| if what == "POST /v1/quotes" { Verdict::Status(422) } else { Verdict::Pass });
    world.add_provider("");
    owner.follow("put new --yes", "`holdfast repair` replaces those that refuse", "repair");
    owner.run("put new --yes").ok();

    world.providers[0].restart("--price 1ether");
    let put = "put new --as newer";
    owner.follow(&format!("{put} --yes"), "--max-cost accepts a higher price", &format!("{put} --max-cost 10ether"));
}

#[test]
fn a_prune_that_would_thin_the_data_goes_ahead_after_the_repair_that_it_advises() {
    let mut world = World::new(2);
    let owner = world.user("owner");
    owner.run("vault create --needed 1 --total 2 --yes").ok();
    owner.write("file", data(1000));
    owner.restic("init").ok();
    Ran::of(&mut owner.restic_command("", "backup file"), "").fails(1, "pass --max-cost or --yes before the --");
    owner.restic("backup file").ok();
    owner.write("file", data(2000));
    owner.restic("backup file").ok();

    world.providers[0].process.kill();
    world.add_provider("");
    let prune = "forget --keep-last 1 --prune --max-unused 0";
    owner.restic(prune).fails(1, "when `holdfast repair --verify` has replaced them");
    owner.run("repair --verify").ok();
    owner.restic(prune).ok();
}

#[test]
fn a_renewal_that_another_has_overtaken_can_be_run_again() {
    let world = World::new(1);
    let owner = world.user("owner");
    owner.run(&format!("vault create {TERMS}")).ok();
    let other = world.twin(&owner, &world.url);
    let renew = "renew --for 2000s --yes";
    let (is_ok, said) = interrupted(&world, &owner, renew, || drop(other.run(renew).ok()));
    assert!(!is_ok && said.contains("look at `holdfast status`, and run this again"), "{said}");
    let left = || owner.run("status --json").ok().json()["vault"]["expiresInSeconds"].as_u64().unwrap();
    let before = left();
    owner.run(renew).ok();
    assert!(left() > before + 1900);
}

#[test]
fn a_refund_that_is_withdrawn_pays_for_what_the_account_could_not() {
    let world = World::new(1);
    let owner = world.user("owner");
    let terms = "--total 1 --every 200s --for 200000s";
    owner.put_own("first", 1000, terms);
    assert!(owner.run("rm first").ok().stdout.contains("`holdfast withdraw` collects its refund"));
    world.audit_until(world.block() + 600, &[]);
    let tenth = world.deals()[0].owner_deposit() / U256::from(10);
    world.rpc("anvil_setBalance", json!([owner.account(), tenth]));
    let put = "put first --own-deals --total 1 --every 200s --for 100000s --yes";
    owner.follow(put, "or run `holdfast withdraw`", "withdraw");
    owner.run(put).ok();
}
