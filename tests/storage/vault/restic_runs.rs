//! Several runs of restic at once, from one home or from two.

use std::fs::File;
use std::io::Write;

use holdfast_testkit::{Process, wait_for};

use super::commits::held;
use super::owner_of_vault;
use super::restic::{ended, owner_of_repository, piped, snapshots};
use super::restic_script::{Run, id};
use crate::support::{Home, Ran, Tap, World, data, flip};

fn back_up(home: &Home, name: &str) {
    Ran::of(&mut home.restic_command("--yes", &format!("backup --stdin --stdin-filename {name}")), name).ok();
}

#[test]
fn backups_at_once_are_all_saved_and_a_prune_in_their_home_takes_turns_with_them() {
    let world = World::new(1);
    let one = owner_of_repository(&world, "--total 1");
    let other = world.twin(&one, &world.url);
    let content = data(16_000_000);

    // It has committed data without an index when the others begin, which they take for that of an interrupted run.
    let sent = world.nonce(&one);
    let mut long = piped(&mut one.restic_command("--yes --commit-every 1MiB", "backup --stdin --pack-size 4"));
    let mut input = long.stdin.take().unwrap();
    input.write_all(&content).unwrap();
    wait_for("a commit on the way", || (world.nonce(&one) > sent).then_some(()));
    back_up(&other, "elsewhere");
    back_up(&one, "beside");
    let unlocked = one.restic("prune");
    drop(input);
    assert!(ended(long).ok().stdout.contains("saved"));
    unlocked.fails(11, "already locked");

    // restic has removed the prune's lock by now, but its commit is still to come. It drops the file that is backed up.
    let tap = Tap::new(&world.runtime, &world.url);
    let prune = "forget --keep-last 1 --group-by= --prune --max-unused 0";
    let (mut pruning, open) = held(&tap, one.restic_command(&format!("--yes --rpc-url {}", tap.url), prune));
    assert_eq!(snapshots(&other), 3);
    one.write("file", &content[..3_000_000]);
    let mut waiting = Process::spawn(&mut one.restic_command("--yes", "backup file --retry-lock 10m"));
    waiting.wait_for_line("waiting up to");
    open.send(true).unwrap();
    assert!(pruning.wait().success() && waiting.wait().success());
    assert!(other.restic("check --read-data").ok().stdout.contains("2 / 2 snapshots"));
}

#[test]
fn two_backups_that_both_repair_the_index_after_a_loss_are_both_saved() {
    let world = World::new(1);
    let one = owner_of_vault(&world, "--total 1");
    let run = Run::start(&world, &one, "anything");
    run.store("data", &data(100_000));
    run.store("index", b"stale");
    run.end(0);
    flip(&world.providers[0].largest_data(), 1000);
    one.run("repair --verify --yes --give-up-lost").ok();

    let other = world.twin(&one, &world.url);
    let mut runs = [&one, &other].map(|home| Run::start(&world, home, "backup folder"));
    for (run, index) in runs.iter_mut().zip([b"one", b"two"]) {
        // The second looks only after the first has begun its backup, whose index it must leave alone.
        let listed = run.list("index");
        run.store("index", index);
        assert_eq!(run.status(&format!("DELETE {}", listed[0]), b""), 200);
        run.end_script(0);
        run.await_script();
        assert!(run.variables["ARGUMENTS"].ends_with("backup folder --force"));
        assert_eq!(run.list("index"), [format!("/index/{}", id(b"one"))]);
    }
    for (run, snapshot) in runs.into_iter().zip([b"one", b"two"]) {
        run.store("snapshots", snapshot);
        assert_eq!(run.end(0).0, 0);
    }
}

#[test]
fn a_mount_follows_the_vault_and_writes_go_on_while_another_command_has_the_homes_lock() {
    let world = World::new(1);
    let owner = owner_of_vault(&world, "--total 1");
    let other = world.twin(&owner, &world.url);
    let mount = Run::start(&world, &other, "mount folder");
    assert_eq!(mount.list("snapshots"), [""; 0]);

    let state = owner.path("home/cache").read_dir().unwrap().next().unwrap().unwrap().path();
    let lock = File::create(state.join("lock")).unwrap();
    lock.lock().unwrap();
    let mut backup = Run::of(&world, &owner, owner.restic_command("--yes --commit-every 64KiB", "backup folder"));
    let first = backup.store("data", &data(100_000));
    backup.process.wait_for_line("waiting for another holdfast command");
    (1..4).for_each(|number| drop(backup.store("data", &data(100_000 + number))));
    assert!(backup.variables["ARGUMENTS"].starts_with("--stuck-request-timeout"), "restic would give up");
    drop(lock);
    let snapshot = backup.store("snapshots", b"snapshot");
    assert_eq!(backup.end(0).0, 0);
    assert_eq!(mount.list("snapshots"), [snapshot]);

    let prune = Run::start(&world, &owner, "prune");
    assert_eq!((prune.status(&format!("DELETE {first}"), b""), prune.end(0).0), (200, 0));
    let packs = world.providers[0].shares().into_iter().map(|share| share.join("data"));
    packs.filter(|pack| pack.metadata().is_ok_and(|it| it.len() > 100_000)).for_each(|pack| flip(&pack, 0));
    assert_eq!(mount.status(&format!("GET {first}"), b""), 404, "restic asks again after any 5xx");
}
