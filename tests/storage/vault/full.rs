//! Providers that are full, dearer or retiring, and commits that ask nothing more of them.

use serde_json::json;

use super::{owner_of_vault, owner_with_a_damaged_pack, set_base_fee};
use crate::support::{ByHand, Home, World, data, flip};

/// Runs a command in whose commit every slot must take part.
#[track_caller]
fn commit_everywhere(owner: &Home, line: &str) {
    let said = owner.run(line).ok().stderr;
    assert!(owner.slots().iter().all(|slot| slot["current"] == true), "{line}: {said}");
}

#[test]
fn a_provider_that_another_customer_has_filled_still_renews_repairs_and_removes() {
    let mut world = World::new(1);
    world.add_provider("--capacity 6MB");
    let owner = owner_of_vault(&world, "--needed 1 --total 2");
    for (name, length) in [("kept", 100_000), ("a", 1000), ("b", 1001), ("c", 1002)] {
        owner.put(name, length, "");
    }
    let kept = world.providers[1].largest_data();
    let (customer, full) = (ByHand::new(&world), &world.providers[1]);
    for length in [1_000_000, 1000] {
        while customer.upload(full, &ByHand::tag(data(length), 256)) == 201 {}
    }

    commit_everywhere(&owner, "renew --for 200s --yes");
    commit_everywhere(&owner, "rm a");
    flip(&kept, 0);
    commit_everywhere(&owner, "repair --verify --yes");

    world.providers[1].restart("--capacity 1kB");
    commit_everywhere(&owner, "renew --for 400s --yes");
    commit_everywhere(&owner, "rm b");
    owner.write("more", "text");
    owner.run("put more --yes").fails(1, "capacity");

    world.providers[1].restart_in_place("--retire");
    commit_everywhere(&owner, "rm c");
    world.providers[0].process.kill();
    owner.assert_restores("kept", 100_000);
}

#[test]
fn a_removal_costs_no_more_than_the_old_fee_whatever_the_price_or_gas_has_done() {
    let mut world = World::new(0);
    world.add_provider("--price 1000ether");
    let owner = owner_of_vault(&world, "--total 1");
    for (name, length) in [("kept", 500_000), ("a", 1000), ("b", 1001), ("c", 1002), ("d", 1003)] {
        owner.put(name, length, "");
    }
    let remove = |world: &World, name: &str| {
        let before = world.deals().pop().unwrap();
        commit_everywhere(&owner, &format!("rm {name}"));
        let after = world.deals().pop().unwrap();
        assert!(after.name != before.name && after.fee <= before.fee, "{before:?} {after:?}");
    };

    // The deposit is now far more of its funds than it would lock for one owner.
    world.rpc("anvil_setBalance", json!([world.providers[0].account, format!("{:#x}", 10_u64.pow(18))]));
    world.providers[0].restart("--max-owner-percent 1");
    remove(&world, "d");
    world.rpc("anvil_setBalance", json!([world.providers[0].account, format!("{:#x}", 10_u128.pow(20))]));
    set_base_fee(&world, 500_000_000_000);
    world.providers[0].restart("--max-owner-percent 50");
    remove(&world, "a");
    set_base_fee(&world, 1);
    // Filling a block now costs next to nothing, so the old penalty is far beyond the provider's limit.
    world.providers[0].restart("--block-cost 1wei");
    remove(&world, "b");
    world.providers[0].restart("--price 100000ether");
    remove(&world, "c");
    world.audit_until(world.block() + super::PERIOD, &[]);
}

#[test]
fn removals_go_on_at_the_old_fee_however_many_they_are() {
    let mut world = World::new(1);
    let owner = owner_of_vault(&world, "--total 1");
    let names: Vec<String> = (0..14).map(|number| number.to_string()).collect();
    names.iter().for_each(|name| owner.write(name, name));
    owner.run(&format!("put {} --yes", names.join(" "))).ok();
    let old_fee = world.deals().pop().unwrap().fee;

    world.providers[0].restart("--price 1000ether");
    names.iter().for_each(|name| commit_everywhere(&owner, &format!("rm {name}")));
    assert!(world.deals().pop().unwrap().fee <= old_fee);
}

#[test]
fn a_damaged_pack_is_salvaged_when_gas_has_risen() {
    let world = World::new(3);
    let owner = owner_with_a_damaged_pack(&world);
    set_base_fee(&world, 100_000_000_000);
    owner.run("repair --verify --yes --give-up-lost").ok();
    assert_eq!(owner.names(), ["last"]);
}
