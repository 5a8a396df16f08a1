//! What users stored still opens. The files in `tests/samples` are never rewritten.

use alloy::providers::Provider;
use holdfast_formats::api;
use holdfast_testkit::{Process, root, wait_for};
use serde_json::{Value, json};
use tempfile::TempDir;

use crate::support::{Home, Ran, Tap, Verdict, World};

#[test]
fn a_chain_its_providers_and_a_home_go_on() {
    let folder = TempDir::new().unwrap();
    let owner = Home::copy_of_sample("v1", &folder);
    let mut node =
        Process::spawn(&mut owner.command("devnet --port 0 --block-time 0 --data-dir chain --providers 3", &[]));
    let url = node.wait_for_line("Listening on");
    let run = |line: &str| owner.run(&format!("{line} --rpc-url {url}"));

    // Without share 0, the file needs its coded share.
    let status = run("status file --json").json();
    let first = status["files"][0]["shares"][0]["provider"].as_str().unwrap().to_lowercase();
    let stores = (0..3).map(|index| owner.path(&format!("chain/providers/{index}/store")));
    let is_first = |store: &std::path::PathBuf| {
        std::fs::read_to_string(store.join("store.json")).unwrap().to_lowercase().contains(&first)
    };
    let store = stores.into_iter().find(is_first).unwrap();
    std::fs::rename(store.join("shares"), store.join("hidden")).unwrap();
    run("get file -o file.out").ok();
    run("get folder -o folder.out").ok();
    std::fs::rename(store.join("hidden"), store.join("shares")).unwrap();
    assert!(owner.read("file.out") == owner.read("file") && owner.read("folder.out/note") == owner.read("folder/note"));

    run("init --home elsewhere --secret-file card.txt").ok();
    let names = run("ls --home elsewhere --json").ok().json();
    assert_eq!(names.as_array().unwrap().iter().map(|file| &file["name"]).collect::<Vec<_>>(), ["file", "folder"]);

    let mut cast = holdfast_testkit::foundry("cast");
    let waits = status["files"][0]["shares"]
        .as_array()
        .unwrap()
        .iter()
        .map(|share| share["nextAuditSeconds"].as_u64().unwrap());
    let blocks = (waits.max().unwrap() + 1).to_string();
    Ran::of(cast.args(["rpc", "anvil_mine", &blocks, "--rpc-url", &format!("http://{url}")]), "").ok();
    let passed = |share: &Value| share["passes"] == 1;
    wait_for("a pass of each share", || {
        run("status file --json").json()["files"][0]["shares"].as_array()?.iter().all(passed).then_some(())
    });
}

#[test]
fn a_vault_opens_from_its_home_and_from_its_card_and_goes_on() {
    let (folder, runtime) = (TempDir::new().unwrap(), tokio::runtime::Runtime::new().unwrap());
    let owner = Home::copy_of_sample("vault", &folder);
    let mut node =
        Process::spawn(&mut owner.command("devnet --port 0 --block-time 0 --data-dir chain --providers 3", &[]));
    let url = format!("http://{}", node.wait_for_line("Listening on"));
    let run = |line: &str| owner.run(&format!("{line} --rpc-url {url}"));
    let slots = || run("status --json").json()["vault"]["slots"].as_array().unwrap().clone();

    // Without slot 0, each pack needs its coded share.
    let first = slots()[0]["provider"].as_str().unwrap().to_lowercase();
    let mut stores = (0..3).map(|index| owner.path(&format!("chain/providers/{index}/store")));
    let store = stores
        .find(|it| std::fs::read_to_string(it.join("store.json")).unwrap().to_lowercase().contains(&first))
        .unwrap();
    std::fs::rename(store.join("shares"), store.join("hidden")).unwrap();
    run("init --home elsewhere --secret-file card.txt").ok();
    for (name, inner) in [("file", ""), ("later", ""), ("folder", "/note")] {
        run(&format!("get {name} -o {name}.out --home elsewhere")).ok();
        assert!(owner.read(&format!("{name}.out{inner}")) == owner.read(&format!("{name}{inner}")), "{name}");
    }
    std::fs::rename(store.join("hidden"), store.join("shares")).unwrap();

    let blocks = slots().iter().map(|slot| slot["nextAuditSeconds"].as_u64().unwrap()).max().unwrap() + 1;
    let chain = holdfast_chain::connect_any(&[url.parse().unwrap()]).unwrap();
    let _: Value = runtime.block_on(chain.raw_request("anvil_mine".into(), [format!("{blocks:#x}")])).unwrap();
    wait_for("a pass of each slot", || slots().iter().all(|slot| slot["passes"] == 1).then_some(()));
    assert_eq!(run("put card.txt --yes --json").ok().json()["vault"]["objects"], 4);
    assert!(slots().iter().all(|slot| slot["state"] == "ok"));
}

/// Lets every round pass that opens within `blocks`, so that superseded deals are over.
fn outlive(url: &str, blocks: u64, await_passes: impl Fn()) {
    let (runtime, chain) =
        (tokio::runtime::Runtime::new().unwrap(), holdfast_chain::connect_any(&[url.parse().unwrap()]).unwrap());
    for blocks in [blocks, 70] {
        let _: Value = runtime.block_on(chain.raw_request("anvil_mine".into(), [format!("{blocks:#x}")])).unwrap();
        await_passes();
    }
}

#[test]
fn a_vault_from_before_spans_is_protected_from_its_first_day() {
    let folder = TempDir::new().unwrap();
    let owner = Home::copy_of_sample("vault", &folder);
    let mut node =
        Process::spawn(&mut owner.command("devnet --port 0 --block-time 0 --data-dir chain --providers 3", &[]));
    let url = format!("http://{}", node.wait_for_line("Listening on"));
    let run = |line: &str| owner.run(&format!("{line} --rpc-url {url}")).ok();
    let vault = run("status --json").json()["vault"].clone();
    assert_eq!(vault["keepRemovedSeconds"], 30 * 86_400);
    let head = &vault["head"].as_str().unwrap()[..10];

    run("vault set --keep-removed 0s --yes");
    run("rm file later folder");
    let next_audits = vault["slots"].as_array().unwrap().iter().map(|slot| slot["nextAuditSeconds"].as_u64().unwrap());
    outlive(&url, next_audits.max().unwrap() + 1, || {
        let has_passed = |slot: &Value| slot["passes"] == 1;
        wait_for("a pass", || {
            run("status --json").json()["vault"]["slots"].as_array()?.iter().all(has_passed).then_some(())
        })
    });
    let has_history = |index| owner.path(&format!("chain/providers/{index}/store/records/history")).read_dir().is_ok();
    wait_for("the old deals to be over", || (0..3).all(has_history).then_some(()));

    // Those deals name no head, so the catalog is found among their shares.
    run("init --home elsewhere --secret-file card.txt");
    run(&format!("get later -o later.out --as-of {head} --home elsewhere"));
    assert!(owner.read("later.out") == owner.read("later"));
    run(&format!("undo --to {head} --yes"));
    run("get file -o file.out");
    assert!(owner.read("file.out") == owner.read("file"));
}

#[test]
fn a_vault_on_a_contract_without_vouch_is_audited_as_before_and_keeps_its_price() {
    let folder = TempDir::new().unwrap();
    let owner = Home::copy_of_sample("backups", &folder);
    let mut node =
        Process::spawn(&mut owner.command("devnet --port 0 --block-time 0 --data-dir chain --providers 1", &[]));
    let url = format!("http://{}", node.wait_for_line("Listening on"));
    let run = |line: &str| owner.run(&format!("{line} --rpc-url {url}")).ok();
    run("init --secret-file card.txt");
    assert_eq!(run("maintain --json").json()["vouched"], 0);

    owner.write("new", "text");
    let price = run("put new --dry-run --json").json()["price"].clone();
    assert_eq!((&price["causes"]["repricing"], &price["yearlyWatched"]), (&json!("0"), &Value::Null));
    let [before, after] = ["yearlyBefore", "yearly"].map(|key| price[key].as_str().unwrap().parse::<u128>().unwrap());
    assert!(before < after && after < before + before / 100, "{price}");
    run("put new --yes");
    assert_eq!(run("maintain --json").json()["vouched"], 0);
    run("check");
}

#[test]
fn a_vaults_history_opens_from_its_card_and_its_removal_is_undone() {
    let folder = TempDir::new().unwrap();
    let owner = Home::copy_of_sample("history", &folder);
    let mut node = Process::spawn(&mut owner.command("devnet --port 0 --block-time 0 --data-dir chain", &[]));
    let url = node.wait_for_line("Listening on");
    let serve = format!("--home provider provider serve --listen 0 --store provider/store --rpc-url {url}");
    let mut provider = Process::spawn(&mut owner.command(&serve, &[]));
    provider.wait_for_line("Listening on");
    owner.run(&format!("init --secret-file card.txt --rpc-url {url}")).ok();
    assert_eq!(owner.run("history --json").ok().json()["states"][1]["added"]["names"], json!(["removed"]));
    owner.run("undo --yes").ok();
    assert_eq!(owner.run("get removed -o -").ok().stdout, "brought back\n");
}

#[test]
fn vouched_rounds_a_kept_price_and_a_providers_books_go_on() {
    let folder = TempDir::new().unwrap();
    let owner = Home::copy_of_sample("vouched", &folder);
    let mut node = Process::spawn(&mut owner.command("devnet --port 0 --block-time 0 --data-dir chain", &[]));
    let url = node.wait_for_line("Listening on");
    let as_provider = |line: &str| format!("--home provider provider {line} --store provider/store --rpc-url {url}");
    let books = owner.run(&as_provider("status --json")).ok().json();
    assert!(books["vouched"] == 1 && books["months"][0]["storagePay"] != "0", "{books}");
    assert_eq!(books["owners"].as_array().unwrap().len(), 1);

    let mut provider = Process::spawn(&mut owner.command(&as_provider("serve --listen 0"), &[]));
    provider.wait_for_line("Listening on");
    owner.run(&format!("init --secret-file card.txt --rpc-url {url}")).ok();
    assert_eq!(owner.slots()[0]["vouched"], 1);
    assert_eq!(owner.run("get watched -o -").ok().stdout, "vouched for\n");
    owner.write("new", "text");
    assert_eq!(owner.run("put new --dry-run --json").ok().json()["price"]["causes"]["repricing"], "0");
    owner.run("put new --yes").ok();
}

#[test]
fn the_messages_about_a_vault_are_read_and_written_as_they_were() {
    fn check<T: serde::Serialize + serde::de::DeserializeOwned>(name: &str) {
        let (folder, name) = name.split_once('/').unwrap_or(("vault", name));
        let text = std::fs::read(root().join(format!("tests/samples/{folder}/messages/{name}.json"))).unwrap();
        let (message, sample): (T, Value) =
            (serde_json::from_slice(&text).unwrap(), serde_json::from_slice(&text).unwrap());
        assert_eq!(serde_json::to_value(message).unwrap(), sample, "{name}");
    }
    check::<api::QuoteRequest>("quote-request");
    check::<api::vault::RevisionRequest>("revision-request");
    check::<api::vault::RevisionAnswer>("revision-answer");
    check::<api::vault::RosterRequest>("roster-request");
    check::<api::vault::RosterAnswer>("roster-answer");
    check::<api::check::ProofRequest>("proof-request");
    check::<api::check::ProofAnswer>("proof-answer");
    check::<api::QuoteRequest>("history/quote-request");
    check::<api::Quote>("history/quote");
    check::<api::vault::RevisionRequest>("history/revision-request");
    check::<api::history::HistoryPage>("history/page");
    check::<api::history::HistoricDeal>("history/deal");
    check::<api::QuoteRequest>("vouched/quote-request");
    check::<api::Quote>("vouched/quote");
    check::<api::vault::RevisionRequest>("vouched/revision-request");
    check::<api::voucher::VoucherRequest>("vouched/voucher-request");
    check::<api::voucher::VoucherAnswer>("vouched/voucher");
}

#[test]
fn a_tag_file_and_its_record_prove_and_verify() {
    for name in ["v1", "vault-proofs"] {
        let folder = TempDir::new().unwrap();
        let (home, challenge) = (Home::copy_of_sample(name, &folder), "07".repeat(48));
        let proof = home.run(&format!("prove file --tags file.tags --challenge {challenge}")).ok().stdout;
        home.run(&format!("verify --record file.record --challenge {challenge} --proof {proof}")).ok();
    }
}

#[test]
fn both_versions_of_the_owners_cache_open() {
    let (folder, runtime) = (TempDir::new().unwrap(), tokio::runtime::Runtime::new().unwrap());
    let owner = Home::copy_of_sample("v1", &folder);
    let mut node = Process::spawn(&mut owner.command("devnet --port 0 --block-time 0 --data-dir chain", &[]));
    let tap = Tap::new(&runtime, &format!("http://{}", node.wait_for_line("Listening on")));
    let list = || owner.run(&format!("ls --json --rpc-url {}", tap.url));
    list().ok();
    let cache = owner.path("home/cache").read_dir().unwrap().next().unwrap().unwrap().path().join("deals.json");

    // With no logs, only the cache knows the files. The first version cannot say that they are all.
    tap.set(|what, _| if what == "eth_getLogs" { Verdict::RpcCode(4444, "pruned") } else { Verdict::Pass });
    for (version, code) in [(1, 1), (2, 0)] {
        std::fs::copy(root().join(format!("tests/samples/caches/deals-{version}.json")), &cache).unwrap();
        let ran = list();
        assert_eq!((ran.code, ran.json().as_array().unwrap().len()), (Some(code), 2), "{ran:?}");
    }
}

#[test]
fn a_homes_further_nodes_and_its_providers_settings_open() {
    let mut world = World::new(1);
    let provider = &mut world.providers[0];
    for file in ["provider.json", "config.json"] {
        std::fs::copy(root().join("tests/samples/caches").join(file), provider.home.path("home").join(file)).unwrap();
    }
    provider.restart(&format!("--rpc-url {} --store home/store", world.url));
    assert!(provider.process.output().contains("0.001 ether"));
    // It has written its settings back.
    assert!(String::from_utf8(provider.home.read("home/config.json")).unwrap().contains("http://localhost:18545/"));
}

#[test]
fn a_homes_choice_of_providers_and_a_providers_retirement_open() {
    let mut world = World::new(1);
    let (owner, sample) = (world.user("owner"), root().join("tests/samples/choices"));
    std::fs::copy(sample.join("config.json"), owner.path("home/config.json")).unwrap();
    let account = world.providers[0].account;
    owner.run(&format!("providers --avoid {account} --rpc-url {}", world.url)).ok();
    // It has written its settings back.
    let saved: Value = serde_json::from_slice(&owner.read("home/config.json")).unwrap();
    assert_eq!(saved["chosen"], json!(["0x803546a92fc738d8c75ac86030f2b79292abe337"]));
    assert_eq!(saved["avoided"], json!(["0x00000000000000000000000000000000000000aa", account]));

    let provider = &mut world.providers[0];
    std::fs::copy(sample.join("provider.json"), provider.home.path("home/provider.json")).unwrap();
    provider.restart("");
    wait_for("it to leave the directory", || {
        let listed = owner.run(&format!("providers --json --rpc-url {}", world.url)).ok().json();
        listed.as_array().unwrap().is_empty().then_some(())
    });
}

#[test]
fn a_released_folder_is_restored_privately_and_is_listed_and_read_without_an_index() {
    let folder = TempDir::new().unwrap();
    let owner = Home::copy_of_sample("v1", &folder);
    let mut node =
        Process::spawn(&mut owner.command("devnet --port 0 --block-time 0 --data-dir chain --providers 3", &[]));
    let url = format!("http://{}", node.wait_for_line("Listening on"));
    let run = |line: &str| owner.run(&format!("{line} --rpc-url {url}")).ok();
    run("get folder -o out");
    assert_eq!(crate::support::tree::mode(&owner.path("out")), 0o700);
    assert_eq!(run("ls folder --json").json()[0]["path"], "note");
    assert!(run("get folder --path note -o -").stdout.into_bytes() == owner.read("folder/note"));
}

#[test]
fn a_restic_repository_an_indexed_folder_and_files_with_their_times_open_from_the_card() {
    let folder = TempDir::new().unwrap();
    let owner = Home::copy_of_sample("backups", &folder);
    let mut node =
        Process::spawn(&mut owner.command("devnet --port 0 --block-time 0 --data-dir chain --providers 1", &[]));
    owner.run(&format!("init --secret-file card.txt --rpc-url {}", node.wait_for_line("Listening on"))).ok();
    assert_eq!(owner.restic("dump latest stdin").ok().stdout, "backed up\n");
    assert_eq!(owner.run("get folder --path sub/note -o -").ok().stdout, "a note\n");
    for name in ["in-vault", "own-deals"] {
        owner.run(&format!("get {name} -o {name}")).ok();
        let time =
            owner.path(name).metadata().unwrap().modified().unwrap().duration_since(std::time::UNIX_EPOCH).unwrap();
        assert_eq!((time.as_millis(), crate::support::tree::mode(&owner.path(name))), (1_700_000_000_500, 0o700));
    }
}
