//! A vault moves to another phrase, chain and coding.

use super::{kill_at_commit, owner_of_vault, owner_with_a_damaged_pack};
use crate::support::{Home, Ran, World};

fn import(owner: &Home, flags: &str) -> Ran {
    let restic = holdfast_testkit::install("restic");
    let mut command = owner.command(&format!("vault import --from-card old-card.txt --yes {flags}"), &[]);
    Ran::of(command.env("PATH", restic.parent().unwrap()), "")
}

#[test]
fn a_vault_leaves_a_dead_chain_with_its_restic_repository_whenever_the_import_is_killed() {
    let mut old_world = World::new(1);
    let old = owner_of_vault(&old_world, "--total 1");
    old.put("file", 200_000, "");
    old.restic("init").ok();
    Ran::of(&mut old.restic_command("--yes", "backup --stdin"), "a night's work").ok();
    let card = old.run("init").ok().stdout;
    // Another chain has another id, so the card's contract is not looked for on it.
    let mut world = World::on_devnet("--chain-id 31338");
    (0..2).for_each(|_| _ = world.add_provider("--min-window 4s"));
    old_world.node_process.kill();

    let owner = world.user("owner");
    owner.write("old-card.txt", card);
    let flags = format!("--needed 1 --total 2 --every 200s --for 4000s --provider-url {}", old_world.providers[0].url);
    let line = format!("vault import --from-card old-card.txt --yes {flags}");
    kill_at_commit(&world, &owner, &line, false);
    kill_at_commit(&world, &owner, &line, true);
    assert_eq!(import(&owner, &format!("{flags} --json")).ok().json()["copiedBytes"], 0);
    let sent = world.nonce(&owner);
    import(&owner, &flags).ok();
    assert_eq!(world.nonce(&owner), sent);

    old_world.providers[0].process.kill();
    let from_card = world.twin(&owner, &world.url);
    from_card.assert_restores("file", 200_000);
    assert_eq!(from_card.restic("dump latest stdin").ok().stdout, "a night's work");
    from_card.run("check").ok();
}

#[test]
fn an_import_replaces_nothing_and_names_what_it_cannot_read() {
    let world = World::new(3);
    let old = owner_with_a_damaged_pack(&world);
    let owner = world.user("new");
    owner.write("old-card.txt", old.run("init").ok().stdout);
    owner.put("last", 10, "--total 1 --every 200s --for 4000s");
    import(&owner, "").fails(1, "both vaults have \"last\", with different content; `holdfast rm`");
    owner.run("rm last").ok();
    import(&owner, "")
        .fails(1, "cannot be read from the other vault; run this again when more of its providers are back\n  first");
    assert_eq!(owner.names(), ["last"]);
    owner.assert_restores("last", 100_000);
}
