//! Backups leave the vault for another repository, and come from one.

use super::restic::owner_of_repository;
use super::restic_script::Run;
use crate::support::{Ran, World};

#[test]
fn snapshots_are_copied_to_a_server_with_a_password_of_its_own_and_back() {
    let world = World::new(1);
    let owner = owner_of_repository(&world, "--total 1");
    Ran::of(&mut owner.restic_command("--yes", "backup --stdin"), "text").ok();
    let snapshots = || Ran::of(&mut owner.restic_command("--json", "snapshots"), "").ok().json();
    let original = snapshots()[0]["id"].as_str().unwrap().to_owned();

    // Another owner's run is a REST server that takes no password but its own.
    let friend = world.user("friend");
    let server = Run::of(&world, &friend, friend.restic_command("--yes --total 1", "anything"));
    let with_server = |flags: &str, line: &str, variable: &str| {
        let mut command = owner.restic_command(flags, &format!("{line} rest:http://{}/", server.address()));
        command.env("RESTIC_REST_USERNAME", "holdfast").env("RESTIC_REST_PASSWORD", server.password());
        Ran::of(command.env(variable, "theirs"), "")
    };
    let sent = world.nonce(&owner);
    with_server("", "init --copy-chunker-params --repo", "RESTIC_PASSWORD").ok();
    with_server("", "copy --repo", "RESTIC_PASSWORD").ok();
    assert_eq!((server.list("snapshots").len(), world.nonce(&owner)), (1, sent));
    with_server("", "copy --from-repo elsewhere --repo", "RESTIC_PASSWORD").fails(2, "the repository is the vault");

    owner.restic(&format!("forget {original} --prune")).ok();
    let copied = with_server("--yes", "copy --from-repo", "RESTIC_FROM_PASSWORD").ok();
    assert_eq!(owner.restic("dump latest stdin").ok().stdout, "text", "{copied:?}");
}
