use std::path::Path;

use alloy::primitives::B256;
use alloy::providers::Provider;
use holdfast_devnet::{Config, Devnet, Error};
use serde_json::json;

use crate::kit::*;

pub fn open(folder: &Path, change: impl FnOnce(&mut Config)) -> Result<Chain, Error> {
    let mut config = config(change);
    config.data_dir = Some(folder.to_owned());
    Devnet::start(config).map(Chain)
}

fn refusal(folder: &Path, change: impl FnOnce(&mut Config)) -> String {
    open(folder, change).err().unwrap().to_string()
}

/// Replaces bytes at the start of a stored value.
fn tamper(folder: &Path, key: &[u8], offset: usize, byte: u8) {
    use redb::ReadableTable;
    let database = redb::Database::open(folder.join("chain.redb")).unwrap();
    let transaction = database.begin_write().unwrap();
    let mut table = transaction.open_table(redb::TableDefinition::<&[u8], &[u8]>::new("chain")).unwrap();
    let mut value = table.get(key).unwrap().unwrap().value().to_vec();
    value[offset] = byte;
    table.insert(key, &value[..]).unwrap();
    drop(table);
    transaction.commit().unwrap();
}

#[tokio::test]
async fn a_chain_goes_on_where_it_stopped() {
    let folder = tempfile::tempdir().unwrap();
    let chain = open(folder.path(), |_| ()).unwrap();
    let cell = chain.deploy(CELL).await;
    chain.ask("evm_increaseTime", json!([1_000_000])).await;
    let hash = chain.send(cell, &[9]).await;
    let snapshot = chain.ask("evm_snapshot", json!([])).await;
    chain.send(cell, &[10]).await;
    chain.ask("evm_revert", json!([snapshot])).await;
    let head = chain.block("latest").await;
    let receipt = chain.receipt(hash).await;

    assert!(matches!(open(folder.path(), |_| ()), Err(Error::InUse(_))));
    let survivor = chain.0.provider();
    drop(chain);
    assert!(survivor.get_block_number().await.unwrap_err().to_string().contains("shut down"));

    let chain = open(folder.path(), |_| ()).unwrap();
    assert_eq!((chain.block("latest").await, chain.receipt(hash).await), (head.clone(), receipt));
    assert_eq!(chain.get::<B256>("eth_getStorageAt", json!([cell, "0x0"])).await, word(9));
    chain.ask("anvil_mine", json!([1, 10])).await;
    assert!(chain.block("latest").await.header.timestamp >= head.header.timestamp + 10);
}

#[test]
fn a_folder_that_does_not_fit_is_refused_and_left_alone() {
    let folder = tempfile::tempdir().unwrap();
    let folder = folder.path();
    std::fs::write(folder.join("chain.redb.new"), "a genesis that was cut short").unwrap();
    drop(open(folder, |_| ()).unwrap());
    assert!(refusal(folder, |config| config.chain_id = 5).contains("its chain id is 31337, not 5"));
    assert!(refusal(folder, |config| config.fund = vec![STRANGER]).contains("cannot be funded at genesis"));
    assert!(refusal(&folder.join("lock"), |_| ()).contains("it is a file"));
    drop(open(folder, |_| ()).unwrap());

    tamper(folder, b"upgrade", 1, 3);
    assert!(refusal(folder, |_| ()).contains("version 3 of the precompile's gas schedule"));
    tamper(folder, b"identity", 1, 99);
    assert!(refusal(folder, |_| ()).contains("version 99 of the precompile's gas schedule"));
    tamper(folder, b"format", 0, 3);
    assert!(refusal(folder, |_| ()).contains("it has format 3, and this build reads 1 to 2"));

    let whole = std::fs::read(folder.join("chain.redb")).unwrap();
    for damaged in [&whole[..whole.len() / 2], &whole[..100], b"not a chain", b""] {
        std::fs::write(folder.join("chain.redb"), damaged).unwrap();
        assert!(refusal(folder, |_| ()).contains("chain.redb cannot be read"));
        assert_eq!(std::fs::read(folder.join("chain.redb")).unwrap().len(), damaged.len());
    }
}

/// The sample's three blocks deploy `LOGGER`, have it log topics 1 and 2, and send `STRANGER` one wei.
#[tokio::test]
async fn the_sample_of_format_1_opens() {
    let folder = tempfile::tempdir().unwrap();
    std::fs::write(folder.path().join("chain.redb"), include_bytes!("../samples/format-1.redb")).unwrap();
    let chain = open(folder.path(), |_| ()).unwrap();
    let head = chain.block("latest").await;
    assert_eq!((head.header.number, head.header.hash), (3, head.header.hash_slow()));
    assert_eq!(chain.receipt(head.transactions.hashes().next().unwrap()).await["gasUsed"], "0x5208");
    assert_eq!(chain.number("eth_getBalance", json!([STRANGER])).await, 1);

    let logger = holdfast_devnet::accounts()[0].address().create(0);
    chain.send(logger, &[1, 2, 1]).await;
    let filter = json!([{"fromBlock": "0x0", "address": logger, "topics": [null, word(2)]}]);
    let logs = chain.ask("eth_getLogs", filter).await;
    assert_eq!([&logs[0]["blockNumber"], &logs[1]["blockNumber"]], ["0x2", "0x4"]);
}
