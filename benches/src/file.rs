//! A file under the paper's scheme, to tag, check and prove.

use std::hint::black_box;

use holdfast_protocol::{
    Challenge, Checker, ChunkSize, Format, Name, Powers, PublicKey, SecretKey, Statement, Tag, Tagger, internals, prove,
};
use rand::{Rng, RngExt, SeedableRng, rngs::StdRng};
use rayon::ThreadPool;

use crate::{calls::Owner, plain};

/// A file is this many chunks of random data, repeated: 8 MB at s = 256.
pub const PIECE: usize = 1024;
/// The chunks that are tagged plainly.
pub const PLAIN_CHUNKS: usize = 64;

/// The same generator every time.
pub fn seeded() -> StdRng {
    StdRng::seed_from_u64(1)
}

/// Its key, data and tags.
pub struct TaggedFile {
    /// The file's owner.
    pub owner: Owner,
    secret: SecretKey,
    key: PublicKey,
    powers: Powers,
    /// The data that is repeated.
    pub piece: Vec<u8>,
    name: Name,
    /// The tags of ten pieces.
    tags: Vec<Tag>,
}

impl TaggedFile {
    /// Draws a key and a piece, and tags ten.
    pub fn new(rng: &mut StdRng) -> Self {
        let owner = Owner::new(rng);
        let size = ChunkSize::default();
        let secret = internals::secret_key(owner.x, owner.alpha);
        let mut piece = vec![0; PIECE * size.bytes()];
        rng.fill_bytes(&mut piece);
        let mut tagger = Tagger::new(&secret, size, rng);
        let name = tagger.name();
        let mut tags: Vec<_> = (0..10).flat_map(|_| tagger.update(&piece)).collect();
        tags.extend(tagger.finish());
        Self { owner, key: secret.public_key(), powers: secret.powers(size), secret, piece, name, tags }
    }

    /// Tags this many pieces.
    pub fn tag(&self, pieces: usize, pool: &ThreadPool) {
        pool.install(|| {
            let mut tagger = Tagger::new(&self.secret, ChunkSize::default(), &mut seeded());
            let count: usize = (0..pieces).map(|_| black_box(tagger.update(&self.piece)).len()).sum();
            assert_eq!(count + tagger.finish().len(), pieces * PIECE);
        });
    }

    /// Tags the first chunks on plain arkworks.
    pub fn tag_plainly(&self) {
        let size = ChunkSize::default();
        let tags = plain::tag(&self.owner, &self.name, size, &self.piece[..PLAIN_CHUNKS * size.bytes()]);
        assert_eq!(tags, self.tags[..PLAIN_CHUNKS]);
    }

    /// Checks up to ten pieces.
    pub fn check(&self, pieces: usize) {
        let mut checker = Checker::new(&self.key, self.name, (pieces * PIECE) as u64, &self.powers, &mut seeded())
            .expect("the powers are right");
        for tags in self.tags.chunks(PIECE).take(pieces) {
            checker.update(&self.piece, tags).expect("the lengths are right");
        }
        checker.finish().expect("the tags are right");
    }

    /// From the challenge to the proof, with a copy of each sampled chunk as a store would make.
    pub fn prove(&self, chunks: u64, run: usize) {
        let rng = &mut StdRng::seed_from_u64(run as u64);
        let challenge = Challenge::from_bytes(&rng.random());
        let statement = Statement::new(self.key.clone(), self.name, chunks, 300, challenge).expect("it is in bounds");
        let bytes = ChunkSize::default().bytes();
        let read = |i: u64| (self.piece[i as usize % PIECE * bytes..][..bytes].to_vec(), self.tags[i as usize % PIECE]);
        let sampled: Vec<_> = statement.indices().into_iter().map(read).collect();
        black_box(prove(&statement, &self.powers, Format::Private, &sampled, rng).expect("the samples are whole"));
    }
}
