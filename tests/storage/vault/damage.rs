//! Loss is judged by object, and one lost object holds up nothing else.

use std::path::PathBuf;

use super::{kill_slots, owner_of_vault};
use crate::support::{Home, World, data, flip};

fn remove_largest_share(world: &World, provider: usize) {
    std::fs::remove_dir_all(world.providers[provider].largest_data().parent().unwrap()).unwrap();
}

/// Thirty files of different lengths, in one pack.
fn put_thirty(owner: &Home) -> Vec<String> {
    let names: Vec<String> = (10..40).map(|number| number.to_string()).collect();
    names.iter().for_each(|name| owner.write(name, data(length(name))));
    owner.run(&format!("put {} --yes", names.join(" "))).ok();
    names
}

fn length(name: &str) -> usize {
    40_000 + name.parse::<usize>().unwrap()
}

#[test]
fn what_can_be_read_of_a_damaged_pack_is_saved_and_only_the_rest_is_given_up() {
    let mut world = World::new(4);
    let owner = owner_of_vault(&world, "--needed 2 --total 4");
    let names = put_thirty(&owner);
    let slots = owner.slots();
    kill_slots(&mut world, &owner, 0..2);
    flip(&world.holder(&slots[2]).largest_data(), 300_000);
    world.add_provider("");
    world.add_provider("");
    let restores = |name: &&String| owner.run(&format!("get {name} -o out --force")).code == Some(0);
    // The flipped bit is in row 18, which has bytes 589,824 to 622,592 of the pack.
    let (lost, readable): (Vec<String>, Vec<String>) = names.into_iter().partition(|name| name == "24" || name == "25");
    assert_eq!(lost.iter().filter(restores).count(), 0);

    owner.run("repair --verify --yes").fails(1, "--give-up-lost").fails(1, "\n  24\n  25");
    assert_eq!(owner.names().len(), 30);
    assert_eq!(owner.run("check 10 --json").ok().json()["checks"][0]["canLose"], 2);
    // A provider that was replaced may still have the two.
    world.holder(&slots[0]).restart_as_before();
    owner.assert_restores("24", length("24"));
    world.holder(&slots[0]).process.kill();

    owner.run("repair --verify --yes --give-up-lost").fails(0, "24, 25");
    assert_eq!((owner.names(), owner.states()), (readable.clone(), "ok ok ok ok".to_owned()));
    kill_slots(&mut world, &owner, 2..4);
    ["10", "23", "26", "39"].iter().for_each(|name| drop(owner.assert_restores(name, length(name))));
}

#[test]
fn a_lost_pack_stops_no_put_rm_or_repair_and_can_be_put_again() {
    let world = World::new(3);
    let owner = owner_of_vault(&world, "--needed 2 --total 3");
    owner.put("other", 200_000, "");
    let other: PathBuf = world.providers[2].largest_data();
    owner.put("removed", 1000, "");
    owner.put("lost", 500_000, "");
    (0..2).for_each(|provider| remove_largest_share(&world, provider));

    owner.write("new", data(2000));
    owner.run("put new --yes").fails(0, "\n  lost");
    owner.run("rm removed").ok();
    flip(&other, 1000);
    owner.run("maintain --no-vouch").fails(1, "\n  lost");
    owner.run("check other --read-data").ok();
    let sent = world.nonce(&owner);
    owner.run("maintain --no-vouch").fails(1, "\n  lost");
    assert_eq!(world.nonce(&owner), sent, "a commit that mends nothing was paid for");

    owner.run("put lost --yes").fails(0, "cannot be read, so it is stored again");
    owner.assert_restores("lost", 500_000);
    owner.run("check --read-data").ok();
}

#[test]
fn a_pack_is_left_as_it_is_while_a_provider_that_may_have_it_is_awaited() {
    let mut world = World::new(3);
    let owner = owner_of_vault(&world, "--needed 2 --total 3");
    put_thirty(&owner);
    owner.run("withdraw").ok();
    flip(&world.providers[0].largest_data(), 300_000);
    world.providers[1].process.kill();
    let sent = world.nonce(&owner);
    owner.run("maintain --no-vouch").fails(1, "");
    assert_eq!(world.nonce(&owner), sent);
    world.providers[1].restart_as_before();
    owner.run("maintain --no-vouch").ok();
    owner.assert_restores("24", length("24"));
}

#[test]
fn damaged_shares_are_kept_for_as_long_as_an_absent_provider_could_complete_them() {
    let mut world = World::new(3);
    let owner = owner_of_vault(&world, "--needed 2 --total 3");
    owner.put("file", 500_000, "");
    flip(&world.providers[0].largest_data(), 1000);
    flip(&world.providers[1].largest_data(), 200_000);
    world.providers[2].process.kill();
    (0..2).for_each(|_| _ = world.add_provider(""));
    owner.run("maintain --no-vouch --patience 0s").fails(1, "\n  file");

    // With only one of the damaged shares, this one would not do.
    flip(&world.providers[2].largest_data(), 100_000);
    world.providers[2].restart_as_before();
    owner.assert_restores("file", 500_000);
}

#[test]
fn an_expired_vault_is_rescued_although_a_survivor_has_lost_a_share_and_another_provider_is_dead() {
    let mut world = World::new(3);
    let owner = owner_of_vault(&world, "--needed 2 --total 3 --for 400s");
    owner.put("lost", 500_000, "");
    owner.put("fine", 1000, "");
    world.audit_until(world.block() + 3 * super::PERIOD, &[]);
    remove_largest_share(&world, 0);
    world.providers[2].process.kill();
    owner.run("renew --for 2000s --yes").fails(4, "\n  lost");
    owner.assert_restores("fine", 1000);
}

#[test]
fn the_catalog_is_pieced_together_from_damaged_copies() {
    let world = World::new(2);
    let owner = owner_of_vault(&world, "--needed 1 --total 2");
    let names: Vec<String> = (0..300).map(|number| format!("file-{number}")).collect();
    names.iter().for_each(|name| owner.write(name, "x"));
    owner.run(&format!("put {} --yes", names.join(" "))).ok();
    flip(&world.providers[0].largest_data(), 100);
    flip(&world.providers[1].largest_data(), 20_000);

    let fresh = world.twin(&owner, &world.url);
    assert_eq!(fresh.names().len(), 300);
    fresh.run("maintain --no-vouch").ok();
    world.twin(&owner, &world.url).run("check --read-data").ok();
}

#[test]
fn a_backup_after_restics_data_was_lost_is_whole_or_says_that_it_is_not() {
    let world = World::new(1);
    let owner = owner_of_vault(&world, "--total 1");
    owner.write("tree/file", data(2_000_000));
    ["init", "backup tree"].iter().for_each(|line| drop(owner.restic(line).ok()));
    flip(&world.providers[0].largest_data(), 1_000_000);
    owner.run("repair --verify --yes").fails(1, "restic-repository");
    owner.restic("backup tree").fails(1, "--give-up-lost");

    assert!(owner.run("repair --verify --yes --give-up-lost").ok().stderr.contains("back up again now"));
    let fresh = world.twin(&owner, &world.url);
    // This repairs restic's index, and saves no snapshot.
    assert_ne!(fresh.restic("backup nowhere").code, Some(0));
    for line in ["check", "maintain"] {
        fresh.run(line).fails(1, "its snapshots may not restore; back up again now");
    }
    fresh.write("tree/file", data(2_000_000));
    fresh.restic("backup tree").ok();
    fresh.run("check").ok();
    fresh.restic("restore latest --target out").ok();
    assert!(fresh.read("out/tree/file") == data(2_000_000));
}

#[test]
fn the_backup_whose_commit_finds_the_loss_says_so_too() {
    let world = World::new(3);
    let owner = owner_of_vault(&world, "--needed 2 --total 3");
    owner.write("tree/file", data(900_000));
    ["init", "backup tree"].iter().for_each(|line| drop(owner.restic(line).ok()));
    world.providers[..2].iter().for_each(|it| std::fs::remove_dir_all(it.largest_data().parent().unwrap()).unwrap());
    owner.write("tree/note", "new");
    owner.restic("backup tree").fails(1, "this backup may rest on them");
}

#[test]
fn a_provider_that_has_damaged_every_share_is_mended_in_place_by_a_plain_repair() {
    let world = World::new(2);
    let owner = owner_of_vault(&world, "--needed 1 --total 2 --keep-removed 0s");
    owner.put("file", 1000, "");
    world.providers[0].shares().iter().for_each(|share| flip(&share.join("data"), 10));
    owner.run("check").fails(1, "damaged");
    owner.run("repair --yes").ok();
    owner.run("check --read-data").ok();
}
