//! What the README shows.

use holdfast_testkit::{Process, root, wait_for};
use tempfile::TempDir;

use crate::support::{Home, Ran, data};

#[test]
fn the_demo_tells_its_whole_story_of_a_file_and_of_twenty_in_a_vault() {
    let folder = TempDir::new().unwrap();
    let home = Home::at(folder.path().into());
    // The larger file makes shares of over 300 chunks, so its audits cost what a real one does.
    let [_, plain] = [0, 5_000_000].map(|size| {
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
        story
    });

    let ran = home.run("demo file --vault --json").ok();
    let (story, keys) =
        (ran.json(), |it: &serde_json::Value| it.as_object().unwrap().keys().cloned().collect::<Vec<_>>());
    assert_eq!((keys(&story), keys(&story["audits"][0])), (keys(&plain), keys(&plain["audits"][0])));
    let verdicts = |story: &serde_json::Value| {
        story["audits"].as_array().unwrap().iter().filter(|it| it["verdict"] == "fail").count()
    };
    assert!(ran.stderr.contains("20 files") && story["restored"] == true && verdicts(&story) == 1, "{ran:?}");
    // A pack and the catalog.
    assert_eq!(story["audits"][0]["proofBytes"], 224 + 2 * 20);
}

#[test]
fn the_readmes_commands_work_when_pasted_as_a_block() {
    let readme = std::fs::read_to_string(root().join("README.md")).unwrap();
    let block = readme.split("```").find(|block| block.contains("holdfast devnet --providers")).unwrap();
    let (devnet, rest) = block.strip_prefix("sh\nholdfast ").unwrap().split_once('&').unwrap();

    let folder = TempDir::new().unwrap();
    let (home, port) = (Home::at(folder.path().into()), holdfast_testkit::free_port().to_string());
    home.write("README.md", &readme);
    // Only the port differs. The test starts the devnet, so that it can stop it, and waits for it no more than `&` does.
    let _node = Process::spawn(&mut home.command(devnet, &["--port", &port]));
    let binary = std::path::PathBuf::from(home.command("", &[]).get_program());
    let path = format!("{}:{}", binary.parent().unwrap().display(), std::env::var("PATH").unwrap());
    let mut shell = std::process::Command::new("sh");
    shell.arg("-e").current_dir(&home.folder).env("PATH", path).env("HOLDFAST_HOME", home.path("home"));
    let ran =
        Ran::of(shell.env("HOLDFAST_RPC_URL", format!("127.0.0.1:{port}")).env_remove("HOLDFAST_CONTRACT"), rest).ok();
    let said = ran.stdout + &ran.stderr;
    assert!(said.contains("one commit to 10 of 10 slots, 3 needed"), "{said}");
    // Nobody buys a year of audits every 30 seconds, so its price would only alarm.
    assert!(said.contains("  every 30s  ") && !said.contains("  a year  "), "{said}");
    assert_eq!((home.read("restored.md"), home.slots().len()), (readme.into_bytes(), 10));

    wait_for("a pass", || {
        std::thread::sleep(std::time::Duration::from_secs(1));
        home.run("status").ok().stdout.contains('✓').then_some(())
    });
}

#[test]
fn the_plan_agrees_with_what_put_pays() {
    let mut world = crate::support::World::new(0);
    (0..2).for_each(|_| _ = world.add_provider("--price 0.001ether"));
    // The base fee falls to its floor, and stays there.
    world.mine(1000);
    let owner = world.user("owner");
    owner.write("file", data(5_000_000));
    let shape = "--needed 2 --total 2 --every 12h --for 30d --samples 100";
    let plan = owner.run(&format!("plan --json --size 5MB {shape}")).ok().json();
    owner.run(&format!("put file --own-deals --yes {shape}")).ok();

    let wei = |key: &str| plan["precompile"][key].as_str().unwrap().parse::<u128>().unwrap();
    let paid: u128 = world.deals().iter().map(|deal| deal.fee * u128::from(deal.rounds)).sum();
    assert_eq!(wei("storageWei") + wei("gasWei"), paid);

    assert!(plan["precompile"]["totalUsd"].is_null() && !owner.run("plan").ok().stdout.contains(" USD"));
    world.node_process.kill();
    owner.run("plan").fails(1, "give --gas-price");
    assert!(owner.run("plan --gas-price 1gwei --ether-usd 2000").ok().stdout.contains(" USD"));

    let defaults = owner.run("plan --json --size 1TB --paper-prices").ok().json();
    assert_eq!((&defaults["samples"], &defaults["paperClaimHolds"]), (&299.into(), &false.into()));
    owner.run("plan --loss 0.001% --confidence 99% --size 1TB").fails(2, "--confidence");
}
