//! Choosing providers, and leaving them.

use serde_json::{Value, json};

use crate::support::{Home, Tap, Verdict, World};

fn listed(home: &Home) -> Vec<Value> {
    home.run("providers --json").ok().json().as_array().unwrap().clone()
}

fn holders(shares: &[Value]) -> Vec<String> {
    let mut urls: Vec<String> = shares.iter().map(|share| share["url"].as_str().unwrap().to_owned()).collect();
    urls.sort();
    urls
}

#[test]
fn providers_are_listed_chosen_and_avoided_and_the_choice_is_remembered() {
    let mut world = World::new(0);
    // Each is too far from the next for a lot to decide between them.
    for ether in ["0.001", "5", "10", "20"] {
        world.add_provider(&format!("--price {ether}ether"));
    }
    let (owner, [cheap, second, third, dear]) =
        (world.user("owner"), [0, 1, 2, 3].map(|at| world.providers[at].url.clone()));
    let line = format!("providers --json --rpc-url {}", world.url);
    let first = world.stranger("nobody").run(&line).ok().json()[0].clone();
    assert_eq!(first["account"], world.providers[0].account.to_checksum(None));
    assert_eq!((&first["price"], &first["reachable"]), (&json!("1000000000000000"), &json!(true)));

    owner.run("vault create --provider 127.0.0.1:1 --yes").fails(2, "the directory does not list it");
    owner.run(&format!("providers --provider {dear} --avoid {dear}")).fails(2, "both");
    let flags = format!("--provider {} --avoid {cheap}", world.providers[3].account);
    let created =
        owner.run(&format!("vault create --needed 1 --total 2 --every 200s --yes --json {flags}")).ok().json();
    assert_eq!(created["vault"]["slots"][0]["provider"], world.providers[3].account.to_checksum(None));
    assert_eq!(holders(&owner.slots()), holders(&[json!({ "url": second }), json!({ "url": dear })]));
    owner.put_own("own", 1000, "--total 1 --every 200s");
    assert_eq!(holders(&owner.shares("own")), std::slice::from_ref(&dear));
    owner.run(&format!("put own --as other --provider {third} --yes")).fails(2, "leave out --provider");

    world.audit_until(world.block() + 300, &[]);
    world.providers[0].process.kill();
    let all = listed(&owner);
    assert_eq!(
        (&all[0]["choice"], &all[0]["reachable"], &all[3]["choice"]),
        (&json!("avoided"), &json!(false), &json!("chosen"))
    );
    assert!(all[3]["ownRecord"]["passes"].as_u64() >= Some(2) && all[2]["ownRecord"]["passes"] == 0, "{all:?}");

    owner.run(&format!("repair --avoid {dear} --yes")).ok();
    assert!(holders(&owner.slots()).contains(&third) && holders(&owner.shares("own")) != [dear]);
    owner.run("providers --reset").ok();
    assert!(listed(&owner).iter().all(|provider| provider["choice"].is_null()));
    owner
        .run(&format!("put own --as other --own-deals --total 1 --provider {cheap} --yes"))
        .fails(1, "was named cannot take part");
}

#[test]
fn a_provider_that_retires_takes_nothing_new_serves_its_deals_out_and_is_left() {
    let mut world = World::new(0);
    world.add_provider("--capacity 1GiB --price 7gwei");
    let (owner, terms) = (world.user("owner"), "--total 1 --every 200s --for 2000s");
    owner.put_own("own", 1000, terms);
    owner.run(&format!("vault create {terms} --yes")).ok();
    owner.put("object", 2000, "");
    let status = |world: &World| world.providers[0].home.run("provider status --json").ok().json();
    let before = status(&world);
    assert_eq!((&before["price"], &before["capacity"]), (&json!("7000000000"), &json!(1 << 30)));
    assert!(
        before["url"].as_str().unwrap().starts_with(&world.providers[0].url)
            && before["freeBytes"].as_u64() < Some(1 << 30)
    );
    assert!((1800..2500).contains(&before["lastDealEndsInSeconds"].as_u64().unwrap()), "{before}");

    world.providers[0].restart_in_place("--retire");
    world.providers[0].restart_in_place("");
    assert!(listed(&owner).is_empty() && status(&world)["retiring"] == true && status(&world)["url"].is_null());
    assert!(world.ask_quote(&world.providers[0].url, 1000).1.contains("retiring"));
    owner.run("put own --as more --yes").fails(1, "it is retiring");
    world.audit_until(world.block() + 400, &[]);
    owner.run("maintain").fails(1, "holdfast providers");

    let successor = world.add_provider("").url.clone();
    owner.run("maintain").ok();
    assert_eq!([holders(&owner.slots()), holders(&owner.shares("own"))], [[successor.clone()], [successor]]);
    world.audit_until(world.block() + 500, &[]);
    let after = status(&world);
    assert!(after["deals"] == 0 && after["misses"] == 0 && after["lastDealEndsInSeconds"].is_null(), "{after}");
    world.providers[0].restart("--retire=false");
    assert_eq!(listed(&owner).len(), 2);
    world.providers[0].process.kill();
    owner.assert_restores("own", 1000);
    owner.assert_restores("object", 2000);
}

#[test]
fn a_provider_is_reachable_behind_a_proxy_that_hides_its_health() {
    let mut world = World::new(0);
    let tap = Tap::new(&world.runtime, "");
    tap.point_at(&world.add_provider(&format!("--url {}", tap.url)).url);
    let owner = world.user("owner");
    let is_reachable = || owner.run("providers --json").ok().json()[0]["reachable"] == true;
    tap.set(|what, _| if what.contains("/v1/") { Verdict::Pass } else { Verdict::Status(404) });
    assert!(is_reachable());
    tap.set(|_, _| Verdict::Status(404));
    assert!(!is_reachable());
}

#[test]
fn a_repair_moves_a_files_share_away_from_a_provider_that_has_retired() {
    let mut world = World::new(1);
    let owner = world.user("owner");
    owner.put_own("own", 1000, "--total 1");
    world.providers[0].restart_in_place("--retire");
    let successor = world.add_provider("").url.clone();
    owner.run("repair").ok();
    assert_eq!(holders(&owner.shares("own")), [successor]);
}

/// Moves one of three shares while the only spare account is listed at the URL of another holder.
fn repair_with_a_spare_on_a_holders_host(store: fn(&Home), shares: fn(&Home) -> Vec<Value>) {
    let mut world = World::new(2);
    let tap = Tap::new(&world.runtime, "");
    tap.point_at(&world.add_provider(&format!("--url {}", tap.url)).url);
    let owner = world.user("owner");
    store(&owner);
    let before = holders(&shares(&owner));

    tap.point_at(&world.add_provider(&format!("--url {}", tap.url)).url);
    owner.run(&format!("repair --avoid {} --yes", world.providers[0].account)).fails(1, "the same host and port");
    assert_eq!(holders(&shares(&owner)), before);

    // The new account may take the place of the one whose host it has.
    owner.run(&format!("providers --reset --avoid {}", world.providers[2].account)).ok();
    owner.run("repair --yes").ok();
    assert_eq!(holders(&shares(&owner)), before);
}

#[test]
fn a_repair_puts_no_second_share_of_a_file_on_one_host_and_port() {
    let store = |owner: &Home| drop(owner.put_own("file", 1000, "--needed 1 --total 3"));
    repair_with_a_spare_on_a_holders_host(store, |owner| owner.shares("file"));
}

#[test]
fn a_repair_puts_no_second_slot_on_one_host_and_port() {
    let store = |owner: &Home| drop(owner.run("vault create --needed 1 --total 3 --yes").ok());
    repair_with_a_spare_on_a_holders_host(store, Home::slots);
}

#[test]
fn a_slightly_lower_price_does_not_win_every_owner_and_a_dry_run_names_the_providers_that_are_taken() {
    let mut world = World::new(0);
    world.add_provider("--price 0.98ether");
    let dearer = world.add_provider("--price 1ether").url.clone();
    let draws_the_dearer = |owner: &Home| {
        owner.write("file", "text");
        owner.run("put file --total 1 --dry-run --json").ok().json()["price"]["providers"] == json!([dearer])
    };
    // Each owner has an even chance, so forty all fail once in a trillion runs.
    let mut owners = (0..40).map(|number| world.user(&format!("owner-{number}")));
    let owner = owners.find(draws_the_dearer).expect("the cheaper provider won every time");
    assert!((0..4).all(|_| draws_the_dearer(&owner)));
    owner.run("put file --total 1 --yes").ok();
    assert_eq!(holders(&owner.slots()), [dearer]);
}
