//! The provider's check of a share. Without it, an owner could hand over bad tags and collect the penalties.

use std::fmt;

use ark_bn254::{Fq12, Fr, G1Affine, G1Projective};
use ark_ec::AffineRepr;
use ark_ff::{AdditiveGroup, Field};
use rand_core::CryptoRng;

use super::{Name, Powers, PublicKey, Share, Tag, keys::generator};
use crate::{
    Error, arith, hash,
    upload_sums::{Fold, UploadSums},
};

/// Checks a stream of chunks and tags against a key and a roster's entry, in constant memory.
///
/// All the chunks are folded into one equation with secret weights w, so the verdict comes from
/// [`finish`](Self::finish):
///
/// ```text
/// e(Π T_t^w, ε) · e(Π T_t^(w·t), g2) = e(U^Σw · g1^(Σ w·M_t(α)), g2)
/// ```
pub struct Checker {
    key: PublicKey,
    powers: Powers,
    sums: UploadSums<Products>,
}

impl Checker {
    /// Starts a check, and refuses powers or a mask that do not belong to the key.
    ///
    /// A deal's roster may list the share only with this very key, name and count.
    pub fn new(key: &PublicKey, share: Share, powers: &Powers, rng: &mut impl CryptoRng) -> Result<Self, Error> {
        check_powers(key, powers, &hash::random_seed(rng))?;
        let zero = G1Projective::ZERO;
        let products = Products { name: share.name(), start: 0, weights: Fr::ZERO, tags: zero, by_position: zero };
        let sums = UploadSums::new(products, share.chunks().into(), powers.chunk_size(), rng);
        Ok(Self { key: key.clone(), powers: powers.clone(), sums })
    }

    /// Checks a part of a share that begins with its chunk `first`. Call it before any chunks are given.
    pub fn starting_at(mut self, first: u32) -> Self {
        self.sums.products.start = first;
        self
    }

    /// Takes the next `tags.len()` chunks. Only the last chunk may be short, and it is empty only in an empty share.
    ///
    /// A malformed tag may be reported by a later call. After an error, every later call repeats it.
    pub fn update(&mut self, data: &[u8], tags: &[Tag]) -> Result<(), Error> {
        self.sums.update(data, tags.iter().map(|tag| tag.0))
    }

    /// Passes only if every chunk came, and every tag fits its chunk.
    pub fn finish(self) -> Result<(), Error> {
        let (Products { weights, tags, by_position, .. }, data) = self.sums.finish()?;
        let signed = arith::msm(&[generator()], &[weights]) + arith::msm(&self.powers.powers.0, &data);
        let holds =
            arith::pairing(by_position - signed, &[(self.key.0.points(), tags, G1Projective::ZERO)]) == Fq12::ONE;
        holds.then_some(()).ok_or(Error::WrongTags)
    }
}

struct Products {
    name: Name,
    /// The place in the share of the first chunk that is checked.
    start: u32,
    /// Σ w.
    weights: Fr,
    /// Π T_t^w.
    tags: G1Projective,
    /// Π T_t^(w·t).
    by_position: G1Projective,
}

impl Fold for Products {
    fn fold(&mut self, first: u64, tags: &[G1Affine], weights: &[u128]) {
        let product = arith::msm_128(tags, weights);
        self.weights += weights.iter().map(|&weight| Fr::from(weight)).sum::<Fr>();
        self.tags += product;

        // With t = t0 + j, only w·j differs from tag to tag. It is little longer than w, and half as long as w·t.
        let (low, high): (Vec<u128>, Vec<u128>) = (0..).zip(weights).map(|(j, w)| w.carrying_mul(j, 0)).unzip();
        let t0 = self.name.position(self.start) + Fr::from(first);
        let two_to_128 = Fr::from(u128::MAX) + Fr::ONE;
        self.by_position += product * t0 + arith::msm_128(tags, &low) + arith::msm_128(tags, &high) * two_to_128;
    }
}

/// Power 0 is g1, and e(Γ^v · Π power_(j+1)^w, g2) = e(g1^v, ε) · e(Π power_j^w, δ).
fn check_powers(key: &PublicKey, Powers { powers, mask }: &Powers, seed: &[u8; 32]) -> Result<(), Error> {
    let powers = &powers.0;
    let g1 = G1Affine::generator();
    let weights = hash::weights(seed, 0..powers.len() as u64);
    let (v, w) = weights.split_at(1);
    let with_g2 = arith::msm_128(&[*mask], v) + arith::msm_128(&powers[1..], w);
    let keyed = (key.0.points(), arith::msm_128(&[g1], v), arith::msm_128(&powers[..w.len()], w));
    let holds = powers[0] == g1 && arith::pairing(-with_g2, &[keyed]) == Fq12::ONE;
    holds.then_some(()).ok_or(Error::WrongPowers)
}

impl fmt::Debug for Checker {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let name = self.sums.products.name;
        let seen = self.sums.seen();
        f.debug_struct("Checker").field("name", &name).field("seen", &seen).finish_non_exhaustive()
    }
}
