//! A round that is bought keeps its price, and a quote is for the gas of recent days.

use alloy::primitives::U256;
use serde_json::Value;

use super::{owner_of_vault, set_base_fee, tapped_provider};
use crate::support::{Home, Verdict, World, data, flip};

const GWEI: u64 = 1_000_000_000;

/// Holds the base fee for as many blocks again as the chain has, and a few more, which makes it the usual one.
fn settle_base_fee(world: &World, wei: u64) {
    (0..world.block() + 20).for_each(|_| set_base_fee(world, wei));
}

fn fee(world: &World) -> u128 {
    world.deals().pop().unwrap().fee
}

fn locked(owner: &Home) -> U256 {
    owner.slots().iter().map(|slot| slot["moneyLeft"].as_str().unwrap().parse::<U256>().unwrap()).sum()
}

fn signed(amount: &Value) -> i128 {
    amount.as_str().unwrap().parse().unwrap()
}

#[test]
fn the_nightly_job_pays_only_for_what_it_adds_while_gas_is_fifty_times_dearer() {
    let world = World::new(2);
    world.mine(200);
    let owner = world.user("owner");
    owner.put("first", 100_000, "--needed 1 --total 2 --for 180d");
    let (before, fee_before) = (locked(&owner), fee(&world));
    let in_spike = |line: &str| {
        set_base_fee(&world, 50 * GWEI);
        owner.run(line).ok()
    };

    owner.write("ten", "ten bytes\n");
    in_spike("put ten --yes");
    flip(&world.providers[0].largest_data(), 0);
    in_spike("maintain --keep-for 180d --max-cost 0.0001ether");
    owner.run("check --read-data").ok();
    assert!(locked(&owner) < before + before / U256::from(100), "{before} {}", locked(&owner));

    let refused = owner.run("maintain --keep-for 1y --max-cost 0.01ether").fails(1, "more than --max-cost");
    assert!(refused.stderr.contains("is for a longer term"), "{refused:?}");
    assert_eq!(in_spike("maintain --keep-for 1y --max-cost 2ether --json").json()["renewed"][0], "the vault");
    assert!(fee(&world) < fee_before + fee_before / 100);

    // A new vault, too, is quoted the gas of recent days.
    set_base_fee(&world, 50 * GWEI);
    world.user("other").run("vault create --needed 1 --total 2 --yes").ok();
    assert!(fee(&world) < fee_before);
}

#[test]
fn no_cycle_of_commits_moves_the_price_when_gas_has_changed_for_good() {
    let world = World::new(1);
    let owner = world.user("owner");
    owner.put("kept", 100_000, "--total 1");
    let cycles = |count: usize| {
        let before = fee(&world);
        for _ in 0..count {
            owner.run("vault set --keep-removed 1s --yes").ok();
            owner.run("vault set --keep-removed 0s --yes").ok();
        }
        assert_eq!(fee(&world), before);
    };
    let cheap = fee(&world);
    owner.write("more", data(1000));
    let when_cheap = owner.run("put more --max-cost 1wei").fails(1, "not accepted").stderr;
    settle_base_fee(&world, 100 * GWEI);
    cycles(2);

    let price = owner.run("put more --dry-run --json").ok().json()["price"].clone();
    assert_eq!(signed(&price["deposit"]), signed(&price["causes"]["storage"]) + signed(&price["causes"]["gas"]));
    let said = owner.run("put more --max-cost 1wei").fails(1, "is for the gas of auditing more").stderr;
    assert!(said.contains("for storing more") && said.contains(" before"), "{said}");
    // A voucher saves gas at the price that was bought, and takes it at today's.
    assert!(when_cheap.contains("vouches") && !said.contains("vouches"), "{when_cheap} {said}");
    owner.run("put more --yes").ok();
    let grown = fee(&world);
    assert!(cheap < grown && grown < cheap + cheap / 2, "{cheap} {grown}");

    // Half of the rounds are new, and have the price of the day.
    owner.run("renew --for 1y --yes").ok();
    let mean = fee(&world);
    owner.run("vault set --samples 299 --yes").ok();
    let dear = fee(&world);
    assert!(dear > 40 * cheap && mean.abs_diff(grown.midpoint(dear)) < dear / 50, "{grown} {mean} {dear}");

    world.mine(5000);
    cycles(2);
    owner.put("last", 1000, "");
    owner.run("rm last").ok();
    assert!(fee(&world).abs_diff(dear) < dear / 100, "{dear} {}", fee(&world));
}

#[test]
fn a_provider_over_its_limit_on_penalties_takes_growth_and_renewals_at_the_old_penalty() {
    let mut world = World::new(1);
    let owner = owner_of_vault(&world, "--total 1");
    let old = world.deals().pop().unwrap();
    world.providers[0].restart("--block-cost 1wei");
    owner.put("file", 500_000, "");
    owner.run("renew --for 200s --yes").ok();
    let held = world.deals().pop().unwrap();
    assert!(held.fee > old.fee && held.penalty == old.penalty, "{old:?} {held:?}");
    world.user("other").run("vault create --total 1 --yes").fails(1, "its penalties");

    world.providers[0].restart("--block-cost 0");
    owner.put("more", 1000, "");
    let following = world.deals().pop().unwrap();
    assert_eq!(following.penalty, 10 * following.fee);
}

#[test]
fn a_provider_that_keeps_no_price_is_paid_todays_and_the_quote_says_so() {
    let mut world = World::new(0);
    let tap = tapped_provider(&mut world);
    let owner = owner_of_vault(&world, "--total 1");
    let before = fee(&world);
    settle_base_fee(&world, 3 * GWEI);
    tap.set(|what, _| match what {
        "POST /v1/quotes" => Verdict::edit(|quote| quote["held"] = Value::Null),
        _ => Verdict::Pass,
    });
    owner.write("file", data(1000));
    owner.run("put file --max-cost 1wei").fails(1, "is for the rest of the term at today's prices");
    owner.run("put file --yes").ok();
    assert!(fee(&world) > before * 2);
}
