//! Commands succeed on nodes that refuse, fail and differ from the devnet.

use std::sync::Arc;
use std::sync::atomic::{AtomicU32, Ordering};
use std::time::Instant;

use holdfast_chain::abi::IDirectory;
use holdfast_testkit::free_port;
use rand::rngs::StdRng;
use rand::{RngExt, SeedableRng};
use serde_json::{Value, json};

use crate::support::{Backend, ByHand, Provider, Ran, Tap, Verdict, World, age_blocks, number, refusal};

fn counting(tap: &Tap, mut rule: impl FnMut(&str, &Value) -> Verdict + Send + 'static) -> impl Fn() -> u32 {
    let count = Arc::new(AtomicU32::new(0));
    let counter = count.clone();
    tap.set(move |what, request| {
        counter.fetch_add(1, Ordering::SeqCst);
        rule(what, request)
    });
    move || count.swap(0, Ordering::SeqCst)
}

/// As if a fork had made everything `factor` times as dear.
fn inflate_estimates(tap: &Tap, factor: u64) {
    tap.set(move |what, _| match what {
        "eth_estimateGas" => Verdict::edit(move |answer| {
            if let Some(gas) = number(&answer["result"]) {
                answer["result"] = format!("{:#x}", factor * gas).into();
            }
        }),
        _ => Verdict::Pass,
    });
}

#[test]
fn reads_are_repeated_when_a_node_refuses_some() {
    let world = World::new(1);
    let (owner, tap, mut rng) = (world.user("owner"), Tap::new(&world.runtime, &world.url), StdRng::seed_from_u64(1));
    owner.put_own("file", 1000, "--total 1");
    tap.set(move |_, _| if rng.random_bool(0.1) { refusal(&mut rng) } else { Verdict::Pass });
    let list = || assert!(owner.run(&format!("ls --rpc-url {}", tap.url)).ok().stdout.contains("file"));
    (0..20).for_each(|_| list());

    let mut first = Some(Verdict::Hang);
    tap.set(move |_, _| first.take().unwrap_or(Verdict::Pass));
    list();
}

#[test]
fn the_next_node_takes_over_unless_it_is_on_another_chain() {
    let (world, other) = (World::new(1), World::on_devnet("--chain-id 777"));
    let (owner, failing) = (world.stranger("owner"), Tap::new(&world.runtime, &world.url));
    let expired = Tap::new(&world.runtime, "");
    expired.set(|_, _| Verdict::ErrorBody(401));
    let nodes = [
        format!("127.0.0.1:{}", free_port()),
        expired.url.clone(),
        failing.url.clone(),
        other.url.clone(),
        world.url.clone(),
    ];
    let card = owner.run(&format!("init --rpc-url {}", nodes.join(" --rpc-url "))).ok().stdout;
    let mut is_down = false;
    failing.set(move |what, _| {
        is_down |= what == "eth_sendRawTransaction";
        if is_down { Verdict::Status(502) } else { Verdict::Pass }
    });
    owner.put_own("file", 1000, "--total 1");

    failing.clear();
    let second = world.stranger("second");
    second.write("card", &card);
    assert!(second.run("init --secret-file card").ok().stdout == card && card.contains(&world.url));
    second.assert_restores("file", 1000);
}

#[test]
fn an_account_that_may_have_one_transaction_in_flight_sends_them_in_turn() {
    let world = World::new(3);
    let (owner, tap) = (world.user("owner"), Tap::new(&world.runtime, &world.url));
    world.rpc("evm_setIntervalMining", json!([1]));
    let (mut in_flight, refused) = (false, Arc::new(AtomicU32::new(0)));
    let count = refused.clone();
    tap.set(move |what, _| {
        in_flight &= what != "eth_getTransactionReceipt";
        if what != "eth_sendRawTransaction" || !std::mem::replace(&mut in_flight, true) {
            return Verdict::Pass;
        }
        count.fetch_add(1, Ordering::SeqCst);
        Verdict::RpcCode(-32000, "in-flight transaction limit reached for delegated accounts")
    });
    owner.put_own("file", 1000, &format!("--total 3 --rpc-url {}", tap.url));
    assert!(world.deals().len() == 3 && refused.load(Ordering::SeqCst) > 0);
}

#[test]
fn deploy_goes_past_osakas_cap_where_the_node_does_and_pays_nothing_where_it_cannot() {
    for (gas_limit, fits) in [("60000000", true), ("20000000", false)] {
        let world = World::anvil(&["--hardfork", "prague", "--gas-limit", gas_limit]);
        let tap = Tap::new(&world.runtime, &world.url);
        inflate_estimates(&tap, 7);
        let ran = world.stranger("deployer").run(&format!("deploy --rpc-url {}", tap.url));
        if fits {
            ran.ok();
        } else {
            ran.fails(1, "this chain allows 20000000");
            assert_eq!(world.block(), 0, "it paid for some contracts");
        }
    }
    let world = World::new(0);
    let poor = world.user("poor");
    let account = poor.run("status --json").json()["account"].clone();
    world.rpc("anvil_setBalance", json!([account, format!("{:#x}", 3 * 10_u64.pow(15))]));
    poor.run(&format!("deploy --rpc-url {}", world.url)).fails(1, "deploying needs about");
    assert_eq!(world.rpc("eth_getTransactionCount", json!([account, "latest"])), "0x0");
}

#[test]
fn quotes_follow_the_nodes_estimates() {
    let fee = |factor: u64| {
        let mut world = World::new(0);
        let tap = Tap::new(&world.runtime, &world.url);
        inflate_estimates(&tap, factor);
        world.add_provider(&format!("--rpc-url {}", tap.url));
        world.user("owner").put_own("file", 1000, &format!("--total 1 --rpc-url {}", tap.url));
        world.deals()[0].fee
    };
    let (today, forked) = (fee(1), fee(5));
    assert!((4 * today..6 * today).contains(&forked), "{today} and {forked}");
}

#[test]
fn a_beacon_that_cannot_work_is_refused_before_any_money_moves() {
    let world = World::new(0);
    let (tap, user) = (Tap::new(&world.runtime, &world.url), world.user("user"));
    world.mine(5);
    // As on rollups whose `blockhash` is not the hash that their nodes show.
    tap.set(|what, request| match what {
        "eth_getBlockByNumber" if number(&request["params"][0]).is_some() => {
            Verdict::edit(|answer| answer["result"]["hash"] = format!("0x{}", "11".repeat(32)).into())
        }
        _ => Verdict::Pass,
    });
    let block = world.block();
    for line in ["deploy", "provider serve --listen 0"] {
        user.run(&format!("{line} --rpc-url {}", tap.url)).fails(1, "WrongEvidence()").fails(1, "--beacon drand");
    }
    assert_eq!(world.block(), block);
    user.run(&format!("deploy --beacon drand --rpc-url {}", tap.url)).ok();
}

#[test]
fn a_provider_that_moved_and_then_delisted_is_sought_at_its_last_url() {
    let mut world = World::new(1);
    let owner = world.user("owner");
    owner.put_own("file", 1000, "--total 1");
    world.providers[0].restart("");
    let (provider, directory) = (ByHand::with_secret_of(&world, &world.providers[0].home), world.contract().directory);
    world.runtime.block_on(provider.sender.call(directory, &IDirectory::delistCall {})).unwrap();

    owner.assert_restores("file", 1000);
    world.twin(&owner, &world.url).assert_restores("file", 1000);
}

#[test]
fn loopback_addresses_do_not_go_through_the_proxy() {
    let mut world = World::new(0);
    let proxy = Tap::new(&world.runtime, "");
    let requests = counting(&proxy, |_, _| Verdict::Status(403));
    let proxied = |mut command: std::process::Command| {
        command.env_remove("no_proxy").env_remove("NO_PROXY");
        command.envs(["http_proxy", "HTTP_PROXY", "ALL_PROXY"].map(|name| (name, &proxy.url)));
        command
    };
    world.providers.push(Provider::start(world.user("provider"), "", proxied));
    let owner = world.user("owner");
    owner.write("file", "text");
    Ran::of(&mut proxied(owner.command("put file --own-deals --total 1 --yes", &[])), "").ok();
    assert_eq!(requests(), 0);
}

#[test]
fn a_clock_that_is_ahead_is_not_taken_for_a_stalled_chain() {
    let world = World::new(0);
    let (tap, owner) = (Tap::new(&world.runtime, &world.url), world.user("owner"));
    world.rpc("evm_setIntervalMining", json!([1]));
    tap.set(|what, _| age_blocks(what, 7200));
    world.mine(1);
    let ran = owner.run(&format!("status --rpc-url {}", tap.url)).fails(1, "this machine's clock is");
    assert!(!ran.stdout.contains("stalled"), "{}", ran.stdout);
}

#[test]
fn verifying_more_files_takes_no_more_calls_to_the_node() {
    let world = World::new(1);
    let (owner, tap) = (world.user("owner"), Tap::new(&world.runtime, &world.url));
    let requests = counting(&tap, |_, _| Verdict::Pass);
    let calls = [0..2, 2..10].map(|files| {
        files.for_each(|file| drop(owner.put_own(&format!("file{file}"), 100, "--total 1")));
        owner.run(&format!("repair --verify --rpc-url {}", tap.url)).ok();
        requests()
    });
    assert_eq!(calls[0], calls[1]);
}

#[test]
fn deploy_waits_for_a_backend_that_lags() {
    let world = World::anvil(&[]);
    let (tap, mut rng) = (Tap::new(&world.runtime, &world.url), StdRng::seed_from_u64(1));
    world.mine(10);
    // Each transaction is followed by a stale answer to the next call.
    let mut has_sent = false;
    tap.set(move |what, _| {
        has_sent |= what == "eth_sendRawTransaction";
        let is_stale =
            matches!(what, "eth_call" | "eth_estimateGas") && (std::mem::take(&mut has_sent) || rng.random_bool(0.05));
        if is_stale { Verdict::As(Backend { lag: 3, ..Backend::WHOLE }) } else { Verdict::Pass }
    });
    world.stranger("deployer").run(&format!("deploy --rpc-url {}", tap.url)).ok();
    assert_eq!(world.block(), 14);
}

#[test]
fn a_put_gets_through_a_limit_of_fifteen_requests_a_second() {
    let world = World::new(3);
    let (owner, tap) = (world.user("owner"), Tap::new(&world.runtime, &world.url));
    let (mut second, mut served) = (Instant::now(), 0);
    tap.set(move |_, _| {
        if second.elapsed().as_secs() > 0 {
            (second, served) = (Instant::now(), 0);
        }
        served += 1;
        if served > 15 { Verdict::RpcCode(-32007, "15/second request limit reached") } else { Verdict::Pass }
    });
    owner.put_own("file", 1000, &format!("--total 3 --rpc-url {}", tap.url));
    assert_eq!(world.all_deals().len(), 3);
}
