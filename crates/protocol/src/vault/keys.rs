//! The owner's keys, the points that a provider needs, and the constant U.

use std::{fmt, sync::LazyLock};

use ark_bn254::{Fr, G1Affine, G2Affine};
use ark_ec::{AffineRepr, CurveGroup};
use rand_core::CryptoRng;
use zeroize::{ZeroizeOnDrop, Zeroizing};

use super::Name;
use crate::{ChunkSize, Error, arith, encoding, hash, keccak::keccak, keys};

/// U = H(keccak("holdfast/v2/generator"), 0), whose logarithm nobody knows.
pub fn generator() -> G1Affine {
    static U: LazyLock<G1Affine> =
        LazyLock::new(|| hash::chunk_points(&crate::Name(keccak(&[b"holdfast/v2/generator"])), &[0])[0]);
    *U
}

/// The owner's secret: the independent non-zero scalars γ and α. It is wiped when dropped, and prints as redacted.
#[derive(Clone, ZeroizeOnDrop)]
pub struct SecretKey {
    pub(crate) gamma: Fr,
    pub(crate) alpha: Fr,
}

impl SecretKey {
    /// Draws a new key.
    pub fn random(rng: &mut impl CryptoRng) -> Self {
        Self { gamma: hash::random_scalar(rng), alpha: hash::random_scalar(rng) }
    }

    /// Derives a key from 32 uniform secret bytes. A seed gives the same key in every version.
    ///
    /// The rule is that of [the paper's scheme](crate::SecretKey::from_seed), under the labels
    /// `holdfast/v2/secret/gamma` and `holdfast/v2/secret/alpha`. So one seed may serve both schemes.
    pub fn from_seed(seed: &[u8; 32]) -> Self {
        let derive = |label: &[u8]| hash::derive_scalar(label, seed);
        Self { gamma: derive(b"holdfast/v2/secret/gamma"), alpha: derive(b"holdfast/v2/secret/alpha") }
    }

    /// ε = g2^γ and δ = g2^α.
    pub fn public_key(&self) -> PublicKey {
        let g2 = |scalar: &Fr| (G2Affine::generator() * scalar).into_affine();
        PublicKey(crate::PublicKey::of_points(g2(&self.gamma), g2(&self.alpha)))
    }

    /// g1^(α^j) for j = 0 … s − 1, and Γ = g1^γ. Refuses an s of 1.
    pub fn powers(&self, size: ChunkSize) -> Result<Powers, Error> {
        let powers = crate::Powers(arith::generator_multiples(&self.alpha_powers(size)?).into());
        Ok(Powers { powers, mask: arith::generator_multiples(std::slice::from_ref(&self.gamma))[0] })
    }

    /// The name that [`Tagger::for_content`](super::Tagger::for_content) takes: the first 16 bytes of
    /// `keccak("holdfast/v2/name" ‖ γ ‖ α ‖ u32 s ‖ content)`. It is the same in every version.
    pub fn name_for(&self, size: ChunkSize, content: &[u8]) -> Name {
        let secrets = Zeroizing::new([encoding::encode_field(&self.gamma), encoding::encode_field(&self.alpha)]);
        let s = (size.s() as u32).to_be_bytes();
        let hash = keccak(&[b"holdfast/v2/name", secrets.as_flattened(), &s, content]);
        Name(hash::first_half(&hash).to_be_bytes())
    }

    pub(super) fn alpha_powers(&self, size: ChunkSize) -> Result<Zeroizing<Vec<Fr>>, Error> {
        if size.s() < 2 {
            return Err(Error::InvalidVaultChunkSize(size.s()));
        }
        Ok(keys::alpha_powers(&self.alpha, size))
    }
}

impl fmt::Debug for SecretKey {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("SecretKey(<redacted>)")
    }
}

/// The owner's public key (ε, δ). A value of this type is always valid.
#[derive(Debug, Clone, PartialEq, Eq, Hash)]
pub struct PublicKey(pub(super) crate::PublicKey);

impl PublicKey {
    /// Reads ε, then δ, each in EIP-197's order. Both must have order exactly q.
    pub fn from_bytes(bytes: &[u8; 256]) -> Result<Self, Error> {
        crate::PublicKey::from_bytes(bytes).map(Self)
    }

    /// ε, then δ.
    pub fn to_bytes(&self) -> [u8; 256] {
        self.0.to_bytes()
    }
}

/// The points g1^(α^j) and the mask Γ, with which a provider proves. Clones share them.
///
/// Decoding shows only that they are points; [`Checker::new`](super::Checker::new) holds them to a key.
#[derive(Clone, PartialEq, Eq, Hash)]
pub struct Powers {
    /// There are at least two powers.
    pub(crate) powers: crate::Powers,
    pub(crate) mask: G1Affine,
}

impl Powers {
    /// Reads s powers and then the mask, 32 bytes each.
    pub fn from_bytes(bytes: &[u8]) -> Result<Self, Error> {
        let read = || {
            let (powers, mask) = bytes.split_last_chunk()?;
            let powers = crate::Powers::from_bytes(powers).ok().filter(|powers| powers.0.len() >= 2)?;
            Some(Self { powers, mask: encoding::decode_g1([mask]).ok()?[0] })
        };
        read().ok_or(Error::MalformedVaultPowers)
    }

    /// The powers in order and then the mask, 32 bytes each.
    pub fn to_bytes(&self) -> Vec<u8> {
        [&self.powers.to_bytes()[..], &encoding::encode_g1(&self.mask)].concat()
    }

    /// The chunk size that these powers serve.
    pub fn chunk_size(&self) -> ChunkSize {
        self.powers.chunk_size()
    }
}

impl fmt::Debug for Powers {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Powers").field("s", &self.chunk_size().s()).finish_non_exhaustive()
    }
}
