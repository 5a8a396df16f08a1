//! The real restic, with the vault as its repository.

use std::io::Write;
use std::process::{Child, Command, Stdio};

use holdfast_testkit::wait_for;
use serde_json::Value;

use super::commits::held;
use super::owner_of_vault;
use crate::support::{Backend, Home, Ran, Tap, Verdict, World, data};

pub(super) fn owner_of_repository(world: &World, flags: &str) -> Home {
    let owner = owner_of_vault(world, flags);
    world.twin(&owner, &world.url).restic("init").ok();
    owner
}

pub(super) fn snapshots(home: &Home) -> usize {
    home.restic("snapshots --json").ok().json().as_array().unwrap().len()
}

fn vault(home: &Home) -> Value {
    home.run("status --json").json()["vault"].clone()
}

fn size(home: &Home) -> u64 {
    vault(home)["size"].as_u64().unwrap()
}

pub(super) fn piped(command: &mut Command) -> Child {
    command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap()
}

pub(super) fn ended(child: Child) -> Ran {
    let (output, text) = (child.wait_with_output().unwrap(), |bytes| String::from_utf8(bytes).unwrap());
    Ran { code: output.status.code(), stdout: text(output.stdout), stderr: text(output.stderr) }
}

/// The restic that `holdfast` has started.
pub(super) fn restic_of(holdfast: &Child) -> String {
    let children = format!("/proc/{0}/task/{0}/children", holdfast.id());
    wait_for("restic", || Some(std::fs::read_to_string(&children).ok()?.split_whitespace().next()?.to_owned()))
}

pub(super) fn signal(name: &str, process: &str) {
    assert!(Command::new("sh").args(["-c", &format!("kill -{name} {process}")]).status().unwrap().success());
}

#[test]
fn backups_are_made_pruned_and_restored_from_the_card_alone() {
    let mut world = World::new(3);
    let owner = owner_of_repository(&world, "--needed 2 --total 3");
    owner.put("plain", 1000, "");
    owner.write("tree/kept", data(14_000_000));
    owner.write("tree/changed", data(10_000_000));
    let sent = world.nonce(&owner);
    owner.restic("backup tree --pack-size 4 --read-concurrency 1").ok();
    let first = size(&owner);
    owner.write("tree/changed", data(100_000));
    owner.restic("backup tree").ok();
    assert!((100_000..150_000).contains(&(size(&owner) - first)), "what was unchanged was stored again");
    Ran::of(&mut owner.restic_command("--max-cost 1ether", "backup --stdin --stdin-filename note"), "piped").ok();
    assert_eq!(world.nonce(&owner), sent + 3, "a backup is one commit");

    let unpaid = |line: &str| Ran::of(&mut owner.restic_command("", line), "").ok();
    assert_eq!((unpaid("dump latest note").stdout.as_str(), snapshots(&owner)), ("piped", 3));
    unpaid("check");
    owner.restic("dump latest absent").fails(1, "");
    assert_eq!(world.nonce(&owner), sent + 3, "reading has cost something");
    assert_eq!(owner.names(), ["plain", "restic-repository"]);
    owner.run("get restic-repository -o out").fails(1, "holdfast restic -- restore");
    owner.run("put plain --as restic-repository --yes").fails(1, "stored already");

    world.twin(&owner, &world.url).restic("forget --keep-last 1 --prune --max-unused 0").ok();
    assert!(size(&owner) < 14_300_000 && vault(&owner)["packedSize"].as_u64() > Some(24_000_000));
    assert!(owner.run("maintain --yes").ok().stdout.contains("merged or rewrote"));
    assert!(vault(&owner)["packedSize"].as_u64() < Some(16_000_000));

    let node = Tap::new(&world.runtime, &world.url);
    node.set(|_, _| Verdict::As(Backend { logs_from: u64::MAX, admits_pruning: true, ..Backend::WHOLE }));
    let fresh = world.twin(&owner, &node.url);
    world.holder(&owner.slots()[0]).process.kill();
    fresh.restic("check --read-data").ok();
    fresh.restic(&format!("restore latest --path {} --target out", owner.path("tree").display())).ok();
    assert!(fresh.read("out/tree/kept") == data(14_000_000) && fresh.read("out/tree/changed") == data(100_000));

    world.providers.iter_mut().for_each(|provider| provider.restart_as_before());
    owner.run("rm restic-repository").ok();
    assert_eq!(owner.names(), ["plain"]);
}

#[test]
fn a_run_that_is_killed_leaves_a_sound_repository_and_the_next_reuses_what_was_committed() {
    let world = World::new(2);
    let owner = owner_of_repository(&world, "--needed 1 --total 2");
    for (number, victim) in ["restic", "holdfast", "both, politely"].into_iter().enumerate() {
        let (content, before, line) = (data(40_000_000 + number), size(&owner), "backup --stdin --pack-size 4");
        let mut run = piped(&mut owner.restic_command("--yes --commit-every 4MiB", line));
        let (restic, mut input) = (restic_of(&run), run.stdin.take().unwrap());
        input.write_all(&content[..35_000_000]).unwrap();
        wait_for("a commit on the way", || (size(&owner) > before + 12_000_000).then_some(()));
        match victim {
            "restic" => signal("KILL", &restic),
            "holdfast" => run.kill().unwrap(),
            _ => signal("TERM", &run.id().to_string()),
        }
        // restic hears of SIGTERM only once its read has returned.
        let _ = input.write_all(&content[35_000_000..]);
        let ran = ended(run);
        assert!(!matches!(ran.code, Some(0 | 3)) && !ran.stdout.contains("saved"), "{ran:?}");
        owner.restic("check").ok();
        assert_eq!(snapshots(&owner), number);

        let mut run = piped(&mut owner.restic_command("--yes", line));
        run.stdin.take().unwrap().write_all(&content).unwrap();
        assert!(ended(run).ok().stderr.contains("repairing restic's index"));
        assert!(size(&owner) - before < 41_000_000, "{victim}: {} was stored", size(&owner) - before);
    }
    owner.restic("check --read-data").ok();
}

#[test]
fn a_prune_on_one_home_and_a_backup_on_another_lose_no_snapshot_that_was_reported_saved() {
    let world = World::new(2);
    let one = owner_of_repository(&world, "--needed 1 --total 2");
    let (other, text) = (world.twin(&one, &world.url), alloy::hex::encode(data(500_000)));
    let back_up = |home: &Home, text: &str| Ran::of(&mut home.restic_command("--yes", "backup --stdin"), text).ok();
    let prune = "forget --keep-last 1 --group-by= --prune";

    // The backup counts on data that the prune removes before it commits.
    back_up(&one, &text);
    back_up(&one, "newer");
    let mut backup = piped(&mut other.restic_command("--yes", "backup --stdin"));
    let mut input = backup.stdin.take().unwrap();
    input.write_all(text.as_bytes()).unwrap();
    one.restic(prune).ok();
    drop(input);
    assert!(!ended(backup).fails(1, "another run has changed").stdout.contains("saved"));
    assert_eq!(snapshots(&one), 1);

    // The prune has found data unused that a backup uses before it commits.
    back_up(&one, &text);
    back_up(&one, "newest");
    let tap = Tap::new(&world.runtime, &world.url);
    let (mut pruning, open) = held(&tap, one.restic_command(&format!("--yes --rpc-url {}", tap.url), prune));
    assert!(back_up(&other, &text).stdout.contains("saved"));
    open.send(true).unwrap();
    assert!(pruning.wait().code() == Some(1) && pruning.output().contains("another run"), "{}", pruning.output());
    one.restic("check --read-data").ok();
    assert!(one.restic("dump latest stdin").ok().stdout == text);

    // Other objects are no obstacle.
    let (mut pruning, open) = held(&tap, one.restic_command(&format!("--yes --rpc-url {}", tap.url), prune));
    other.put("plain", 1000, "");
    open.send(true).unwrap();
    assert!(pruning.wait().success(), "{}", pruning.output());
    assert_eq!((snapshots(&other), other.names().len()), (1, 2));
}

#[test]
fn the_price_is_asked_on_the_terminal_and_standard_input_stays_restics() {
    let world = World::new(1);
    // The price of gas settles, so that more data needs a deposit.
    world.mine(300);
    let owner = owner_of_repository(&world, "--total 1");
    let (text, sent) = (alloy::hex::encode(data(1_000_000)), world.nonce(&owner));
    let scripted = |flags: &str| Ran::of(&mut owner.restic_command(flags, "backup --stdin"), &text);
    scripted("").fails(1, "pass --max-cost or --yes");
    assert!(!scripted("--max-cost 1wei").fails(1, "more than --max-cost").stdout.contains("saved"));

    owner.write("input", &text);
    let typed = |flags: &str, answers: &str| {
        let inner = owner.restic_command("", "");
        let line = format!("'{}' restic {flags} -- backup --stdin <input", inner.get_program().display());
        let mut script = Command::new("/usr/bin/script");
        script.args(["--quiet", "--return", "--command", &line, "/dev/null"]).current_dir(&owner.folder);
        script.envs(inner.get_envs().filter_map(|(name, value)| Some((name, value?)))).env("SHELL", "/bin/sh");
        Ran::of(&mut script, answers)
    };
    let refused = typed("", "n\n").fails(1, "the price was not accepted").stdout;
    assert!(!refused.replace("are not saved", "").contains(" saved"), "{refused}");
    assert_eq!(world.nonce(&owner), sent);
    let shown = typed("", "y\n").ok().stdout;
    assert!(shown.find("[y/N]").unwrap() < shown.find(" saved").unwrap(), "{shown}");
    assert!(owner.restic("dump latest stdin").ok().stdout == text);

    // A long run has to ask on the way.
    owner.write("input", data(20_000_000));
    typed("--commit-every 1MiB", &"y\n".repeat(20)).ok();
    assert!(world.nonce(&owner) > sent + 2 && snapshots(&owner) == 2);
}

#[test]
fn what_is_missing_is_named() {
    let world = World::new(1);
    world.user("owner").restic("init").fails(1, "lower --total");
    let owner = owner_of_vault(&world, "--total 1");
    Ran::of(owner.restic_command("--yes", "init").env("PATH", &owner.folder), "").fails(1, "apt install restic");
    owner.restic("init --repo elsewhere").fails(2, "the repository is the vault");
    owner.restic("snapshots").fails(10, "repository does not exist");
}

#[test]
fn a_backup_that_a_reorg_has_replaced_by_another_homes_commit_is_warned_of() {
    let world = World::new(1);
    let one = owner_of_repository(&world, "--total 1");
    let (other, fork) = (world.twin(&one, &world.url), world.rpc("evm_snapshot", serde_json::json!([])));
    Ran::of(&mut one.restic_command("--yes", "backup --stdin"), "text").ok();
    world.rpc("evm_revert", serde_json::json!([fork]));
    world.mine(5);
    other.put("plain", 1000, "");
    assert!(one.restic("snapshots --quiet").ok().stderr.contains("the chain has dropped"));
}

#[test]
fn max_cost_limits_all_the_commits_of_a_run_together() {
    let mut world = World::new(0);
    // At this price the deposits are for the data, whatever gas costs.
    world.add_provider("--price 1000ether");
    let owner = owner_of_repository(&world, "--total 1");
    let funds = || world.balance(owner.account()) + world.gas_paid_by(owner.account());
    let back_up = |flags: &str, length: usize| {
        let (before, sent) = (funds(), world.nonce(&owner));
        let mut run =
            piped(&mut owner.restic_command(&format!("{flags} --commit-every 4MiB"), "backup --stdin --pack-size 4"));
        // It stops reading once it is refused.
        let _ = run.stdin.take().unwrap().write_all(&data(length));
        (ended(run), before - funds(), world.nonce(&owner) - sent)
    };
    let (ran, whole, commits) = back_up("--yes", 40_000_000);
    assert!(ran.code == Some(0) && commits >= 3, "{commits} commits: {ran:?}");
    let limit = whole - whole / alloy::primitives::U256::from(5);
    let (ran, paid, _) = back_up(&format!("--max-cost {limit}wei"), 40_000_001);
    ran.fails(1, "more than --max-cost");
    assert!(!paid.is_zero() && paid <= limit, "{paid} of {limit}");
}
