//! Files and folders as people really have them, in a vault and under deals of their own.

use std::os::unix::fs::{MetadataExt, symlink};
use std::process::Command;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};

use rand::SeedableRng;
use serde_json::json;

use crate::support::tree::{chmod, describe, grow, mode, touch};
use crate::support::{Home, Ran, Tap, Verdict, World, as_plain_user, data, with_limits};

fn plainly(owner: &Home, line: &str) -> Ran {
    Ran::of(&mut as_plain_user(owner.command(line, &[])), "")
}

fn shell(owner: &Home, script: &str) {
    Ran::of(Command::new("bash").args(["-ec", script]).current_dir(&owner.folder), "").ok();
}

/// The paths in the stored folder `name`.
fn paths(owner: &Home, name: &str) -> Vec<String> {
    let entries = owner.run(&format!("ls {name} --json")).ok().json();
    entries.as_array().unwrap().iter().map(|entry| entry["path"].as_str().unwrap().to_owned()).collect()
}

#[test]
fn whatever_put_accepts_get_restores() {
    World::new(3).with_each_kind(|owner, flags| {
        for seed in 0..6 {
            grow(&owner.path(&format!("tree{seed}")), 3, &mut SeedableRng::seed_from_u64(seed));
            owner.run(&format!("put tree{seed} {flags}")).ok();
            plainly(owner, &format!("get tree{seed} -o out{seed}")).ok();
            let [tree, out] = ["tree", "out"].map(|name| describe(&owner.path(&format!("{name}{seed}"))));
            assert_eq!(tree, out, "seed {seed}");
        }
    });
}

#[test]
fn modes_times_links_holes_and_long_paths_come_back() {
    World::new(3).with_each_kind(|owner, flags| {
        shell(
            owner,
            r#"mkdir -m 700 t; cd t; mkdir -m 1777 sticky; mkdir -m 2770 shared; mkdir closed; echo x >closed/inner
            echo x >setuid; chmod 4755 setuid; ln -s a//b double; ln -s f/. dot; truncate -s 16M sparse; echo x >>sparse
            echo x >$'\xff'$(printf %0120d 0)
            (for _ in $(seq 16); do mkdir $(printf %0250d 0); cd $(printf %0250d 0); done; echo x >$(printf %069d 0))"#,
        );
        // Only root can store what is in a folder that nobody may open.
        let closed = if rustix::process::geteuid().is_root() { 0 } else { 0o500 };
        chmod(&owner.path("t/closed"), closed);
        owner.run(&format!("put t {flags}")).ok();
        plainly(owner, "get t -o deeper/than/before").ok();

        let out = |name: &str| owner.path("deeper/than/before").join(name);
        assert_eq!(
            ["", "sticky", "shared", "closed", "setuid"].map(|it| mode(&out(it))),
            [0o700, 0o1777, 0o2770, closed, 0o755]
        );
        assert!(out("sparse").metadata().unwrap().blocks() < 100);
        chmod(&owner.path("t/setuid"), 0o755);
        let shallow =
            |root| Command::new("find").args([".", "-printf", "%P %y %m %s %T@ %l\n"]).current_dir(root).output();
        let [before, after] = [owner.path("t"), out("")].map(|root| {
            let mut lines: Vec<Vec<u8>> =
                shallow(root).unwrap().stdout.split(|it| *it == b'\n').map(Vec::from).collect();
            lines.sort();
            lines
        });
        assert!(before == after && before.iter().any(|line| line.len() > 4085));

        shell(owner, "truncate -s 16M alone; chmod 755 alone");
        touch(&owner.path("alone"), "-157766400.25");
        owner.run(&format!("put alone {flags}")).ok();
        owner.run("get alone -o copy").ok();
        let copy = owner.path("copy").metadata().unwrap();
        assert_eq!((copy.mode() & 0o7777, copy.mtime(), copy.mtime_nsec()), (0o700, -157_766_401, 750_000_000));
        assert_eq!((copy.len(), copy.blocks()), (16 << 20, 0));
    });
}

#[test]
fn the_home_and_what_is_excluded_are_left_out() {
    World::new(3).with_each_kind(|owner, flags| {
        for name in
            ["keep.txt", "a.log", "important.log", "cache/x", "src/cache", "src/build/x", "build/x", "Downloads/x"]
        {
            owner.write(name, name);
        }
        owner.write("ignored", "\u{feff}cache/\r\n# a comment\r\n/build\r\nignored\r\n");
        let absolute = owner.path("Downloads").display().to_string();
        let line = format!("put . --as all --exclude *.log --exclude !important.log --exclude-from ignored {flags}");
        assert!(owner.run_with(&line, &["--exclude", &absolute]).ok().stderr.contains("it holds the secret"));
        assert_eq!(paths(owner, "all"), ["important.log", "keep.txt", "src", "src/build", "src/build/x", "src/cache"]);
        owner.write("listed", format!("{}\n./src/cache\n", owner.path("src/build/x").display()));
        owner.run(&format!("put src --as listed --exclude-from listed {flags}")).ok();
        assert_eq!(paths(owner, "listed"), ["build"]);
        owner.run(&format!("put src --exclude {{a {flags}")).fails(2, "{a");
        owner.run(&format!("put src --exclude-from absent {flags}")).fails(1, "absent");
    });
}

#[test]
fn what_cannot_be_read_or_keeps_changing_is_named_and_may_be_skipped() {
    let mut world = World::new(2);
    let tap = Tap::new(&world.runtime, "");
    tap.point_at(&world.add_provider(&format!("--url {}", tap.url)).url);
    world.with_each_kind(|owner, flags| {
        ["disk/fine", "disk/lost+found/x", "disk/secret", "disk/log", "disk/vanishing"]
            .iter()
            .for_each(|it| owner.write(it, it));
        ["disk/lost+found", "disk/secret"].iter().for_each(|name| chmod(&owner.path(name), 0));
        plainly(owner, &format!("put disk {flags}"))
            .fails(1, "lost+found: Permission denied")
            .fails(1, "--skip-errors")
            .fails(1, "--exclude");
        let dry = plainly(owner, &format!("put disk --skip-errors --dry-run --json {flags}")).fails(3, "left out");
        assert_eq!(dry.json()["leftOut"].as_array().unwrap().len(), 2);

        // Quotes come after the folder is measured, and before it is read.
        let (log, vanishing) = (owner.path("disk/log"), owner.path("disk/vanishing"));
        tap.set(move |what, _| {
            if what.contains("/v1/quotes") {
                let _ = std::fs::remove_file(&vanishing);
                std::fs::write(&log, [std::fs::read(&log).unwrap(), vec![b'x']].concat()).unwrap();
            }
            Verdict::Pass
        });
        plainly(owner, &format!("put disk --exclude lost+found --exclude secret {flags}"))
            .fails(1, "log changed")
            .fails(1, "--skip-errors");
        owner.write("disk/vanishing", "back");
        let ran = plainly(owner, &format!("put disk --skip-errors --json {flags}")).fails(3, "left out");
        let left_out: Vec<_> = ran.json()["leftOut"].as_array().unwrap().iter().map(|it| it["path"].clone()).collect();
        assert_eq!(json!(left_out), json!(["disk/log", "disk/lost+found", "disk/secret", "disk/vanishing"]));
        tap.clear();
        assert_eq!(paths(owner, "disk"), ["fine"]);
        chmod(&owner.path("disk/lost+found"), 0o700);
    });
}

#[test]
fn each_of_several_paths_is_treated_like_an_entry_of_a_folder() {
    let world = World::new(3);
    let owner = world.user("owner");
    owner.run("vault create --needed 2 --total 3 --every 1min --for 1h --yes").ok();
    shell(&owner, "echo x >run; mkfifo pipe; mkdir -m 0 lost+found");
    plainly(&owner, "put run lost+found --yes").fails(1, "--skip-errors");
    let ran = plainly(&owner, "put run pipe lost+found --skip-errors --yes --json").fails(3, "left out pipe");
    assert_eq!(ran.json()["leftOut"].as_array().unwrap().len(), 2);
    shell(&owner, "chmod 700 run lost+found");
    assert!(owner.run("put run --yes").ok().stderr.contains("keeps the mode and time"));
}

#[test]
fn one_photo_is_listed_and_fetched_without_the_collection() {
    let (mut world, traffic) = (World::new(0), Arc::new(AtomicUsize::new(0)));
    for _ in 0..3 {
        let tap = Tap::new(&world.runtime, "");
        tap.point_at(&world.add_provider(&format!("--url {}", tap.url)).url);
        tap.count_bytes(traffic.clone());
    }
    world.with_each_kind(|owner, flags| {
        (0..20).for_each(|number| {
            owner.write(&format!("photos/{}/{number}.jpg", 2020 + number % 2), data(700_000 + number))
        });
        (0..5000).for_each(|number| owner.write(&format!("photos/thumbnails/a small picture, number {number}"), ""));
        symlink("2020", owner.path("photos/latest")).unwrap();
        owner.run(&format!("put photos {flags}")).ok();
        let within = |most: usize, line: &str| {
            traffic.store(0, Ordering::SeqCst);
            let ran = owner.run(line).ok();
            assert!(traffic.load(Ordering::SeqCst) < most, "{line}: {traffic:?}");
            ran
        };
        assert_eq!(within(700_000, "ls photos").stdout.lines().count(), 1 + 20 + 5000 + 4);
        assert_eq!(within(250_000, "ls photos --path 2021/ --json").json()[1]["size"], 700_001);
        within(1_000_000, "get photos --path ./2021/7.jpg -o one/");
        assert!(owner.read("one/7.jpg") == data(700_007) && mode(&owner.path("one/7.jpg")) == 0o600);
        within(7_500_000, "get photos --path 2020 -o year");
        assert_eq!(describe(&owner.path("year"))[1..].len(), describe(&owner.path("photos/2020"))[1..].len());
        assert!(owner.read("year/18.jpg") == data(700_018) && mode(&owner.path("year")) == 0o700);
        within(250_000, "get photos --path latest -o link");
        assert_eq!(owner.path("link").read_link().unwrap().to_str(), Some("2020"));

        let piped = owner.command("get photos --path 2020/4.jpg -o -", &[]).output().unwrap();
        assert!(piped.status.success() && piped.stdout == data(700_004));
        owner.run("get photos --path 202 -o x").fails(1, "holdfast ls");
        owner.run("get photos --path 2020 -o -").fails(1, "is a folder");
        owner.put("single", 10, &flags.replace("--yes", ""));
        owner.run("get single --path x -o x").fails(1, "is not a folder");
        assert_eq!(owner.run("ls single --json").ok().json()[0]["name"], "single");
    });

    // The shares that hold the photo's own bytes are not needed.
    let owner = world.stranger("own-deals");
    world.holder(&owner.shares("photos")[0]).process.kill();
    owner.run("get photos --path 2021/7.jpg -o again").ok();
    assert!(owner.read("again") == data(700_007));
}

#[test]
fn a_fresh_disk_takes_a_folder_and_a_failure_to_write_says_why_and_leaves_nothing() {
    World::new(3).with_each_kind(|owner, flags| {
        owner.write("folder/sub/large", data(3_000_000));
        owner.write("folder/lost+found/own", "own");
        chmod(&owner.path("folder"), 0o700);
        owner.run(&format!("put folder {flags}")).ok();
        std::fs::create_dir_all(owner.path("fresh/lost+found")).unwrap();
        owner.write("used/lost+found/#12", "theirs");
        for disk in ["fresh", "used"] {
            owner.run(&format!("get folder -o {disk}")).ok();
            assert!(owner.read(&format!("{disk}/sub/large")) == data(3_000_000) && mode(&owner.path(disk)) == 0o700);
        }
        let kept =
            ["fresh/lost+found/own", "used/lost+found/#12", "used/lost+found.restored/own"].map(|it| owner.read(it));
        assert_eq!(kept, [&b"own"[..], b"theirs", b"own"]);

        let mut limited = with_limits(owner.command("get folder -o small/out", &[]), "ulimit -f 1000");
        Ran::of(limited.current_dir(&owner.folder), "").fails(1, "small/out/sub/large: File too large");
        assert_eq!(owner.path("small").read_dir().unwrap().count(), 0);

        owner.put("file", 10, &flags.replace("--yes", ""));
        symlink("file", owner.path("link")).unwrap();
        for output in ["/dev/null", "link"] {
            assert!(!owner.run(&format!("get file -o {output} --force")).fails(1, "-o -").stderr.contains("--force"));
        }
    });
}
