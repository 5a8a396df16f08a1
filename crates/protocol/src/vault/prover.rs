//! The provider's answer, in two passes over the draws. With secret a, b and d, and w_t = c_t/(ρ + t):
//!
//! ```text
//! σ = Π T_t^c_t · g1^a · (g1^α)^b · Γ^d            from the tags, and then ρ and z from σ
//! φ = g1^d · Π T_t^−w_t
//! P = Σ w_t·M_t + a + b·X      y = P(z) + d·ρ      ψ = g1^Q(α), where Q = (P − P(z))/(X − z)
//! ```
//!
//! The caller does the reading, so it may come from any store. No more than two groups of tags are held, and no chunk.

use std::fmt;

use ark_bn254::{Fr, G1Affine, G1Projective};
use ark_ec::{AffineRepr, CurveGroup};
use ark_ff::AdditiveGroup;
use rand_core::CryptoRng;
use zeroize::{ZeroizeOnDrop, Zeroizing};

use super::{
    Draw, Draws, Powers, Roster, Statement, Tag,
    proof::{Point, Proof},
};
use crate::{Error, arith, encoding, hash};

/// Tags wait until there are this many, since a large sum of points costs less for each.
const GROUP: usize = 512;

/// The secret scalars of one proof, which make σ, φ and y uniform.
#[derive(ZeroizeOnDrop)]
pub struct Blinding {
    /// Hides σ.
    pub a: Fr,
    /// Hides y.
    pub b: Fr,
    /// Hides φ.
    pub d: Fr,
}

/// The first pass, which takes the tag of each of [`Statement::draws`] in order.
///
/// Chunks are not compared with their tags: damaged data gives a proof that [`verify`](super::verify) refuses.
pub struct Prover {
    statement: Statement,
    roster: Roster,
    powers: Powers,
    pass: Pass,
    /// Π T_t^c_t.
    product: G1Projective,
}

impl Prover {
    /// Refuses a roster that is not the statement's.
    pub fn new(statement: &Statement, roster: &Roster, powers: &Powers) -> Result<Self, Error> {
        let pass = Pass::new(statement.draws(roster)?.with_first_ready(GROUP));
        let product = G1Projective::ZERO;
        Ok(Self { statement: statement.clone(), roster: roster.clone(), powers: powers.clone(), pass, product })
    }

    /// Takes the next draw's tag. A malformed one may be reported by a later call, and every call after repeats it.
    pub fn add(&mut self, tag: Tag) -> Result<(), Error> {
        if let Some(tags) = self.pass.add(tag)? {
            let coefficients: Vec<u128> = self.pass.group.iter().map(|draw| draw.coefficient).collect();
            self.product += arith::msm_128(&tags, &coefficients);
            self.pass.next_group();
        }
        Ok(())
    }

    /// Fixes σ, once every tag has come, and starts the second pass.
    pub fn commit(self, rng: &mut impl CryptoRng) -> Result<Opener, Error> {
        let mut scalar = || hash::random_scalar(rng);
        self.commit_with(&mut || Blinding { a: scalar(), b: scalar(), d: scalar() })
    }

    pub(crate) fn commit_with(self, next_blinding: &mut dyn FnMut() -> Blinding) -> Result<Opener, Error> {
        self.pass.finish()?;
        let Self { statement, roster, powers, pass, product } = self;
        let bases = [G1Affine::generator(), powers.powers.0[1], powers.mask];
        let (blinding, sigma, point) = loop {
            let blinding = next_blinding();
            let scalars = Zeroizing::new([blinding.a, blinding.b, blinding.d]);
            let sigma = (product + arith::msm(&bases, scalars.as_slice())).into_affine();
            let point = Point::new(&statement, &sigma);
            if !point.is_pole(&pass.draws) {
                break (blinding, sigma, point);
            }
        };
        let pass = pass.again();
        let data = arith::ChunkSum::new(powers.chunk_size());
        let weights = weights(&pass.group, &point);
        let product = G1Projective::ZERO;
        Ok(Opener { roster, powers, blinding, sigma, point, pass, weights, product, data })
    }
}

/// The second pass, which takes the chunk and the tag of each of [`Statement::draws`] in order.
pub struct Opener {
    roster: Roster,
    powers: Powers,
    blinding: Blinding,
    sigma: G1Affine,
    point: Point,
    pass: Pass,
    /// w_t for the pass's group.
    weights: Vec<Fr>,
    /// Π T_t^w_t.
    product: G1Projective,
    /// Σ w_t·M_t.
    data: arith::ChunkSum,
}

impl Opener {
    /// Takes the next draw's chunk, which is filled with zeros if it is short, and its tag once more.
    pub fn add(&mut self, chunk: &[u8], tag: Tag) -> Result<(), Error> {
        if chunk.len() > self.powers.chunk_size().bytes() {
            return Err(Error::WrongDataLength { bytes: chunk.len(), chunks: 1 });
        }
        let at = self.pass.tags.len();
        let completed = self.pass.add(tag)?;
        self.data.add_scaled(chunk, &self.weights[at]);
        if let Some(tags) = completed {
            self.product += arith::msm(&tags, &self.weights);
            self.pass.next_group();
            self.weights = weights(&self.pass.group, &self.point);
        }
        Ok(())
    }

    /// The proof, once every chunk has come.
    pub fn finish(self) -> Result<Vec<u8>, Error> {
        self.pass.finish()?;
        let Blinding { a, b, d } = &self.blinding;
        let Point { rho, z } = self.point;
        let mut polynomial = Zeroizing::new(self.data.coefficients());
        polynomial[0] += a;
        polynomial[1] += b;
        let (value, psi) = self.powers.powers.open(&mut polynomial, z);
        let phi = arith::msm(&[G1Affine::generator()], std::slice::from_ref(d)) - self.product;
        let phi = phi.into_affine();
        let psi = psi.into_affine();
        let y = value + rho * d;
        Ok(Proof { sigma: self.sigma, phi, psi, y, roster: self.roster }.encode())
    }
}

/// w_t = c_t/(ρ + t).
pub(crate) fn weights(draws: &[Draw], point: &Point) -> Vec<Fr> {
    let sums: Vec<Fr> = draws.iter().map(|draw| point.rho + draw.position()).collect();
    arith::inverses(&sums).iter().zip(draws).map(|(inverse, draw)| Fr::from(draw.coefficient) * inverse).collect()
}

/// Pairs the tags that come with their draws, a group at a time.
struct Pass {
    /// All the draws, for the next pass.
    draws: Draws,
    later: Draws,
    total: u64,
    /// Empty once every tag has come.
    group: Vec<Draw>,
    /// The tags so far of `group`.
    tags: Vec<Tag>,
    /// The first group's tags and their points. Most audits have no other, so the second pass takes no square roots.
    known: Option<(Vec<Tag>, Vec<G1Affine>)>,
    /// The first error. Every later call repeats it, since later tags would be paired with the wrong draws.
    refusal: Option<Error>,
}

impl Pass {
    fn new(draws: Draws) -> Self {
        let total = draws.len() as u64;
        let later = draws.clone();
        let mut pass = Self { draws, later, total, group: Vec::new(), tags: Vec::new(), known: None, refusal: None };
        pass.next_group();
        pass
    }

    /// Starts again at the first draw.
    fn again(self) -> Self {
        Self { known: self.known, ..Self::new(self.draws) }
    }

    fn next_group(&mut self) {
        self.group = self.later.by_ref().take(GROUP).collect();
        self.tags.clear();
    }

    /// Gives the group's points if this tag is its last.
    fn add(&mut self, tag: Tag) -> Result<Option<Vec<G1Affine>>, Error> {
        let outcome = self.refusal.clone().map_or_else(|| self.take(tag), Err);
        self.refusal = outcome.as_ref().err().cloned();
        outcome
    }

    fn take(&mut self, tag: Tag) -> Result<Option<Vec<G1Affine>>, Error> {
        if self.group.is_empty() {
            return Err(Error::WrongChunkCount { expected: self.total, actual: self.total + 1 });
        }
        self.tags.push(tag);
        if self.tags.len() < self.group.len() {
            return Ok(None);
        }
        if let Some((_, points)) = self.known.as_ref().filter(|(tags, _)| *tags == self.tags) {
            return Ok(Some(points.clone()));
        }
        let malformed =
            |at: usize| Error::MalformedVaultTag { share: self.group[at].share, chunk: self.group[at].chunk };
        let points = encoding::decode_g1(self.tags.iter().map(|tag| &tag.0)).map_err(malformed)?;
        self.known.get_or_insert_with(|| (self.tags.clone(), points.clone()));
        Ok(Some(points))
    }

    fn finish(&self) -> Result<(), Error> {
        match (&self.refusal, self.later.len() + self.group.len() - self.tags.len()) {
            (Some(refusal), _) => Err(refusal.clone()),
            (None, 0) => Ok(()),
            (None, missing) => {
                Err(Error::WrongChunkCount { expected: self.total, actual: self.total - missing as u64 })
            }
        }
    }
}

impl fmt::Debug for Prover {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Prover").field("draws", &self.pass.total).finish_non_exhaustive()
    }
}

impl fmt::Debug for Opener {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Opener").field("draws", &self.pass.total).finish_non_exhaustive()
    }
}
