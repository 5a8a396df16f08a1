//! What a public trail of audits gives away about the data.

mod guess;
mod observer;
mod solver;

use anyhow::{Context, Result, ensure};
use ark_bn254::Fr;
use ark_ff::{AdditiveGroup, PrimeField};
use holdfast_protocol::internals::{self, Mask, Proof};
use holdfast_protocol::{BLOCK_BYTES, Format, Statement};
use rand::rngs::StdRng;
use serde::{Deserialize, Serialize};

pub use self::guess::{Guesses, test_guesses};
use self::observer::Observer;
use crate::file::{TaggedFile, random_bytes, random_challenge, seeded};

#[derive(Clone, Copy, Serialize, Deserialize)]
pub struct Case {
    pub bytes: usize,
    pub s: usize,
    pub samples: u32,
}

#[derive(Serialize, Deserialize)]
pub struct Leak {
    pub case: Case,
    /// Chunks times s.
    pub blocks: usize,
    pub passive: Attacks,
    pub chosen: Attacks,
}

/// One observer's method, on each kind of trail.
#[derive(Serialize, Deserialize)]
pub struct Attacks {
    pub openings: Attack,
    pub portable: Attack,
    pub private: Attack,
}

#[derive(Serialize, Deserialize)]
pub struct Attack {
    /// The audits after which the equations fixed a first chunk, rightly or not.
    pub first_chunk: usize,
    /// The audits after which they fixed every block.
    pub whole_file: usize,
    pub right_blocks: usize,
    /// Whether the solution is the file, byte for byte.
    pub recovered: bool,
}

/// What a provider publishes in an audit.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Answer {
    /// The paper's Eq. 1.
    Opening,
    /// The paper's Eq. 2 proof, which masks y but not σ or ψ.
    Unblinded,
    Portable,
    Private,
}

impl Answer {
    /// A valid proof of this kind, or none for an opening.
    fn proof(self, file: &TaggedFile, statement: &Statement, rng: &mut StdRng) -> Result<Option<Vec<u8>>> {
        let proof = match self {
            Self::Opening => return Ok(None),
            Self::Unblinded => {
                let mask = Mask { z: Fr::from_be_bytes_mod_order(&random_bytes(64, rng)), a: Fr::ZERO, b: Fr::ZERO };
                file.open(statement)?.prove(statement, Format::Private, &mask).context("an unusable mask")?
            }
            Self::Portable => file.prove(statement, Format::Portable, rng)?,
            Self::Private => file.prove(statement, Format::Private, rng)?,
        };
        Ok(Some(proof))
    }
}

/// A proof's parts, and its ζ.
fn read(statement: &Statement, proof: &[u8]) -> Result<(Proof, Fr)> {
    Proof::decode(proof).zip(internals::zeta(statement, proof)).context("a malformed proof")
}

/// The nearest that a proof comes to y: y′/ζ = y + z/ζ.
fn apparent_y(statement: &Statement, proof: &[u8]) -> Result<Fr> {
    read(statement, proof).map(|(proof, zeta)| proof.y / zeta)
}

pub fn run(case: &Case) -> Result<Leak> {
    let rng = &mut seeded(3);
    let file = TaggedFile::new(random_bytes(case.bytes, rng), case.s, rng)?;
    let mut attacks = |chooses: bool| -> Result<Attacks> {
        let mut on = |answer: Answer| {
            let provider = &mut seeded(4);
            attack(&file, case, chooses, rng, |statement| match answer.proof(&file, statement, provider)? {
                Some(proof) => apparent_y(statement, &proof),
                None => Ok(file.open(statement)?.y),
            })
        };
        Ok(Attacks { openings: on(Answer::Opening)?, portable: on(Answer::Portable)?, private: on(Answer::Private)? })
    };
    Ok(Leak { case: *case, blocks: file.tags.len() * case.s, passive: attacks(false)?, chosen: attacks(true)? })
}

/// Feeds an observer with audits until its equations have one solution, and holds that against the file.
fn attack(
    file: &TaggedFile,
    case: &Case,
    chooses: bool,
    rng: &mut StdRng,
    mut audit: impl FnMut(&Statement) -> Result<Fr>,
) -> Result<Attack> {
    let mut observer = Observer::new(file.statement(case.samples, random_challenge(rng))?, case.s);
    let mut audits = 0;
    let mut first_chunk = None;
    let blocks = loop {
        if let Some(blocks) = observer.blocks() {
            break blocks;
        }
        ensure!(audits < 100 * observer.unknowns(), "the equations never fix the file");
        for challenge in if chooses { observer.choose(rng)? } else { vec![random_challenge(rng)] } {
            let statement = observer.statement(challenge)?;
            observer.see(&statement, audit(&statement)?);
            audits += 1;
            first_chunk = first_chunk.or_else(|| observer.knows_a_chunk().then_some(audits));
        }
    };

    let found: Vec<u8> = blocks.iter().flat_map(|block| internals::encode_field(block).into_iter().skip(1)).collect();
    let mut padded = file.data.clone();
    padded.resize(found.len(), 0);
    let right_blocks = found.chunks(BLOCK_BYTES).zip(padded.chunks(BLOCK_BYTES)).filter(|(a, b)| a == b).count();
    Ok(Attack {
        first_chunk: first_chunk.unwrap_or(audits),
        whole_file: audits,
        right_blocks,
        recovered: found == padded,
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    /// This shows that the mask is what stops the method, and not a mistake in reading proofs.
    #[test]
    fn proofs_whose_mask_on_y_is_zero_give_the_file_away() {
        let case = Case { bytes: 200, s: 3, samples: 2 };
        let rng = &mut seeded(0);
        let file = TaggedFile::new(random_bytes(case.bytes, rng), case.s, rng).unwrap();
        let mask = Mask { z: Fr::ZERO, a: Fr::from(5), b: Fr::from(7) };
        for format in [Format::Private, Format::Portable] {
            let audit = |statement: &Statement| {
                apparent_y(statement, &file.open(statement)?.prove(statement, format, &mask).unwrap())
            };
            assert!(attack(&file, &case, false, rng, audit).unwrap().recovered);
        }
    }
}
