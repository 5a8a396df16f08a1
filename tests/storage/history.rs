//! An owner finds all its files on nodes that lag, prune and limit, or says that it cannot.

use std::path::PathBuf;
use std::sync::{Arc, Mutex};
use std::time::Duration;

use alloy::sol_types::SolCall;
use holdfast_chain::abi::IAudit;
use holdfast_testkit::Process;
use serde_json::{Value, json};

use crate::support::{Backend, Home, Tap, Verdict, World, data, log_range, number};

/// One provider, a tap on the node, and a home that has stored "file".
fn stored() -> (World, Tap, Home) {
    let world = World::new(1);
    let (tap, owner) = (Tap::new(&world.runtime, &world.url), world.user("owner"));
    owner.put_own("file", 1000, "--total 1 --every 1mo");
    (world, tap, owner)
}

fn cache_of(home: &Home) -> PathBuf {
    home.path("home/cache").read_dir().unwrap().next().unwrap().unwrap().path().join("deals.json")
}

#[track_caller]
fn names(home: &Home) -> Vec<String> {
    let files = home.run("ls --json").ok().json();
    files.as_array().unwrap().iter().map(|file| file["name"].as_str().unwrap().to_owned()).collect()
}

/// Has `tap` refuse log queries of over `limit` blocks, and otherwise do as `rule` says. Returns the ranges asked for.
fn limit_ranges(
    tap: &Tap,
    limit: u64,
    mut rule: impl FnMut() -> Verdict + Send + 'static,
) -> Arc<Mutex<Vec<(u64, u64)>>> {
    let asked = Arc::new(Mutex::new(Vec::new()));
    let list = asked.clone();
    tap.set(move |what, request| {
        let range = log_range(request);
        list.lock().unwrap().extend((what == "eth_getLogs").then_some(range.unwrap_or_default()));
        match range {
            Some((from, to)) if to - from >= limit => Verdict::RpcError("block range is too wide"),
            _ => rule(),
        }
    });
    asked
}

const FULL_NODE: Backend = Backend { states: Some(128), ..Backend::WHOLE };

#[test]
fn a_pruned_node_is_not_taken_for_an_empty_archive() {
    let (world, tap, first) = stored();
    world.mine(300);
    for (admits_pruning, states) in [(false, None), (false, Some(128)), (true, Some(128))] {
        let pruned = Backend { logs_from: world.block() - 100, admits_pruning, states, ..Backend::WHOLE };
        tap.set(move |_, _| Verdict::As(pruned));
        let home = world.twin(&first, &tap.url);
        home.write("file", data(1000));
        for line in ["status", "ls", "get file -o out", "put file --own-deals --total 1 --yes"] {
            let ran = home.run(line).fails(1, "a node that keeps all logs");
            assert!(!ran.stdout.contains("nothing is stored"));
        }
        // A home that knew the file needs no logs, and one that has seen a good node once is such a home.
        first.run(&format!("status --rpc-url {}", tap.url)).ok();
        home.run(&format!("ls --rpc-url {}", world.url)).ok();
        assert_eq!(names(&home), ["file"]);
    }
    assert_eq!(world.deals().len(), 1);
}

#[test]
fn an_account_that_is_younger_than_the_pruning_needs_no_other_node() {
    let world = World::new(1);
    world.mine(300);
    let tap = Tap::new(&world.runtime, &world.url);
    tap.set(|_, _| Verdict::As(Backend { logs_from: 200, admits_pruning: true, ..FULL_NODE }));
    let owner = world.user("owner");
    owner.put_own("file", 1000, &format!("--total 1 --rpc-url {}", tap.url));
    world.mine(300);
    assert_eq!(names(&world.twin(&owner, &tap.url)), ["file"]);
}

#[test]
fn an_account_that_has_only_deployed_has_nothing_stored_on_a_node_without_old_state() {
    let mut world = World::new(0);
    let deployer = world.user("deployer");
    world.deploy("--block-time 1s");
    world.mine(300);
    let tap = Tap::new(&world.runtime, &world.url);
    tap.set(|_, _| Verdict::As(FULL_NODE));
    let said = deployer.run(&format!("status --contract {} --rpc-url {}", world.audit, tap.url)).ok().stdout;
    assert!(said.contains("nothing is stored"), "{said}");
}

#[test]
fn one_stale_answer_hides_no_file() {
    let (world, tap, first) = stored();
    world.mine(200);
    first.put_own("new", 10, "--total 1");
    let mut is_first = true;
    tap.set(move |what, _| {
        let lag = if what == "eth_getLogs" && std::mem::take(&mut is_first) { 9 } else { 0 };
        Verdict::As(Backend { lag, ..FULL_NODE })
    });
    let home = world.twin(&first, &tap.url);
    assert_eq!(names(&home), ["file", "new"]);
}

#[test]
fn a_missing_name_is_sought_again_and_a_cache_is_believed_only_whole() {
    let (world, tap, first) = stored();
    // No check can see through a node that lies in its headers too.
    tap.set(|what, _| match what {
        "eth_getLogs" => Verdict::edit(|answer| answer["result"] = json!([])),
        "eth_getBlockByNumber" => {
            Verdict::edit(|it| it["result"]["logsBloom"] = format!("0x{}", "00".repeat(256)).into())
        }
        _ => Verdict::Pass,
    });
    let home = world.twin(&first, &tap.url);
    assert!(names(&home).is_empty());
    tap.clear();
    home.assert_restores("file", 1000);

    let text = std::fs::read_to_string(cache_of(&home)).unwrap();
    let memo = world.logged_deals()[0].memo.to_string();
    assert!(text.contains(&memo));
    std::fs::write(cache_of(&home), text.replace(&memo, "0x")).unwrap();
    assert_eq!(names(&home), ["file"]);

    // What a pruned node made an earlier release write.
    let hash = &world.rpc("eth_getBlockByNumber", json!(["latest", false]))["hash"];
    let empty = json!({ "version": 1, "block": world.block(), "hash": hash, "deals": [] });
    std::fs::write(cache_of(&home), empty.to_string()).unwrap();
    assert_eq!(names(&home), ["file"]);
}

#[test]
fn a_home_whose_files_the_node_does_not_show_says_so() {
    let ((world, tap, owner), other) = (stored(), World::new(0));
    other.mine(100);
    for line in ["status", "ls", "put file --as again --own-deals --total 1 --yes"] {
        owner.run(&format!("{line} --rpc-url {}", other.url)).fails(1, "another chain").fails(1, "\n  file");
    }
    tap.set(|_, _| Verdict::As(Backend { stuck_at: Some(1), ..Backend::WHOLE }));
    owner.run(&format!("status --rpc-url {}", tap.url)).fails(1, "the node is behind");
    owner.run(&format!("status --rpc-url {} --rpc-url {}", tap.url, world.url)).ok();

    std::fs::remove_file(cache_of(&owner)).unwrap();
    owner.run(&format!("status --rpc-url {}", other.url)).ok();
}

#[test]
fn a_deployment_that_counts_in_its_parent_chains_blocks_is_found() {
    let mut world = World::new(0);
    world.mine(200);
    world.deploy("--block-time 1s");
    let (deployed, tap) = (world.block(), Tap::new(&world.runtime, &world.url));
    world.add_provider("");
    // The parent chain's numbers, as Arbitrum's stack has them: they rise ten times as slowly, from elsewhere.
    let parent = |block: u64| 1000 + block / 10;
    let selector = alloy::hex::encode_prefixed(IAudit::deployedAtCall::SELECTOR);
    tap.set(move |what, request| match what {
        "eth_call" if request["params"][0]["input"] == selector => {
            Verdict::edit(move |answer| answer["result"] = format!("{:#066x}", parent(deployed)).into())
        }
        "eth_getBlockByNumber" => Verdict::edit(move |answer| {
            if let Some(block) = number(&answer["result"]["number"]) {
                answer["result"]["l1BlockNumber"] = format!("{:#x}", parent(block)).into();
            }
        }),
        _ => Verdict::Pass,
    });
    let owner = world.user("owner");
    owner.put_own("file", 1000, &format!("--total 1 --every 1mo --rpc-url {}", tap.url));

    world.mine(2000);
    let full = Tap::new(&world.runtime, &tap.url);
    let asked = limit_ranges(&full, u64::MAX, || Verdict::As(FULL_NODE));
    assert_eq!(names(&world.twin(&owner, &full.url)), ["file"]);
    assert!((deployed - 20..=deployed).contains(&asked.lock().unwrap()[0].0));
}

#[test]
fn a_rate_limit_does_not_narrow_the_range() {
    let (world, tap, first) = stored();
    world.mine(10_000);
    let mut requests = 0;
    let asked = limit_ranges(&tap, 500, move || {
        requests += 1;
        match requests % 10 {
            0..2 => Verdict::RpcCode(-32007, "15/second request limit reached"),
            2 => Verdict::RpcCode(-32005, "limit exceeded"),
            _ => Verdict::As(FULL_NODE),
        }
    });
    assert_eq!(names(&world.twin(&first, &tap.url)), ["file"]);
    let (asked, head) = (asked.lock().unwrap(), world.block());
    let narrow = asked.iter().filter(|(from, to)| to > from && to - from < 250 && *to < head);
    assert_eq!(narrow.count(), 0, "{asked:?}");
}

#[test]
fn a_long_scan_shows_its_progress_and_goes_on_where_it_was_killed() {
    let (world, tap, first) = stored();
    world.mine(5000);
    let (home, slow) = (world.twin(&first, &tap.url), Tap::new(&world.runtime, &world.url));
    slow.set(|what, _| if what == "eth_getLogs" { Verdict::Slow(Duration::from_millis(100)) } else { Verdict::Pass });
    tap.point_at(&slow.url);
    limit_ranges(&tap, 10, || Verdict::As(FULL_NODE));
    let mut killed = Process::spawn(&mut home.command("ls", &[]));
    assert!(killed.wait_for_line("reading the chain's logs:").ends_with("blocks"));
    killed.kill();

    tap.point_at(&world.url);
    let asked = limit_ranges(&tap, 1000, || Verdict::As(FULL_NODE));
    assert_eq!(names(&home), ["file"]);
    assert!(asked.lock().unwrap()[0].0 > 100, "it started again");
}

#[test]
fn a_put_from_a_warm_home_makes_few_log_queries_however_narrow_they_must_be() {
    let (world, tap, owner) = stored();
    owner.run("withdraw").ok();
    for (name, limit) in [("second", 10), ("third", 1)] {
        world.mine(10_000);
        let asked = limit_ranges(&tap, limit, || Verdict::As(FULL_NODE));
        owner.put_own(name, 10, &format!("--total 1 --every 1mo --rpc-url {}", tap.url));
        assert!(asked.lock().unwrap().len() <= 200, "{} queries", asked.lock().unwrap().len());
    }
    // What has been read is kept.
    let (head, asked) = (world.block(), limit_ranges(&tap, 10, || Verdict::Pass));
    owner.put_own("fourth", 10, &format!("--total 1 --rpc-url {}", tap.url));
    assert!(asked.lock().unwrap().iter().all(|(from, _)| *from == 0 || *from + 10 > head));
}

#[test]
fn a_miss_whose_log_is_pruned_causes_no_repair() {
    let mut world = World::new(2);
    let (owner, tap) = (world.user("owner"), Tap::new(&world.runtime, &world.url));
    let file: Value = owner.put_own("file", 1000, "--total 1 --every 1min --for 1h");
    let deal = world.deals().remove(0);
    world.holder(&file["shares"][0]).process.kill();
    world.mine_past(deal.deadline(0));
    world.holder(&file["shares"][0]).restart("");
    world.run_until(deal.opens(2), std::slice::from_ref(&deal));
    for admits_pruning in [false, true] {
        let pruned = Backend { logs_from: deal.opens(2), admits_pruning, ..Backend::WHOLE };
        tap.set(move |_, _| Verdict::As(pruned));
        assert!(owner.run(&format!("repair --rpc-url {}", tap.url)).ok().stdout.contains("nothing needs repair"));
    }
}

#[test]
fn a_backend_that_stays_behind_for_a_whole_check_leaves_no_false_cache() {
    let (world, tap, first) = stored();
    world.mine(200);
    first.put_own("new", 10, "--total 1");
    let (home, mut is_lagging) = (world.twin(&first, &tap.url), false);
    tap.set(move |what, _| {
        is_lagging |= what == "eth_getLogs";
        // Headers come from a good backend all along.
        Verdict::As(Backend { lag: if is_lagging && what != "eth_getBlockByNumber" { 9 } else { 0 }, ..FULL_NODE })
    });
    home.run("ls").fails(1, "header not found");
    tap.clear();
    assert_eq!(names(&home), ["file", "new"]);
}

#[test]
fn a_file_that_a_reorg_took_is_named_and_does_not_lock_up_the_others() {
    let (world, _tap, owner) = stored();
    let snapshot = world.rpc("evm_snapshot", json!([]));
    owner.put_own("undone", 10, "--total 1");
    world.rpc("evm_revert", json!([snapshot]));
    world.mine(20);
    owner.run("status").fails(1, "\n  undone");
    assert!(owner.assert_restores("file", 1000).stderr.contains("\n  undone"));
    owner.run("get undone -o out").fails(1, "blocks were lost");
}

#[test]
fn a_backend_that_is_further_behind_than_states_are_kept_hides_no_file() {
    let mut world = World::new(0);
    world.deploy("--block-time 1s");
    world.add_provider("");
    let (first, tap) = (world.user("owner"), Tap::new(&world.runtime, &world.url));
    let mut stale = Some(Backend { stuck_at: Some(world.block()), ..FULL_NODE });
    first.put_own("file", 10, "--total 1 --every 1mo");
    world.mine(300);
    tap.set(move |what, _| Verdict::As(stale.take_if(|_| what == "eth_getLogs").unwrap_or(FULL_NODE)));
    assert_eq!(names(&world.twin(&first, &tap.url)), ["file"]);
}
