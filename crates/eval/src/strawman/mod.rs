//! The paper's baseline: a Groth16 proof that the prover knows the challenged leaf of a Merkle tree, and its path.

mod bits;
mod contract;
mod merkle;
mod sha256;

use std::path::Path;

use anyhow::{Context, Result, ensure};
use ark_bn254::Bn254;
use ark_relations::gr1cs::{ConstraintSynthesizer, ConstraintSystem};
use ark_serialize::CanonicalSerialize;
use ark_std::rand::SeedableRng;
use serde::{Deserialize, Serialize};

use self::contract::Contract;
use self::merkle::Tree;
use crate::file::{random_bytes, seeded};
use crate::measure::{heap_of, median, peak_heap, timed};
use crate::paper::Row;
use crate::scale::Scale;

type Groth16 = ark_groth16::Groth16<Bn254>;

#[derive(Serialize, Deserialize)]
pub struct Strawman {
    pub row: Row,
    pub constraints: usize,
    /// The gas of one passing audit.
    pub gas: f64,
}

pub async fn run(root: &Path, scale: &Scale) -> Result<Strawman> {
    let code = contract::compile(root)?;
    let tree = Tree::new(&random_bytes(scale.strawman_bytes, &mut seeded(1)));
    // A seeded set-up lets anyone forge proofs, which does an experiment no harm.
    let rng = &mut ark_std::rand::rngs::StdRng::seed_from_u64(1);
    let (key, setup_seconds) = timed(|| Groth16::generate_random_parameters_with_reduction(tree.path(0), rng));
    let key = key?;
    let verifying_key = ark_groth16::prepare_verifying_key(&key.vk);
    let contract = Contract::deploy(&code, &key.vk, &tree).await?;

    let mut proving = Vec::new();
    let mut verifying = Vec::new();
    let mut gas = Vec::new();
    let mut memory = 0;
    let mut proof_bytes = 0;
    for _ in 0..scale.slow_trials {
        let challenge = contract.next_challenge().await?;
        let leaf = challenge.leaf;
        let path = tree.path(challenge.leaf);
        let inputs = path.public_inputs();
        let prove = || Groth16::create_random_proof_with_reduction(path, &key, rng);
        let ((proof, seconds), heap) = peak_heap(|| timed(prove));
        let proof = proof?;
        proving.push(seconds);
        (memory, proof_bytes) = (memory.max(heap), proof.compressed_size());

        for _ in 0..scale.quick_trials {
            let (passed, seconds) = timed(|| Groth16::verify_proof(&verifying_key, &proof, &inputs));
            ensure!(passed?, "an honest proof was refused");
            verifying.push(seconds);
        }
        gas.push(contract.prove(challenge, &proof).await?.context("the contract refused an honest proof")? as f64);

        // The gas counts only if the contract holds a proof to its challenge.
        let mut other = contract.next_challenge().await?;
        while other.leaf == leaf {
            other = contract.next_challenge().await?;
        }
        ensure!(contract.prove(other, &proof).await?.is_none(), "the contract took a proof of another leaf");
    }

    let system = ConstraintSystem::new_ref();
    tree.path(0).generate_constraints(system.clone())?;
    let row = Row {
        file_bytes: scale.strawman_bytes as f64,
        setup_seconds,
        parameter_bytes: key.compressed_size() as f64,
        prove_seconds: median(proving),
        memory_bytes: (memory + heap_of(&key)) as f64,
        proof_bytes: proof_bytes as f64,
        verify_seconds: median(verifying),
    };
    Ok(Strawman { row, constraints: system.num_constraints(), gas: median(gas) })
}
