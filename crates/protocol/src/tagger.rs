//! The owner's tags: σ_i = (g1^M_i(α) · H(name, i))^x.

use std::fmt;

use ark_bn254::Fr;
use rand_core::CryptoRng;

use crate::{
    ChunkSize, Name, SecretKey, Tag, arith, encoding, hash,
    keys::alpha_powers,
    stream::{Scheme, Stream},
};

/// Tags one stream of bytes under a fresh name, on the current rayon pool.
///
/// Two taggings under one name would let a provider forge proofs for every file under the key. So a tagger draws its
/// own name, and cannot be cloned.
pub struct Tagger(Stream<Signer>);

impl Tagger {
    /// Starts a stream, and draws its name.
    pub fn new(secret: &SecretKey, size: ChunkSize, rng: &mut impl CryptoRng) -> Self {
        let mut name = Name([0; 32]);
        rng.fill_bytes(&mut name.0);
        Self(Stream::new(Signer { secret: secret.clone(), name }, &alpha_powers(&secret.alpha, size)))
    }

    /// The name under which this stream is tagged.
    pub fn name(&self) -> Name {
        self.0.scheme.name
    }

    /// Takes the next bytes, split anywhere, and returns the next tags. Fewer than 512 chunks are left waiting.
    #[must_use = "each tag is returned once"]
    pub fn update(&mut self, data: &[u8]) -> Vec<Tag> {
        self.0.update(data)
    }

    /// Ends the stream, and returns the remaining tags. An empty stream has one tag.
    #[must_use = "each tag is returned once"]
    pub fn finish(self) -> Vec<Tag> {
        self.0.finish()
    }
}

struct Signer {
    secret: SecretKey,
    name: Name,
}

impl Scheme for Signer {
    type Tag = Tag;

    fn tags(&self, first: u64, values: &[Fr]) -> Vec<Tag> {
        let indices: Vec<u64> = (first..).take(values.len()).collect();
        let hashes = hash::chunk_points(&self.name, &indices);
        arith::tag_points(values, &hashes, &self.secret.x).iter().map(|point| Tag(encoding::encode_g1(point))).collect()
    }
}

impl fmt::Debug for Tagger {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Tagger").field("name", &self.name()).field("size", &self.0.size).finish_non_exhaustive()
    }
}
