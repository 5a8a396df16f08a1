//! The precompile and the Solidity verifier, side by side on one chain, must answer alike down to the revert data.

use std::collections::BTreeMap;

use alloy::primitives::{Bytes, U256, keccak256, uint};
use alloy::sol_types::{SolCall, SolError, SolValue};
use holdfast_chain::bytecode;
use holdfast_precompile::ADDRESS;
use holdfast_precompile::abi::{self, IVerifier};
use holdfast_protocol::{Challenge, Format, Statement};
use rand::rngs::StdRng;
use rand::{RngExt, SeedableRng};

use crate::fixture::{Chain, TaggedFile};
use crate::vault::Vault;

const P: U256 = uint!(0x30644e72e131a029b85045b68181585d97816a916871ca8d3c208c16d87cfd47_U256);
const Q: U256 = uint!(0x30644e72e131a029b85045b68181585d2833e84879b9709143e1f593f0000001_U256);
/// What comes before a vault proof's roster.
const VAULT_HEAD: usize = 224;

/// Something near `word`, or on an edge of its encoding.
fn mutate_word(word: U256, rng: &mut StdRng) -> U256 {
    match rng.random_range(0..8) {
        0 => U256::ZERO,
        1 => word.wrapping_add(P),
        2 => word.wrapping_add(Q),
        3 => word ^ (U256::ONE << 255),
        4 => word ^ (U256::ONE << 254),
        5 => U256::ONE << 255,
        _ => word ^ (U256::ONE << rng.random_range(0..256_usize)),
    }
}

/// Damages the roster, and mostly makes the statement fit it, so that both verifiers read past the hash and the count.
///
/// The proof is not made again, so it is false whether or not they test the order and for empty shares. Those rules
/// are pinned in contracts/test/Vault.t.sol and crates/protocol/tests/vault/rosters.rs.
fn mutate_roster(statement: &mut abi::Statement, proof: &mut [u8], rng: &mut StdRng) {
    let (entries, _) = proof[VAULT_HEAD..].as_chunks_mut::<20>();
    let at = rng.random_range(0..entries.len());
    let last = entries.len() - 1;
    match rng.random_range(0..5) {
        0 => entries.swap(at, last),
        1 => entries[at] = entries[last],
        2 => entries[at][16..].fill(0),
        3 => entries[at].fill(0xff),
        _ => entries[at][rng.random_range(0..20_usize)] ^= 1,
    }
    if rng.random_bool(0.8) {
        statement.name = keccak256([b"holdfast/v2/roster", entries.as_flattened()].concat());
    }
    if rng.random_bool(0.5) {
        statement.chunks = entries.iter().map(|entry| U256::from_be_slice(&entry[16..]).to::<u64>()).sum();
    }
}

fn mutate(statement: &mut abi::Statement, proof: &mut Vec<u8>, rng: &mut StdRng) {
    let word = rng.random_range(0..4_usize);
    match rng.random_range(0..16) {
        0 => statement.epsilon[word] = mutate_word(statement.epsilon[word], rng),
        1 => statement.delta = [[U256::ZERO; 4], statement.epsilon][word % 2],
        2 => statement.delta[word] = mutate_word(statement.delta[word], rng),
        3 => statement.chunks = [0, 0, statement.chunks + 1, u64::MAX][word],
        4 => statement.samples = [0, 4097, u32::MAX, statement.samples + 1][word],
        5 => statement.name[word] ^= 1,
        6 => statement.c1[word] ^= 1,
        7 => statement.c2[word] ^= 1,
        8 => statement.r ^= 1 << rng.random_range(0..128),
        9 => proof.resize([0, proof.len() - 1, proof.len() + 1, proof.len() + 20][word], 0),
        10 | 11 if proof.len() > VAULT_HEAD => mutate_roster(statement, proof, rng),
        _ => {
            let word = rng.random_range(0..proof.len().min(VAULT_HEAD) / 32);
            let bytes = &mut proof[32 * word..32 * (word + 1)];
            bytes.copy_from_slice(&mutate_word(U256::from_be_slice(bytes), rng).to_be_bytes::<32>());
        }
    }
}

/// Proves a statement with these samples and this challenge.
type Source<'a> = &'a dyn Fn(u32, Challenge) -> (Statement, Bytes);

/// A valid proof of a random statement, mutated with the chance `faulty`.
fn member(sources: &[Source], faulty: f64, rng: &mut StdRng) -> (abi::Statement, Bytes) {
    let source = sources[rng.random_range(0..sources.len())];
    let (valid, proof) = source(rng.random_range(1..=12), Challenge::from_bytes(&rng.random()));
    let mut statement = (&valid).into();
    let mut proof = proof.to_vec();
    if rng.random_bool(faulty) {
        mutate(&mut statement, &mut proof, rng);
    }
    (statement, proof.into())
}

fn question(sources: &[Source], rng: &mut StdRng) -> Vec<u8> {
    let (statement, proof) = member(sources, 0.8, rng);
    match rng.random_range(0..10) {
        0 => IVerifier::isValidKeyCall { epsilon: statement.epsilon, delta: statement.delta }.abi_encode(),
        1..=3 => {
            let (statements, mut proofs): (_, Vec<_>) =
                (0..rng.random_range(0..5)).map(|_| member(sources, 0.4, rng)).unzip();
            if rng.random_bool(0.05) {
                proofs.push(proof);
            }
            IVerifier::verifyBatchCall { statements, proofs }.abi_encode()
        }
        _ => IVerifier::verifyCall { statement, proof }.abi_encode(),
    }
}

fn portable(file: TaggedFile) -> impl Fn(u32, Challenge) -> (Statement, Bytes) {
    move |samples, challenge| {
        let statement = Statement::new(file.key.clone(), file.name, file.chunks(), samples, challenge).unwrap();
        let proof = file.prove(&statement, Format::Portable);
        (statement, proof)
    }
}

#[tokio::test]
async fn both_verifiers_agree_on_valid_and_mutated_portable_proofs() {
    let [a, b, c, d] =
        [TaggedFile::new(1, 1), TaggedFile::new(2, 7), TaggedFile::new(3, 13), TaggedFile::new(4, 200)].map(portable);
    assert_both_agree(&[&a, &b, &c, &d]).await;
}

#[tokio::test]
async fn both_verifiers_agree_on_valid_and_mutated_vault_proofs_among_portable_ones() {
    let source = |vault: Vault| move |samples, challenge| vault.answer(samples, challenge);
    // The first two have one key.
    let vaults = [Vault::new(1, &[1]), Vault::new(1, &[7, 1, 30]), Vault::new(2, &[200, 13]), Vault::new(3, &[2; 9])];
    let [a, b, c, d] = vaults.map(source);
    assert_both_agree(&[&a, &b, &c, &d, &portable(TaggedFile::new(1, 7))]).await;
}

async fn assert_both_agree(sources: &[Source<'_>]) {
    let chain = Chain::devnet();
    let solidity = chain.sender(0).create(bytecode::verifier()).await.unwrap();
    let mut seen = BTreeMap::<_, u32>::new();
    for seed in 0..400 {
        let input = question(sources, &mut StdRng::seed_from_u64(seed));
        let answer = chain.view(ADDRESS, input.clone()).await;
        assert_eq!(chain.view(solidity, input).await, answer, "seed {seed}");
        *seen.entry(answer).or_default() += 1;
    }

    let verdicts = [true, false].map(|verdict| Ok(verdict.abi_encode().into()));
    let errors = [
        IVerifier::InvalidKey::SELECTOR,
        IVerifier::NoChunks::SELECTOR,
        IVerifier::InvalidSamples::SELECTOR,
        IVerifier::InvalidBatch::SELECTOR,
    ];
    for answer in verdicts.into_iter().chain(errors.map(|selector| Err(selector.into()))) {
        assert!(seen.get(&answer) >= Some(&3), "too few cases gave {answer:?}: {seen:?}");
    }
}
