//! The commands, as a user meets them.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};

use holdfast_testkit::Process;
use serde_json::json;

use super::{await_shares, outlive_superseded, owner_of_vault, tapped_provider};
use crate::support::{Home, Ran, Tap, Verdict, World, data};

#[test]
fn many_files_take_one_transaction_and_status_has_a_line_for_each_slot() {
    let world = World::new(3);
    // The price of gas settles, so that more files cost more.
    world.mine(300);
    let owner = owner_of_vault(&world, "--needed 2 --total 3");
    let lines = owner.run("status").ok().stdout.lines().count();
    let names: Vec<String> = (0..30).map(|number| format!("{number:02}")).collect();
    names.iter().enumerate().for_each(|(number, name)| owner.write(name, data(number * 5000)));
    owner.write("folder/inner/é", "text");

    let (contract, put) = (world.contract(), format!("put {} folder", names.join(" ")));
    let sent = || world.runtime.block_on(contract.nonce(owner.account())).unwrap();
    let declined = Ran::of(&mut owner.command(&put, &[]), "n\n").fails(1, "not accepted");
    assert!(["31 objects", "now ", ", against "].iter().all(|it| declined.stderr.contains(it)), "{}", declined.stderr);
    let before = world.balance(owner.account()) + world.gas_paid_by(owner.account());
    let stored = owner.run(&format!("{put} --yes --json")).ok().json();
    let paid = before - world.balance(owner.account()) - world.gas_paid_by(owner.account());
    assert_eq!((sent(), &stored["paid"], &stored["vault"]["packs"]), (2, &json!(paid.to_string()), &json!(1)));

    // It has lost the line that says that nothing is stored.
    assert_eq!(owner.run("status").ok().stdout.lines().count(), lines - 2);
    let listing = owner.run("ls").ok().stdout;
    let stored_at = owner.run("ls --json").json()[0]["storedAt"].as_u64().unwrap();
    let day = humantime::format_rfc3339(std::time::UNIX_EPOCH + std::time::Duration::from_secs(stored_at)).to_string();
    assert!(holdfast_formats::unix_time() - stored_at < 600 && listing.matches(&day[..10]).count() == 31, "{listing}");
    for number in [0, 1, 17, 29] {
        owner.assert_restores(&names[number], number * 5000);
    }
    owner.run("get folder/ -o copy").ok();
    assert_eq!(owner.read("copy/inner/é"), b"text");
    assert!(owner.run("status 17").ok().stdout.contains("in the vault: 3 of 3 shares ok"));

    assert!(owner.run(&format!("{put} --yes")).ok().stderr.contains("31 objects already") && sent() == 2);
    owner.write("01", data(5001).split_off(1));
    owner.run("put 01 --yes").fails(1, "is stored already");
    owner.write("folder/02", "");
    owner.run("put 02 folder/02 --yes").fails(1, "both be stored as");
    owner.run("put 01 02 --as one").fails(2, "--as names one path");
    owner.run("rm 01 typo").fails(1, "nothing is stored as \"typo\"");
    owner.run("rm 01 02 folder/").ok();
    assert_eq!((owner.names().len(), sent()), (28, 3));
    owner.run("get 01 -o gone").fails(1, "nothing is stored");
    owner.assert_restores("29", 29 * 5000);
}

#[test]
fn files_with_deals_of_their_own_go_on_beside_a_vault() {
    let world = World::new(2);
    let (owner, terms) = (world.stranger("owner"), "--total 2 --every 200s --for 4000s --yes");
    let card = owner.run(&format!("init --rpc-url {}", world.url)).ok().stdout;
    assert!(card.lines().last().unwrap().contains("holdfast put"));
    for name in ["first", "second", "third", "packed"] {
        owner.write(name, data(1000));
    }
    for name in ["first", "second"] {
        assert!(owner.run(&format!("put {name} --own-deals {terms}")).ok().stderr.contains("in a vault"));
    }
    owner.run("put third packed --own-deals").fails(2, "only into a vault");
    owner.run("renew --for 1d").fails(2, "there is no vault");

    owner.run(&format!("vault create {terms}")).ok();
    owner.run(&format!("vault create {terms} --replace")).fails(1, "has a vault on this contract already");
    owner.run("put packed --every 1h").fails(2, "leave out --every, or change it with `holdfast vault set`");
    owner.run("put first --yes").fails(1, "is stored already");
    owner.run("put packed --yes").ok();
    owner.run(&format!("put packed --own-deals {terms}")).fails(1, "is stored already");
    owner.run(&format!("put third --own-deals {terms}")).ok();
    owner.run("renew packed --for 1d").fails(1, "renewed as a whole");
    owner.run("renew first --for 200s --yes").ok();

    let fresh = world.twin(&owner, &world.url);
    assert_eq!(fresh.names(), ["packed", "first", "second", "third"]);
    assert!(fresh.run("ls --json").json().as_array().unwrap().iter().all(|file| file["storedAt"].is_u64()));
    outlive_superseded(&world, &[]);
    let status = fresh.run("status --json").ok().json();
    assert!(status["files"][2]["shares"][0]["passes"] != 0 && status["vault"]["slots"][0]["passes"] != 0);
    assert!(fresh.run("repair --verify").ok().stdout.contains("nothing needs repair"));
    fresh.run("rm packed second").ok();
    assert_eq!(owner.names(), ["first", "third"]);
    owner.assert_restores("third", 1000);
}

#[test]
fn a_deployment_from_before_vaults_says_so() {
    let folder = tempfile::TempDir::new().unwrap();
    let owner = Home::copy_of_sample("v1", &folder);
    let mut node =
        Process::spawn(&mut owner.command("devnet --port 0 --block-time 0 --data-dir chain --providers 3", &[]));
    let url = node.wait_for_line("Listening on");
    owner.run(&format!("vault create --total 3 --yes --rpc-url {url}")).fails(1, "a new one from `holdfast deploy`");
    owner.run(&format!("put card.txt --total 3 --yes --rpc-url {url}")).fails(1, "--own-deals");
    owner.run(&format!("put card.txt --own-deals --total 3 --yes --rpc-url {url}")).ok();
}

#[test]
fn one_object_is_fetched_without_its_pack_and_an_empty_pack_is_deleted() {
    let mut world = World::new(0);
    let taps: Vec<Tap> = (0..3).map(|_| tapped_provider(&mut world)).collect();
    let owner = owner_of_vault(&world, "--keep-removed 0s --needed 3 --total 3");
    let sizes = [("before", 3_100_000), ("wanted", 200_000), ("after", 3_000_000)];
    for (name, size) in sizes {
        owner.write(name, data(size));
    }
    owner.run("put before wanted after --yes").ok();

    let fetched = Arc::new(AtomicUsize::new(0));
    taps.iter().for_each(|tap| tap.count_bytes(fetched.clone()));
    owner.assert_restores("wanted", 200_000);
    assert!((200_000..300_000).contains(&fetched.load(Ordering::SeqCst)), "{fetched:?}");
    for (name, size) in sizes {
        owner.assert_restores(name, size);
    }

    owner.run("rm before wanted").ok();
    outlive_superseded(&world, &[]);
    await_shares(&world.providers[0], 2);
    owner.assert_restores("after", 3_000_000);
    owner.run("rm after").ok();
    outlive_superseded(&world, &[]);
    await_shares(&world.providers[0], 1);
    assert_eq!(owner.states(), "ok ok ok");
}

#[test]
fn a_roster_of_five_hundred_chunks_is_audited_at_every_second_one() {
    let world = World::new(1);
    let owner = owner_of_vault(&world, "--total 1");
    owner.put("file", 4_000_000, "");
    let deal = world.deals().remove(1);
    assert!((500..600).contains(&deal.chunks) && deal.chunks / u64::from(deal.samples) == 2, "{deal:?}");
    outlive_superseded(&world, &[]);
    assert_ne!(world.status(&deal).passes, 0);
}

#[test]
fn commands_ask_the_node_no_more_after_many_commits_than_after_few() {
    let world = World::new(1);
    // A younger chain has fewer blocks to sample the price of gas from.
    world.mine(600);
    let (owner, tap) = (owner_of_vault(&world, "--total 1"), Tap::new(&world.runtime, &world.url));
    let calls = Arc::new(AtomicUsize::new(0));
    let counter = calls.clone();
    // How often a receipt is asked for depends on timing, and a tip on whether a sampled block is empty.
    tap.set(move |what, _| {
        counter.fetch_add((what != "eth_getTransactionReceipt" && what != "eth_feeHistory").into(), Ordering::SeqCst);
        Verdict::Pass
    });
    let count_after = |commits: std::ops::Range<u32>| {
        commits.for_each(|number| drop(owner.put(&number.to_string(), 100, "")));
        // So does the rest of the wait for a block, which only ever adds calls.
        let once = || {
            owner.write("last", "text");
            ["ls", "status", "put last --yes", "rm last"].map(|line| {
                owner.run(&format!("{line} --rpc-url {}", tap.url)).ok();
                calls.swap(0, Ordering::SeqCst)
            })
        };
        let runs = [once(), once(), once()];
        [0, 1, 2, 3].map(|command| runs.iter().map(|run| run[command]).min().unwrap())
    };
    let (few, many) = (count_after(0..1), count_after(1..11));
    assert!(few.iter().zip(many).all(|(few, many)| many <= *few), "{few:?}, then {many:?}");
    let cache = owner.path("home/cache").read_dir().unwrap().next().unwrap().unwrap().path();
    assert!(cache.join("deals.json").metadata().unwrap().len() < 5000);
}
