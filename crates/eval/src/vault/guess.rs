//! Whether one published vault proof tells a right guess of the data from a wrong one.

use anyhow::{Context, Result, ensure};
use ark_bn254::{Fr, G1Projective};
use ark_ec::VariableBaseMSM;
use ark_ff::{AdditiveGroup, PrimeField};
use holdfast_protocol::BLOCK_BYTES;
use holdfast_protocol::internals::vault::{Blinding, Point, Proof, commit, position_and_coefficient, power_points};
use holdfast_protocol::vault::{Statement, verify};
use rand::RngExt;
use serde::{Deserialize, Serialize};

use super::stored::Vault;
use crate::file::seeded;
use crate::paper;

#[derive(Serialize, Deserialize)]
pub struct Guesses {
    /// Whether the proofs were the product's, or had a = b = d = 0.
    pub blinded: bool,
    pub trials: usize,
    pub right: Confirmed,
    /// Guesses that are wrong in one bit.
    pub wrong: Confirmed,
}

/// How many guesses each test confirmed.
#[derive(Default, Serialize, Deserialize)]
pub struct Confirmed {
    /// The guess gives y.
    pub by_y: usize,
    /// The guess and the powers give ψ.
    pub by_psi: usize,
}

impl Confirmed {
    /// Tests a guess of the vault's chunks, with nothing of the provider's but the proof and the powers.
    fn test(&mut self, vault: &Vault, statement: &Statement, proof: &[u8], guess: &[u8]) -> Result<()> {
        let proof = Proof::decode(proof).context("a malformed proof")?;
        let Point { rho, z } = Point::new(statement, &proof.sigma);
        let (powers, _) = power_points(&vault.powers);
        let mut polynomial = vec![Fr::ZERO; powers.len()];
        for draw in statement.draws(&proof.roster)? {
            let (t, c) = position_and_coefficient(&draw);
            let weight = Fr::from(c) / (rho + t);
            for (sum, block) in polynomial.iter_mut().zip(guess[vault.range(vault.index(&draw))].chunks(BLOCK_BYTES)) {
                *sum += weight * Fr::from_be_bytes_mod_order(block);
            }
        }
        // Horner's rule leaves P(z), followed by the coefficients of Q.
        for j in (1..polynomial.len()).rev() {
            let carried = polynomial[j] * z;
            polynomial[j - 1] += carried;
        }
        self.by_y += usize::from(polynomial[0] == proof.y);
        self.by_psi += usize::from(G1Projective::msm_unchecked(powers, &polynomial[1..]) == proof.psi);
        Ok(())
    }
}

pub fn test_guesses(trials: usize) -> Result<Vec<Guesses>> {
    let rng = &mut seeded(9);
    // So few chunks that every one is drawn.
    let vault = Vault::random(&[2, 4], paper::S, rng)?;
    let against = |blinded: bool| {
        let mut guesses = Guesses { blinded, trials, right: Confirmed::default(), wrong: Confirmed::default() };
        for _ in 0..trials {
            let statement = vault.challenge(rng)?;
            let none = || Blinding { a: Fr::ZERO, b: Fr::ZERO, d: Fr::ZERO };
            let proof =
                vault.prove(&statement, |prover| if blinded { prover.commit(rng) } else { commit(prover, none) })?;
            ensure!(verify(&statement, &proof), "an honest proof was refused");
            guesses.right.test(&vault, &statement, &proof, &vault.data)?;

            // ψ does not depend on a chunk's first block, so the wrong bit is in a later one.
            let mut wrong = vault.data.clone();
            wrong[rng.random_range(BLOCK_BYTES..paper::S * BLOCK_BYTES)] ^= 1;
            guesses.wrong.test(&vault, &statement, &proof, &wrong)?;
        }
        Ok(guesses)
    };
    [false, true].into_iter().map(against).collect()
}
