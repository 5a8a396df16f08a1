//! Every call of the shared vectors.

use holdfast_precompile::{Outcome, run};

#[test]
fn every_call_gives_its_expected_result() {
    let vectors: serde_json::Value = serde_json::from_str(include_str!("../../tests/vectors/protocol.json")).unwrap();
    for call in vectors["calls"].as_array().unwrap() {
        let input = hex::decode(&call["input"].as_str().unwrap()[2..]).unwrap();
        let result = match run(&input, 30_000_000) {
            Outcome::Return { output, .. } => (output[31] == 1).to_string(),
            Outcome::Revert { .. } => "revert".into(),
            Outcome::OutOfGas => "out of gas".into(),
        };
        assert_eq!(call["expect"], result, "{}", call["name"]);
    }
}
