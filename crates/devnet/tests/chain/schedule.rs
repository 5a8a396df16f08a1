//! Which of the precompile's schedules each block runs under.

use std::path::Path;

use alloy::primitives::B256;
use holdfast_precompile::ADDRESS;
use holdfast_testkit::root;
use serde_json::{Value, json};

use crate::disk::open;
use crate::kit::*;

/// A call that is true from schedule 2 on, and false before.
fn vault_call() -> Value {
    let vectors: Value =
        serde_json::from_slice(&std::fs::read(root().join("tests/vectors/vault.json")).unwrap()).unwrap();
    assert_eq!(vectors["calls"][0]["name"], "vault/valid");
    json!({"to": ADDRESS, "data": vectors["calls"][0]["input"]})
}

/// For each block, and then for the pending one, whether the call is true there.
async fn answers(chain: &Chain) -> Vec<bool> {
    let mut answers = Vec::new();
    for block in (0..=chain.height().await).map(|number| format!("{number:#x}")).chain(["pending".into()]) {
        answers.push(chain.get::<B256>("eth_call", json!([vault_call(), block])).await == word(1));
    }
    answers
}

fn copy_of(sample: &str) -> tempfile::TempDir {
    let folder = tempfile::tempdir().unwrap();
    std::fs::copy(root().join(sample), folder.path().join("chain.redb")).unwrap();
    folder
}

fn stored_format(folder: &Path) -> Vec<u8> {
    use redb::{ReadableDatabase, ReadableTable};
    let database = redb::Database::open(folder.join("chain.redb")).unwrap();
    let table = database.begin_read().unwrap().open_table(redb::TableDefinition::<&[u8], &[u8]>::new("chain")).unwrap();
    table.get(&b"format"[..]).unwrap().unwrap().value().to_vec()
}

#[tokio::test]
async fn a_new_chain_has_schedule_2_from_genesis() {
    assert_eq!(answers(&Chain::new()).await, [true, true]);
}

#[tokio::test]
async fn a_chain_in_format_1_moves_to_schedule_2_from_its_next_block_and_only_once() {
    let folder = copy_of("crates/devnet/tests/samples/format-1.redb");
    assert!(open(folder.path(), |config| config.chain_id = 5).is_err());
    assert_eq!(stored_format(folder.path()), [1], "a refused folder still opens in the release that made it");

    let chain = open(folder.path(), |_| ()).unwrap();
    assert_eq!(answers(&chain).await, [false, false, false, false, true]);
    let snapshot = chain.ask("evm_snapshot", json!([])).await;
    chain.0.mine(1).await;
    chain.ask("evm_revert", json!([snapshot])).await;
    chain.0.mine(2).await;
    drop(chain);
    assert_eq!(stored_format(folder.path()), [2]);
    assert_eq!(answers(&open(folder.path(), |_| ()).unwrap()).await, [false, false, false, false, true, true, true]);
}

/// The sample is that of format 1, moved to schedule 2, with an empty block 4.
#[tokio::test]
async fn the_sample_of_format_2_opens() {
    let folder = copy_of("tests/samples/vault-proofs/chain/chain.redb");
    assert_eq!(stored_format(folder.path()), [2]);
    assert_eq!(answers(&open(folder.path(), |_| ()).unwrap()).await, [false, false, false, false, true, true]);
}
