//! A failure ends a run of restic soon, and says why.

use std::io::Write;
use std::net::TcpStream;
use std::time::Duration;

use holdfast_testkit::{Process, wait_for};

use super::owner_of_vault;
use super::restic::{ended, owner_of_repository, piped};
use super::restic_script::Run;
use crate::support::{Home, World, data, flip, with_limits};

/// The exit status and the output of a command that must not wait for restic's quarter of an hour.
fn ended_soon(home: &Home, line: &str) -> (Option<i32>, String) {
    let mut process = Process::spawn(&mut home.restic_command("", line));
    (process.wait().code(), process.output())
}

#[test]
fn a_refused_price_stops_restic_while_its_input_is_still_open() {
    let world = World::new(1);
    let owner = owner_of_repository(&world, "--total 1");
    let mut run = piped(&mut owner.restic_command("", "backup --stdin --pack-size 4"));
    let mut input = run.stdin.take().unwrap();
    // It may stop reading before the end.
    let _ = input.write_all(&data(13_000_000));
    wait_for("the run to end", || run.try_wait().unwrap());
    ended(run).fails(1, "pass --max-cost or --yes");
}

#[test]
fn data_that_is_gone_is_named_at_once_and_the_rest_is_restored() {
    let world = World::new(1);
    let owner = owner_of_repository(&world, "--total 1");
    owner.write("tree/a-large", data(2_000_000));
    owner.write("tree/z-small", "small");
    owner.restic("backup tree --read-concurrency 1").ok();
    let provider = &world.providers[0];
    flip(&provider.largest_data(), 1_000_000);
    let (code, said) = ended_soon(&owner, "restore latest --target out");
    assert!(code == Some(1) && said.contains("files cannot be read") && said.contains("--give-up-lost"), "{said}");
    assert_eq!(owner.read("out/tree/z-small"), b"small");

    provider.shares().iter().for_each(|share| std::fs::remove_dir_all(share).unwrap());
    let (code, said) = ended_soon(&owner, "snapshots");
    assert!(code == Some(1) && said.contains("files cannot be read") && !said.contains("wrong password"), "{said}");
}

#[test]
fn connections_without_the_password_leave_room_for_restic() {
    let world = World::new(1);
    let owner = owner_of_vault(&world, "--total 1");
    let run = Run::of(&world, &owner, with_limits(owner.restic_command("--yes", "backup folder"), "ulimit -n 128"));
    let address = run.address().parse().unwrap();
    let connect = |_| TcpStream::connect_timeout(&address, Duration::from_secs(60)).unwrap();
    let mut idle: Vec<TcpStream> = (0..150).map(connect).collect();
    // A request that is never finished is no better. Its connection may be closed already.
    idle.iter_mut().step_by(2).for_each(|stream| drop(stream.write_all(b"GET /config HTTP/1.1\r\n")));
    run.store("snapshots", b"snapshot");
    assert_eq!(run.end(0).0, 0);
}
