//! What `init`, `deploy`, `tag` and `plan` refuse.

use alloy::primitives::U256;
use serde_json::json;

use crate::support::{Home, Tap, Verdict, World, data};

#[test]
fn init_goes_through_as_it_advises() {
    let (world, other) = (World::new(0), World::on_devnet("--chain-id 777"));
    let (first, second) = (world.user("first"), world.user("second"));
    let card = first.run("init").ok().stdout;
    second.write("card", &card);
    second.follow("init --secret-file card", "choose another --home", "init --secret-file card --home other");
    let on = |url: &str| format!("init --secret-file card --home third --rpc-url {url}");
    second.follow(&on(&other.url), "correct --rpc-url", &on(&world.url));

    let phrase = String::from_utf8(first.read("home/secret")).unwrap();
    let damaged = [
        ("{ \"secret\": ".to_owned(), "put only the secret's words in the file"),
        (format!("{phrase}\nnode: {}", world.url), "put only the phrase's words in the file"),
        (card.replace(&first.account().to_string(), &second.account().to_string()), "look for a slip in either"),
    ];
    first.write("words", &phrase);
    for (text, advice) in damaged {
        first.write("card", text);
        first.follow("init --secret-file card", advice, "init --secret-file words");
    }

    let elsewhere = format!("status --rpc-url {}", other.url);
    second.follow(&elsewhere, "or run `holdfast init`", &format!("init --rpc-url {}", other.url));
    second.run("status").ok();

    first.write("home/config.json", "{");
    first.run("status").fails(1, "delete it, and run `holdfast init`");
    std::fs::remove_file(first.path("home/config.json")).unwrap();
    assert_eq!(first.run(&format!("init --rpc-url {}", world.url)).ok().stdout, card);
}

#[test]
fn deploy_goes_through_as_it_advises() {
    let world = World::on_devnet("--chain-id 777");
    let (node, deployer) = (Tap::new(&world.runtime, &world.url), world.stranger("deployer"));
    let deploy = |flags: &str| format!("deploy --rpc-url {} {flags}", node.url);
    deployer.follow(&deploy(""), "run `holdfast init`", &format!("init --rpc-url {}", node.url));

    world.rpc("anvil_setBalance", json!([deployer.account(), "0x1000000"]));
    deployer.run(&deploy("")).fails(1, "send it more ether");
    world.rpc("anvil_setBalance", json!([deployer.account(), U256::from(10_u64.pow(18))]));
    node.set(|what, _| match what {
        "eth_getBlockByNumber" => Verdict::edit(|answer| answer["result"]["gasLimit"] = json!("0x10000")),
        _ => Verdict::Pass,
    });
    deployer.run(&deploy("")).fails(1, "raise the chain's gas limit");
    node.clear();
    deployer.follow(&deploy("--delay 2s"), "or leave out --delay", &deploy(""));

    deployer.run(&deploy("--delay 2s")).fails(2, "pass --beacon vdf");
    let delayed = |delay: &str| deploy(&format!("--beacon vdf --block-time 1s --delay {delay}"));
    deployer.follow(&delayed("1d"), "choose a shorter one", &delayed("2s"));
}

#[test]
fn tag_and_plan_go_through_as_they_advise() {
    let folder = tempfile::tempdir().unwrap();
    let home = Home::at(folder.path().into());
    home.write("folder/file", data(1000));
    home.follow("tag folder -o tags", "give a plain file", "tag folder/file -o tags");
    home.follow("tag folder/file -o tags", "pass --force to replace a tag file", "tag folder/file -o tags --force");
    home.follow("tag tags -o folder/file --force", "choose another -o", "tag tags -o other");
    assert!(home.read("folder/file") == data(1000));
    let vault = |s: u32| format!("tag folder/file -o vault-tags --scheme vault -s {s}");
    home.follow(&vault(1), "needs an -s from 2 to 4096", &vault(2));

    home.follow("plan --every 1s --for 200y", "raise --every", "plan --every 1d --for 200y");
    home.follow("plan --every 1s --for 200y", "or lower --for", "plan --every 1s --for 1y");
    home.follow("plan --loss 0.01%", "lower --confidence", "plan --loss 0.01% --confidence 10%");
    home.follow("plan --loss 0.01%", "or raise --loss", "plan --loss 1%");
    home.follow("plan --files 4000000000 --size 1TB", "lower --files", "plan --files 1000 --size 1TB");
    home.follow("plan --files 4000000000 --size 1TB", "or --size", "plan --files 4000000000 --size 1KB");
}
