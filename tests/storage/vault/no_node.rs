//! Reading needs no chain.

use serde_json::json;

use super::{digits, names_with, owner_of_vault, pause, states};
use crate::support::{Ran, World, data};

#[test]
fn a_home_reads_its_last_state_and_a_card_with_one_url_reads_any() {
    let mut world = World::new(3);
    let owner = owner_of_vault(&world, "--needed 2 --total 3");
    owner.put_own("apart", 500, "--total 1 --every 200s --for 4000s");
    owner.restic("init").ok();
    Ran::of(&mut owner.restic_command("--yes", "backup --stdin"), "a night's work").ok();
    let before = digits(&owner.put("file", 100_000, "")["vault"]);
    let then = pause();
    let forgotten = owner.restic("forget --unsafe-allow-remove-all --path /stdin").ok().stderr;
    assert!(forgotten.contains(&format!("`holdfast undo --to {before}` takes this back until")), "{forgotten}");
    let restic = |home: &crate::support::Home, flags: &str, line| Ran::of(&mut home.restic_command(flags, line), "");
    restic(&owner, &format!("--as-of {before} --yes"), "tag --add new").fails(1, "an earlier state can only be read");
    let card = owner.run("init").ok().stdout;
    assert!(
        card.contains("`holdfast ls`") && card.contains("`holdfast history`") && !card.contains("Next, `holdfast put`")
    );
    assert_eq!(states(&owner).len(), 5);

    world.node_process.kill();
    assert!(owner.assert_restores("file", 100_000).stderr.contains("this is the last state that this home has seen"));
    owner.assert_restores("apart", 500);
    assert_eq!(owner.names(), ["file", "restic-repository", "apart"]);
    assert_eq!(restic(&owner, "", "snapshots --json").ok().json(), json!([]));

    let fresh = world.stranger("fresh");
    fresh.write("card.txt", card);
    fresh.run("init --secret-file card.txt").ok();
    fresh.run("ls").fails(1, "name a provider that has one with --provider-url");
    let named = format!("--provider-url {}", world.providers[2].url);
    assert_eq!(names_with(&fresh, &["--provider-url", &world.providers[2].url]), ["file", "restic-repository"]);
    assert_eq!(restic(&fresh, &format!("{named} --as-of {then}"), "dump latest stdin").ok().stdout, "a night's work");
    fresh.run(&format!("get file -o out --as-of {before} {named}")).ok();
    assert!(fresh.read("out") == data(100_000));
    let listed = fresh.run(&format!("history --json {named}")).ok().json();
    assert_eq!(listed["states"][3]["holders"].as_array().unwrap().len(), 3);
}
