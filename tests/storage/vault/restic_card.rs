//! The recovery card opens restic's repository, whatever passwords its owner has.

use holdfast_testkit::Process;
use serde_json::Value;
use tempfile::TempDir;

use super::owner_of_vault;
use super::restic::snapshots;
use crate::support::{Home, Ran, World};

fn with_password(home: &Home, password: &str, flags: &str, line: &str) -> Ran {
    Ran::of(home.restic_command(flags, line).env("RESTIC_PASSWORD", password), "text")
}

/// The key that opened the repository for this `key list`, and how many there are.
fn current_key(listed: Ran) -> (String, usize) {
    let keys: Vec<Value> = serde_json::from_value(listed.ok().json()).unwrap();
    (keys.iter().find(|key| key["current"] == true).unwrap()["id"].as_str().unwrap().to_owned(), keys.len())
}

#[test]
fn the_card_keeps_its_key_beside_any_password_until_its_owner_chooses_otherwise() {
    let world = World::new(1);
    let owner = owner_of_vault(&world, "--total 1");
    let sent = world.nonce(&owner);
    let said = with_password(&owner, "mine", "--yes", "init").ok().stderr;
    let fresh = world.twin(&owner, &world.url);
    let (cards, keys) = current_key(fresh.restic("key list --json"));
    assert!(said.contains("card covers the password"), "{said}");
    assert_eq!((keys, world.nonce(&owner)), (2, sent + 1), "no state has only the user's key");
    with_password(&fresh, "that of another repository", "--yes", "backup --stdin").ok();

    let remove = format!("key remove {cards}");
    with_password(&owner, "mine", "--yes", &remove).fails(1, "pass --own-password");
    owner.write("new", "newer");
    assert!(owner.restic("key passwd --new-password-file new").ok().stderr.contains("card's key stays"));
    assert_eq!(snapshots(&fresh), 1);

    with_password(&owner, "newer", "--yes --own-password", &remove).ok();
    Ran::of(&mut fresh.restic_command("", "snapshots"), "a guess").fails(12, "wrong password");
    fresh.run("check").ok();
    fresh.run("maintain").ok();
}

/// The owner of a repository that an earlier release made with `RESTIC_PASSWORD=mine`.
fn owner_without_card_key() -> (Home, Process, TempDir) {
    let folder = TempDir::new().unwrap();
    let owner = Home::copy_of_sample("own-password", &folder);
    let mut node =
        Process::spawn(&mut owner.command("devnet --port 0 --block-time 0 --data-dir chain --providers 1", &[]));
    owner.run(&format!("init --secret-file card.txt --rpc-url {}", node.wait_for_line("Listening on"))).ok();
    (owner, node, folder)
}

#[test]
fn a_repository_that_the_card_cannot_open_is_not_green_and_each_remedy_works() {
    let (owner, _node, _folder) = owner_without_card_key();
    let said = owner.run("check").fails(1, "the recovery card does not open").stdout;
    owner.run("maintain").fails(1, "the recovery card does not open");
    let unpaid = with_password(&owner, "mine", "", "dump latest stdin").ok();
    assert!(unpaid.stdout == "backed up\n" && unpaid.stderr.contains("card does not open"), "{unpaid:?}");

    let remedies: Vec<(&str, &str)> =
        said.split('`').filter_map(|text| text.strip_prefix("holdfast restic ")?.split_once(" -- ")).collect();
    let [(flags, line), (own_flags, own_line)] = remedies[..] else { panic!("{said}") };
    assert!(with_password(&owner, "mine", flags, line).ok().stderr.contains("card now opens"));
    owner.run("check").ok();
    assert_eq!(owner.restic("dump latest stdin").ok().stdout, "backed up\n");

    let (owner, _node, _folder) = owner_without_card_key();
    assert!(!with_password(&owner, "mine", own_flags, own_line).ok().stdout.contains("recovery-card"));
    owner.run("check").ok();

    // A password in a pipe can be read only once.
    let line = "key list --password-file /dev/stdin";
    let listed = Ran::of(&mut owner.restic_command("--yes --own-password=no", line), "mine\n").ok();
    assert!(listed.stdout.contains("recovery-card"), "{listed:?}");
}
