//! The check, with F = Σ c_t/(ρ + t) over the draws:
//!
//! ```text
//! e(σ · g1^−y · U^−F · φ^ρ · ψ^z, g2) = e(φ, ε) · e(ψ, δ)
//! ```

use ark_bn254::{Fq12, Fr, G1Affine};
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
    claims.is_some_and(|claims| holds(&claims, &batch_weights(members)))
}

fn batch_weights(members: &[(&Statement, &[u8])]) -> Vec<u128> {
    hash::batch_weights(members.iter().map(|&(statement, proof)| (statement.on_chain().digest(), proof)))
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
    let mut with_g2 = Product::default();
    let mut y = Fr::ZERO;
    let mut fractions = Fr::ZERO;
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

impl KeyTerms<'_> {
    /// The key, Π φ^w and Π ψ^w.
    fn value(&self) -> arith::KeyPairs<'_> {
        (self.key.points(), arith::msm_128(&self.phis, &self.weights), arith::msm_128(&self.psis, &self.weights))
    }
}

#[cfg(test)]
mod tests {
    use sha3::{Digest, Keccak256};

    use super::*;
    use crate::Challenge;
    use crate::vault::{Name, Roster, SecretKey, Share, proof_bytes};

    /// With weights that a prover could foresee, the errors of two false proofs could be made to cancel.
    #[test]
    fn batch_weights_are_hashed_from_every_statement_and_proof() {
        let key = SecretKey::from_seed(&[1; 32]).public_key();
        let [first, second] = [5, 6].map(|chunks| {
            let roster = Roster::new([Share::new(Name([2; 16]), chunks).unwrap()]).unwrap();
            Statement::new(key.clone(), &roster, 3, Challenge::from_bytes(&[4; 48])).unwrap()
        });
        let [a, b] = [7, 8].map(|byte| vec![byte; proof_bytes(1)]);
        let keccak = |parts: &[&[u8]]| Keccak256::digest(parts.concat());
        let digests = [&first, &second].map(|statement| statement.on_chain().digest());
        let seed = keccak(&[b"holdfast/v1/batch", &digests[0], &keccak(&[&a]), &digests[1], &keccak(&[&b])]);
        let weight = |m: u64| {
            u128::from_be_bytes(keccak(&[b"holdfast/v1/weight", &seed, &m.to_be_bytes()])[..16].try_into().unwrap())
        };
        assert_eq!(batch_weights(&[(&first, &a), (&second, &b)]), [weight(0), weight(1)]);
    }
}
