//! The provider's check of an upload. Without it, an owner could hand over bad tags and collect the penalties.

use std::fmt;

use ark_bn254::{Fq12, G1Affine, G1Projective};
use ark_ec::AffineRepr;
use ark_ff::{AdditiveGroup, Field};
use rand_core::CryptoRng;
use zeroize::Zeroizing;

use crate::{Error, Name, Powers, PublicKey, Tag, arith, encoding, hash};

/// Tags wait until there are this many, since a large sum of points costs less for each.
const GROUP: usize = 1024;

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
    name: Name,
    chunks: u64,
    powers: Powers,
    seed: Zeroizing<[u8; 32]>,
    seen: u64,
    /// The last chunks seen, whose tags and weights are not in the products yet.
    waiting: (Vec<Tag>, Vec<u128>),
    data: arith::ChunkSum,
    tags: G1Projective,
    hashes: G1Projective,
    /// The first refusal. It stands, so that a caller who carries on cannot get a pass.
    refusal: Option<Error>,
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
        let mut seeds = [Zeroizing::new([0; 32]), Zeroizing::new([0; 32])];
        seeds.iter_mut().for_each(|seed| rng.fill_bytes(seed.as_mut()));
        let [for_powers, seed] = seeds;
        check_powers(key, &powers.0, &for_powers)?;
        Ok(Self {
            key: key.clone(),
            name,
            chunks,
            powers: powers.clone(),
            seed,
            seen: 0,
            waiting: Default::default(),
            data: arith::ChunkSum::new(powers.chunk_size()),
            tags: G1Projective::ZERO,
            hashes: G1Projective::ZERO,
            refusal: None,
        })
    }

    /// Takes the next `tags.len()` chunks. Only the file's last may be short, and only an empty file's empty.
    ///
    /// A malformed tag may be reported by a later call. After an error, every later call repeats it.
    pub fn update(&mut self, data: &[u8], tags: &[Tag]) -> Result<(), Error> {
        if self.refusal.is_none() {
            self.refusal = self.take(data, tags).err();
        }
        self.refusal.clone().map_or(Ok(()), Err)
    }

    /// Passes only if every chunk came, and every tag fits its chunk.
    pub fn finish(mut self) -> Result<(), Error> {
        if let Some(refusal) = self.refusal {
            return Err(refusal);
        }
        if self.seen != self.chunks {
            return Err(Error::WrongChunkCount { expected: self.chunks, actual: self.seen });
        }
        self.fold_waiting()?;
        let committed = arith::msm(&self.powers.0, &self.data.coefficients()) + self.hashes;
        let holds = arith::pairing(-self.tags, &[(&self.key, committed, G1Projective::ZERO)]) == Fq12::ONE;
        holds.then_some(()).ok_or(Error::WrongTags)
    }

    fn take(&mut self, data: &[u8], mut tags: &[Tag]) -> Result<(), Error> {
        let size = self.powers.chunk_size();
        let end = self.seen.saturating_add(tags.len() as u64);
        if end > self.chunks {
            return Err(Error::WrongChunkCount { expected: self.chunks, actual: end });
        }
        let whole = tags.len().checked_mul(size.bytes()) == Some(data.len());
        let last = end == self.chunks && size.chunks(data.len() as u64) == tags.len() as u64;
        if !(whole || last && (!data.is_empty() || self.chunks == 1)) {
            return Err(Error::WrongDataLength { bytes: data.len(), chunks: tags.len() });
        }

        let mut chunks = data.chunks(size.bytes());
        while !tags.is_empty() {
            let (now, later) = tags.split_at(tags.len().min(GROUP - self.waiting.0.len()));
            let weights = hash::weights(&self.seed, self.seen..self.seen + now.len() as u64);
            for (&weight, chunk) in weights.iter().zip(&mut chunks) {
                self.data.add(chunk, weight);
            }
            self.waiting.0.extend(now);
            self.waiting.1.extend(weights);
            self.seen += now.len() as u64;
            if self.waiting.0.len() == GROUP {
                self.fold_waiting()?;
            }
            tags = later;
        }
        Ok(())
    }

    fn fold_waiting(&mut self) -> Result<(), Error> {
        let (tags, weights) = std::mem::take(&mut self.waiting);
        let indices: Vec<u64> = (self.seen - tags.len() as u64..self.seen).collect();
        let tags = encoding::decode_g1(tags.iter().map(|tag| &tag.0))
            .map_err(|at| Error::MalformedTag { index: indices[at] })?;
        self.tags += arith::msm_128(&tags, &weights);
        self.hashes += arith::msm_128(&hash::chunk_points(&self.name, &indices), &weights);
        Ok(())
    }
}

/// Power 0 is g1, and e(Π power_(j+1)^w, ε) = e(Π power_j^w, δ).
fn check_powers(key: &PublicKey, powers: &[G1Affine], seed: &[u8; 32]) -> Result<(), Error> {
    let steps = powers.len() - 1;
    let weights = hash::weights(seed, 0..steps as u64);
    let (upper, lower) = (arith::msm_128(&powers[1..], &weights), arith::msm_128(&powers[..steps], &weights));
    let holds =
        powers[0] == G1Affine::generator() && arith::pairing(G1Projective::ZERO, &[(key, upper, -lower)]) == Fq12::ONE;
    holds.then_some(()).ok_or(Error::WrongPowers)
}

impl fmt::Debug for Checker {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Checker").field("name", &self.name).field("seen", &self.seen).finish_non_exhaustive()
    }
}
