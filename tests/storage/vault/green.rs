//! When `check` and `maintain` exit 0, the backup restores.

use serde_json::json;

use super::{PERIOD, account, owner_of_vault, tapped_provider};
use crate::support::{Tap, Verdict, World, flip};

#[test]
fn a_provider_that_proves_and_does_not_serve_counts_for_nothing_and_is_replaced() {
    let mut world = World::new(2);
    let taps: Vec<Tap> = (0..2).map(|_| tapped_provider(&mut world)).collect();
    let owner = owner_of_vault(&world, "--needed 1 --total 4");
    owner.put("file", 100_000, "");
    for tap in &taps {
        tap.set(|what, _| if what.starts_with("GET /v1/shares") { Verdict::Status(403) } else { Verdict::Pass });
    }
    assert_eq!(owner.run("check --json").fails(1, "does not serve").json()["checks"][0]["canLose"], 1);
    owner.run("status").fails(1, "does not serve");
    owner.run("maintain --no-vouch").fails(1, "only 2 of its 4 providers are fine");
    let sent = world.nonce(&owner);
    owner.run("maintain --no-vouch --patience 0s").fails(1, "no failed slot could be mended");
    assert_eq!(world.nonce(&owner), sent);

    taps[1].clear();
    world.add_provider("");
    assert_eq!(owner.run("maintain --no-vouch --patience 0s --json").ok().json()["canLose"], 3);
    owner.run("status").ok();
}

#[test]
fn a_provider_that_serves_is_not_left_for_one_that_does_not() {
    let mut world = World::new(1);
    let owner = owner_of_vault(&world, "--total 1");
    owner.put("file", 1000, "");
    let spare = tapped_provider(&mut world);
    spare.set(|what, _| if what.starts_with("GET /v1/shares") { Verdict::Status(403) } else { Verdict::Pass });
    owner.run(&format!("repair --yes --avoid {}", world.providers[0].account)).fails(1, "does not serve");
    assert_eq!(account(&owner.slots()[0]), world.providers[0].account);

    spare.clear();
    owner.run("repair --yes").ok();
    assert_eq!(owner.slots()[0]["url"], spare.url);
}

#[test]
fn one_small_share_that_is_withheld_is_not_forgotten_by_a_sample_that_misses_it() {
    let mut world = World::new(1);
    let tap = tapped_provider(&mut world);
    let owner = owner_of_vault(&world, "--needed 1 --total 2");
    owner.put("large", 3_000_000, "");
    owner.put("small", 10, "");
    let is_small = |share: &std::path::PathBuf| share.join("data").metadata().unwrap().len() < 1000;
    let small = world.providers[1].shares().into_iter().find(is_small).unwrap();
    let id = small.file_name().unwrap().to_str().unwrap().to_owned();
    tap.set(
        move |what, _| if what.starts_with("GET") && what.contains(&id) { Verdict::Status(403) } else { Verdict::Pass },
    );
    for line in ["check --read-data", "check"] {
        owner.run(line).fails(1, "does not serve");
    }
}

#[test]
fn slight_damage_is_remembered_once_it_is_found_and_is_looked_for_after_a_miss() {
    let mut world = World::new(2);
    let owner = owner_of_vault(&world, "--needed 1 --total 2 --strikes 10");
    // One segment in 1,500, and one chunk in 3,000.
    owner.put("large", 24_000_000, "");
    let slots = owner.slots();
    flip(&world.holder(&slots[0]).largest_data(), 23_000_000);
    owner.run("check --read-data-subset 100%").fails(1, "damaged");
    // One time in ten the proof finds it before the download does, and the words differ.
    owner.run("status").fails(1, "needs care: slot 0: ");
    owner.run("check").fails(1, "damaged");
    assert_eq!(owner.run("maintain --no-vouch --json").ok().json()["vault"]["rebuilt"], json!([0]));
    owner.run("status").ok();

    world.holder(&slots[1]).process.kill();
    world.audit_until(world.block() + 3 * PERIOD, &[account(&slots[0]), account(&slots[1])]);
    flip(&world.holder(&slots[1]).largest_data(), 23_000_000);
    world.holder(&slots[1]).restart_as_before();
    assert_eq!(owner.run("maintain --no-vouch --json").ok().json()["vault"]["rebuilt"], json!([1]));
}

#[test]
fn a_term_that_is_over_and_a_backup_that_is_old_are_not_green() {
    let world = World::new(1);
    let owner = owner_of_vault(&world, "--total 1 --for 400s");
    owner.run("check --max-age 1d").fails(1, "there is no backup");
    owner.put("file", 1000, "");
    owner.run("check --max-age 1d").ok();
    std::thread::sleep(std::time::Duration::from_secs(3));
    for command in ["check", "maintain"] {
        owner.run(&format!("{command} --max-age 1s")).fails(1, "the newest backup is");
    }
    world.audit_until(world.block() + 3 * PERIOD, &[]);
    owner.run("check").fails(1, "holdfast renew");
}

#[test]
fn a_provider_that_passes_its_audits_between_two_absences_stays_and_a_replaced_one_keeps_its_record() {
    let mut world = World::new(4);
    let owner = owner_of_vault(&world, "--needed 1 --total 3 --strikes 10");
    owner.put("file", 1000, "");
    let slot = owner.slots().remove(0);
    let deal = world.deals().into_iter().rfind(|deal| deal.provider == account(&slot)).unwrap();
    for night in 1..=3 {
        // Well between two of its rounds, since one that is open while it is down counts against it.
        world.audit_until(deal.opens(night - 1) + PERIOD / 4, &[]);
        world.holder(&slot).process.kill();
        owner.run("maintain --no-vouch --patience 100s").ok();
        assert_eq!(account(&owner.slots()[0]) == account(&slot), night < 3, "night {night}");
        world.holder(&slot).restart_as_before();
    }
    for number in 0..3 {
        world.audit_until(world.block() + PERIOD, &[]);
        owner.put(&number.to_string(), 10, "");
    }
    let listed = world.twin(&owner, &world.url).run("providers --json").ok().json();
    let replaced = listed.as_array().unwrap().iter().find(|it| it["account"] == slot["provider"]).unwrap();
    assert!(replaced["ownRecord"]["passes"].as_u64() >= Some(3), "{replaced}");
}
