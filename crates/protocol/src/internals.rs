//! The protocol's intermediate values on arkworks types, for experiments and benchmarks. Promises nothing.
//!
//! [`Opening::prove`] with `a = b = 0` is the unblinded prover, whose proofs let anyone test a guess of the data.

use ark_bn254::{Fr, G1Affine, G2Affine};

use crate::{ChunkSize, Powers, PublicKey, SecretKey, Statement, arith, keys::divide};
pub use crate::{
    arith::{uses_avx2, without_avx2},
    encoding::{decode_field, decode_g1, decode_gt, encode_field, encode_g1, encode_g2, encode_gt},
    hash::chunk_points,
    proof::{Commitment, Proof},
    prover::{Mask, Opening},
};

/// The key with these scalars, which must not be zero.
pub fn secret_key(x: Fr, alpha: Fr) -> SecretKey {
    SecretKey { x, alpha }
}

/// A point of order exactly q on the twist.
pub fn decode_g2(bytes: &[u8; 128]) -> Option<G2Affine> {
    crate::encoding::decode_g2(bytes).map(|point| point.point())
}

/// ε and δ.
pub fn key_points(key: &PublicKey) -> (G2Affine, G2Affine) {
    (key.epsilon.point(), key.delta.point())
}

/// g1^(α^j) for each j.
pub fn power_points(powers: &Powers) -> &[G1Affine] {
    &powers.0
}

/// The coefficient of each sampled chunk, in sampling order.
pub fn coefficients(statement: &Statement) -> Vec<u128> {
    statement.coefficients()
}

/// An opening's y, by all of a prover's work in the scalar field and none on the curve.
pub fn field_work(statement: &Statement, size: ChunkSize, sampled: &[&[u8]]) -> Fr {
    let mut combined = arith::ChunkSum::new(size);
    sampled.iter().zip(statement.coefficients()).for_each(|(chunk, coefficient)| combined.add(chunk, coefficient));
    divide(&mut combined.coefficients(), Fr::from(statement.challenge().r))
}

/// The hash of the statement's ABI encoding.
pub fn digest(statement: &Statement) -> [u8; 32] {
    statement.digest()
}

/// ζ, if the proof is well formed.
pub fn zeta(statement: &Statement, proof: &[u8]) -> Option<Fr> {
    Proof::decode(proof).map(|_| crate::proof::zeta(statement, proof))
}

/// The same for vault proofs.
pub mod vault {
    use ark_bn254::{Fr, G1Affine};

    use crate::vault::{Draw, Opener, Powers, Prover, SecretKey, prover::weights};
    pub use crate::vault::{
        keys::generator,
        proof::{Point, Proof},
        prover::Blinding,
    };
    use crate::{ChunkSize, Error, arith, keys::divide};

    /// The key with these scalars, which must not be zero.
    pub fn secret_key(gamma: Fr, alpha: Fr) -> SecretKey {
        SecretKey { gamma, alpha }
    }

    /// g1^(α^j) for each j, and Γ.
    pub fn power_points(powers: &Powers) -> (&[G1Affine], G1Affine) {
        (&powers.powers.0, powers.mask)
    }

    /// t and c_t.
    pub fn position_and_coefficient(draw: &Draw) -> (Fr, u128) {
        (draw.position(), draw.coefficient)
    }

    /// An unblinded proof's y, by all of a prover's work in the scalar field and none on the curve.
    pub fn field_work(draws: &[Draw], point: &Point, size: ChunkSize, drawn: &[&[u8]]) -> Fr {
        let mut combined = arith::ChunkSum::new(size);
        drawn.iter().zip(weights(draws, point)).for_each(|(chunk, weight)| combined.add_scaled(chunk, &weight));
        divide(&mut combined.coefficients(), point.z)
    }

    /// [`Prover::commit`] with chosen scalars. With zeros, the proof lets anyone test a guess of the data.
    pub fn commit(prover: Prover, mut blinding: impl FnMut() -> Blinding) -> Result<Opener, Error> {
        prover.commit_with(&mut blinding)
    }
}
