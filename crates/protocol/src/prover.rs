//! The provider's answer to a challenge.

use ark_bn254::{Fr, G1Affine};
use ark_ec::{AffineRepr, CurveGroup};
use ark_ff::{AdditiveGroup, Field};
use rand_core::CryptoRng;
use zeroize::ZeroizeOnDrop;

use crate::{
    Error, Format, Powers, Statement, Tag, arith, encoding, hash,
    proof::{Commitment, Proof, zeta},
};

/// Proves a statement from its sampled chunks and their tags, given in the order of [`Statement::indices`].
///
/// A short chunk is filled with zeros. The chunks are not compared with their tags: damaged data gives a proof that
/// [`verify`](crate::verify) refuses.
pub fn prove(
    statement: &Statement,
    powers: &Powers,
    format: Format,
    sampled: &[(impl AsRef<[u8]>, Tag)],
    rng: &mut impl CryptoRng,
) -> Result<Vec<u8>, Error> {
    let sampled: Vec<(&[u8], Tag)> = sampled.iter().map(|(chunk, tag)| (chunk.as_ref(), *tag)).collect();
    let opening = Opening::new(statement, powers, &sampled)?;
    loop {
        let mask = Mask { z: hash::random_scalar(rng), a: hash::random_scalar(rng), b: hash::random_scalar(rng) };
        if let Some(proof) = opening.prove(statement, format, &mask) {
            return Ok(proof);
        }
    }
}

/// The values that satisfy e(σ, g2) · e(g1^−y, ε) = e(χ, ε) · e(ψ, δ·ε^−r).
///
/// Never publish one: enough values of y give the data away.
#[derive(Clone)]
pub struct Opening {
    /// σ = Π σ_i^c.
    pub sigma: G1Affine,
    /// y = P(r), where P = Σ c·M_i.
    pub y: Fr,
    /// ψ = g1^Q(α), where Q = (P − y)/(X − r).
    pub psi: G1Affine,
}

/// The secret scalars of one proof. A portable proof uses only z.
#[derive(ZeroizeOnDrop)]
pub struct Mask {
    /// Hides y.
    pub z: Fr,
    /// Hides σ.
    pub a: Fr,
    /// Hides ψ.
    pub b: Fr,
}

impl Opening {
    /// Opens the sampled chunks at the challenge's point.
    pub fn new(statement: &Statement, powers: &Powers, sampled: &[(&[u8], Tag)]) -> Result<Self, Error> {
        let size = powers.chunk_size();
        if sampled.len() != statement.sampled() as usize {
            return Err(Error::WrongChunkCount { expected: statement.sampled().into(), actual: sampled.len() as u64 });
        }
        if let Some((chunk, _)) = sampled.iter().find(|(chunk, _)| chunk.len() > size.bytes()) {
            return Err(Error::WrongDataLength { bytes: chunk.len(), chunks: 1 });
        }
        let tags = encoding::decode_g1(sampled.iter().map(|(_, tag)| &tag.0))
            .map_err(|at| Error::MalformedTag { index: statement.indices()[at] })?;

        let coefficients = statement.coefficients();
        let mut combined = arith::ChunkSum::new(size);
        for ((chunk, _), &coefficient) in sampled.iter().zip(&coefficients) {
            combined.add(chunk, coefficient);
        }

        let (y, psi) = powers.open(&mut combined.coefficients(), Fr::from(statement.challenge().r));
        Ok(Self { sigma: arith::msm_128(&tags, &coefficients).into_affine(), y, psi: psi.into_affine() })
    }

    /// Hides the opening behind a mask. Gives nothing for the few masks that make R = 1 or ζ = 0.
    pub fn prove(&self, statement: &Statement, format: Format, mask: &Mask) -> Option<Vec<u8>> {
        let g1 = |scalar: Fr| arith::msm(&[G1Affine::generator()], &[scalar]);
        let commitment = match format {
            // R = e(g1^−a, g2) · e(g1^(z − b·r), ε) · e(g1^b, δ)
            Format::Private => {
                let r = Fr::from(statement.challenge().r);
                let keyed = (statement.key().points(), g1(mask.z - mask.b * r), g1(mask.b));
                Commitment::Private(arith::pairing(g1(-mask.a), &[keyed]))
            }
            Format::Portable => Commitment::Portable(g1(mask.z).into_affine()),
        };
        let mut proof = Proof { sigma: self.sigma, y: Fr::ZERO, psi: self.psi, commitment };
        let zeta = zeta(statement, &proof.encode()?);
        let inverse = zeta.inverse()?;
        proof.y = zeta * self.y + mask.z;
        if format == Format::Private {
            proof.sigma = (g1(mask.a * inverse) + self.sigma).into_affine();
            proof.psi = (g1(mask.b * inverse) + self.psi).into_affine();
        }
        proof.encode()
    }
}
