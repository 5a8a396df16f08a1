//! What the experiments on speed and gas ask of either scheme.

use anyhow::Result;
use holdfast_chain::{BeaconKind, cost};
use holdfast_protocol::internals::vault::Point;
use holdfast_protocol::{Challenge, ChunkSize, Format, SecretKey, Statement, internals, vault};
use rand::rngs::StdRng;

use crate::file::{self, TaggedFile, random_bytes};
use crate::measure::timed;
use crate::vault::Vault;

/// Tagged data, as its provider holds it.
pub trait Scheme: Sized {
    /// The owner's whole work: a new key, its powers and the tags.
    fn store(data: Vec<u8>, s: usize, rng: &mut StdRng) -> Result<Self>;

    /// The seconds to tag `data` on the current rayon pool.
    fn time_tagging(data: &[u8], size: ChunkSize, rng: &mut StdRng) -> Result<f64>;

    /// The bytes of the key, and of the powers.
    fn parameter_bytes(&self) -> (usize, usize);

    /// The statement for this challenge, as a chain sees it.
    fn ask(&self, samples: u32, challenge: Challenge) -> Result<Statement>;

    /// The best proof for a verifier that takes `format`.
    fn answer(&self, statement: &Statement, format: Format, rng: &mut StdRng) -> Result<Vec<u8>>;

    /// The seconds of that answer's work in the scalar field, including the hashes that give its weights.
    fn time_field_work(&self, statement: &Statement) -> Result<f64>;

    /// What a provider holds in memory for that answer, besides the prover's heap.
    fn loaded_bytes(&self, statement: &Statement) -> Result<usize>;

    fn verify(statement: &Statement, proof: &[u8]) -> bool;

    /// The gas that the cost model expects of an audit.
    fn model_gas(&self, format: Format, samples: u32) -> u64;

    fn of_chunks(chunks: usize, s: usize, rng: &mut StdRng) -> Result<Self> {
        Self::store(random_bytes(chunks * ChunkSize::new(s)?.bytes(), rng), s, rng)
    }
}

impl Scheme for TaggedFile {
    fn store(data: Vec<u8>, s: usize, rng: &mut StdRng) -> Result<Self> {
        Self::new(data, s, rng)
    }

    fn time_tagging(data: &[u8], size: ChunkSize, rng: &mut StdRng) -> Result<f64> {
        let secret = SecretKey::random(rng);
        Ok(timed(|| file::tag(&secret, size, data, rng)).1)
    }

    fn parameter_bytes(&self) -> (usize, usize) {
        (self.key.to_bytes().len(), self.powers.to_bytes().len())
    }

    fn ask(&self, samples: u32, challenge: Challenge) -> Result<Statement> {
        self.statement(samples, challenge)
    }

    fn answer(&self, statement: &Statement, format: Format, rng: &mut StdRng) -> Result<Vec<u8>> {
        self.prove(statement, format, rng)
    }

    fn time_field_work(&self, statement: &Statement) -> Result<f64> {
        let chunks: Vec<&[u8]> = self.sampled(statement).into_iter().map(|(chunk, _)| chunk).collect();
        Ok(timed(|| internals::field_work(statement, self.powers.chunk_size(), &chunks)).1)
    }

    fn loaded_bytes(&self, statement: &Statement) -> Result<usize> {
        let sampled: usize = self.sampled(statement).iter().map(|(chunk, tag)| chunk.len() + tag.0.len()).sum();
        Ok(sampled + size_of_val(internals::power_points(&self.powers)))
    }

    fn verify(statement: &Statement, proof: &[u8]) -> bool {
        holdfast_protocol::verify(statement, proof)
    }

    fn model_gas(&self, format: Format, samples: u32) -> u64 {
        cost::audit_gas(format, BeaconKind::BlockHash, samples, self.chunks())
    }
}

impl Scheme for Vault {
    fn store(data: Vec<u8>, s: usize, rng: &mut StdRng) -> Result<Self> {
        let chunks = ChunkSize::new(s)?.chunks(data.len() as u64);
        Self::new(data, &[chunks as usize], s, rng)
    }

    fn time_tagging(data: &[u8], size: ChunkSize, rng: &mut StdRng) -> Result<f64> {
        let secret = vault::SecretKey::random(rng);
        let (tags, seconds) = timed(|| crate::vault::tag(vault::Tagger::new(&secret, size, rng)?, data));
        tags.map(|_| seconds)
    }

    fn parameter_bytes(&self) -> (usize, usize) {
        (self.key.to_bytes().len(), self.powers.to_bytes().len())
    }

    fn ask(&self, samples: u32, challenge: Challenge) -> Result<Statement> {
        Ok(vault::Statement::new(self.key.clone(), &self.roster, samples, challenge)?.on_chain().clone())
    }

    fn answer(&self, statement: &Statement, _: Format, rng: &mut StdRng) -> Result<Vec<u8>> {
        self.prove(&vault::Statement::from_chain(statement.clone()), |prover| prover.commit(rng))
    }

    fn time_field_work(&self, statement: &Statement) -> Result<f64> {
        let statement = vault::Statement::from_chain(statement.clone());
        let chunks: Vec<&[u8]> = statement.draws(&self.roster)?.map(|draw| self.chunk(self.index(&draw))).collect();
        // The work is the same at any point.
        let point = Point::new(&statement, &internals::vault::generator());
        let work = |draws: vault::Draws| {
            internals::vault::field_work(&draws.collect::<Vec<_>>(), &point, self.powers.chunk_size(), &chunks)
        };
        let (y, seconds) = timed(|| statement.draws(&self.roster).map(work));
        Ok(y.map(|_| seconds)?)
    }

    fn loaded_bytes(&self, statement: &Statement) -> Result<usize> {
        let draws = vault::Statement::from_chain(statement.clone()).draws(&self.roster)?;
        let drawn: usize = draws.map(|draw| self.chunk(self.index(&draw)).len() + size_of::<vault::Tag>()).sum();
        Ok(drawn + size_of_val(internals::vault::power_points(&self.powers).0))
    }

    fn verify(statement: &Statement, proof: &[u8]) -> bool {
        vault::verify(&vault::Statement::from_chain(statement.clone()), proof)
    }

    fn model_gas(&self, format: Format, samples: u32) -> u64 {
        cost::vault_audit_gas(format, BeaconKind::BlockHash, samples, self.roster.chunks(), self.roster.shares().len())
    }
}

#[cfg(test)]
mod tests {
    use ark_bn254::Fr;
    use ark_ff::AdditiveGroup;
    use holdfast_protocol::internals::vault::{Blinding, Proof, commit};

    use super::*;
    use crate::file::{random_challenge, seeded};

    #[test]
    fn the_field_work_that_is_timed_gives_the_y_of_a_real_answer() {
        let rng = &mut seeded(1);
        let file = TaggedFile::of_chunks(20, 5, rng).unwrap();
        let statement = file.ask(7, random_challenge(rng)).unwrap();
        let chunks: Vec<_> = file.sampled(&statement).into_iter().map(|(chunk, _)| chunk).collect();
        let y = internals::field_work(&statement, file.powers.chunk_size(), &chunks);
        assert_eq!(y, file.open(&statement).unwrap().y);

        let vault = Vault::random(&[3, 9], 5, rng).unwrap();
        let statement = vault.challenge(rng).unwrap();
        let none = || Blinding { a: Fr::ZERO, b: Fr::ZERO, d: Fr::ZERO };
        let proof = Proof::decode(&vault.prove(&statement, |prover| commit(prover, none)).unwrap()).unwrap();
        let draws: Vec<_> = statement.draws(&vault.roster).unwrap().collect();
        let chunks: Vec<_> = draws.iter().map(|draw| vault.chunk(vault.index(draw))).collect();
        let point = Point::new(&statement, &proof.sigma);
        assert_eq!(internals::vault::field_work(&draws, &point, vault.powers.chunk_size(), &chunks), proof.y);
    }
}
