//! Earlier states that cannot be had as they were asked for, and a repository of restic's that has lost files.

use std::sync::Arc;

use holdfast_owner::{Error, Owner, OwnerSettings, Proposal, Secret, StateError, Ui, View, When, ops};

use super::TERMS;
use crate::support::World;
use crate::vault::kill_at_commit;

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

#[test]
fn an_interrupted_undo_that_another_commit_has_followed_is_run_again_as_advised() {
    let world = World::new(1);
    let owner = world.user("owner");
    owner.put("first", 10, "--total 1");
    owner.put("second", 20, "");
    kill_at_commit(&world, &owner, "undo --yes", true);
    owner.put("third", 30, "");
    let history = owner.follow("undo --yes", "look at `holdfast history`, and run this again", "history");
    assert!(history.stdout.contains("third"), "{}", history.stdout);
    assert_eq!(owner.names(), ["first", "third"]);
    owner.run("undo --yes").ok();
    assert_eq!(owner.names(), ["first"]);
}

struct Silent;

impl Ui for Silent {
    fn confirm(&self, _: &Proposal) -> bool {
        false
    }
}

/// Two heads agree in the six digits that the command line wants once in 16 million times. The library takes fewer.
#[test]
fn heads_that_begin_alike_are_told_apart_by_more_of_their_digits() {
    let world = World::new(1);
    let home = world.user("owner");
    let heads = [("first", "--total 1"), ("second", "")]
        .map(|(name, flags)| home.put(name, 10, flags)["vault"]["head"].as_str().unwrap()[2..].to_owned());
    let alike = heads[0].chars().zip(heads[1].chars()).take_while(|(one, other)| one == other).count();
    let objects_as_of = |digits: &str| {
        let secret = Secret::parse(&String::from_utf8(home.read("home/secret")).unwrap()).unwrap();
        let settings =
            OwnerSettings { cache: home.path("cache"), provider_urls: Vec::new(), preferences: Default::default() };
        let view = View { as_of: Some(When::Head(digits.to_owned())), has_node: true };
        let owner = Owner::new(secret, world.contract(), settings, Arc::new(Silent)).unwrap().viewing(view);
        let (objects, mut omissions) = world.runtime.block_on(ops::list_in_view(&owner, None))?;
        omissions.pop().map_or(Ok(objects.len()), Err)
    };
    // The provider lists a deal once it has seen it on the chain.
    let several = holdfast_testkit::wait_for("both heads", || match objects_as_of(&heads[0][..alike]) {
        Err(error @ Error::Vault(holdfast_owner::VaultError::State(StateError::SeveralHeads(_)))) => Some(error),
        _ => None,
    });
    assert!(heads.iter().all(|head| several.to_string().contains(head)), "{several}");
    assert_eq!(heads.map(|head| objects_as_of(&head[..=alike]).unwrap()), [1, 2]);
}
