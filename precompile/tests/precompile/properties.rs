//! Seeded inputs, random and near to valid ones.

use alloy_sol_types::SolCall;
use holdfast_precompile::{Outcome, abi::IVerifier::verifyBatchCall};
use proptest::{collection::vec, prelude::*, sample::Index, test_runner::RngSeed};

use crate::{VAULT_VECTORS, VECTORS, Vector, input, oracle};

const GAS: u64 = 1_500_000;

#[derive(Debug, Clone)]
enum Edit {
    Flip(Index, u8),
    Word(Index, [u8; 32]),
    CopyWord(Index, Index),
    Cut(Index),
    Append(Vec<u8>),
}

fn edit() -> impl Strategy<Value = Edit> {
    let number = prop_oneof![0..20u64, (0..80u64).prop_map(|words| 32 * words), Just(u64::MAX), Just(1 << 59)];
    let word = prop_oneof![
        number.prop_map(|number| alloy_primitives::U256::from(number).to_be_bytes()),
        Just([0xff; 32]),
        any::<[u8; 32]>()
    ];
    prop_oneof![
        3 => (any::<Index>(), 0..8u8).prop_map(|(at, bit)| Edit::Flip(at, bit)),
        3 => (any::<Index>(), word).prop_map(|(at, word)| Edit::Word(at, word)),
        2 => any::<(Index, Index)>().prop_map(|(from, to)| Edit::CopyWord(from, to)),
        1 => any::<Index>().prop_map(Edit::Cut),
        1 => vec(prop_oneof![Just(0), any::<u8>()], 1..70).prop_map(Edit::Append),
    ]
}

fn apply(input: &mut Vec<u8>, edit: &Edit) {
    let length = input.len();
    let word = |at: &Index| 4 + 32 * at.index((length - 4) / 32);
    match edit {
        Edit::Append(bytes) => input.extend(bytes),
        _ if length < 36 => {}
        Edit::Flip(at, bit) => input[at.index(length)] ^= 1 << bit,
        Edit::Word(at, bytes) => input[word(at)..][..32].copy_from_slice(bytes),
        Edit::CopyWord(from, to) => input.copy_within(word(from)..word(from) + 32, word(to)),
        Edit::Cut(at) => input.truncate(at.index(length)),
    }
}

fn check_edited(vectors: &[Vector], which: Index, edits: &[Edit]) {
    let mut input = which.get(vectors).input.clone();
    edits.iter().for_each(|edit| apply(&mut input, edit));
    let passed = matches!(oracle::check(&input, GAS), Outcome::Return { output: [.., 1], .. });
    // An edit can undo a vector's own flaw, and so give a vector that passes.
    assert!(!passed || vectors.iter().any(|vector| vector.input == input && vector.expect == "true"));
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 2000, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Default::default() })]

    #[test]
    fn an_edited_vector_keeps_the_rules_and_never_passes(which: Index, edits in vec(edit(), 1..3)) {
        check_edited(&VECTORS, which, &edits);
    }

    #[test]
    fn an_edited_vault_vector_keeps_the_rules_and_never_passes(which: Index, edits in vec(edit(), 1..3)) {
        check_edited(&VAULT_VECTORS, which, &edits);
    }

    #[test]
    fn random_bytes_keep_the_rules(which: Index, tail in vec(any::<u8>(), 0..900), gas in 0..GAS) {
        let selector = which.get(&VECTORS).input.iter().take(4);
        oracle::check(&selector.chain(&tail).copied().collect::<Vec<u8>>(), gas);
    }
}

#[test]
fn every_word_of_a_batch_matters() {
    every_word_matters(input("private/batch of both formats"));
}

#[test]
fn every_word_of_a_batch_of_all_three_formats_matters() {
    every_word_matters(input("precompile/batch of all three formats"));
}

fn every_word_matters(valid: &[u8]) {
    assert!(valid.starts_with(&verifyBatchCall::SELECTOR));
    for at in (4..valid.len()).step_by(32).flat_map(|word| [word, word + 31]) {
        let mut input = valid.to_vec();
        input[at] ^= 0x20;
        assert!(!matches!(oracle::check(&input, 10 * GAS), Outcome::Return { output: [.., 1], .. }), "byte {at}");
    }
}
