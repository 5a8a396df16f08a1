//! A home, a node or a provider that is not set up as it should be.

use holdfast_testkit::Port;

use super::TERMS;
use crate::support::{Provider, World};

#[test]
fn a_home_on_a_chain_that_was_started_afresh_works_again_as_advised() {
    let world = World::new(1);
    let owner = world.user("owner");
    owner.write("file", "text");
    owner.run(&format!("put file {TERMS}")).ok();

    let closed = Port::reserve();
    let down = format!("status --rpc-url http://127.0.0.1:{}", closed.number());
    owner.follow(&down, "or give further nodes", &format!("{down} --rpc-url {}", world.url));

    let afresh = World::new(0);
    afresh.mine(world.block() + 10);
    let list = format!("ls --rpc-url {}", afresh.url);
    owner.follow(&list, "check --rpc-url", "ls");
    let said = owner.run(&list).fails(1, "if that is gone for good, delete ");
    let text = said.stdout + &said.stderr;
    let named = text.split("for good, delete ").nth(1).unwrap().lines().next().unwrap();
    std::fs::remove_file(owner.folder.join(named)).unwrap();
    assert!(owner.run(&list).ok().stdout.contains("nothing is stored"));
}

#[test]
fn a_provider_starts_once_its_flags_are_corrected_as_advised() {
    let world = World::new(0);
    let home = world.user("provider");
    let serve = |flags: &str| home.run(&format!("provider serve --listen 0 {flags}"));
    serve("--url ftp://127.0.0.1").fails(1, "correct --url");
    serve("--audit-dir held").fails(1, "mount its disk or correct --audit-dir");
    serve("--tahoe-dir tahoe").fails(1, "mount its disk, run the Tahoe storage server once, or correct --tahoe-dir");
    ["held", "tahoe/storage/shares"].iter().for_each(|path| std::fs::create_dir_all(home.path(path)).unwrap());
    home.run("provider serve --listen 0.0.0.0:0").fails(1, "give --url, the address that owners should use");
    let mut provider = Provider::start(home, "--audit-dir held --tahoe-dir tahoe --url http://127.0.0.1:1", |it| it);
    assert_eq!(world.ask_quote(&provider.url, 1000).0, 200);

    provider.process.kill();
    let record = provider.store().join("store.json");
    let copy = std::fs::read(&record).unwrap();
    std::fs::write(&record, "{").unwrap();
    provider.home.run("provider serve --listen 0").fails(1, "restore it from a copy");
    std::fs::write(&record, copy).unwrap();
    provider.restart_as_before();
    assert_eq!(world.ask_quote(&provider.url, 1000).0, 200);
}
