//! Names, paths and flags that a command cannot take as they are.

use std::os::unix::ffi::OsStrExt;
use std::process::Command;

use super::TERMS;
use crate::support::{Ran, Tap, World, data};

#[test]
fn what_put_and_audit_refuse_goes_in_as_they_advise() {
    let mut world = World::new(0);
    world.add_auditing_provider(".", "").home.write("a", "text");
    let owner = world.user("owner");
    ["a", "b", "c", "bell\x07", "folder/a", "folder/{x"].iter().for_each(|name| owner.write(name, "text"));
    assert!(owner.run("status").ok().stdout.contains("`holdfast put` stores"));
    owner.follow("put b --yes", "lower --total", &format!("put b {TERMS}"));
    owner.follow("vault create", "`holdfast status` shows it", "status");

    owner.follow("put a folder/a --yes", "put one of them by itself, with --as", "put folder/a --as inner --yes");
    owner.follow("put a c --as both --yes", "leave it out", "put a c --yes");
    owner.follow("put bell\x07 --yes", "choose a name with --as", "put bell\x07 --as bell --yes");
    let not_text = std::ffi::OsStr::from_bytes(b"caf\xe9");
    std::fs::write(owner.folder.join(not_text), "text").unwrap();
    Ran::of(owner.command("put --yes", &[]).arg(not_text), "").fails(1, "choose a name with --as");
    Ran::of(owner.command("put --yes --as cafe", &[]).arg(not_text), "").ok();
    owner.follow("put folder --exclude {x --yes", "put a backslash before", "put folder --exclude \\{x --yes");
    assert!(!owner.run("ls folder").ok().stdout.contains("{x"));

    owner.write("b", data(1000));
    owner.follow("put b --yes", "choose another name with --as", "put b --as second --yes");
    owner.follow("put b --yes", "or `holdfast rm` it first", "rm b");
    owner.run("put b --yes").ok();
    owner.assert_restores("b", 1000);

    assert!(Command::new("mkfifo").arg(owner.path("pipe")).status().unwrap().success());
    owner.follow("put pipe --yes", "pipe it into `holdfast put - --as NAME`", "put - --as piped --yes");
    owner.follow("put - --yes", "put it by itself, with --as", "put - --as named --yes");
    owner.follow("put - --as asked", "pass --max-cost or --yes", "put - --as asked --max-cost 1ether");

    ["x", "y"].iter().for_each(|name| owner.write(name, "text"));
    let own = format!("--own-deals {TERMS}");
    owner.follow(&format!("put x y {own}"), "put each by itself", &format!("put x {own}"));
    owner.follow(
        "put y --penalty-factor 3 --yes",
        "or use `put --own-deals`",
        &format!("put y --penalty-factor 3 {own}"),
    );
    owner.follow("put x --as z --every 1h --yes", "leave out --every", "put x --as z --yes");
    owner.follow("put x --as longer --for 6000s --yes", "with `holdfast renew`", "renew --for 2000s --yes");
    owner.follow("renew z --for 200s --yes", "leave out the name", "renew --for 200s --yes");
    owner.follow("audit folder --yes", "audit each file in it", "audit folder/a --as audited --yes");
}

#[test]
fn what_get_refuses_comes_out_as_it_advises() {
    let world = World::new(1);
    let owner = world.user("owner");
    owner.write("folder/inner", "text");
    owner.write("file", "text");
    owner.run(&format!("put folder file {TERMS}")).ok();
    owner.run("put file --as .. --yes").ok();
    owner.write("precious", "mine");

    assert!(owner.follow("get typo -o out", "`holdfast ls` lists the names", "ls").stdout.contains("folder"));
    let listed = owner.follow("get folder --path typo -o out", "`holdfast ls NAME` lists its paths", "ls folder");
    assert!(listed.stdout.contains("inner"));
    owner.follow("get file -o precious", "pass --force", "get file -o precious --force");
    owner.follow("get folder -o folder", "choose another -o", "get folder -o other");
    owner.follow("get .. -o other/", "give -o a whole path", "get .. -o other/dots");
    owner.follow("get file --path x -o whole", "leave out --path", "get file -o whole");
    owner.write("tree/sub/inner", "text");
    owner.run("put tree --yes").ok();
    owner.follow("get tree --path sub -o -", "give -o a path", "get tree --path sub -o sub");
    for name in ["precious", "other/inner", "other/dots", "whole", "sub/inner"] {
        assert_eq!(owner.read(name), b"text", "{name}");
    }
    assert_eq!(owner.follow("get file -o /dev/null", "redirect the output of -o -", "get file -o -").stdout, "text");
    assert_eq!(owner.follow("get file -o - --json", "leave out --json", "get file -o -").stdout, "text");
}

#[test]
fn providers_are_chosen_and_left_as_the_messages_advise() {
    let mut world = World::new(1);
    let owner = world.user("owner");
    owner.put("file", 1000, "--total 1");
    let first = world.providers[0].url.clone();
    let [second, third] = ["--price 1ether", ""].map(|flags| world.add_provider(flags).url.clone());
    let put = format!("put file --as other --yes --provider {second}");
    owner.follow(&put, "with `holdfast providers --provider`", &format!("providers --provider {second}"));
    let put = format!("put file --as other --yes --avoid {first}");
    owner.follow(&put, "with `holdfast repair --avoid`", &format!("repair --avoid {first} --yes"));
    assert_eq!(owner.slots()[0]["url"], second);
    owner.run(&put).ok();

    world.providers[1].process.kill();
    let own = |provider: &str| format!("put file --as own --own-deals {TERMS} --provider {provider}");
    owner.follow(&own(&second), "name another with --provider", &own(&third));
}

#[test]
fn providers_in_one_domain_are_taken_once_each_is_named() {
    let mut world = World::new(0);
    // The names are never looked up: the owner's proxy takes each for this machine.
    for host in ["a.example.com", "b.example.com"] {
        let provider = world.add_provider("");
        provider.restart_in_place(&format!("--url {}", provider.url.replace("127.0.0.1", host)));
    }
    let (proxy, owner) = (Tap::new(&world.runtime, ""), world.user("owner"));
    let run = |line: &str| {
        let mut command = owner.command(line, &[]);
        command.env_remove("no_proxy").env_remove("NO_PROXY");
        Ran::of(command.envs(["http_proxy", "HTTP_PROXY", "ALL_PROXY"].map(|name| (name, &proxy.url))), "")
    };
    owner.write("file", "text");
    let put = "put file --needed 1 --total 2 --yes";
    let said = run(put).fails(1, "name each of these with --provider").stderr;
    let listed = said.lines().filter(|line| line.contains("it shares the domain example.com"));
    let flags: String = listed.map(|line| format!(" --provider {}", line.split_whitespace().next().unwrap())).collect();
    run(&format!("{put}{flags}")).ok();
    assert_eq!(world.deals().len(), 2);
}

/// No provider here has such a disk, so it is the simulation that goes on to store it.
#[test]
fn data_that_is_too_much_for_one_share_is_offered_to_providers_once_it_is_split_or_spread() {
    let world = World::new(0);
    let owner = world.user("owner");
    // Files without a block on the disk, which a dry run does not read.
    for number in 0..20 {
        let name = format!("all/{}/{number}", number % 2);
        owner.write(&name, "");
        std::fs::File::options().write(true).open(owner.path(&name)).unwrap().set_len(1 << 40).unwrap();
    }
    let put = |what: &str| owner.run(&format!("put {what} --total 2 --dry-run"));
    put("all --needed 1").fails(1, "raise --needed, or split the data");
    for remedy in ["all --needed 2", "all/0 --needed 1"] {
        put(remedy).fails(1, "2 wanted, and only 0 can take one");
    }
}
