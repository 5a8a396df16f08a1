//! `tag`, `prove`, `verify`, `plan` and `audit`: data that holdfast does not store.

use serde_json::json;
use tempfile::TempDir;

use crate::support::{Home, Ran, World, data, flip};

const CHUNK: usize = 31 * 256;

fn challenge() -> String {
    "a1".repeat(48)
}

fn tagged(home: &Home, bytes: &[u8], flags: &str) {
    home.write("file", bytes);
    home.write("record", home.run(&format!("tag file -o tags --force {flags}")).ok().stdout);
}

fn prove(home: &Home, flags: &str) -> Ran {
    home.run(&format!("prove file --tags tags --challenge {} {flags}", challenge()))
}

fn verify(home: &Home, proof: &str, flags: &str) -> Ran {
    home.run(&format!("verify --record record --challenge {} --proof {proof} {flags}", challenge()))
}

#[test]
fn files_at_every_edge_prove_and_verify() {
    let folder = TempDir::new().unwrap();
    let home = Home::at(folder.path().into());
    let sizes = [0, 1, 31, 32, CHUNK - 1, CHUNK, CHUNK + 1, 299 * CHUNK, 300 * CHUNK, 301 * CHUNK];
    for bytes in sizes.map(data).into_iter().chain([vec![0; 3 * CHUNK]]) {
        tagged(&home, &bytes, "");
        for (flags, length) in [("", 288), ("--portable", 128)] {
            let proof = prove(&home, flags).ok().stdout;
            assert_eq!(proof.trim().len(), 2 + 2 * length);
            assert_eq!(verify(&home, &proof, "").ok().stdout, "valid\n");
        }
        assert!(home.read("file") == bytes);
    }
    assert!(!home.path("home").exists(), "the plain commands need no home");
}

#[test]
fn a_vaults_tags_prove_and_verify_at_every_edge() {
    let folder = TempDir::new().unwrap();
    let home = Home::at(folder.path().into());
    for (length, flags) in [(0, ""), (1, ""), (CHUNK, ""), (CHUNK + 1, ""), (599 * 62, "-s 2"), (601 * 62, "-s 2")] {
        tagged(&home, &data(length), &format!("--scheme vault {flags}"));
        let proof = prove(&home, "").ok();
        assert_eq!((proof.stdout.trim().len(), proof.stderr.as_str()), (2 + 2 * 244, ""));
        assert_eq!(verify(&home, &proof.stdout, "").ok().stdout, "valid\n");
    }
}

#[test]
fn a_vaults_proof_fails_for_damage_and_for_the_other_scheme() {
    let folder = TempDir::new().unwrap();
    let home = Home::at(folder.path().into());
    tagged(&home, &data(5000), "");
    let (paper_record, paper_proof) = (home.read("record"), prove(&home, "").ok().stdout);
    home.run("tag file -o other --scheme vault -s 1").fails(2, "from 2 to 4096");
    tagged(&home, &data(5000), "--scheme vault");
    let proof = prove(&home, "").ok().stdout;
    prove(&home, "--portable").fails(2, "drop --portable");
    verify(&home, &proof, "--samples 3").fails(1, "invalid");
    verify(&home, &paper_proof, "").fails(1, "has 244 for one share");

    flip(&home.path("file"), 4999);
    let damaged = prove(&home, "").ok();
    assert!(damaged.stderr.contains("will fail"));
    verify(&home, &damaged.stdout, "").fails(1, "invalid");
    home.write("file", data(4999));
    prove(&home, "").fails(1, "4999 bytes, but 5000 were tagged");
    let tags = home.read("tags");
    home.write("tags", &tags[..tags.len() - 1]);
    prove(&home, "").fails(1, "truncated");
    home.write("tags", tags);
    flip(&home.path("tags"), 40);
    prove(&home, "").fails(1, "damaged");
    home.write("record", paper_record);
    verify(&home, &proof, "").fails(1, "has 288 or 128");
}

#[test]
fn hex_is_read_in_any_form_and_a_wrong_proof_fails() {
    let folder = TempDir::new().unwrap();
    let home = Home::at(folder.path().into());
    tagged(&home, &data(5000), "-s 50");
    let proof = prove(&home, "--json").ok();
    let hex = proof.json()["proof"].as_str().unwrap().to_owned();
    home.write("proof.json", proof.stdout);
    home.write("proof.txt", format!("{}\r\n{}\r\n", &hex[..100], &hex[100..]));
    for form in [&hex[2..], &hex.to_uppercase(), "proof.json", "proof.txt"] {
        verify(&home, form, "").ok();
    }
    home.run(&format!("verify --record record --challenge 0X{} --proof {hex}", challenge().to_uppercase())).ok();

    verify(&home, &hex, "--samples 3").fails(1, "invalid");
    verify(&home, &hex[..100], "").fails(1, "has 49 bytes");
    verify(&home, "nonsense", "").fails(2, "neither hex nor a file");
    home.run("prove file --tags tags --challenge 00").fails(2, "48 bytes");
    flip(&home.path("file"), 0);
    let damaged = prove(&home, "").ok();
    assert!(damaged.stderr.contains("will fail"));
    verify(&home, &damaged.stdout, "").fails(1, "invalid");
}

#[test]
fn a_bad_file_is_named_for_what_it_is() {
    let folder = TempDir::new().unwrap();
    let home = Home::at(folder.path().into());
    tagged(&home, &data(20_000), "");
    let tags = home.read("tags");
    let with = |at: usize, byte: u8| [&tags[..at], &[byte], &tags[at + 1..]].concat();
    let cases = [
        (tags[..tags.len() - 1].to_vec(), "truncated"),
        (tags[..100].to_vec(), "truncated"),
        (Vec::new(), "truncated"),
        (data(9000), "not a holdfast tag file"),
        (with(15, 3), "newer tag file (version 3)"),
        (with(40, !tags[40]), "damaged"),
    ];
    for (bytes, words) in cases {
        home.write("tags", bytes);
        prove(&home, "").fails(1, words);
    }
    home.write("tags", tags);
    home.write("file", data(19_999));
    prove(&home, "").fails(1, "19999 bytes, but 20000 were tagged");

    home.run("tag file -o tags").fails(1, "--force");
    home.run("tag tags -o file --force").fails(1, "exists");
    // Unlike a file without permissions, root cannot read this one either.
    std::os::unix::fs::symlink("loop", home.path("loop")).unwrap();
    for (line, words) in [
        ("tag loop -o t", "symbolic links"),
        ("demo loop", "symbolic links"),
        ("tag . -o t", "a directory"),
        ("tag gone -o t", "No such file"),
        ("demo .", "a directory"),
        ("demo gone", "No such file"),
    ] {
        assert_eq!(home.run(line).fails(1, words).stderr.lines().count(), 1);
    }
}

#[test]
fn a_plan_prices_a_vault_beside_deals_for_each_file() {
    let folder = TempDir::new().unwrap();
    let home = Home::at(folder.path().into());
    let plan = |flags: &str| home.run(&format!("plan --json {flags}")).ok().json();
    let wei = |amount: &serde_json::Value| amount.as_str().unwrap().parse::<u128>().unwrap();
    let (mut one, mut hundred) = (plan(""), plan("--files 100"));
    assert_eq!(one.as_object_mut().unwrap().remove("files").unwrap()["count"], 1);
    let files = hundred.as_object_mut().unwrap().remove("files").unwrap();
    assert_eq!(hundred, one);
    assert_eq!([&files["count"], &files["vault"]["shares"], &files["vault"]["samples"]], [100, 100, 300]);
    for verifier in ["precompile", "solidity"] {
        let (own, vault) = (&files["ownDeals"][verifier], &files["vault"][verifier]);
        assert_eq!(wei(&own["gasWei"]), 100 * wei(&one[verifier]["gasWei"]));
        // One commit to ten providers, at the gwei that is assumed without a chain, and another every night.
        assert_eq!([wei(&vault["setupWei"]), wei(&vault["commitsWei"]) / 365], [800_000 * 10_u128.pow(9); 2]);
        let watched = &files["vault"]["watched"][verifier];
        assert_eq!((100 * wei(&watched["gasWei"]) / wei(&vault["gasWei"]), wei(&vault["vouchingWei"])), (13, 0));
        assert!(wei(&watched["vouchingWei"]) > 0 && watched["storageWei"] == vault["storageWei"]);
        assert!(wei(&vault["gasWei"]) < wei(&one[verifier]["gasWei"]));
        // Each deal's fee is rounded up.
        assert!(wei(&own["storageWei"]).abs_diff(wei(&vault["storageWei"])) <= 100 * 10 * 365);
    }

    assert_eq!(plan("--files 1000000 --size 1MB")["files"]["vault"]["shares"], 1024);
    assert!(home.run("plan --files 2").ok().stdout.contains("proves 2 shares at once"));
    home.run("plan --files 0").fails(2, "--files");
    home.run("plan --files 4000000000 --size 1TB").fails(2, "more than one vault can hold");
}

#[test]
fn the_calldata_gets_the_same_answer_from_the_precompile() {
    let world = World::new(0);
    let home = world.stranger("user");
    for flags in ["", "--scheme vault"] {
        tagged(&home, &data(20_000), flags);
        let calldata = verify(&home, &prove(&home, "").ok().stdout, "--calldata").ok().stdout;
        let mut cast = holdfast_testkit::foundry("cast");
        cast.args(["call", &holdfast_precompile::ADDRESS.to_string(), calldata.trim(), "--rpc-url", &world.url]);
        assert_eq!(Ran::of(&mut cast, "").ok().stdout.trim(), format!("0x{:064}", 1));
    }
}

#[test]
fn a_file_is_audited_where_it_lies() {
    let mut world = World::new(1);
    let held = world.stranger("held");
    held.write("open/sub/é file", data(1_500_000));
    held.write("closed", data(1_500_000));
    let url = world.add_auditing_provider(held.path("open").to_str().unwrap(), "").url.clone();
    let owner = world.user("owner");
    owner.write("mine", data(1_500_000));
    let audit = |provider: &str, path: &str| {
        owner.run_with("audit mine --yes --every 1min --for 1h --provider", &[provider, "--path", path])
    };

    owner.run("audit mine --yes").fails(1, "--provider");
    audit(&world.providers[0].url, "sub/é file").fails(1, "no such file");
    for path in ["../closed", held.path("closed").to_str().unwrap(), "mine"] {
        audit(&url, path).fails(1, "no such file");
    }
    flip(&owner.path("mine"), 1_400_000);
    audit(&url, "sub/é file").fails(1, "tags do not match");
    assert!(world.all_deals().is_empty());

    flip(&owner.path("mine"), 1_400_000);
    audit(&url, "sub/é file").ok();
    let [share] = world.providers[1].shares().try_into().unwrap();
    assert!(!share.join("data").exists(), "the data travelled");
    let deal = world.deals().remove(0);
    world.pass(std::slice::from_ref(&deal));
    owner.run("renew mine --for 1h").ok();
    owner.run("get mine -o copy").fails(1, "only audited");

    // What the provider keeps is a tag file like any other.
    let (file, tags) = (owner.path("mine"), share.join("tags"));
    let proved =
        held.run(&format!("prove {} --tags {} --challenge {}", file.display(), tags.display(), challenge())).ok();
    assert_eq!(proved.stderr, "");

    flip(&held.path("open/sub/é file"), 0);
    world.open(&deal);
    world.providers[1].wait_for_log("cannot prove");
    world.mine_past(deal.deadline(1));
    assert_eq!(owner.shares("mine")[0]["recent"], json!(["pass", "fail"]));
    owner.run("rm mine").ok();
    assert!(held.path("open/sub/é file").exists());
}
