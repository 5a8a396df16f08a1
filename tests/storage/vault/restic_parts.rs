//! A long run sends its batches ahead as parts of one pack, which providers join at the commit.

use holdfast_testkit::wait_for;

use super::restic_script::Run;
use super::{PERIOD, owner_of_vault, tapped_provider};
use crate::support::{Home, Provider, Verdict, World, data};

/// A little more than a batch of 16 MiB, and so than the smallest part at 1 of N.
const BATCH: usize = 16_800_000;

/// The shares and parts that have arrived whole.
fn records(provider: &Provider) -> usize {
    let files = provider.store().join("records/shares").read_dir().unwrap().flatten();
    files.filter(|file| file.path().extension().is_some_and(|it| it == "json")).count()
}

fn packs(owner: &Home) -> u64 {
    owner.run("status --json").json()["vault"]["packs"].as_u64().unwrap()
}

#[test]
fn batches_make_one_pack_that_is_read_audited_and_rebuilt_like_any_other() {
    let mut world = World::new(3);
    let owner = owner_of_vault(&world, "--needed 1 --total 3");
    let run = Run::of(&world, &owner, owner.restic_command("--yes --upload-every 16MiB", "copy"));
    let await_records =
        |count| wait_for("uploads", || world.providers.iter().all(|it| records(it) == count).then_some(()));
    // A pack grows only to the size of what is committed before it.
    let sent = world.nonce(&owner);
    run.store("data", &data(2 * BATCH + 10_000));
    wait_for("the first commit", || (world.nonce(&owner) == sent + 1).then_some(()));
    await_records(3);

    let [first, deleted] = [1000, 2000].map(|size| run.store("data", &data(size)));
    let large = [1, 2].map(|number| {
        let path = run.store("data", &data(BATCH + number));
        await_records(3 + number);
        path
    });
    assert_eq!(world.nonce(&owner), sent + 1, "a part is no commit");
    assert_eq!(run.status(&format!("DELETE {deleted}"), b""), 200);
    // The home no longer has this file, so a read commits it.
    assert!(run.ask(&format!("GET {first}"), &[], b"").2 == data(1000));
    assert_eq!((world.nonce(&owner), packs(&owner)), (sent + 2, 2));
    await_records(5);

    let last = run.store("data", &data(BATCH + 3));
    await_records(6);
    let away = world.providers[0].process.id().to_string();
    super::restic::signal("KILL", &away);
    let (code, said) = run.end(0);
    assert!(code == 0 && said.contains("2 of 3 slots"), "{said}");

    world.providers[0].restart_as_before();
    owner.run("repair --yes").ok();
    assert_eq!((owner.states().as_str(), packs(&owner)), ("ok ok ok", 3));
    world.audit_until(world.block() + 2 * PERIOD, &[]);

    // The rebuilt share and a joined one are each enough.
    world.providers[1..].iter_mut().for_each(|provider| provider.process.kill());
    let fresh = world.twin(&owner, &world.url);
    let run = Run::start(&world, &fresh, "anything");
    assert_eq!(run.status(&format!("HEAD {deleted}"), b""), 404);
    for (path, size) in [(&large[0], BATCH + 1), (&large[1], BATCH + 2), (&last, BATCH + 3)] {
        assert!(run.ask(&format!("GET {path}"), &[], b"").2 == data(size));
    }
    assert_eq!(run.end(0).0, 0);
}

#[test]
fn with_a_provider_that_joins_no_parts_each_batch_is_a_commit() {
    let mut world = World::new(0);
    let tap = tapped_provider(&mut world);
    let owner = owner_of_vault(&world, "--total 1");
    tap.set(|what, _| match what {
        "POST /v1/quotes" => Verdict::edit(|quote| drop(quote.as_object_mut().unwrap().remove("joins"))),
        _ => Verdict::Pass,
    });
    let run = Run::of(&world, &owner, owner.restic_command("--yes --upload-every 10kB", "copy"));
    let sent = world.nonce(&owner);
    for (commits, size) in [(1, 50_000), (2, 20_000)] {
        run.store("data", &data(size));
        wait_for("a commit", || (world.nonce(&owner) == sent + commits).then_some(()));
    }
    let (code, said) = run.end(0);
    assert!(code == 0 && said.contains(&format!("{} makes this run commit often", tap.url)), "{said}");
}

#[test]
fn a_provider_with_room_for_the_batch_and_not_for_a_larger_pack_takes_part() {
    let mut world = World::new(2);
    world.add_provider("--capacity 4MiB");
    let owner = owner_of_vault(&world, "--needed 1 --total 3");
    let run = Run::of(&world, &owner, owner.restic_command("--yes --upload-every 500kB", "copy"));
    let sent = world.nonce(&owner);
    for (commits, size) in [(1, 1_200_000), (2, 1_000_000)] {
        run.store("data", &data(size));
        wait_for("a commit", || (world.nonce(&owner) == sent + commits).then_some(()));
    }
    assert_eq!((run.end(0).0, owner.states().as_str()), (0, "ok ok ok"));
}
