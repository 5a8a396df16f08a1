//! A tagged vault, as its provider holds it.

use anyhow::Result;
use holdfast_protocol::ChunkSize;
use holdfast_protocol::vault::{
    Draw, Opener, Powers, Prover, PublicKey, Roster, SecretKey, Share, Statement, Tag, Tagger,
};
use rand::rngs::StdRng;

use crate::file::{random_bytes, random_challenge};
use crate::paper;

pub struct Vault {
    key: PublicKey,
    pub powers: Powers,
    pub roster: Roster,
    /// The chunks of all shares, in the roster's order.
    pub chunks: Vec<Vec<u8>>,
    tags: Vec<Tag>,
}

impl Vault {
    /// A new key, and a share of random chunks for each count.
    pub fn random(counts: &[usize], s: usize, rng: &mut StdRng) -> Result<Self> {
        let (secret, size) = (SecretKey::random(rng), ChunkSize::new(s)?);
        let mut shares = Vec::new();
        for &count in counts {
            let (mut tagger, data) = (Tagger::new(&secret, size, rng)?, random_bytes(count * size.bytes(), rng));
            let share = Share::new(tagger.name(), count as u64)?;
            shares.push((share, [tagger.update(&data)?, tagger.finish()].concat(), data));
        }
        shares.sort_by_key(|(share, ..)| share.name());
        Ok(Self {
            key: secret.public_key(),
            powers: secret.powers(size)?,
            roster: Roster::new(shares.iter().map(|(share, ..)| *share))?,
            chunks: shares.iter().flat_map(|(.., data)| data.chunks(size.bytes()).map(<[u8]>::to_vec)).collect(),
            tags: shares.into_iter().flat_map(|(_, tags, _)| tags).collect(),
        })
    }

    pub fn challenge(&self, rng: &mut StdRng) -> Result<Statement> {
        Ok(Statement::new(self.key.clone(), &self.roster, paper::SAMPLES, random_challenge(rng))?)
    }

    /// Where a drawn chunk is in `chunks`.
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
        drawn.try_for_each(|at| opener.add(&self.chunks[at], self.tags[at]))?;
        Ok(opener.finish()?)
    }
}
