//! The provider's check of an upload. Without it, an owner could hand over bad tags and collect the penalties.

use std::fmt;

use ark_bn254::{Fq12, G1Affine, G1Projective};
use ark_ec::AffineRepr;
use ark_ff::{AdditiveGroup, Field};
use rand_core::CryptoRng;

use crate::{
    Error, Name, Powers, PublicKey, Tag, arith, hash,
    upload_sums::{Fold, UploadSums},
};

/// Checks a stream of chunks and tags against a key, a name and a chunk count, in constant memory.
///
/// All the chunks are folded into one equation with secret weights w, so the verdict comes from
/// [`finish`](Self::finish):
///
/// ```text
/// e(Π σ_i^w, g2) = e(g1^(Σ w·M_i(α)) · Π H(name, i)^w, ε)
/// ```
pub struct Checker {
    key: PublicKey,
    powers: Powers,
    sums: UploadSums<Products>,
}

impl Checker {
    /// Starts a check, and refuses powers that do not belong to the key.
    ///
    /// Take the key, the name and the chunk count from the deal on the chain, not from the upload.
    pub fn new(
        key: &PublicKey,
        name: Name,
        chunks: u64,
        powers: &Powers,
        rng: &mut impl CryptoRng,
    ) -> Result<Self, Error> {
        if chunks == 0 {
            return Err(Error::NoChunks);
        }
        check_powers(key, &powers.0, &hash::random_seed(rng))?;
        let products = Products { name, tags: G1Projective::ZERO, hashes: G1Projective::ZERO };
        Ok(Self {
            key: key.clone(),
            powers: powers.clone(),
            sums: UploadSums::new(products, chunks, powers.chunk_size(), rng),
        })
    }

    /// Takes the next `tags.len()` chunks. Only the last chunk may be short, and it is empty only in an empty file.
    ///
    /// A malformed tag may be reported by a later call. After an error, every later call repeats it.
    pub fn update(&mut self, data: &[u8], tags: &[Tag]) -> Result<(), Error> {
        self.sums.update(data, tags.iter().map(|tag| tag.0))
    }

    /// Passes only if every chunk came, and every tag fits its chunk.
    pub fn finish(self) -> Result<(), Error> {
        let (Products { tags, hashes, .. }, data) = self.sums.finish()?;
        let committed = arith::msm(&self.powers.0, &data) + hashes;
        let holds = arith::pairing(-tags, &[(self.key.points(), committed, G1Projective::ZERO)]) == Fq12::ONE;
        holds.then_some(()).ok_or(Error::WrongTags)
    }
}

struct Products {
    name: Name,
    /// Π σ_i^w.
    tags: G1Projective,
    /// Π H(name, i)^w.
    hashes: G1Projective,
}

impl Fold for Products {
    fn fold(&mut self, first: u64, tags: &[G1Affine], weights: &[u128]) {
        let indices: Vec<u64> = (first..).take(tags.len()).collect();
        self.tags += arith::msm_128(tags, weights);
        self.hashes += arith::msm_128(&hash::chunk_points(&self.name, &indices), weights);
    }
}

/// Power 0 is g1, and e(Π power_(j+1)^w, ε) = e(Π power_j^w, δ).
fn check_powers(key: &PublicKey, powers: &[G1Affine], seed: &[u8; 32]) -> Result<(), Error> {
    let steps = powers.len() - 1;
    let weights = hash::weights(seed, 0..steps as u64);
    let (upper, lower) = (arith::msm_128(&powers[1..], &weights), arith::msm_128(&powers[..steps], &weights));
    let holds = powers[0] == G1Affine::generator()
        && arith::pairing(G1Projective::ZERO, &[(key.points(), upper, -lower)]) == Fq12::ONE;
    holds.then_some(()).ok_or(Error::WrongPowers)
}

impl fmt::Debug for Checker {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let name = self.sums.products.name;
        let seen = self.sums.seen();
        f.debug_struct("Checker").field("name", &name).field("seen", &seen).finish_non_exhaustive()
    }
}
