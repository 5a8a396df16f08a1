//! A vault with fewer providers than the quorum is not stuck, and says how thin it is.

use super::{PERIOD, kill_slots, owner_of_vault, tapped_provider};
use crate::support::{Tap, Verdict, World, data, flip};

const THIN: i32 = 4;

#[test]
fn k_slots_keep_and_remove_data_and_one_more_takes_new_data() {
    let mut world = World::new(5);
    let owner = owner_of_vault(&world, "--needed 2 --total 5");
    owner.put("kept", 500_000, "");
    owner.put("removed", 1000, "");
    let slots = owner.slots();
    kill_slots(&mut world, &owner, 0..2);
    owner.run("repair").fails(1, "only 3 of its 5 providers are fine");
    owner.write("new", data(1000));
    let thin =
        owner.run("put new --yes --json").fails(THIN, "3 of 5 slots").fails(THIN, "1 more provider could be lost");
    assert_eq!(thin.json()["canLose"], 1);
    owner.run("maintain").fails(1, "only 3 of its 5 providers are fine");

    // The survivors are mended although nobody can replace the others.
    flip(&world.holder(&slots[2]).largest_data(), 1000);
    owner.run("maintain --patience 0s").fails(1, "mended 1 of");
    world.holder(&slots[4]).process.kill();
    owner.assert_restores("kept", 500_000);

    owner.run("put new --as newer --yes").fails(1, "needs 3 of the vault's slots, and only 2");
    owner.run("rm removed").fails(THIN, "the loss of one more provider could lose");
    owner.run("renew --for 200s --yes").fails(THIN, "2 of 5 slots");
    assert_eq!(world.twin(&owner, &world.url).names(), ["kept", "new"]);

    [0, 1, 4].iter().for_each(|at| world.holder(&slots[*at]).restart_as_before());
    assert_eq!(owner.run("maintain --json").ok().json()["canLose"], 3);
}

#[test]
fn a_prune_does_not_move_data_onto_fewer_providers_and_a_backup_goes_ahead() {
    let mut world = World::new(4);
    let owner = owner_of_vault(&world, "--needed 1 --total 4");
    owner.write("tree/kept", data(100_000));
    owner.write("tree/changed", data(200_000));
    ["init", "backup tree"].iter().for_each(|line| drop(owner.restic(line).ok()));
    let dead = kill_slots(&mut world, &owner, 0..2);
    owner.write("tree/changed", data(1000));
    owner.restic("backup tree").fails(THIN, "2 of 4 slots");
    owner.restic("forget --keep-last 1").fails(THIN, "2 of 4 slots");
    owner.restic("prune --max-unused 0").fails(1, "fewer providers");

    // Those that fail their audits no longer count.
    world.audit_until(world.block() + 3 * PERIOD, &dead);
    owner.restic("prune --max-unused 0").fails(THIN, "2 of 4 slots");
    owner.restic("check --read-data").ok();
}

#[test]
fn a_dead_provider_does_not_stop_merging() {
    let mut world = World::new(3);
    let owner = owner_of_vault(&world, "--needed 1 --total 3");
    (0..17).for_each(|number| drop(owner.put(&number.to_string(), 1000, "")));
    kill_slots(&mut world, &owner, 0..1);
    assert_eq!(owner.run("maintain --patience 0s --json").fails(1, "could be mended").json()["mergedPacks"], 17);
    owner.assert_restores("16", 1000);
}

#[test]
fn providers_that_take_no_more_data_are_replaced() {
    let mut world = World::new(0);
    let taps: Vec<Tap> = (0..2).map(|_| tapped_provider(&mut world)).collect();
    let owner = owner_of_vault(&world, "--needed 1 --total 2");
    owner.put("old", 1000, "");
    taps[0].set(|what, _| if what == "POST /v1/quotes" { Verdict::Status(422) } else { Verdict::Pass });
    owner.write("new", data(2000));
    owner.run("put new --yes").fails(1, "`holdfast repair`");
    owner.run("repair --yes").fails(1, "no failed slot could be mended");

    let spare = world.add_provider("").url.clone();
    assert_eq!(owner.run("maintain --json").ok().json()["waitingFor"].as_array().unwrap().len(), 1);
    let said = owner.run("maintain --patience 0s").ok().stdout;
    assert!(said.contains(&format!("moved from {} to {spare}", taps[0].url)), "{said}");
    owner.run("put new --yes").ok();
}

#[test]
fn a_provider_that_was_out_of_reach_for_one_commit_is_not_replaced() {
    let mut world = World::new(0);
    let taps: Vec<Tap> = (0..2).map(|_| tapped_provider(&mut world)).collect();
    let owner = owner_of_vault(&world, "--needed 1 --total 2");
    owner.put("old", 1000, "");
    taps[0].set(|what, _| if what == "POST /v1/quotes" { Verdict::Status(502) } else { Verdict::Pass });
    owner.write("new", data(2000));
    owner.run("put new --yes").fails(1, "try again");

    taps[0].set(|_, _| Verdict::Pass);
    world.add_provider("");
    owner.run("maintain --patience 0s").ok();
    assert!(owner.slots().iter().any(|slot| slot["url"] == taps[0].url));
}
