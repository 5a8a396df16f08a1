//! `holdfast deals`, run by someone who has no secret.

use alloy::primitives::U256;
use holdfast_testkit::{Process, wait_for};
use serde_json::{Value, json};

use crate::support::*;

fn line(world: &World, flags: &str) -> String {
    format!("deals --rpc-url {} --contract {} {flags}", world.url, world.audit)
}

fn amount(value: &Value) -> U256 {
    value.as_str().unwrap().parse().unwrap()
}

#[test]
fn a_vault_is_one_line_for_each_slot_and_the_money_is_the_contracts() {
    for (mut world, in_token) in [(World::new(0), false), (World::anvil(&[]), true)] {
        let owner = world.populate(2, in_token);
        let stranger = world.stranger("stranger");
        assert!(stranger.run(&line(&world, "")).ok().stdout.starts_with("no deals"));
        owner.run("vault create --needed 1 --total 2 --every 60s --for 1h --samples 10 --yes").ok();
        owner.put("first", 1000, "");
        let period = world.deals()[0].period;
        world.audit_until(world.block() + 3 * period, &[]);
        owner.put("second", 1000, "");
        owner.put_own("alone", 1000, "--total 1 --every 60s --for 1h --samples 10");
        let (honest, absent) = (world.providers[0].account, world.providers[1].account);
        world.providers[1].process.kill();
        world.audit_until(world.block() + 6 * period, &[absent]);

        let all = stranger.run(&line(&world, "--json")).ok().json();
        let revisions: Vec<&Value> = all["deals"].as_array().unwrap().iter().map(|deal| &deal["revisions"]).collect();
        assert_eq!((revisions, &all["incomplete"]), (vec![&json!(2), &json!(2), &json!(0)], &json!(false)));
        let deals = world.all_deals();
        let sum = |of: fn(u128, u128, u128, u128) -> u128| {
            U256::from(
                deals
                    .iter()
                    .map(|(terms, it)| of(terms.fee, terms.penalty, it.passes.into(), it.misses.into()))
                    .sum::<u128>(),
            )
        };
        assert_eq!(amount(&all["totals"]["earned"]), sum(|fee, _, passes, _| fee * passes));
        assert_eq!(amount(&all["totals"]["compensation"]), sum(|fee, penalty, _, misses| (fee + penalty) * misses));
        assert!(all["totals"]["passes"].as_u64() > Some(5) && all["totals"]["misses"].as_u64() >= Some(3), "{all}");

        for (provider, state) in [(honest, ["running", "proving"]), (absent, ["failed"; 2])] {
            let flags = format!("--json --owner {} --provider {provider}", owner.account());
            let own = stranger.run(&line(&world, &flags)).ok().json()["deals"].take();
            assert!(own.as_array().unwrap().iter().all(|deal| deal["provider"] == provider.to_string()));
            assert!(state.contains(&own[0]["state"].as_str().unwrap()), "{own}");
        }
        assert_eq!(stranger.run(&line(&world, &format!("--json --owner {honest}"))).ok().json()["deals"], json!([]));
        let table = stranger.run(&line(&world, "")).ok().stdout;
        assert!(table.lines().count() == 5 && table.contains(if in_token { " TST" } else { " ether" }), "{table}");
        assert!(!stranger.path("home").exists());
    }
}

#[test]
fn a_node_that_has_pruned_its_logs_is_not_taken_for_one_without_deals() {
    let world = World::new(1);
    world.user("owner").put_own("file", 1000, "--total 1");
    world.mine(300);
    let tap = Tap::new(&world.runtime, &world.url);
    for admits_pruning in [false, true] {
        let pruned = Backend { logs_from: 200, admits_pruning, ..Backend::WHOLE };
        tap.set(move |_, _| Verdict::As(pruned));
        let ran = world.stranger("stranger").run(&format!("deals --json --rpc-url {}", tap.url)).ok();
        assert!(ran.stderr.contains("deals may be missing") && ran.json()["incomplete"] == true, "{ran:?}");
    }
}

#[test]
fn following_shows_each_change_and_what_a_reorg_drops() {
    let world = World::new(1);
    let (owner, stranger) = (world.user("owner"), world.stranger("stranger"));
    let [mut json, mut text] =
        ["--follow --json", "--follow"].map(|flags| Process::spawn(&mut stranger.command(&line(&world, flags), &[])));
    json.wait_for_line("totals");
    text.wait_for_line("no deals");
    let last_is = |state: &str, passes: u64| {
        wait_for(state, || {
            let last: Value = serde_json::from_str(json.output().lines().last()?).ok()?;
            (last["deals"][0]["state"] == state && last["totals"]["passes"] == passes).then_some(())
        });
    };

    let snapshot = world.rpc("evm_snapshot", json!([]));
    owner.put_own("file", 1000, "--total 1 --every 60s");
    last_is("running", 0);
    world.pass(&world.deals());
    last_is("running", 1);
    text.wait_for_line("running, 0 revisions, 1 passed, 0 missed; earned 0.");
    world.rpc("evm_revert", json!([snapshot]));
    last_is("dropped", 0);

    Ran::of(std::process::Command::new("sh").args(["-c", &format!("kill -INT {}", json.id())]), "").ok();
    assert!(json.wait().success());
}
