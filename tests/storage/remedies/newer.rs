//! What a later holdfast has written. This one says to update it, and leaves all as the later one needs it.

use alloy::primitives::{B256, Bytes};
use holdfast_chain::abi::IAudit::negotiateCall;
use holdfast_chain::abi::IRevisableAudit::reviseCall;
use serde_json::Value;

use super::TERMS;
use crate::support::{ByHand, Home, World, data, tree};

const ADVICE: &str = "update this one";

/// The same JSON under a version that no holdfast has yet.
fn from_the_future(json: &[u8]) -> Vec<u8> {
    let mut value: Value = serde_json::from_slice(json).unwrap();
    value["version"] = 99.into();
    value.to_string().into()
}

/// The head of the catalog `text`, as `docs/reference/formats.md` defines it.
fn head_of(owner: &Home, text: &[u8]) -> B256 {
    let phrase = bip39::Mnemonic::parse(String::from_utf8(owner.read("home/secret")).unwrap().trim()).unwrap();
    let key = blake3::derive_key("holdfast v2 catalog key", &phrase.to_seed_normalized(""));
    let mut head = B256::from(blake3::keyed_hash(&key, text).as_bytes());
    head[28..].copy_from_slice(&(text.len() as u32).to_be_bytes());
    head
}

#[test]
fn no_command_changes_a_vault_that_has_a_newer_catalog() {
    let world = World::new(1);
    let owner = world.user("owner");
    owner.put("file", 1000, "--total 1");
    let cache = owner.path("home/cache").read_dir().unwrap().next().unwrap().unwrap().path();
    let catalog = cache.join("catalog.json");
    let known = std::fs::read(&catalog).unwrap();
    let mut newer = from_the_future(&known);
    newer.resize(newer.len().next_multiple_of(1024), b' ');
    std::fs::write(&catalog, &newer).unwrap();
    let (head, next) = (head_of(&owner, &known), head_of(&owner, &newer));
    ByHand::with_secret_of(&world, &owner).send(&reviseCall { revisions: Vec::new(), head, nextHead: next });

    let sent = world.nonce(&owner);
    let reading = ["ls", "status", "check", "get file -o out"].map(str::to_owned);
    let changing = ["put file --as other", "rm file", "renew --for 1d", "repair", "maintain", "undo", "vault close"];
    let replacing = format!("vault create --replace {TERMS}");
    for line in reading.into_iter().chain(changing.map(|line| format!("{line} --yes"))).chain([replacing]) {
        owner.run(&line).fails(1, ADVICE);
    }
    assert_eq!(world.nonce(&owner), sent);
    assert!(std::fs::read(&catalog).unwrap() == newer);
}

#[test]
fn upkeep_leaves_a_newer_deal_running_and_does_not_call_it_well() {
    let world = World::new(1);
    let (owner, provider) = (world.user("owner"), &world.providers[0]);
    let (later, share) = (ByHand::with_secret_of(&world, &owner), ByHand::tag(data(1000), 256));
    assert_eq!(later.upload(provider, &share), 201);
    let terms = later.terms(provider, &share, world.block() + 100);
    later.send(&negotiateCall { terms: terms.clone(), memo: Bytes::from_static(b"hf\x02 and more") });
    later.fund(provider, &terms);

    let sent = world.nonce(&owner);
    for line in ["status", "check", "maintain --yes"] {
        owner.run(line).fails(1, ADVICE);
    }
    assert!(owner.run("repair --yes").stderr.contains(ADVICE));
    assert_eq!(world.nonce(&owner), sent);
    world.pass(&[terms]);
}

#[test]
fn a_provider_does_not_start_on_a_newer_store_and_writes_nothing_to_it() {
    let mut world = World::new(1);
    let owner = world.user("owner");
    owner.put_own("file", 1000, "--total 1");
    let provider = &mut world.providers[0];
    provider.process.kill();
    let store = provider.store();
    let first_in = |folder: &str| {
        let paths = store.join(folder).read_dir().unwrap().map(|entry| entry.unwrap().path());
        paths.filter(|path| path.extension().is_some_and(|it| it == "json")).min().unwrap()
    };
    // Taking the lock touches its file.
    let contents = || tree::describe(&store).into_iter().filter(|it| !it.starts_with("lock|")).collect::<Vec<_>>();
    for record in [store.join("store.json"), first_in("records/shares"), first_in("records/deals")] {
        let known = std::fs::read(&record).unwrap();
        std::fs::write(&record, from_the_future(&known)).unwrap();
        let before = contents();
        provider.home.run("provider serve --listen 0").fails(1, ADVICE);
        assert_eq!(contents(), before);
        // The later program reads its record as this one reads its own.
        std::fs::write(&record, known).unwrap();
    }
    provider.restart_as_before();
    owner.assert_restores("file", 1000);
}
