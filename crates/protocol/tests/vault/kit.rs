//! A vault as its provider holds it.

use holdfast_protocol::{
    Challenge, ChunkSize, Error,
    vault::{Checker, Draw, Name, Powers, Prover, PublicKey, Roster, SecretKey, Share, Statement, Tag, Tagger},
};
use proptest::{prelude::ProptestConfig, test_runner::RngSeed};
use rand::{Rng, RngExt, SeedableRng, rngs::StdRng};

pub fn seeded(seed: u64) -> StdRng {
    StdRng::seed_from_u64(seed)
}

pub fn cases(cases: u32) -> ProptestConfig {
    ProptestConfig { cases, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Default::default() }
}

pub fn random_bytes(length: usize, rng: &mut StdRng) -> Vec<u8> {
    let mut bytes = vec![0; length];
    rng.fill_bytes(&mut bytes);
    bytes
}

#[derive(Clone)]
pub struct TaggedShare {
    pub name: Name,
    pub data: Vec<u8>,
    pub tags: Vec<Tag>,
}

impl TaggedShare {
    pub fn new(mut tagger: Tagger, data: Vec<u8>) -> Self {
        Self { name: tagger.name(), tags: [tagger.update(&data).unwrap(), tagger.finish()].concat(), data }
    }

    pub fn share(&self) -> Share {
        Share::new(self.name, self.tags.len() as u64).unwrap()
    }
}

#[derive(Clone)]
pub struct Vault {
    pub key: PublicKey,
    pub powers: Powers,
    pub roster: Roster,
    /// In the roster's order.
    pub shares: Vec<TaggedShare>,
}

impl Vault {
    pub fn new(secret: &SecretKey, size: ChunkSize, mut shares: Vec<TaggedShare>) -> Self {
        shares.sort_by_key(|stored| stored.name);
        let roster = Roster::new(shares.iter().map(TaggedShare::share)).unwrap();
        Self { key: secret.public_key(), powers: secret.powers(size).unwrap(), roster, shares }
    }

    /// A new key, and a share of random bytes for each length.
    pub fn random(lengths: &[usize], s: usize, rng: &mut StdRng) -> Self {
        let secret = SecretKey::random(rng);
        let size = ChunkSize::new(s).unwrap();
        let share =
            |&length: &usize| TaggedShare::new(Tagger::new(&secret, size, rng).unwrap(), random_bytes(length, rng));
        Self::new(&secret, size, lengths.iter().map(share).collect())
    }

    pub fn check(&self) -> Result<(), Error> {
        self.shares.iter().try_for_each(|stored| {
            let mut checker = Checker::new(&self.key, stored.share(), &self.powers, &mut seeded(99))?;
            checker.update(&stored.data, &stored.tags)?;
            checker.finish()
        })
    }

    pub fn challenge(&self, samples: u32, rng: &mut StdRng) -> Statement {
        Statement::new(self.key.clone(), &self.roster, samples, Challenge::from_bytes(&rng.random())).unwrap()
    }

    pub fn read(&self, draw: Draw) -> (&[u8], Tag) {
        let stored = &self.shares[draw.share];
        let at = draw.chunk as usize;
        assert_eq!(stored.name, draw.name);
        (stored.data.chunks(self.powers.chunk_size().bytes()).nth(at).unwrap_or_default(), stored.tags[at])
    }

    pub fn prove(&self, statement: &Statement, rng: &mut StdRng) -> Result<Vec<u8>, Error> {
        let mut prover = Prover::new(statement, &self.roster, &self.powers)?;
        statement.draws(&self.roster)?.try_for_each(|draw| prover.add(self.read(draw).1))?;
        let mut opener = prover.commit(rng)?;
        for (chunk, tag) in statement.draws(&self.roster)?.map(|draw| self.read(draw)) {
            opener.add(chunk, tag)?;
        }
        opener.finish()
    }
}
