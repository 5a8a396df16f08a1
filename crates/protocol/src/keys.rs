//! The owner's keys, and the powers that a provider needs.

use std::{fmt, iter, sync::Arc};

use ark_bn254::{Fr, G1Affine, G1Projective, G2Affine};
use ark_ec::{AffineRepr, CurveGroup};
use ark_ff::{AdditiveGroup, Field};
use rand_core::CryptoRng;
use zeroize::{ZeroizeOnDrop, Zeroizing};

use crate::{
    ChunkSize, Error,
    arith::{self, G2Point},
    chunk::MAX_BLOCKS,
    encoding, hash,
};

/// The owner's secret: the non-zero scalars x and α. It is wiped when dropped, and prints as redacted.
#[derive(Clone, ZeroizeOnDrop)]
pub struct SecretKey {
    pub(crate) x: Fr,
    pub(crate) alpha: Fr,
}

impl SecretKey {
    /// Draws a new key.
    pub fn random(rng: &mut impl CryptoRng) -> Self {
        Self { x: hash::random_scalar(rng), alpha: hash::random_scalar(rng) }
    }

    /// Derives a key from 32 uniform secret bytes. A seed gives the same key in every version.
    ///
    /// Each scalar is the first of `keccak(label ‖ seed ‖ u32 counter) mod 2²⁵⁴`, for counter = 0, 1, …, that lies
    /// between 1 and q − 1. The labels are `holdfast/v1/secret/x` and `holdfast/v1/secret/alpha`.
    pub fn from_seed(seed: &[u8; 32]) -> Self {
        let derive = |label: &[u8]| hash::derive_scalar(label, seed);
        Self { x: derive(b"holdfast/v1/secret/x"), alpha: derive(b"holdfast/v1/secret/alpha") }
    }

    /// ε = g2^x and δ = g2^(αx).
    pub fn public_key(&self) -> PublicKey {
        let epsilon = G2Affine::generator() * self.x;
        PublicKey::of_points(epsilon.into_affine(), (epsilon * self.alpha).into_affine())
    }

    /// g1^(α^j) for j = 0 … s − 1.
    pub fn powers(&self, size: ChunkSize) -> Powers {
        Powers(arith::generator_multiples(&alpha_powers(&self.alpha, size)).into())
    }
}

/// α^j for j = 0 … s − 1.
pub(crate) fn alpha_powers(alpha: &Fr, size: ChunkSize) -> Zeroizing<Vec<Fr>> {
    // Sized at once: a vector that grows leaves copies behind that nothing wipes.
    let mut powers = Zeroizing::new(Vec::with_capacity(size.s()));
    powers.extend(iter::successors(Some(Fr::ONE), |power| Some(*power * alpha)).take(size.s()));
    powers
}

impl fmt::Debug for SecretKey {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("SecretKey(<redacted>)")
    }
}

/// The owner's public key (ε, δ). A value of this type is always valid.
///
/// It holds 33 KiB that its pairings need, which clones share.
#[derive(Debug, Clone, PartialEq, Eq, Hash)]
pub struct PublicKey {
    pub(crate) epsilon: G2Point,
    pub(crate) delta: G2Point,
}

impl PublicKey {
    /// Takes multiples of g2.
    pub(crate) fn of_points(epsilon: G2Affine, delta: G2Affine) -> Self {
        Self { epsilon: G2Point::of_group(epsilon), delta: G2Point::of_group(delta) }
    }

    /// ε and δ.
    pub(crate) fn points(&self) -> [&G2Point; 2] {
        [&self.epsilon, &self.delta]
    }

    /// Reads ε, then δ, each in EIP-197's order. Both must have order exactly q.
    pub fn from_bytes(bytes: &[u8; 256]) -> Result<Self, Error> {
        let (halves, _) = bytes.as_chunks();
        let point = |half| encoding::decode_g2(half).ok_or(Error::InvalidKey);
        Ok(Self { epsilon: point(&halves[0])?, delta: point(&halves[1])? })
    }

    /// ε, then δ.
    pub fn to_bytes(&self) -> [u8; 256] {
        let mut bytes = [0; 256];
        bytes[..128].copy_from_slice(&encoding::encode_g2(&self.epsilon.point()));
        bytes[128..].copy_from_slice(&encoding::encode_g2(&self.delta.point()));
        bytes
    }
}

/// The points g1^(α^j), with which a provider commits to a polynomial. Clones share them.
///
/// Decoding shows only that they are points; [`Checker::new`](crate::Checker::new) holds them to a key.
#[derive(Clone, PartialEq, Eq, Hash)]
pub struct Powers(pub(crate) Arc<[G1Affine]>);

impl Powers {
    /// Reads s points of 32 bytes each.
    pub fn from_bytes(bytes: &[u8]) -> Result<Self, Error> {
        let (encodings, rest) = bytes.as_chunks();
        if !rest.is_empty() || !(1..=MAX_BLOCKS).contains(&encodings.len()) {
            return Err(Error::MalformedPowers);
        }
        Ok(Self(encoding::decode_g1(encodings).map_err(|_| Error::MalformedPowers)?.into()))
    }

    /// The points in order, 32 bytes each.
    pub fn to_bytes(&self) -> Vec<u8> {
        self.0.iter().flat_map(encoding::encode_g1).collect()
    }

    /// The chunk size that these powers serve.
    pub fn chunk_size(&self) -> ChunkSize {
        ChunkSize(self.0.len())
    }

    /// P(at), and g1^Q(α) for Q = (P − P(at))/(X − at). Takes P's s coefficients, lowest first, and overwrites them.
    pub(crate) fn open(&self, polynomial: &mut [Fr], at: Fr) -> (Fr, G1Projective) {
        let value = divide(polynomial, at);
        (value, arith::msm(&self.0[..self.0.len() - 1], &polynomial[1..]))
    }
}

/// P(at). Horner's rule in place leaves that value, followed by the coefficients of Q = (P − P(at))/(X − at).
pub(crate) fn divide(polynomial: &mut [Fr], at: Fr) -> Fr {
    let mut value = Fr::ZERO;
    for coefficient in polynomial.iter_mut().rev() {
        value = value * at + *coefficient;
        *coefficient = value;
    }
    value
}

impl fmt::Debug for Powers {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Powers").field("s", &self.0.len()).finish_non_exhaustive()
    }
}
