//! Whether one published proof tells a right guess of the data from a wrong one.

use anyhow::{Context, Result, ensure};
use ark_bn254::{Bn254, G1Affine};
use ark_ec::AffineRepr;
use ark_ec::pairing::Pairing;
use holdfast_protocol::internals::{self, Commitment, Opening};
use holdfast_protocol::{Powers, Statement, Tag, verify};
use rand::RngExt;
use serde::{Deserialize, Serialize};

use super::{Answer, read};
use crate::file::{TaggedFile, random_bytes, random_challenge, seeded};
use crate::paper;

const FILE_BYTES: usize = 8192;

#[derive(Serialize, Deserialize)]
pub struct Guesses {
    pub answer: Answer,
    pub trials: usize,
    pub right: Confirmed,
    /// Guesses that are wrong in one bit.
    pub wrong: Confirmed,
}

/// How many guesses each test confirmed.
#[derive(Default, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Confirmed {
    /// The guess gives y, and so the mask z = y′ − ζ·y, which R or T commits to. It needs only the public key.
    pub by_mask: usize,
    /// The guess and the powers give ψ.
    pub by_psi: usize,
}

impl Confirmed {
    /// Tests a guess, with nothing of the provider's but the proof and the powers.
    fn test(&mut self, statement: &Statement, proof: &[u8], powers: &Powers, guess: &[u8]) -> Result<()> {
        // Tags go only into σ, so the identity stands in for them.
        let chunks: Vec<&[u8]> = guess.chunks(powers.chunk_size().bytes()).collect();
        let sampled: Vec<_> = statement.indices().into_iter().map(|i| (chunks[i as usize], Tag([0; 32]))).collect();
        let guessed = Opening::new(statement, powers, &sampled)?;

        let (proof, zeta) = read(statement, proof)?;
        let mask = G1Affine::generator() * (proof.y - zeta * guessed.y);
        self.by_mask += usize::from(match proof.commitment {
            Commitment::Private(r) => Bn254::pairing(mask, internals::key_points(statement.key()).0).0 == r,
            Commitment::Portable(t) => mask == t,
        });
        self.by_psi += usize::from(guessed.psi == proof.psi);
        Ok(())
    }
}

pub fn test_guesses(trials: usize) -> Result<Vec<Guesses>> {
    let rng = &mut seeded(8);
    let file = TaggedFile::new(random_bytes(FILE_BYTES, rng), paper::S, rng)?;
    let chunk_bytes = file.powers.chunk_size().bytes();
    let against = |answer: Answer| {
        let mut guesses = Guesses { answer, trials, right: Confirmed::default(), wrong: Confirmed::default() };
        for _ in 0..trials {
            let statement = file.statement(paper::SAMPLES, random_challenge(rng))?;
            let proof = answer.proof(&file, &statement, rng)?.context("an opening is not a proof")?;
            ensure!(verify(&statement, &proof), "an honest proof was refused");
            guesses.right.test(&statement, &proof, &file.powers, &file.data)?;

            // ψ does not depend on a chunk's first block, so the wrong bit is in a later one.
            let mut wrong = file.data.clone();
            wrong[rng.random_range(holdfast_protocol::BLOCK_BYTES..chunk_bytes)] ^= 1;
            guesses.wrong.test(&statement, &proof, &file.powers, &wrong)?;
        }
        Ok(guesses)
    };
    [Answer::Unblinded, Answer::Portable, Answer::Private].into_iter().map(against).collect()
}
