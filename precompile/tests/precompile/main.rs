//! The precompile's consensus rules: results, revert data and gas.

#![allow(clippy::unwrap_used)]

mod evm;
mod oracle;
mod properties;
mod rules;
mod vault_rules;

use std::sync::LazyLock;

struct Vector {
    name: String,
    input: Vec<u8>,
    expect: String,
}

static VECTORS: LazyLock<Vec<Vector>> = LazyLock::new(|| read("protocol"));
static VAULT_VECTORS: LazyLock<Vec<Vector>> = LazyLock::new(|| read("vault"));

fn read(file: &str) -> Vec<Vector> {
    let path = format!("{}/../tests/vectors/{file}.json", env!("CARGO_MANIFEST_DIR"));
    let vectors: serde_json::Value = serde_json::from_slice(&std::fs::read(path).unwrap()).unwrap();
    let vector = |call: &serde_json::Value| {
        let text = |key: &str| call[key].as_str().unwrap().to_owned();
        Vector { name: text("name"), input: hex::decode(&text("input")[2..]).unwrap(), expect: text("expect") }
    };
    vectors["calls"].as_array().unwrap().iter().map(vector).collect()
}

fn input(name: &str) -> &'static [u8] {
    &VECTORS.iter().chain(&*VAULT_VECTORS).find(|vector| vector.name == name).unwrap().input
}
