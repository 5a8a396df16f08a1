//! Someone who sees only challenges and answers, and knows s and the number of chunks.

use anyhow::Result;
use ark_bn254::Fr;
use ark_ff::{AdditiveGroup, Field};
use holdfast_protocol::{Challenge, Statement, internals};
use rand::rngs::StdRng;

use super::solver::Solver;
use crate::file::random_challenge;

/// How many values of c1 a chooser tries for one that samples unknown chunks.
const TRIES: usize = 2000;

pub struct Observer {
    /// A statement of the deal. Its challenge plays no part.
    deal: Statement,
    s: usize,
    /// Block j of chunk i is unknown number i·s + j.
    solver: Solver,
}

impl Observer {
    pub fn new(deal: Statement, s: usize) -> Self {
        Self { solver: Solver::new(deal.chunks() as usize * s), deal, s }
    }

    pub fn statement(&self, challenge: Challenge) -> Result<Statement> {
        let deal = &self.deal;
        Ok(Statement::new(deal.key().clone(), deal.name(), deal.chunks(), deal.samples(), challenge)?)
    }

    /// An audit is one linear equation on the blocks: y = Σ_t Σ_j c_t · r^j · m(i_t, j).
    pub fn see(&mut self, statement: &Statement, y: Fr) {
        let r = Fr::from(statement.challenge().r);
        let mut equation = vec![Fr::ZERO; self.unknowns()];
        for (chunk, coefficient) in statement.indices().into_iter().zip(internals::coefficients(statement)) {
            let mut power = Fr::ONE;
            for term in &mut equation[chunk as usize * self.s..][..self.s] {
                *term = Fr::from(coefficient) * power;
                power *= r;
            }
        }
        self.solver.add(equation, y);
    }

    /// Challenges that give away whole chunks soonest, and waste no audit.
    ///
    /// They share a c1 that samples unknown chunks. Each c2 is kept for s values of r, which give the combined chunk
    /// by interpolation, and there are as many values of c2 as unknown chunks in the sample.
    pub fn choose(&self, rng: &mut StdRng) -> Result<Vec<Challenge>> {
        let known: Vec<bool> = (0..self.deal.chunks()).map(|chunk| self.knows(chunk)).collect();
        let mut best = (0, [0; 16]);
        for _ in 0..TRIES {
            let challenge = random_challenge(rng);
            let unknown = self.statement(challenge)?.indices().iter().filter(|&&chunk| !known[chunk as usize]).count();
            best = best.max((unknown, challenge.c1));
        }
        let (unknown, c1) = best;
        let mixes = (0..unknown).map(|_| random_challenge(rng).c2);
        Ok(mixes.flat_map(|c2| (1..=self.s as u128).map(move |r| Challenge { c1, c2, r })).collect())
    }

    pub fn knows_a_chunk(&self) -> bool {
        (0..self.deal.chunks()).any(|chunk| self.knows(chunk))
    }

    /// Every block of the file, once all are fixed.
    pub fn blocks(&self) -> Option<Vec<Fr>> {
        (0..self.unknowns()).map(|unknown| self.solver.value(unknown)).collect()
    }

    fn knows(&self, chunk: u64) -> bool {
        (0..self.s).all(|block| self.solver.value(chunk as usize * self.s + block).is_some())
    }

    pub fn unknowns(&self) -> usize {
        self.deal.chunks() as usize * self.s
    }
}
