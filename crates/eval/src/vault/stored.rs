//! A tagged vault, as its provider holds it.

use std::ops::Range;

use anyhow::Result;
use holdfast_protocol::ChunkSize;
use holdfast_protocol::vault::{
    Draw, Opener, Powers, Prover, PublicKey, Roster, SecretKey, Share, Statement, Tag, Tagger,
};
use rand::rngs::StdRng;

use crate::file::{random_bytes, random_challenge};
use crate::paper;

pub struct Vault {
    pub key: PublicKey,
    pub powers: Powers,
    pub roster: Roster,
    /// All shares, in the roster's order.
    pub data: Vec<u8>,
    tags: Vec<Tag>,
}

/// Tags `data` on the current rayon pool.
pub fn tag(mut tagger: Tagger, data: &[u8]) -> Result<Vec<Tag>> {
    let mut tags = tagger.update(data)?;
    tags.extend(tagger.finish());
    Ok(tags)
}

impl Vault {
    /// A new key, and `data` cut into a share for each count of chunks.
    pub fn new(data: Vec<u8>, counts: &[usize], s: usize, rng: &mut StdRng) -> Result<Self> {
        let secret = SecretKey::random(rng);
        let size = ChunkSize::new(s)?;
        let mut taggers = counts.iter().map(|_| Tagger::new(&secret, size, rng)).collect::<Result<Vec<_>, _>>()?;
        taggers.sort_by_key(Tagger::name);
        let mut shares = Vec::new();
        let mut tags = Vec::new();
        let mut rest = data.as_slice();
        for (tagger, &count) in taggers.into_iter().zip(counts) {
            let own;
            (own, rest) = rest.split_at(rest.len().min(count * size.bytes()));
            shares.push(Share::new(tagger.name(), count as u64)?);
            tags.extend(tag(tagger, own)?);
        }
        Ok(Self { key: secret.public_key(), powers: secret.powers(size)?, roster: Roster::new(shares)?, data, tags })
    }

    pub fn random(counts: &[usize], s: usize, rng: &mut StdRng) -> Result<Self> {
        Self::new(random_bytes(counts.iter().sum::<usize>() * ChunkSize::new(s)?.bytes(), rng), counts, s, rng)
    }

    /// Where the chunk of this [`index`](Self::index) lies in `data`.
    pub fn range(&self, index: usize) -> Range<usize> {
        let bytes = self.powers.chunk_size().bytes();
        index * bytes..self.data.len().min((index + 1) * bytes)
    }

    pub fn chunk(&self, index: usize) -> &[u8] {
        &self.data[self.range(index)]
    }

    pub fn challenge(&self, rng: &mut StdRng) -> Result<Statement> {
        Ok(Statement::new(self.key.clone(), &self.roster, paper::SAMPLES, random_challenge(rng))?)
    }

    /// How many chunks of the vault come before a drawn one.
    pub fn index(&self, draw: &Draw) -> usize {
        let before = self.roster.shares()[..draw.share].iter().map(|share| share.chunks() as usize);
        before.sum::<usize>() + draw.chunk as usize
    }

    /// A proof, whose blinding `commit` chooses.
    pub fn prove(
        &self,
        statement: &Statement,
        commit: impl FnOnce(Prover) -> Result<Opener, holdfast_protocol::Error>,
    ) -> Result<Vec<u8>> {
        let mut drawn = statement.draws(&self.roster)?.map(|draw| self.index(&draw));
        let mut prover = Prover::new(statement, &self.roster, &self.powers)?;
        drawn.clone().try_for_each(|at| prover.add(self.tags[at]))?;
        let mut opener = commit(prover)?;
        drawn.try_for_each(|at| opener.add(self.chunk(at), self.tags[at]))?;
        Ok(opener.finish()?)
    }
}
