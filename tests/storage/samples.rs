//! What users stored still opens. The files in `tests/samples` are never rewritten.

use std::process::Command;

use holdfast_testkit::{Process, root, wait_for};
use tempfile::TempDir;

use crate::support::{Home, Ran};

fn copy_of_sample(name: &str, folder: &TempDir) -> Home {
    let sample = root().join(format!("tests/samples/{name}/."));
    assert!(Command::new("cp").arg("-R").arg(sample).arg(folder.path()).status().unwrap().success());
    Home::at(folder.path().into())
}

#[test]
fn a_chain_its_providers_and_a_home_go_on() {
    let folder = TempDir::new().unwrap();
    let owner = copy_of_sample("v1", &folder);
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
    let passed = |share: &serde_json::Value| share["passes"] == 1;
    wait_for("a pass of each share", || {
        run("status file --json").json()["files"][0]["shares"].as_array()?.iter().all(passed).then_some(())
    });
}

#[test]
fn a_tag_file_and_its_record_prove_and_verify() {
    for name in ["v1", "vault-proofs"] {
        let folder = TempDir::new().unwrap();
        let (home, challenge) = (copy_of_sample(name, &folder), "07".repeat(48));
        let proof = home.run(&format!("prove file --tags file.tags --challenge {challenge}")).ok().stdout;
        home.run(&format!("verify --record file.record --challenge {challenge} --proof {proof}")).ok();
    }
}
