//! What was removed comes back: `history`, `--as-of`, `undo`, `vault set` and `vault close`.

use holdfast_testkit::wait_for;
use serde_json::{Value, json};

use super::{
    PERIOD, account, await_shares, digits, kill_at_commit, names_with, outlive_superseded, owner_of_vault, pause,
    states,
};
use crate::support::{Home, World, data};

const MONTH: u64 = 30 * 86_400;

/// Waits until each provider has taken in that the owner's superseded deals are over.
fn await_history(world: &World, owner: &Home, past_states: usize) {
    outlive_superseded(world, &[]);
    wait_for("the deals to be over", || {
        world.audit_until(world.block() + 5, &[]);
        let count = |provider: &crate::support::Provider| {
            provider.store().join("records/history").read_dir().map_or(0, Iterator::count)
        };
        world.providers.iter().all(|provider| count(provider) >= past_states).then_some(())
    });
    assert!(states(owner).len() > past_states);
}

#[test]
fn a_slip_is_looked_at_and_undone_and_so_is_the_undo() {
    let mut world = World::new(3);
    let owner = owner_of_vault(&world, "--needed 2 --total 3");
    owner.run("undo --yes").fails(1, "have not changed since it was made; `holdfast history`");
    let before = digits(&owner.put("letters", 300_000, "")["vault"]);
    let then = pause();
    let removal = owner.run("rm letters").ok().stdout;
    assert!(removal.contains(&format!("`holdfast undo --to {before}` takes this back until 20")), "{removal}");
    owner.run("renew --for 400s --yes").ok();
    await_history(&world, &owner, 3);
    world.providers[0].restart_as_before();

    let listed = states(&owner);
    let of_each = |what: &dyn Fn(&Value) -> Value| json!(listed.iter().map(what).collect::<Vec<_>>());
    assert_eq!(
        of_each(&|it| json!([it["added"]["names"], it["removed"]["names"]])),
        json!([[[], []], [["letters"], []], [[], ["letters"]], [[], []]])
    );
    assert_eq!(of_each(&|it| it["current"].clone()), json!([false, false, false, true]));
    let kept_for = listed[1]["keptUntil"].as_u64().unwrap() - listed[2]["time"].as_u64().unwrap();
    assert!((MONTH..MONTH + 3600).contains(&kept_for) && listed[1]["holders"].as_array().unwrap().len() == 3);
    assert_eq!(owner.run("status --json").ok().json()["vault"]["keepRemovedSeconds"], MONTH);
    let kept = owner.run("check --json").ok().json()["kept"].clone();
    assert_eq!((&kept["asked"], &kept["problems"]), (&json!(3), &json!([])));
    owner.write("note", "a note");
    let price = owner.run("put note --dry-run --json").ok().json()["price"].clone();
    assert!(price["keptBytes"].as_u64().unwrap() > 3 * 150_000, "{price}");

    for when in [&before, &then] {
        assert_eq!(names_with(&owner, &["--as-of", when]), ["letters"]);
    }
    owner.run(&format!("get letters -o out --as-of {then}")).ok();
    assert!(owner.read("out") == data(300_000));
    owner.run("get letters -o never --as-of latest").fails(1, "nothing was stored as \"letters\" in that state");
    owner.run("ls --as-of 9d").fails(1, "has a state that old; `holdfast history`");
    owner.run("ls --as-of abcdef").fails(1, "whose head begins with abcdef; `holdfast history`");

    owner.run("undo").fails(1, "brings back \"letters\", and removes nothing");
    let shares = world.providers[1].shares().len();
    kill_at_commit(&world, &owner, "undo --yes", false);
    assert!(owner.names().is_empty());
    kill_at_commit(&world, &owner, "undo --yes", true);
    assert!(owner.run("undo --yes").ok().stderr.contains("the interrupted run had made the undo"));
    assert_eq!(world.providers[1].shares().len(), shares + 2, "more than a catalog for each try was uploaded");
    world.audit_until(world.block() + 2 * PERIOD, &[]);
    assert_eq!(owner.states(), "ok ok ok");
    owner.assert_restores("letters", 300_000);

    assert_eq!(owner.run("undo --yes --json").ok().json()["removed"]["names"], json!(["letters"]));
    assert!(owner.names().is_empty());
}

#[test]
fn an_undo_rebuilds_what_a_provider_has_lost_goes_on_without_one_that_is_down_and_needs_k_holders() {
    let mut world = World::new(3);
    let owner = owner_of_vault(&world, "--needed 1 --total 3");
    let before = digits(&owner.put("file", 300_000, "")["vault"]);
    owner.run("rm file").ok();
    std::fs::remove_file(world.providers[0].largest_data()).unwrap();
    world.providers[1].process.kill();
    world.providers[2].process.kill();
    owner.run("undo --yes").fails(1, "too few providers have shown their shares");

    world.providers[1].restart_as_before();
    assert!(owner.run(&format!("undo --to {before} --yes")).ok().stderr.contains("went ahead with 2 of 3 slots"));
    world.providers[2].restart_as_before();
    owner.run("repair --yes").ok();
    assert_eq!(owner.states(), "ok ok ok");
    world.providers[1..].iter_mut().for_each(|provider| provider.process.kill());
    owner.assert_restores("file", 300_000);
}

#[test]
fn when_the_providers_of_the_last_commit_vanish_the_others_give_the_state_before() {
    let mut world = World::new(3);
    let owner = owner_of_vault(&world, "--needed 1 --total 3");
    let before = digits(&owner.put("old", 1000, "")["vault"]);
    let slots = owner.slots();
    world.holder(&slots[0]).process.kill();
    owner.put("new", 2000, "");
    world.holder(&slots[0]).restart_as_before();
    slots[1..].iter().for_each(|slot| world.holder(slot).process.kill());

    let fresh = world.twin(&owner, &world.url);
    fresh.run("get old -o out").fails(1, &format!("the newest state that opens is {before}"));
    assert_eq!(names_with(&fresh, &["--as-of", "latest"]), ["old"]);
    fresh.run("undo --yes").fails(4, "the vault is thin");
    fresh.assert_restores("old", 1000);

    // Their latest deals are in a catalog that is no longer the vault's.
    slots[1..].iter().for_each(|slot| world.holder(slot).restart_as_before());
    fresh.run("repair --yes").ok();
    outlive_superseded(&world, &[]);
    assert_eq!(fresh.states(), "ok ok ok");
    let running = world.all_deals().into_iter().filter(|(_, status)| status.is_live());
    assert_eq!(running.filter(|(terms, _)| terms.provider == account(&slots[1])).count(), 1);
}

#[test]
fn a_chain_that_is_put_back_by_a_commit_finds_its_catalog() {
    let world = World::new(1);
    let owner = owner_of_vault(&world, "--total 1");
    owner.put("file", 1000, "");
    let snapshot = world.rpc("evm_snapshot", json!([]));
    owner.run("rm file").ok();
    await_history(&world, &owner, 2);
    world.rpc("evm_revert", json!([snapshot]));
    world.twin(&owner, &world.url).assert_restores("file", 1000);
}

#[test]
fn after_the_span_the_space_and_the_fee_come_back() {
    let mut world = World::new(0);
    world.add_provider("--price 100000ether");
    let owner = owner_of_vault(&world, "--total 1 --keep-removed 4s");
    let fee = || world.deals().last().unwrap().fee;
    owner.put("file", 2_000_000, "");
    let with_file = fee();
    owner.run("rm file").ok();
    assert!(fee() > with_file / 10 * 9, "what is kept was not paid for");

    outlive_superseded(&world, &[]);
    await_shares(&world.providers[0], 1);
    assert_eq!(states(&owner).len(), 1);
    owner.run("undo --yes").fails(1, "still has the state");
    assert_eq!(owner.run("maintain --yes --json").ok().json()["feeLowered"], true);
    assert!(fee() < with_file / 10, "{} is left of {with_file}", fee());
    let deals = world.deals().len();
    owner.run("maintain --yes").ok();
    assert_eq!(world.deals().len(), deals);
}

#[test]
fn a_vault_gets_another_interval_is_closed_comes_back_and_makes_room_for_a_new_one() {
    let world = World::new(1);
    let owner = owner_of_vault(&world, "--total 1");
    owner.put("file", 1000, "");
    owner.run("put file --every 400s --yes").fails(2, "change it with `holdfast vault set`");
    owner.run("vault set").fails(2, "--keep-removed");
    owner.run("vault set --every 400s --samples 100 --yes").ok();
    owner.run("put file --every 400s --samples 100 --yes").ok();
    let deal = world.deals().pop().unwrap();
    assert_eq!((deal.period, deal.samples, deal.rounds), (400, 100, 10));
    let sent = world.nonce(&owner);
    owner.run("vault set --every 400s --yes").ok();
    assert_eq!(world.nonce(&owner), sent);
    assert!(owner.run("vault set --keep-removed 90d --yes").ok().stderr.contains("for only 30days"));
    owner.run("check").ok();

    let other = world.twin(&owner, &world.url);
    owner.run("vault close").fails(1, "was not closed");
    assert!(owner.run("vault close --yes").ok().stdout.contains("`holdfast undo` brings it back until"));
    assert!(owner.names().is_empty());
    for line in ["ls", "check", "maintain", "put home/secret --yes"] {
        other.run(line).fails(1, "the vault was closed");
    }
    world.audit_until(world.block() + 4 * PERIOD + 10, &[]);
    assert_ne!(owner.run("withdraw --json").ok().json()["amount"], "0");
    assert_eq!(owner.run("status --json").ok().json()["funds"]["locked"], "0");

    other.run("undo --yes").ok();
    owner.assert_restores("file", 1000);
    other.run("vault close --yes").ok();
    owner.run("vault create --total 1 --every 200s --for 4000s --yes").ok();
    assert!(other.names().is_empty());
}

#[test]
fn a_file_with_deals_of_its_own_is_read_after_its_removal() {
    let world = World::new(1);
    let owner = world.user("owner");
    owner.put_own("file", 1000, "--total 1 --every 200s --for 4000s");
    let said = owner.run("rm file").ok().stdout;
    let then = said.split('"').nth(1).unwrap_or_else(|| panic!("{said}"));
    outlive_superseded(&world, &[]);
    world.providers[0].wait_for_log("the deal is over");
    assert!(owner.names().is_empty());
    assert_eq!(names_with(&owner, &["--as-of", then]), ["file"]);
    owner.run_with("get file -o out --as-of", &[then]).ok();
    assert!(owner.read("out") == data(1000));
}

#[test]
fn an_undo_keeps_a_renewal_and_a_dead_providers_successor_and_names_a_state_that_it_will_not_guess() {
    let mut world = World::new(2);
    let owner = owner_of_vault(&world, "--needed 1 --total 2");
    let before = digits(&owner.put("letters", 3000, "")["vault"]);
    owner.run("vault set --keep-removed 0s --yes").ok();
    owner.run("rm letters").ok();
    owner.run("renew --for 40000s --yes").ok();
    world.providers[0].process.kill();
    let [dead, successor] = [world.providers[0].account, world.add_provider("").account];
    owner.run("repair --verify --yes").ok();
    wait_for("the states without a span to go", || {
        world.audit_until(world.block() + 50, &[dead]);
        (states(&owner).len() == 3).then_some(())
    });

    owner.run("undo --yes").fails(1, &format!("other contents is {before}; give that to `holdfast undo --to`"));
    let undone = owner.run(&format!("undo --to {before} --yes --json")).ok();
    assert!(undone.stderr.contains("what `vault set` has changed goes back too"), "{}", undone.stderr);
    assert!(undone.json()["vault"]["expiresInSeconds"].as_u64().unwrap() > 40_000);
    assert!(owner.states() == "ok ok" && owner.slots().iter().any(|slot| account(slot) == successor));
    world.providers[1].process.kill();
    owner.assert_restores("letters", 3000);
}

#[test]
fn the_quote_for_another_interval_compares_a_year_with_a_year() {
    let world = World::new(1);
    let owner = owner_of_vault(&world, "--total 1");
    let price = owner.run("vault set --every 100s --json --max-cost 1wei").json()["price"].clone();
    let [before, after] = ["yearlyBefore", "yearly"].map(|key| price[key].as_str().unwrap().parse::<f64>().unwrap());
    assert!((1.5..2.5).contains(&(after / before)), "{price}");
}
