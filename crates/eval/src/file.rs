//! A tagged file, as its provider holds it.

use anyhow::Result;
use holdfast_protocol::internals::Opening;
use holdfast_protocol::{Challenge, ChunkSize, Format, Name, Powers, PublicKey, SecretKey, Statement, Tag, Tagger};
use rand::rngs::StdRng;
use rand::{Rng, SeedableRng};

/// Every experiment is seeded, so that only times, and what hangs on a block's hash, differ between runs.
pub fn seeded(seed: u64) -> StdRng {
    StdRng::seed_from_u64(seed)
}

pub fn random_bytes(length: usize, rng: &mut StdRng) -> Vec<u8> {
    let mut bytes = vec![0; length];
    rng.fill_bytes(&mut bytes);
    bytes
}

pub fn random_challenge(rng: &mut StdRng) -> Challenge {
    let mut bytes = [0; 48];
    rng.fill_bytes(&mut bytes);
    Challenge::from_bytes(&bytes)
}

/// Tags `data` on the current rayon pool.
pub fn tag(secret: &SecretKey, size: ChunkSize, data: &[u8], rng: &mut StdRng) -> (Name, Vec<Tag>) {
    let mut tagger = Tagger::new(secret, size, rng);
    let name = tagger.name();
    let mut tags = tagger.update(data);
    tags.extend(tagger.finish());
    (name, tags)
}

pub struct TaggedFile {
    pub key: PublicKey,
    pub name: Name,
    pub powers: Powers,
    pub data: Vec<u8>,
    pub tags: Vec<Tag>,
}

impl TaggedFile {
    /// The owner's whole work: a new key, its powers and the tags.
    pub fn new(data: Vec<u8>, s: usize, rng: &mut StdRng) -> Result<Self> {
        let secret = SecretKey::random(rng);
        let size = ChunkSize::new(s)?;
        let (name, tags) = tag(&secret, size, &data, rng);
        Ok(Self { key: secret.public_key(), name, powers: secret.powers(size), data, tags })
    }

    pub fn random(chunks: usize, s: usize, rng: &mut StdRng) -> Result<Self> {
        Self::new(random_bytes(chunks * ChunkSize::new(s)?.bytes(), rng), s, rng)
    }

    pub fn chunks(&self) -> u64 {
        self.tags.len() as u64
    }

    pub fn statement(&self, samples: u32, challenge: Challenge) -> Result<Statement> {
        Ok(Statement::new(self.key.clone(), self.name, self.chunks(), samples, challenge)?)
    }

    /// The chunks that `statement` samples, with their tags.
    pub fn sampled(&self, statement: &Statement) -> Vec<(&[u8], Tag)> {
        let bytes = self.powers.chunk_size().bytes();
        let chunk = |i: usize| (&self.data[i * bytes..self.data.len().min((i + 1) * bytes)], self.tags[i]);
        statement.indices().into_iter().map(|i| chunk(i as usize)).collect()
    }

    /// The answer without privacy: the paper's Eq. 1.
    pub fn open(&self, statement: &Statement) -> Result<Opening> {
        Ok(Opening::new(statement, &self.powers, &self.sampled(statement))?)
    }

    pub fn prove(&self, statement: &Statement, format: Format, rng: &mut StdRng) -> Result<Vec<u8>> {
        Ok(holdfast_protocol::prove(statement, &self.powers, format, &self.sampled(statement), rng)?)
    }
}
