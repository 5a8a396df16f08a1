//! Earlier states that cannot be had as they were asked for, and a repository of restic's that has lost files.

use super::TERMS;
use crate::support::World;

#[test]
fn a_state_or_a_name_that_is_not_there_is_looked_up_as_advised() {
    let world = World::new(1);
    let owner = world.user("owner");
    owner.follow("vault set --samples 9 --yes", "`holdfast put` makes one", &format!("vault create {TERMS}"));
    owner.put("file", 10, "");
    for when in ["abcdef12", "2000-01-01"] {
        owner.run(&format!("ls --as-of {when}")).fails(1, "`holdfast history`");
    }
    let listed = owner.run("history --json").ok().json();
    let head = listed["states"][1]["head"].as_str().unwrap();
    let look = format!("ls --as-of {head}");
    let names = owner.follow(&format!("get other -o out --as-of {head}"), "`holdfast ls` with the same --as-of", &look);
    assert!(names.stdout.contains("file"));

    owner.follow("put file --every 400s --yes", "change it with `holdfast vault set`", "vault set --every 400s --yes");
    owner.run("put file --every 400s --yes").ok();
}

#[test]
fn a_vault_is_imported_as_advised_from_a_dead_chain_that_had_the_same_id() {
    let (mut gone, world) = (World::new(1), World::new(1));
    let (old, owner) = (gone.user("old"), world.user("owner"));
    old.put("file", 1000, "--total 1");
    owner.write("card.txt", old.run("init").ok().stdout);
    // The provider lists a deal once it has seen it on the chain.
    old.run("history").ok();
    gone.node_process.kill();
    let import = format!("vault import --from-card card.txt {TERMS} --provider-url {}", gone.providers[0].url);
    owner.follow(&import, "pass --as-of latest", &format!("{import} --as-of latest"));
    owner.assert_restores("file", 1000);
}

#[test]
fn a_repository_that_has_lost_its_keys_is_given_up_and_begun_anew_as_advised() {
    let world = World::new(1);
    let owner = world.user("owner");
    owner.run(&format!("vault create {TERMS}")).ok();
    let catalogs = world.providers[0].shares();
    owner.restic("init").ok();
    // The pack with the key and the configuration is the smaller of the two shares that this has added.
    let added = world.providers[0].shares().into_iter().filter(|share| !catalogs.contains(share));
    let first_pack = added.min_by_key(|share| share.join("data").metadata().unwrap().len()).unwrap();
    owner.write("file", "text");
    owner.restic("backup file").ok();
    crate::support::flip(&first_pack.join("data"), 10);

    owner.restic("snapshots").fails(1, "if the data is gone, run `holdfast repair --verify --give-up-lost`");
    owner.run("repair --verify --give-up-lost --yes").ok();
    owner.follow("check", "remove it with `holdfast rm restic-repository`, and begin anew", "rm restic-repository");
    owner.restic("init").ok();
    owner.restic("backup file").ok();
    owner.run("check").ok();
}
