//! The secret, and getting everything back from the card alone.

use std::os::unix::fs::PermissionsExt;

use crate::support::{Tap, Verdict, World};

#[test]
fn the_card_alone_runs_every_command_on_a_node_that_limits_logs() {
    let world = World::new(3);
    let (tap, first) = (Tap::new(&world.runtime, &world.url), world.stranger("first"));
    let card = first.run(&format!("init --rpc-url {}", tap.url)).ok().stdout;
    assert!(card.contains("31337") && card.contains(&world.audit.to_string()) && card.contains(&tap.url), "{card}");
    first.put_own("old", 20_000, "--needed 1 --total 2");
    world.mine(700);
    first.put_own("new", 10, "--needed 1 --total 2");
    tap.set(|what, request| {
        let block = |key: &str| u64::from_str_radix(&request["params"][0][key].as_str().unwrap()[2..], 16).unwrap();
        let is_range = what == "eth_getLogs" && request["params"][0]["blockHash"].is_null();
        let too_wide = is_range && block("toBlock") - block("fromBlock") >= 100;
        if too_wide { Verdict::RpcError("block range is too wide") } else { Verdict::Pass }
    });

    let second = world.stranger("second");
    second.run("ls").fails(1, "holdfast init");
    let second_half = card
        .lines()
        .find(|line| line.contains("secret:"))
        .unwrap()
        .split_whitespace()
        .skip(13)
        .collect::<Vec<_>>()
        .join(" ");
    second.write("card.txt", card.replace(&second_half, &format!("\n{second_half}")).replace('\n', "\r\n"));
    assert_eq!(second.run("init --secret-file card.txt").ok().stdout, card);
    assert_eq!(second.run("ls --json").ok().json().as_array().unwrap().len(), 2);
    second.assert_restores("old", 20_000);
    for line in ["status", "renew old --for 1d", "repair --verify", "rm new", "withdraw"] {
        second.run(line).ok();
    }
    second.put_own("newer", 5, "--total 1");

    // The first home's cache is behind, and then damaged.
    assert!(first.run("ls").ok().stdout.contains("newer"));
    let cache = first.path("home/cache").read_dir().unwrap().next().unwrap().unwrap().path();
    std::fs::write(cache.join("deals.json"), "{").unwrap();
    first.assert_restores("newer", 5);
}

#[test]
fn the_secret_is_private_and_never_replaced() {
    let world = World::new(0);
    let (owner, other) = (world.user("owner"), world.user("other"));
    let secret = owner.read("home/secret");
    assert_eq!(String::from_utf8(secret.clone()).unwrap().trim_end().split(' ').count(), 24);
    assert_eq!(owner.path("home/secret").metadata().unwrap().permissions().mode() & 0o777, 0o600);

    owner.run("init").ok();
    owner.run(&format!("init --secret-file {}", other.path("home/secret").display())).fails(1, "never replaced");
    assert_eq!(owner.read("home/secret"), secret);

    let newcomer = world.stranger("newcomer");
    newcomer.write("typo", "abandon ".repeat(11) + "abuot");
    newcomer.run(&format!("init --secret-file typo --rpc-url {}", world.url)).fails(1, "word 12");
    let corrected = world.stranger("corrected");
    corrected.write("phrase", "abandon ".repeat(11) + "about");
    corrected.run(&format!("init --secret-file phrase --rpc-url {}", world.url)).ok();
    newcomer
        .run(&format!("init --rpc-url {} --contract 0x{}", world.url, "11".repeat(20)))
        .fails(1, "does not answer as");
    assert!(!newcomer.path("home/secret").exists());
}

#[test]
fn status_fails_on_a_stalled_chain_and_before_an_expiry() {
    let world = World::new(1);
    let (tap, owner) = (Tap::new(&world.runtime, &world.url), world.user("owner"));
    owner.put_own("file", 10, "--total 1 --every 1min --for 20min --window 10s --strikes 20");
    owner.run("status").ok();

    let mut old = world.rpc("eth_getBlockByNumber", serde_json::json!(["latest", false]));
    old["timestamp"] = format!("{:#x}", holdfast_formats::unix_time() - 3600).into();
    tap.set(move |_, request| match request["params"][0].as_str() {
        Some("latest") => Verdict::Answer(
            serde_json::json!({ "jsonrpc": "2.0", "id": request["id"], "result": old }).to_string().into(),
        ),
        _ => Verdict::Pass,
    });
    owner.run(&format!("status --rpc-url {}", tap.url)).fails(1, "stalled");
    tap.clear();
    owner.run(&format!("status --rpc-url {}", tap.url)).ok();

    let deals = world.deals();
    world.mine_past(deals[0].opens(18));
    world.await_pass(&deals[0], 18);
    owner.run("status").fails(1, "running out");
}
