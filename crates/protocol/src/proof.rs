//! The two proof formats, and their Fiat–Shamir challenges.

use ark_bn254::{Fq12, Fr, G1Affine};
use ark_ff::PrimeField;

use crate::{
    Statement,
    encoding::{decode_field, decode_g1, decode_gt, encode_field, encode_g1, encode_gt},
    keccak::keccak,
};

/// How a proof is written. Its length tells a verifier which it is.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub enum Format {
    /// 288 bytes that reveal nothing about the data. On a chain it needs the precompile.
    Private,
    /// 128 bytes that any EVM chain can check. It lets a guess of the data be tested, so it is for encrypted data.
    Portable,
}

impl Format {
    /// The length of a proof.
    pub const fn proof_bytes(self) -> usize {
        match self {
            Self::Private => 288,
            Self::Portable => 128,
        }
    }
}

/// What the prover commits to before it learns ζ.
#[derive(Debug, Clone, PartialEq, Eq)]
#[expect(clippy::large_enum_variant, reason = "a proof lives briefly, and most are private")]
pub enum Commitment {
    /// R, of a private proof. Decoding does not show that it lies in GT.
    Private(Fq12),
    /// T, of a portable proof.
    Portable(G1Affine),
}

/// A decoded proof.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Proof {
    /// σ′, or σ in a portable proof.
    pub sigma: G1Affine,
    /// y′.
    pub y: Fr,
    /// ψ′, or ψ in a portable proof.
    pub psi: G1Affine,
    /// R or T.
    pub commitment: Commitment,
}

impl Proof {
    /// Reads either format.
    pub fn decode(bytes: &[u8]) -> Option<Self> {
        let (sigma, rest) = bytes.split_first_chunk()?;
        let (y, rest) = rest.split_first_chunk()?;
        let (psi, rest) = rest.split_first_chunk()?;
        let (points, commitment) = if let Ok(t) = rest.try_into() {
            let points = decode_g1([sigma, psi, t]).ok()?;
            let t = points[2];
            (points, Commitment::Portable(t))
        } else {
            let r = decode_gt(rest.try_into().ok()?)?;
            (decode_g1([sigma, psi]).ok()?, Commitment::Private(r))
        };
        Some(Self { sigma: points[0], y: decode_field(y)?, psi: points[1], commitment })
    }

    /// σ ‖ y′ ‖ ψ ‖ R or T. Gives nothing for an R of 1, which has no encoding.
    pub fn encode(&self) -> Option<Vec<u8>> {
        let mut bytes = [encode_g1(&self.sigma), encode_field(&self.y), encode_g1(&self.psi)].concat();
        match &self.commitment {
            Commitment::Private(r) => bytes.extend(encode_gt(r)?),
            Commitment::Portable(t) => bytes.extend(encode_g1(t)),
        }
        Some(bytes)
    }
}

/// ζ for a well-formed proof. It reads only what the prover fixes first: R, or σ, ψ and T.
pub(crate) fn zeta(statement: &Statement, proof: &[u8]) -> Fr {
    let digest = statement.digest();
    let hash = if proof.len() == Format::Private.proof_bytes() {
        keccak(&[b"holdfast/v1/private", &digest, &proof[96..]])
    } else {
        keccak(&[b"holdfast/v1/portable", &digest, &proof[..32], &proof[64..]])
    };
    Fr::from_be_bytes_mod_order(&hash)
}
