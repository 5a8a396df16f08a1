//! Vaults: all of an owner's files under one deal with each provider.

mod card;
mod chains;
mod commits;
mod damage;
mod everyday;
mod first_put;
mod full;
mod green;
mod nights;
mod providers;
mod recipes;
mod restic;
mod restic_card;
mod restic_copy;
mod restic_failures;
mod restic_protocol;
mod restic_runs;
mod restic_script;
mod rot;
mod rules;
mod thin;
mod unattended;
mod upkeep;

use alloy::primitives::Address;
use holdfast_testkit::wait_for;
use serde_json::Value;

use crate::support::{Home, Provider, Tap, World};

const PERIOD: u64 = 200;

/// An owner with a vault of twenty rounds.
fn owner_of_vault(world: &World, flags: &str) -> Home {
    let owner = world.user("owner");
    let term = if flags.contains("--for") { "" } else { "--for 4000s" };
    owner.run(&format!("vault create --every {PERIOD}s {term} --yes {flags}")).ok();
    owner
}

fn account(slot: &Value) -> Address {
    slot["provider"].as_str().unwrap().parse().unwrap()
}

/// Adds a provider that owners reach through a tap.
fn tapped_provider(world: &mut World) -> Tap {
    let tap = Tap::new(&world.runtime, "");
    tap.point_at(&world.add_provider(&format!("--url {}", tap.url)).url);
    tap
}

/// Lets every superseded deal have its last round.
fn outlive_superseded(world: &World, absent: &[Address]) {
    world.audit_until(world.block() + 2 * PERIOD, absent);
}

fn await_shares(provider: &Provider, shares: usize) {
    wait_for("shares to be deleted", || (provider.shares().len() == shares).then_some(()));
}

/// Kills the providers of the slots in `range`, and returns their accounts.
fn kill_slots(world: &mut World, owner: &Home, range: std::ops::Range<usize>) -> Vec<Address> {
    let slots = owner.slots();
    slots[range.clone()].iter().for_each(|slot| world.holder(slot).process.kill());
    slots[range].iter().map(account).collect()
}

/// The owner of one pack on three providers, of which two have damaged its object "first", and none its object "last".
pub fn owner_with_a_damaged_pack(world: &World) -> Home {
    let owner = owner_of_vault(world, "--needed 2 --total 3");
    owner.write("first", crate::support::data(200_000));
    owner.write("last", crate::support::data(100_000));
    owner.run("put first last --yes").ok();
    world.providers[..2].iter().for_each(|provider| crate::support::flip(&provider.largest_data(), 1000));
    owner
}
