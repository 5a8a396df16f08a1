//! Commands as cron, systemd and `sudo` run them.

use std::os::unix::fs::{MetadataExt, lchown, symlink};
use std::process::Command;

use holdfast_testkit::{Process, free_port, wait_for};

use super::restic::signal;
use super::restic_script::Run;
use super::{owner_of_vault, tapped_provider};
use crate::support::{Home, Ran, Verdict, World};

const NOBODY: u32 = 65534;

/// `command` with the hangup and the quit signal handled as `how` says, whatever started the tests.
fn with_signals(command: Command, how: &str) -> Command {
    let mut wrapped = Command::new("/usr/bin/env");
    wrapped.arg(format!("--{how}-signal=HUP,QUIT")).arg(command.get_program()).args(command.get_args());
    wrapped.envs(command.get_envs().filter_map(|(name, value)| Some((name, value?))));
    wrapped.current_dir(command.get_current_dir().unwrap());
    wrapped
}

#[test]
fn a_command_without_a_terminal_waits_for_its_node() {
    let folder = tempfile::tempdir().unwrap();
    let home = Home::at(folder.path().into());
    let port = free_port();
    let deals = |flags: &str| {
        let mut command = home.command(&format!("deals --rpc-url 127.0.0.1:{port} {flags}"), &[]);
        command.env_remove("HOLDFAST_WAIT_FOR_NODE");
        command
    };
    let mut early = Process::spawn(&mut deals(""));
    let brief = Ran::of(&mut deals("--wait-for-node 1s"), "");
    let _node = Process::spawn(&mut home.command(&format!("devnet --port {port} --block-time 0"), &[]));
    assert!(early.wait().success());
    brief.fails(1, "cannot reach the node");
}

#[test]
fn every_signal_that_asks_to_stop_leaves_no_data_and_no_child_but_nohup_is_honoured() {
    let mut world = World::new(0);
    let tap = tapped_provider(&mut world);
    let owner = owner_of_vault(&world, "--total 1");
    owner.put("file", 1000, "");
    tap.set(|what, _| if what.starts_with("GET") { Verdict::Hang } else { Verdict::Pass });
    let partial_files = || owner.path("out").read_dir().map_or(0, Iterator::count);
    for name in ["HUP", "QUIT"] {
        let mut get = Process::spawn(&mut with_signals(owner.command("get file -o out/file", &[]), "default"));
        wait_for("the partial file", || (partial_files() > 0).then_some(()));
        signal(name, &get.id().to_string());
        assert_eq!((get.wait().code(), partial_files()), (Some(1), 0), "{name}");
    }

    let ignoring = Run::of(&world, &owner, with_signals(owner.restic_command("", "anything"), "ignore"));
    signal("HUP", &ignoring.process.id().to_string());
    assert_eq!((ignoring.status("GET /keys/", b""), ignoring.end(0).0), (200, 0));
    let mut run = Run::of(&world, &owner, with_signals(owner.restic_command("", "anything"), "default"));
    signal("HUP", &run.process.id().to_string());
    assert!(run.process.wait().code() == Some(130) && owner.path("asked-to-stop").exists());
}

#[test]
fn a_home_stays_its_owners_after_a_run_as_root_and_its_settings_stay_linked() {
    let world = World::new(1);
    let owner = world.user("owner");
    std::fs::rename(owner.path("home/config.json"), owner.path("dotfile")).unwrap();
    symlink("../dotfile", owner.path("home/config.json")).unwrap();
    let entries = || walkdir::WalkDir::new(&owner.folder).into_iter().map(|entry| entry.unwrap().into_path());
    // Only root can give files away.
    if rustix::process::geteuid().is_root() {
        entries().for_each(|path| lchown(path, Some(NOBODY), Some(NOBODY)).unwrap());
    }
    let provider = world.providers[0].account.to_string();
    let line = format!("put - --as note --total 1 --yes --provider {provider}");
    Ran::of(&mut owner.command(&line, &[]), "text").ok();

    assert!(owner.path("home/config.json").is_symlink());
    assert!(String::from_utf8(owner.read("dotfile")).unwrap().contains(&provider.to_lowercase()));
    let user = owner.folder.metadata().unwrap().uid();
    let foreign: Vec<_> = entries().filter(|path| path.symlink_metadata().unwrap().uid() != user).collect();
    assert!(foreign.is_empty() && entries().any(|path| path.ends_with("lock")), "{foreign:?}");

    if rustix::process::geteuid().is_root() {
        let mut serve = owner.command("provider serve --listen 127.0.0.1:0 --store .", &[]);
        let mut serve = Process::spawn(serve.env("SUDO_UID", NOBODY.to_string()));
        serve.wait_for_line("without sudo");
    }
}

#[test]
fn a_tilde_that_no_shell_has_expanded_makes_no_second_secret() {
    let world = World::new(0);
    let owner = world.user("owner");
    let run = |home: &str, line: &str| {
        Ran::of(owner.command(line, &[]).env("HOME", &owner.folder).env("HOLDFAST_HOME", home), "")
    };
    let card = owner.run("init").ok().stdout;
    for home in ["~/home", "$HOME/home"] {
        assert_eq!(run(home, "init").ok().stdout, card);
    }
    run("$XDG_DATA_HOME/home", "init").fails(2, "write the whole path");
    run("home", "man ~/pages").ok();
    assert!(owner.path("pages").is_dir() && !owner.path("~").exists());

    // An earlier release has made this one, and it may guard files.
    owner.write("~/home/secret", "");
    run("~/home", "init").fails(2, "write ./~/home");
}
