//! The check, with F = Σ c_t/(ρ + t) over the draws:
//!
//! ```text
//! e(σ · g1^−y · U^−F · φ^ρ · ψ^z, g2) = e(φ, ε) · e(ψ, δ)
//! ```

use ark_bn254::{Fq12, Fr, G1Affine, G1Projective};
use ark_ec::AffineRepr;
use ark_ff::{AdditiveGroup, Field};

use super::{
    Statement,
    keys::generator,
    proof::{Point, Proof},
};
use crate::{MAX_BATCH, PublicKey, arith, hash, product::Product};

/// Whether the bytes are a right vault proof of the statement.
#[must_use]
pub fn verify(statement: &Statement, proof: &[u8]) -> bool {
    Claim::new(statement, proof).is_some_and(|claim| holds(&[claim], &[1]))
}

/// Whether every member would pass [`verify`], but for a chance of 2⁻¹²⁸. Keys may mix.
///
/// A batch that is empty or has over [`MAX_BATCH`] members is false.
#[must_use]
pub fn verify_batch(members: &[(&Statement, &[u8])]) -> bool {
    if !(1..=MAX_BATCH).contains(&members.len()) {
        return false;
    }
    let claims: Option<Vec<Claim>> = members.iter().map(|(statement, proof)| Claim::new(statement, proof)).collect();
    let transcript = members.iter().map(|&(statement, proof)| (statement.on_chain().digest(), proof));
    claims.is_some_and(|claims| holds(&claims, &hash::batch_weights(transcript)))
}

/// A key, and a well-formed proof whose roster is the statement's.
struct Claim<'a> {
    key: &'a PublicKey,
    proof: Proof,
    point: Point,
    /// F.
    fractions: Fr,
}

impl<'a> Claim<'a> {
    fn new(statement: &'a Statement, bytes: &[u8]) -> Option<Self> {
        let proof = Proof::decode(bytes)?;
        let point = Point::new(statement, &proof.sigma);
        let fractions = point.fractions(statement.draws(&proof.roster).ok()?)?;
        Some(Self { key: statement.on_chain().key(), proof, point, fractions })
    }
}

/// Whether the product of the claims' equations holds, each raised to its weight.
fn holds(claims: &[Claim], weights: &[u128]) -> bool {
    let (mut with_g2, mut y, mut fractions) = (Product::default(), Fr::ZERO, Fr::ZERO);
    let mut keys: Vec<KeyTerms> = Vec::new();
    for (Claim { key, proof, point, fractions: f }, &weight) in claims.iter().zip(weights) {
        let w = Fr::from(weight);
        with_g2.push(proof.sigma, w);
        with_g2.push(proof.phi, w * point.rho);
        with_g2.push(proof.psi, w * point.z);
        y += w * proof.y;
        fractions += w * f;

        let at = keys.iter().position(|terms| terms.key == *key).unwrap_or_else(|| {
            keys.push(KeyTerms { key, phis: Vec::new(), psis: Vec::new(), weights: Vec::new() });
            keys.len() - 1
        });
        keys[at].phis.push(proof.phi);
        keys[at].psis.push(proof.psi);
        keys[at].weights.push(weight);
    }
    with_g2.push(G1Affine::generator(), -y);
    with_g2.push(generator(), -fractions);

    // The prover chooses these points. Equal ones would have the vector code give up, and the work be done twice.
    let (with_g2, keyed) =
        arith::without_avx2(|| (with_g2.value(), keys.iter().map(KeyTerms::value).collect::<Vec<_>>()));
    arith::pairing(-with_g2, &keyed) == Fq12::ONE
}

/// What is paired with one key. Claims under the same key share its two pairings.
struct KeyTerms<'a> {
    key: &'a PublicKey,
    phis: Vec<G1Affine>,
    psis: Vec<G1Affine>,
    weights: Vec<u128>,
}

impl<'a> KeyTerms<'a> {
    /// The key, Π φ^w and Π ψ^w.
    fn value(&self) -> (&'a PublicKey, G1Projective, G1Projective) {
        (self.key, arith::msm_128(&self.phis, &self.weights), arith::msm_128(&self.psis, &self.weights))
    }
}
