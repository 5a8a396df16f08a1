//! Vaults: all of an owner's files under one deal with each provider.

mod card;
mod chains;
mod client;
mod commits;
mod damage;
mod everyday;
mod first_put;
mod full;
mod green;
mod import;
mod nights;
mod no_node;
mod prices;
mod providers;
mod recipes;
mod restic;
mod restic_card;
mod restic_copy;
mod restic_failures;
mod restic_parts;
mod restic_protocol;
mod restic_runs;
mod restic_script;
mod rot;
mod rules;
mod spans;
mod stragglers;
mod theft;
mod thin;
mod unattended;
mod undo;
mod upkeep;
mod vouching;

use alloy::primitives::Address;
use holdfast_testkit::wait_for;
use serde_json::Value;

use crate::support::{Home, Provider, Tap, Verdict, World};
pub use commits::interrupted;

const PERIOD: u64 = 200;

/// An owner with a vault of twenty rounds.
fn owner_of_vault(world: &World, flags: &str) -> Home {
    let owner = world.user("owner");
    let term = if flags.contains("--for") { "" } else { "--for 4000s" };
    owner.run(&format!("vault create --every {PERIOD}s {term} --yes {flags}")).ok();
    owner
}

/// Mines a block with this base fee, from which later ones fall again.
fn set_base_fee(world: &World, wei: u64) {
    world.rpc("anvil_setNextBlockBaseFeePerGas", serde_json::json!([format!("{wei:#x}")]));
    world.mine(1);
}

fn account(slot: &Value) -> Address {
    slot["provider"].as_str().unwrap().parse().unwrap()
}

/// Adds a provider that owners reach through a tap.
pub fn tapped_provider(world: &mut World) -> Tap {
    let tap = Tap::new(&world.runtime, "");
    tap.point_at(&world.add_provider(&format!("--url {}", tap.url)).url);
    tap
}

/// Lets every superseded deal have its last round.
fn outlive_superseded(world: &World, absent: &[Address]) {
    world.audit_until(world.block() + 2 * PERIOD, absent);
}

/// What `history` lists.
#[track_caller]
fn states(owner: &Home) -> Vec<Value> {
    owner.run("history --json").ok().json()["states"].as_array().unwrap().clone()
}

/// The first digits of the head in a state, or in a vault's status.
fn digits(of: &Value) -> String {
    of["head"].as_str().unwrap()[2..14].to_owned()
}

/// The names that `ls` gives with `flags`.
#[track_caller]
fn names_with(owner: &Home, flags: &[&str]) -> Vec<String> {
    let objects = owner.run_with("ls --json", flags).ok().json();
    objects.as_array().unwrap().iter().map(|object| object["name"].as_str().unwrap().to_owned()).collect()
}

/// Lets the clock reach a second in which nothing has happened yet, and returns the one before as `--as-of` reads it.
fn pause() -> String {
    let now = holdfast_formats::unix_time();
    wait_for("the next second", || (holdfast_formats::unix_time() > now).then_some(()));
    date(now)
}

fn date(time: u64) -> String {
    chrono::DateTime::from_timestamp(time as i64, 0).unwrap().format("%FT%T").to_string()
}

/// Runs `line` until it sends a commit, and kills it before the node has that, or after.
pub fn kill_at_commit(world: &World, owner: &Home, line: &str, is_mined: bool) {
    let (node, (sent, has_sent)) = (Tap::new(&world.runtime, &world.url), tokio::sync::watch::channel(false));
    node.set(move |_, request| {
        let is_commit = crate::support::sends::<holdfast_chain::abi::IRevisableAudit::reviseCall>(request);
        let was_sent = *sent.borrow();
        sent.send_replace(was_sent || is_commit);
        if was_sent || is_commit && !is_mined { Verdict::Hang } else { Verdict::Pass }
    });
    let nonce = world.nonce(owner) + u64::from(is_mined);
    let mut command =
        holdfast_testkit::Process::spawn(&mut owner.command(&format!("{line} --rpc-url {}", node.url), &[]));
    wait_for("the commit", || (*has_sent.borrow() && world.nonce(owner) == nonce).then_some(()));
    command.kill();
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
