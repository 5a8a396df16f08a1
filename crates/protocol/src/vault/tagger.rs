//! The owner's tags: T_t = (U · g1^M_t(α))^(1/(γ + t)).

use std::{fmt, iter, sync::LazyLock};

use ark_bn254::{Fr, G1Affine};
use ark_ec::AffineRepr;
use ark_ff::Field;
use rand_core::CryptoRng;
use zeroize::Zeroizing;

use super::{Name, SecretKey, keys::generator};
use crate::{
    ChunkSize, Error, arith, encoding,
    stream::{Scheme, Stream},
};

/// U and g1. Their tables are made once a process.
static BASES: LazyLock<arith::FixedBases> =
    LazyLock::new(|| arith::FixedBases::new([generator(), G1Affine::generator()]));

/// The encoding of one chunk's tag. It is decoded, and so checked, where it is used.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub struct Tag(pub [u8; 32]);

/// Tags one share, on the current rayon pool.
///
/// A provider with tags for two contents of one name may keep either, or a mix that gives back neither. So a tagger
/// makes its own name, and cannot be cloned.
pub struct Tagger(Stream<Signer>);

impl Tagger {
    /// Starts a share, and draws its name. Refuses an s of 1.
    pub fn new(secret: &SecretKey, size: ChunkSize, rng: &mut impl CryptoRng) -> Result<Self, Error> {
        let mut name = Name([0; 16]);
        rng.fill_bytes(&mut name.0);
        Self::named(secret, size, name)
    }

    /// Starts a share under the name that [`SecretKey::name_for`] gives, so that it can be found and tagged again.
    ///
    /// `content` must fix every byte of the share, as their hash does: other bytes need another `content`.
    pub fn for_content(secret: &SecretKey, size: ChunkSize, content: &[u8]) -> Result<Self, Error> {
        Self::named(secret, size, secret.name_for(size, content))
    }

    fn named(secret: &SecretKey, size: ChunkSize, name: Name) -> Result<Self, Error> {
        Ok(Self(Stream::new(Signer { secret: secret.clone(), name }, &secret.alpha_powers(size)?)))
    }

    /// Starts at the chunk `first`, for a share that is tagged in parts. Call it before any bytes are given.
    ///
    /// Each chunk must get the same bytes whenever it is tagged.
    pub fn starting_at(mut self, first: u32) -> Self {
        self.0.skip_to(first.into());
        self
    }

    /// The name under which this share is tagged.
    pub fn name(&self) -> Name {
        self.0.scheme.name
    }

    /// Takes the next bytes, split anywhere, and returns the next tags. Fewer than 512 chunks are left waiting.
    ///
    /// Takes none of the bytes if they would make more than 2³² − 1 chunks.
    pub fn update(&mut self, data: &[u8]) -> Result<Vec<Tag>, Error> {
        // Further chunks would take the positions of the next name.
        if self.0.chunks_after(data.len()) > u32::MAX.into() {
            return Err(Error::ShareTooLarge);
        }
        Ok(self.0.update(data))
    }

    /// Ends the share, and returns the remaining tags. An empty share has one tag.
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

    /// T_t = U^k · g1^(k·M_t(α)), with k = 1/(γ + t).
    fn tags(&self, first: u64, values: &[Fr]) -> Vec<Tag> {
        let start = self.secret.gamma + self.name.position(0) + Fr::from(first);
        let mut sums = Zeroizing::new(Vec::with_capacity(values.len()));
        sums.extend(iter::successors(Some(start), |sum| Some(*sum + Fr::ONE)).take(values.len()));
        let exponents: Zeroizing<Vec<_>> =
            Zeroizing::new(arith::inverses(&sums).iter().zip(values).map(|(k, value)| [*k, k * value]).collect());
        BASES.combine(&exponents).iter().map(|point| Tag(encoding::encode_g1(point))).collect()
    }
}

impl fmt::Debug for Tagger {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Tagger").field("name", &self.name()).field("size", &self.0.size).finish_non_exhaustive()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_share_ends_before_the_positions_of_the_next_name() {
        let size = ChunkSize::new(2).unwrap();
        let mut tagger = Tagger::for_content(&SecretKey::from_seed(&[1; 32]), size, b"").unwrap();
        tagger.0.skip_to(u64::from(u32::MAX) - 2);
        assert_eq!(tagger.update(&[0; 125]), Err(Error::ShareTooLarge));
        assert_eq!([63, 61].map(|length| tagger.update(&vec![0; length])), [Ok(vec![]), Ok(vec![])]);
        assert_eq!(tagger.update(&[0]), Err(Error::ShareTooLarge));
        assert_eq!(tagger.finish().len(), 2);
    }
}
