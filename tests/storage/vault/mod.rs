//! Vaults: all of an owner's files under one deal with each provider.

mod card;
mod chains;
mod commits;
mod everyday;
mod providers;
mod rules;

use alloy::primitives::Address;
use holdfast_testkit::wait_for;
use serde_json::Value;

use crate::support::{Home, Provider, Tap, World};

const PERIOD: u64 = 200;
/// After this many blocks, one is final on the devnet.
const FINALITY: u64 = 70;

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

/// Lets every superseded deal have its last round, and that become final.
fn outlive_superseded(world: &World, absent: &[Address]) {
    world.audit_until(world.block() + 2 * PERIOD, absent);
}

/// Lets blocks become final until `provider` has only so many `shares` left.
fn await_shares(world: &World, provider: &Provider, shares: usize) {
    let mut polls = 0;
    wait_for("shares to be deleted", || {
        polls += 1;
        if polls % 30 == 10 && polls < 200 {
            world.audit_until(world.block() + FINALITY, &[]);
        }
        (provider.shares().len() == shares).then_some(())
    });
}
