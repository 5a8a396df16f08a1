//! Calls to the precompile that pass, for files of any size.

use alloy_sol_types::SolCall;
use ark_bn254::{Fr, G1Projective};
use ark_ec::{CurveGroup, PrimeGroup, VariableBaseMSM};
use ark_ff::PrimeField;
use holdfast_precompile::{Outcome, Schedule, abi::IVerifier, run_with};
use holdfast_protocol::{
    Challenge, Format, Name, Statement,
    internals::{self, Mask, Opening},
};
use rand::{RngExt, rngs::StdRng};

use crate::timing::Case;

/// A statement and its proof.
pub type Member = (Statement, Vec<u8>);

/// A uniform scalar.
pub fn scalar(rng: &mut StdRng) -> Fr {
    Fr::from_le_bytes_mod_order(&rng.random::<[u8; 48]>())
}

/// An owner, whose secret makes right proofs with no data behind them.
pub struct Owner {
    /// The secret x.
    pub x: Fr,
    /// The secret α.
    pub alpha: Fr,
}

impl Owner {
    /// Draws a key.
    pub fn new(rng: &mut StdRng) -> Self {
        Self { x: scalar(rng), alpha: scalar(rng) }
    }

    /// A fresh statement and a right proof. The file has the most chunks there can be, which makes sampling slowest.
    pub fn member(&self, samples: u32, format: Format, rng: &mut StdRng) -> Member {
        let key = internals::secret_key(self.x, self.alpha).public_key();
        let name = Name(rng.random());
        let challenge = Challenge::from_bytes(&rng.random());
        let statement = Statement::new(key, name, u64::MAX, samples, challenge).expect("samples are in bounds");
        let coefficients: Vec<Fr> = internals::coefficients(&statement).into_iter().map(Fr::from).collect();
        let chi = G1Projective::msm_unchecked(&internals::chunk_points(&name, &statement.indices()), &coefficients);

        // Any y and Q(α) will do, with P(α) = y + Q(α)·(α − r).
        let g1 = G1Projective::generator();
        let y = scalar(rng);
        let quotient = scalar(rng);
        let sigma = (g1 * (y + quotient * (self.alpha - Fr::from(challenge.r))) + chi) * self.x;
        let opening = Opening { sigma: sigma.into_affine(), y, psi: (g1 * quotient).into_affine() };
        let mask = Mask { z: scalar(rng), a: scalar(rng), b: scalar(rng) };
        let proof = opening.prove(&statement, format, &mask).expect("a random mask serves");
        (statement, proof)
    }
}

/// The input of `verify`.
pub fn verify((statement, proof): &Member) -> Vec<u8> {
    IVerifier::verifyCall { statement: statement.into(), proof: proof.clone().into() }.abi_encode()
}

/// The input of `verifyBatch`.
pub fn verify_batch(members: &[Member]) -> Vec<u8> {
    let (statements, proofs) =
        members.iter().map(|(statement, proof)| (statement.into(), proof.clone().into())).unzip();
    IVerifier::verifyBatchCall { statements, proofs }.abi_encode()
}

/// Runs a call that must return true, and gives its price.
pub fn pass(input: &[u8]) -> u64 {
    match run_with(Schedule::V2, input, u64::MAX) {
        Outcome::Return { gas_used, output: [.., 1] } => gas_used,
        outcome => panic!("the call should pass, but gave {outcome:?}"),
    }
}

/// Runs the inputs in turn, with or without the vector code.
pub fn case<'a>(name: impl Into<String>, inputs: &'a [Vec<u8>], avx2: bool) -> Case<'a> {
    Case::new(name, move |run| {
        let work = || pass(&inputs[run % inputs.len()]);
        if avx2 {
            work()
        } else {
            internals::without_avx2(work)
        };
    })
}
