//! Standard input and output.

use std::io::Write;
use std::process::{Command, Stdio};

use holdfast_testkit::wait_for;

use crate::support::tree::{describe, grow};
use crate::support::{Ran, World, data};

#[test]
fn a_stream_goes_in_and_out_and_never_waits_on_disk_as_it_is() {
    World::new(3).with_each_kind(|owner, flags| {
        let text = "a line that must stay private\n".repeat(150_000);
        let mut put = owner.command(&format!("put - --as dump {flags}"), &[]);
        let mut put = put.stdin(Stdio::piped()).stdout(Stdio::null()).stderr(Stdio::null()).spawn().unwrap();
        put.stdin.as_ref().unwrap().write_all(text.as_bytes()).unwrap();
        let waiting = wait_for("the stream to wait on disk", || {
            assert!(put.try_wait().unwrap().is_none());
            let open = std::fs::read_dir(format!("/proc/{}/fd", put.id())).unwrap().flatten().map(|entry| entry.path());
            let mut files = open.filter(|path| path.metadata().is_ok_and(|it| it.is_file() && it.len() > 2_000_000));
            std::fs::read(files.next()?).ok()
        });
        assert!(!waiting.windows(7).any(|bytes| bytes == b"private"));
        assert!(put.wait().unwrap().success());
        assert!(owner.run("get dump -o -").ok().stdout == text && !owner.path("-").exists());

        Ran::of(&mut owner.command(&format!("put - --as empty {flags}"), &[]), "").ok();
        assert_eq!(owner.run("get empty -o -").ok().stdout, "");
        owner.run(&format!("put - {flags}")).fails(2, "--as");
        owner.run("get dump -o - --json").fails(2, "--json");
        // What is piped in is no answer to a question.
        Ran::of(&mut owner.command("put - --as asked", &[]), "y\n").fails(2, "--max-cost");
        owner.write("-", data(10));
        owner.run(&format!("put ./- --as dash {flags}")).ok();
        owner.assert_restores("dash", 10);
    });
}

#[test]
fn a_folder_goes_out_as_an_archive_that_tar_reads() {
    let world = World::new(1);
    let owner = world.user("owner");
    grow(&owner.path("tree"), 2, &mut rand::SeedableRng::seed_from_u64(9));
    owner.run("put tree --own-deals --total 1 --yes").ok();
    let archive = owner.command("get tree -o -", &[]).output().unwrap().stdout;
    assert!(archive.len().is_multiple_of(512) && archive.ends_with(&[0; 1024]));
    owner.write("archive.tar", archive);
    std::fs::create_dir(owner.path("out")).unwrap();
    let mut tar = Command::new("tar");
    assert!(
        tar.args(["-xpf", "archive.tar", "-C", "out"]).current_dir(&owner.folder).output().unwrap().status.success()
    );
    assert_eq!(describe(&owner.path("out")), describe(&owner.path("tree")));
}

#[test]
fn the_manuals_pipeline_removes_what_a_dying_producer_left() {
    let page = std::fs::read_to_string(holdfast_testkit::root().join("docs/guide/files.md")).unwrap();
    let recipe: Vec<&str> = page.lines().skip_while(|line| *line != "set -o pipefail").take(2).collect();
    let world = World::new(1);
    let owner = world.user("owner");
    owner.run("vault create --total 1 --yes").ok();
    for (status, names) in [(1, vec![]), (0, vec!["shop.sql"])] {
        let (inner, mut shell) = (owner.command("", &[]), Command::new("bash"));
        let tools = format!("pg_dump() {{ echo half; return {status}; }}; holdfast() {{ \"$0\" \"$@\"; }}");
        shell.args(["-c", &format!("{tools}\n{}", recipe.join("\n"))]).arg(inner.get_program());
        shell.env_clear().env("HOLDFAST_HOME", owner.path("home")).current_dir(&owner.folder);
        assert!(Ran::of(&mut shell, "").ok().stdout.contains("stored shop.sql"));
        assert_eq!(owner.names(), names);
    }
}
