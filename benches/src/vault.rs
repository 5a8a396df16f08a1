//! Vault proofs that pass, for rosters of any size.

use std::fmt;

use ark_bn254::{Fr, G1Projective};
use ark_ec::{CurveGroup, PrimeGroup};
use ark_ff::Field;
use holdfast_protocol::{
    Challenge,
    internals::vault::{Point, Proof, generator, secret_key},
    vault::{Name, Roster, Share, Statement, most_draws},
};
use rand::{RngExt, rngs::StdRng};

use crate::calls::{Member, scalar};

/// An audit of a roster whose shares have one size.
#[derive(Clone, Copy)]
pub struct Shape {
    /// The statement's samples.
    pub samples: u32,
    /// The shares in the roster.
    pub shares: usize,
    /// The chunks in each.
    pub chunks: u32,
}

impl fmt::Display for Shape {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let draws = most_draws(self.samples, self.shares as u64 * u64::from(self.chunks), self.shares);
        write!(f, "n = {}, D = {draws}", self.shares)
    }
}

/// An owner, whose secret makes right proofs with no data behind them.
pub struct Owner {
    gamma: Fr,
    alpha: Fr,
}

impl Owner {
    /// Draws a key.
    pub fn new(rng: &mut StdRng) -> Self {
        Self { gamma: scalar(rng), alpha: scalar(rng) }
    }

    /// A fresh statement and a right proof.
    pub fn member(&self, shape: Shape, rng: &mut StdRng) -> Member {
        let share = |_| Share::new(Name(rng.random()), shape.chunks.into()).expect("chunks are in bounds");
        let roster = Roster::new((0..shape.shares).map(share)).expect("shares are in bounds");
        let key = secret_key(self.gamma, self.alpha).public_key();
        let challenge = Challenge::from_bytes(&rng.random());
        let statement = Statement::new(key, &roster, shape.samples, challenge).expect("samples are in bounds");

        // Any σ, ψ and y will do, with φ^(γ − ρ) = σ · g1^−y · U^−F · ψ^(z − α).
        let g1 = G1Projective::generator();
        let y = scalar(rng);
        let [sigma, psi] = [scalar(rng), scalar(rng)].map(|k| (g1 * k).into_affine());
        let point = Point::new(&statement, &sigma);
        let fractions = point.fractions(statement.draws(&roster).expect("it is its own")).expect("ρ is no pole");
        let rest = sigma - g1 * y - generator() * fractions + psi * (point.z - self.alpha);
        let phi = (rest * (self.gamma - point.rho).inverse().expect("ρ is not γ")).into_affine();
        (statement.on_chain().clone(), Proof { sigma, phi, psi, y, roster }.encode())
    }
}
