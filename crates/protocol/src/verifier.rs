//! The check, for both formats. With T the identity in a private proof and R = 1 in a portable one:
//!
//! ```text
//! e(σ^−ζ, g2) · e(g1^y′ · T^−1 · (χ · ψ^−r)^ζ, ε) · e(ψ^ζ, δ) = R
//! ```

use ark_bn254::{Fq12, Fr, G1Affine};
use ark_ec::{AffineRepr, CurveGroup};
use ark_ff::{AdditiveGroup, Zero};

use crate::{
    PublicKey, Statement, arith, hash,
    product::Product,
    proof::{Commitment, Proof, zeta},
};

/// The most proofs in one batch.
pub const MAX_BATCH: usize = 256;

/// Whether the bytes are a right proof of the statement, in either format.
#[must_use]
pub fn verify(statement: &Statement, proof: &[u8]) -> bool {
    // R is compared with a pairing, so it needs no test of its own for lying in GT.
    Claim::new(statement, proof).is_some_and(|claim| holds(&[claim], &[1]))
}

/// Whether every member would pass [`verify`], but for a chance of 2⁻¹²⁸. Formats and keys may mix.
///
/// A batch that is empty or has over [`MAX_BATCH`] members is false.
#[must_use]
pub fn verify_batch(members: &[(&Statement, &[u8])]) -> bool {
    if !(1..=MAX_BATCH).contains(&members.len()) {
        return false;
    }
    let claims: Option<Vec<Claim>> = members.iter().map(|(statement, proof)| Claim::new(statement, proof)).collect();
    // Outside GT, an even weight would hide a factor of −1 in R.
    let Some(claims) = claims.filter(|claims| claims.iter().filter_map(Claim::r).all(arith::is_in_gt)) else {
        return false;
    };
    holds(&claims, &batch_weights(members))
}

fn batch_weights(members: &[(&Statement, &[u8])]) -> Vec<u128> {
    hash::batch_weights(members.iter().map(|&(statement, proof)| (statement.digest(), proof)))
}

/// A statement with a well-formed proof.
struct Claim<'a> {
    statement: &'a Statement,
    proof: Proof,
    zeta: Fr,
}

impl<'a> Claim<'a> {
    fn new(statement: &'a Statement, bytes: &[u8]) -> Option<Self> {
        let proof = Proof::decode(bytes)?;
        let zeta = zeta(statement, bytes);
        (!zeta.is_zero()).then_some(Self { statement, proof, zeta })
    }

    fn r(&self) -> Option<&Fq12> {
        match &self.proof.commitment {
            Commitment::Private(r) => Some(r),
            Commitment::Portable(_) => None,
        }
    }

    /// χ = Π H(name, i)^c.
    ///
    /// ψ^−r must stay out of this sum, though it would fit: a prover could choose ψ to collide with a hash, and so
    /// force the largest part of the work onto the slower general code at the same price in gas.
    fn chi(&self) -> G1Affine {
        let points = hash::chunk_points(&self.statement.name(), &self.statement.indices());
        arith::msm_128(&points, &self.statement.coefficients()).into_affine()
    }
}

/// Whether the product of the claims' equations holds, each raised to its weight.
fn holds(claims: &[Claim], weights: &[u128]) -> bool {
    let mut with_g2 = Product::default();
    let mut keys: Vec<KeyTerms> = Vec::new();
    let mut right = Vec::new();
    for (claim, &weight) in claims.iter().zip(weights) {
        let key = claim.statement.key();
        let at = keys.iter().position(|terms| terms.key == key).unwrap_or_else(|| {
            keys.push(KeyTerms { key, y: Fr::ZERO, with_epsilon: Product::default(), with_delta: Product::default() });
            keys.len() - 1
        });
        let terms = &mut keys[at];
        let w = Fr::from(weight);
        with_g2.push(-claim.proof.sigma, w * claim.zeta);
        terms.y += w * claim.proof.y;
        terms.with_epsilon.push(claim.chi(), w * claim.zeta);
        terms.with_epsilon.push(-claim.proof.psi, w * claim.zeta * Fr::from(claim.statement.challenge().r));
        terms.with_delta.push(claim.proof.psi, w * claim.zeta);
        match claim.proof.commitment {
            Commitment::Private(r) => right.push((r, weight)),
            Commitment::Portable(t) => terms.with_epsilon.push(-t, w),
        }
    }
    let keyed: Vec<_> = keys
        .into_iter()
        .map(|mut terms| {
            terms.with_epsilon.push(G1Affine::generator(), terms.y);
            (terms.key.points(), terms.with_epsilon.value(), terms.with_delta.value())
        })
        .collect();
    arith::pairing(with_g2.value(), &keyed) == arith::gt_product(&right)
}

/// What is paired with one key. Claims under the same key share its two pairings.
struct KeyTerms<'a> {
    key: &'a PublicKey,
    y: Fr,
    with_epsilon: Product,
    with_delta: Product,
}

#[cfg(test)]
mod tests {
    use sha3::{Digest, Keccak256};

    use super::*;
    use crate::{Challenge, Name, SecretKey};

    /// With weights that a prover could foresee, the errors of two false proofs could be made to cancel.
    #[test]
    fn batch_weights_are_hashed_from_every_statement_and_proof() {
        let key = SecretKey::from_seed(&[1; 32]).public_key();
        let statement = |chunks| Statement::new(key.clone(), Name([2; 32]), chunks, 3, Challenge::from_bytes(&[4; 48]));
        let (first, second) = (statement(5).unwrap(), statement(6).unwrap());
        let keccak = |parts: &[&[u8]]| Keccak256::digest(parts.concat());
        let seed =
            keccak(&[b"holdfast/v1/batch", &first.digest(), &keccak(&[b"a"]), &second.digest(), &keccak(&[b"b"])]);
        let weight = |m: u64| {
            u128::from_be_bytes(keccak(&[b"holdfast/v1/weight", &seed, &m.to_be_bytes()])[..16].try_into().unwrap())
        };
        assert_eq!(batch_weights(&[(&first, b"a"), (&second, b"b")]), [weight(0), weight(1)]);
    }
}
