//! The arithmetic under the protocol.

use ark_bn254::{Bn254, Fq, Fq12, Fr, G1Affine, G1Projective, G2Affine};
use ark_ec::{AffineRepr, CurveGroup, PrimeGroup, VariableBaseMSM, pairing::Pairing};
use ark_ff::{AdditiveGroup, BigInteger, Field, PrimeField};
use zeroize::Zeroizing;

use crate::{BLOCK_BYTES, ChunkSize, PublicKey};

pub(crate) fn is_odd(y: &Fq) -> bool {
    y.into_bigint().is_odd()
}

pub(crate) fn keccak_each<const N: usize>(prefix: &[u8], suffixes: impl Iterator<Item = [u8; N]>) -> Vec<[u8; 32]> {
    suffixes.map(|suffix| crate::hash::keccak(&[prefix, &suffix])).collect()
}

pub(crate) fn have_points(xs: impl Iterator<Item = Fq>) -> Vec<bool> {
    xs.map(|x| (x.square() * x + Fq::from(3)).legendre().is_qr()).collect()
}

pub(crate) fn decompress(points: &[(Fq, bool)]) -> Vec<Option<G1Affine>> {
    let point = |&(x, odd): &(Fq, bool)| {
        let y = (x.square() * x + Fq::from(3)).sqrt()?;
        Some(G1Affine::new_unchecked(x, if is_odd(&y) == odd { y } else { -y }))
    };
    points.iter().map(point).collect()
}

pub(crate) fn is_in_g2(point: &G2Affine) -> bool {
    point.is_in_correct_subgroup_assuming_on_curve()
}

pub(crate) fn is_in_gt(element: &Fq12) -> bool {
    element.pow(Fr::MODULUS) == Fq12::ONE
}

pub(crate) fn gt_product(terms: &[(Fq12, u128)]) -> Fq12 {
    terms.iter().map(|(base, exponent)| base.pow([*exponent as u64, (exponent >> 64) as u64])).product()
}

pub(crate) fn msm(points: &[G1Affine], scalars: &[Fr]) -> G1Projective {
    G1Projective::msm_unchecked(points, scalars)
}

pub(crate) fn msm_128(points: &[G1Affine], scalars: &[u128]) -> G1Projective {
    msm(points, &scalars.iter().map(|&scalar| scalar.into()).collect::<Vec<_>>())
}

pub(crate) fn generator_multiples(scalars: &[Fr]) -> Vec<G1Affine> {
    G1Projective::normalize_batch(&scalars.iter().map(|s| G1Projective::generator() * s).collect::<Vec<_>>())
}

pub(crate) fn tag_points(values: &[Fr], hashes: Vec<G1Affine>, x: &Fr) -> Vec<G1Affine> {
    let tags: Vec<_> = values.iter().zip(hashes).map(|(m, h)| (G1Projective::generator() * m + h) * x).collect();
    G1Projective::normalize_batch(&tags)
}

pub(crate) fn pairing(with_g2: G1Projective, keyed: &[(&PublicKey, G1Projective, G1Projective)]) -> Fq12 {
    let pairs = keyed.iter().flat_map(|(key, a, b)| [(*a, key.epsilon), (*b, key.delta)]);
    let (g1, g2): (Vec<_>, Vec<_>) = pairs.chain([(with_g2, G2Affine::generator())]).unzip();
    Bn254::multi_pairing(g1, g2).0
}

fn blocks(chunk: &[u8]) -> impl Iterator<Item = Fr> {
    chunk.chunks(BLOCK_BYTES).map(|block| {
        let mut word = [0; 32];
        word[1..=block.len()].copy_from_slice(block);
        Fr::new(crate::encoding::integer(&word))
    })
}

pub(crate) struct Evaluator(Zeroizing<Vec<Fr>>);

impl Evaluator {
    pub(crate) fn new(powers: &[Fr]) -> Self {
        Self(Zeroizing::new(powers.to_vec()))
    }

    pub(crate) fn evaluate(&self, chunk: &[u8]) -> Fr {
        blocks(chunk).zip(self.0.iter()).map(|(block, power)| block * power).sum()
    }
}

pub(crate) struct ChunkSum(Vec<Fr>);

impl ChunkSum {
    pub(crate) fn new(size: ChunkSize) -> Self {
        Self(vec![Fr::ZERO; size.s()])
    }

    pub(crate) fn add(&mut self, chunk: &[u8], weight: u128) {
        let weight = Fr::from(weight);
        self.0.iter_mut().zip(blocks(chunk)).for_each(|(sum, block)| *sum += block * weight);
    }

    pub(crate) fn coefficients(&self) -> Vec<Fr> {
        self.0.clone()
    }
}
