//! The manual's nightly job, taken from its page and run as cron and systemd would run it.

use std::os::unix::fs::{PermissionsExt, symlink};
use std::process::Command;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};

use super::restic::snapshots;
use crate::support::{Home, Ran, Tap, Verdict, World};

/// The code block of the page that has `words`.
fn block_with(words: &str) -> String {
    let page = std::fs::read_to_string(holdfast_testkit::root().join("docs/guide/upkeep.md")).unwrap();
    let block = page.split("```").skip(1).step_by(2).find(|block| block.contains(words)).unwrap();
    block.split_once('\n').unwrap().1.to_owned()
}

fn install(owner: &Home, path: &str, script: &str) {
    owner.write(path, script);
    std::fs::set_permissions(owner.path(path), PermissionsExt::from_mode(0o755)).unwrap();
}

/// Runs `command` with no more than a scheduler gives it. The `sleep` in its path only notes how long it was to be.
fn scheduled(owner: &Home, command: &mut Command) -> Ran {
    let path = format!("{}:/usr/bin:/bin", owner.path("bin").display());
    command
        .env_clear()
        .env("HOME", &owner.folder)
        .env("PATH", path)
        .envs(std::env::vars().filter(is_about_certificates));
    Ran::of(command.current_dir(&owner.folder), "")
}

fn is_about_certificates((name, _): &(String, String)) -> bool {
    name.starts_with("SSL_CERT_")
}

#[test]
fn the_nightly_job_is_quiet_and_calls_its_heartbeat_only_when_all_went_well() {
    let world = World::new(1);
    let owner = world.user("owner");
    Ran::of(&mut owner.restic_command("--yes --total 1", "init"), "").ok();
    let monitor = Tap::new(&world.runtime, "");
    let beats = Arc::new(AtomicUsize::new(0));
    let counted = beats.clone();
    monitor.set(move |_, _| {
        counted.fetch_add(1, Ordering::SeqCst);
        Verdict::Status(200)
    });

    let script = block_with("#!/bin/sh");
    assert!(script.contains("https://heartbeat.example"));
    install(&owner, "bin/nightly-backup", &script.replace("https://heartbeat.example", &monitor.url));
    install(&owner, "bin/sleep", "#!/bin/sh\necho $1 >slept\n");
    std::fs::create_dir_all(owner.path(".cargo/bin")).unwrap();
    symlink(owner.command("", &[]).get_program(), owner.path(".cargo/bin/holdfast")).unwrap();
    symlink(holdfast_testkit::install("restic"), owner.path(".cargo/bin/restic")).unwrap();
    symlink("home", owner.path(".holdfast")).unwrap();
    owner.write("Documents/letter", "text");

    let crontab = block_with("* * *");
    // cron takes a percent sign for the end of the command.
    assert!(!crontab.contains('%'));
    let night = scheduled(&owner, Command::new("/bin/sh").args(["-c", crontab.splitn(6, ' ').last().unwrap()])).ok();
    assert!(night.stderr.is_empty() && !night.stdout.contains("snapshot"), "{night:?}");
    assert!(String::from_utf8(owner.read("slept")).unwrap().trim().parse::<u32>().unwrap() < 3600);
    assert_eq!((beats.load(Ordering::SeqCst), snapshots(&owner)), (1, 1));

    assert!(block_with("[Timer]").contains("RandomizedDelaySec="));
    let service = block_with("[Service]");
    let start = service.lines().find_map(|line| line.strip_prefix("ExecStart=")).unwrap();
    std::fs::remove_dir_all(owner.path("Documents")).unwrap();
    scheduled(&owner, &mut Command::new(start.replace("%h", owner.folder.to_str().unwrap()))).fails(1, "Documents");
    assert_eq!(beats.load(Ordering::SeqCst), 1);
}
