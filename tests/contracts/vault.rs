//! A tagged vault.

use alloy::primitives::Bytes;
use holdfast_protocol::vault::{Powers, Prover, PublicKey, Roster, SecretKey, Share, Statement, Tag, Tagger};
use holdfast_protocol::{Challenge, ChunkSize};
use rand::rngs::StdRng;
use rand::{Rng, SeedableRng};

/// Random shares and their tags. The seed fixes the key.
pub struct Vault {
    key: PublicKey,
    powers: Powers,
    roster: Roster,
    shares: Vec<Vec<(Vec<u8>, Tag)>>,
}

impl Vault {
    /// One share for each count of chunks.
    pub fn new(seed: u64, counts: &[usize]) -> Self {
        let rng = &mut StdRng::seed_from_u64(seed);
        let secret = SecretKey::random(rng);
        let size = ChunkSize::new(2).unwrap();
        let share = |&chunks: &usize| {
            let mut data = vec![0; chunks * size.bytes()];
            rng.fill_bytes(&mut data);
            let mut tagger = Tagger::for_content(&secret, size, &data).unwrap();
            let share = Share::new(tagger.name(), chunks as u64).unwrap();
            let tags = [tagger.update(&data).unwrap(), tagger.finish()].concat();
            (share, data.chunks(size.bytes()).map(<[u8]>::to_vec).zip(tags).collect())
        };
        let mut shares: Vec<(Share, Vec<_>)> = counts.iter().map(share).collect();
        shares.sort_by_key(|(share, _)| share.name());
        let (entries, shares): (Vec<_>, _) = shares.into_iter().unzip();
        Self {
            key: secret.public_key(),
            powers: secret.powers(size).unwrap(),
            roster: Roster::new(entries).unwrap(),
            shares,
        }
    }

    /// The statement as a chain sees it, and its proof.
    pub fn answer(&self, samples: u32, challenge: Challenge) -> (holdfast_protocol::Statement, Bytes) {
        let statement = Statement::new(self.key.clone(), &self.roster, samples, challenge).unwrap();
        let drawn = statement.draws(&self.roster).unwrap().map(|draw| &self.shares[draw.share][draw.chunk as usize]);
        let mut prover = Prover::new(&statement, &self.roster, &self.powers).unwrap();
        drawn.clone().for_each(|(_, tag)| prover.add(*tag).unwrap());
        let mut opener = prover.commit(&mut StdRng::seed_from_u64(0)).unwrap();
        drawn.for_each(|(chunk, tag)| opener.add(chunk, *tag).unwrap());
        (statement.on_chain().clone(), opener.finish().unwrap().into())
    }
}
