//! What the README shows.

use holdfast_testkit::{Process, root, wait_for};
use tempfile::TempDir;

use crate::support::{Home, data};

#[test]
fn the_demo_tells_its_whole_story() {
    let folder = TempDir::new().unwrap();
    let home = Home::at(folder.path().into());
    // The larger file makes shares of over 300 chunks, so its audits cost what a real one does.
    for size in [0, 5_000_000] {
        home.write("file", data(size));
        let story = home.run("demo file --json").ok().json();
        let (passes, fails): (Vec<_>, Vec<_>) =
            story["audits"].as_array().unwrap().iter().partition(|it| it["verdict"] == "pass");
        assert!(passes.len() >= 3 && fails.len() == 1 && story["restored"] == true, "{story}");
        assert!(
            passes.iter().all(|it| it["proofBytes"] == 288 && it["gasUsed"].as_u64().unwrap() <= 450_000),
            "{story}"
        );
        assert!(home.read("file") == data(size) && !home.path("home").exists());
    }
}

#[test]
fn the_readmes_four_commands_work() {
    let readme = std::fs::read_to_string(root().join("README.md")).unwrap();
    let block = readme.split("```").find(|block| block.contains("holdfast devnet --providers")).unwrap();
    let lines = block.lines().filter_map(|line| line.split(['#', '&']).next()?.strip_prefix("holdfast "));
    let [devnet, init, put, get] = lines.collect::<Vec<_>>().try_into().unwrap();

    let folder = TempDir::new().unwrap();
    let home = Home::at(folder.path().into());
    home.write("README.md", &readme);
    // Only the port differs.
    let mut node = Process::spawn(&mut home.command(devnet, &["--port", "0"]));
    let url = node.wait_for_line("Listening on");
    home.run_with(init, &["--rpc-url", &url]).ok();
    crate::support::Ran::of(&mut home.command(put, &[]), "y\n").ok();
    home.run(get).ok();
    assert_eq!(home.read(get.split_whitespace().last().unwrap()), readme.as_bytes());

    wait_for("a pass", || {
        std::thread::sleep(std::time::Duration::from_secs(1));
        home.run("status").ok().stdout.contains('✓').then_some(())
    });
}

#[test]
fn the_plan_agrees_with_what_put_pays() {
    let world = crate::support::World::new(2);
    let owner = world.user("owner");
    owner.write("file", data(5_000_000));
    let gas_price = world.runtime.block_on(world.contract().gas_price()).unwrap();
    let shape = "--needed 2 --total 2 --every 12h --for 30d --samples 100";
    let plan = owner.run(&format!("plan --json --size 5MB --gas-price {gas_price}wei {shape}")).ok().json();
    owner.run(&format!("put file --yes {shape}")).ok();

    let wei = |key: &str| plan["precompile"][key].as_str().unwrap().parse::<u128>().unwrap();
    let paid: u128 = world.deals().iter().map(|deal| deal.fee * u128::from(deal.rounds)).sum();
    assert_eq!(wei("storageWei") + wei("gasWei"), paid);

    let defaults = owner.run("plan --json --size 1TB").ok().json();
    assert_eq!((&defaults["samples"], &defaults["paperClaimHolds"]), (&299.into(), &false.into()));
    owner.run("plan --loss 0.001% --confidence 99% --size 1TB").fails(2, "--confidence");
}
