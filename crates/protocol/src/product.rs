//! A product of powers in G1, gathered so that it is computed in one pass.

use ark_bn254::{Fr, G1Affine, G1Projective};

use crate::arith;

#[derive(Default)]
pub(crate) struct Product {
    points: Vec<G1Affine>,
    scalars: Vec<Fr>,
}

impl Product {
    pub fn push(&mut self, point: G1Affine, scalar: Fr) {
        self.points.push(point);
        self.scalars.push(scalar);
    }

    pub fn value(&self) -> G1Projective {
        arith::msm(&self.points, &self.scalars)
    }
}
