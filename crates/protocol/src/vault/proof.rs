//! A vault proof's bytes, and the point at which it is opened.

use ark_bn254::{Fr, G1Affine};
use ark_ff::{AdditiveGroup, BigInteger, Field, PrimeField};

use super::{Draws, MAX_SHARES, Roster, Statement, roster::ENTRY_BYTES};
use crate::{
    encoding::{decode_field, decode_wide, encode_field, encode_wide},
    keccak::keccak,
};

/// σ, φ, ψ and y.
const HEAD_BYTES: usize = 224;

/// The length of a proof over this many shares.
pub const fn proof_bytes(shares: usize) -> usize {
    HEAD_BYTES.saturating_add(ENTRY_BYTES.saturating_mul(shares))
}

/// The shares in a proof of this length, if it is a vault proof's. Neither of the paper's formats has such a length.
pub fn shares_in(proof_bytes: usize) -> Option<usize> {
    let roster = proof_bytes.checked_sub(HEAD_BYTES).filter(|bytes| bytes.is_multiple_of(ENTRY_BYTES))?;
    Some(roster / ENTRY_BYTES).filter(|shares| (1..=MAX_SHARES).contains(shares))
}

/// A decoded proof.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Proof {
    /// σ, which commits to the drawn tags.
    pub sigma: G1Affine,
    /// φ, which opens it at γ = ρ.
    pub phi: G1Affine,
    /// ψ, which opens it at α = z.
    pub psi: G1Affine,
    /// y, its value there.
    pub y: Fr,
    /// The shares.
    pub roster: Roster,
}

impl Proof {
    /// Reads wide σ ‖ wide φ ‖ wide ψ ‖ y ‖ roster.
    pub fn decode(bytes: &[u8]) -> Option<Self> {
        let (sigma, rest) = bytes.split_first_chunk()?;
        let (phi, rest) = rest.split_first_chunk()?;
        let (psi, rest) = rest.split_first_chunk()?;
        let (y, roster) = rest.split_first_chunk()?;
        Some(Self {
            sigma: decode_wide(sigma)?,
            phi: decode_wide(phi)?,
            psi: decode_wide(psi)?,
            y: decode_field(y)?,
            roster: Roster::from_bytes(roster).ok()?,
        })
    }

    /// wide σ ‖ wide φ ‖ wide ψ ‖ y ‖ roster.
    pub fn encode(&self) -> Vec<u8> {
        let points = [&self.sigma, &self.phi, &self.psi].map(encode_wide);
        [points.as_flattened(), &encode_field(&self.y), &self.roster.to_bytes()].concat()
    }
}

/// Where a proof is opened. It is hashed from σ, so the prover has chosen its tags before it knows.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Point {
    /// ρ, in place of γ.
    pub rho: Fr,
    /// z, in place of α.
    pub z: Fr,
}

impl Point {
    /// ρ = h and z = keccak(h), mod q, for h = keccak("holdfast/v2/point" ‖ digest ‖ wide σ).
    pub fn new(statement: &Statement, sigma: &G1Affine) -> Self {
        let h = keccak(&[b"holdfast/v2/point", &statement.on_chain().digest(), &encode_wide(sigma)]);
        Self { rho: Fr::from_be_bytes_mod_order(&h), z: Fr::from_be_bytes_mod_order(&keccak(&[&h])) }
    }

    /// Whether ρ + t is zero for a draw. Positions have 160 bits, so the size of −ρ nearly always settles it.
    pub(super) fn is_pole(&self, draws: &Draws) -> bool {
        let position = -self.rho;
        position.into_bigint().num_bits() <= 160 && draws.clone().any(|draw| draw.position() == position)
    }

    /// F = Σ c_t/(ρ + t), or nothing if ρ + t is zero for a draw.
    pub fn fractions(&self, draws: Draws) -> Option<Fr> {
        // n/d + c/x = (n·x + c·d)/(d·x), so the whole sum takes one inversion.
        let (numerator, denominator) = draws.fold((Fr::ZERO, Fr::ONE), |(n, d), draw| {
            let x = self.rho + draw.position();
            (Fr::sum_of_products(&[n, d], &[x, draw.coefficient.into()]), d * x)
        });
        Some(numerator * denominator.inverse()?)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::vault::{Name, Share};

    /// Nobody can find a hash for which ρ + t is zero, so the test sets ρ by hand.
    #[test]
    fn the_sum_has_no_value_at_a_pole() {
        let roster = Roster::new([Share::new(Name([0xf9; 16]), 1000).unwrap()]).unwrap();
        let draws = Draws::new(&roster, 10, &[1; 32]);
        for draw in draws.clone() {
            let at = |rho| Point { rho, z: Fr::ONE }.fractions(draws.clone());
            assert_eq!(at(-draw.position()), None);
            assert!(at(Fr::from(1000) - draw.position()).is_some());
            let is_pole = |rho| Point { rho, z: Fr::ONE }.is_pole(&draws);
            assert!(is_pole(-draw.position()) && !is_pole(Fr::from(1000) - draw.position()) && !is_pole(Fr::ONE));
        }
    }
}
