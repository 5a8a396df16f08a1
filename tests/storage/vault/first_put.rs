//! `put` and restic make the vault if there is none.

use holdfast_testkit::Process;
use serde_json::Value;

use super::tapped_provider;
use crate::support::{Ran, Verdict, World, data};

const TERMS: &str = "--needed 2 --total 3 --every 200s --for 4000s";

fn wei(amount: &Value) -> u128 {
    amount.as_str().unwrap().parse().unwrap()
}

#[test]
fn the_first_put_makes_the_vault_under_one_quote_and_later_ones_may_repeat_its_terms() {
    let world = World::new(4);
    let owner = world.user("owner");
    owner.write("first", data(7000));
    let price = owner.run(&format!("put first {TERMS} --dry-run --json")).ok().json()["price"].clone();
    assert_eq!((world.nonce(&owner), price["name"].as_str()), (0, Some("a new vault with first")));
    assert!(world.providers.iter().all(|provider| provider.shares().is_empty()));

    let stored = Ran::of(&mut owner.command(&format!("put first {TERMS} --json"), &[]), "y\n").ok();
    assert_eq!((stored.stderr.matches("Deposit").count(), world.nonce(&owner)), (1, 1), "{}", stored.stderr);
    assert!(wei(&stored.json()["paid"]) <= wei(&price["deposit"]));
    assert_eq!((&stored.json()["vault"]["needed"], &stored.json()["vault"]["everySeconds"]), (&2.into(), &200.into()));

    owner.put("second", 1000, TERMS);
    owner.run("renew --for 1000s --yes").ok();
    let holder = owner.slots()[0]["url"].as_str().unwrap().to_owned();
    owner.put("third", 1000, &format!("{TERMS} --provider {holder}"));
    let sent = world.nonce(&owner);
    for flags in ["--needed 1", "--total 4", "--every 1h", "--for 1d", "--samples 9", &format!("--avoid {holder}")] {
        let flag = flags.split(' ').next().unwrap();
        owner.run(&format!("put first --as other --yes {flags}")).fails(2, &format!("leave out {flag},"));
    }
    // The --avoid that was refused is not remembered.
    assert!(owner.run("repair --yes").ok().stdout.contains("nothing needs repair") && world.nonce(&owner) == sent);
    assert_eq!(world.twin(&owner, &world.url).names(), ["first", "second", "third"]);
    owner.assert_restores("first", 7000);
}

#[test]
fn a_first_put_that_is_killed_keeps_its_uploads() {
    let mut world = World::new(0);
    let taps = [(); 3].map(|()| tapped_provider(&mut world));
    let owner = world.user("owner");
    owner.write("file", data(300_000));
    taps.iter()
        .for_each(|tap| tap.set(|what, _| if what.contains("/revisions") { Verdict::Hang } else { Verdict::Pass }));
    let mut put = Process::spawn(&mut owner.command(&format!("put file {TERMS} --yes"), &[]));
    // Each provider has its share of the pack, and its copy of the catalog.
    holdfast_testkit::wait_for("the uploads", || world.providers.iter().all(|it| it.shares().len() == 2).then_some(()));
    put.kill();

    taps.iter().for_each(|tap| tap.set(|_, _| Verdict::Pass));
    owner.run(&format!("put file {TERMS} --yes")).ok();
    assert!(world.providers.iter().all(|provider| provider.shares().len() == 3), "only the catalog is new");
    owner.assert_restores("file", 300_000);
}

#[test]
fn deals_of_its_own_say_what_the_file_would_add_to_a_vault() {
    let world = World::new(3);
    // Gas then has its lowest price, and keeps it.
    world.mine(300);
    let owner = world.user("owner");
    owner.put("first", 7000, TERMS);
    owner.write("second", data(7000));
    let price =
        |flags: &str| owner.run(&format!("put second {TERMS} {flags} --dry-run --json")).ok().json()["price"].clone();
    let [own, in_vault] = ["--own-deals", ""].map(price);
    let added = wei(&in_vault["yearly"]) - wei(&in_vault["yearlyBefore"]);
    assert!((added / 3..added * 3).contains(&wei(&own["yearlyInVault"])), "{own} {in_vault}");
    assert!(wei(&own["yearly"]) > 5 * wei(&own["yearlyInVault"]), "{own}");
}

#[test]
fn restics_first_write_makes_the_vault_and_reading_does_not() {
    let world = World::new(3);
    let owner = world.user("owner");
    let restic = |flags: &str, line: &str| Ran::of(&mut owner.restic_command(&format!("--yes {flags}"), line), "");
    restic(TERMS, "snapshots").fails(10, "repository does not exist");
    assert_eq!(world.nonce(&owner), 0);
    restic(TERMS, "init").ok();
    assert_eq!((world.nonce(&owner), owner.states().as_str()), (1, "ok ok ok"));

    owner.write("tree/file", "text");
    restic("--total 2", "backup tree").fails(2, "leave out --total");
    restic(TERMS, "backup tree").ok();
    assert_eq!(world.twin(&owner, &world.url).restic("dump latest tree/file").ok().stdout, "text");
}
