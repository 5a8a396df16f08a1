//! Tagging and verification written plainly on arkworks: the baselines.

use ark_bn254::{Bn254, Fq, Fr, G1Affine, G1Projective, G2Affine};
use ark_ec::{AffineRepr, CurveGroup, PrimeGroup, VariableBaseMSM, pairing::Pairing};
use ark_ff::{AdditiveGroup, BigInteger, PrimeField};
use holdfast_protocol::{
    BLOCK_BYTES, ChunkSize, Name, Statement, Tag,
    internals::{self, Commitment, Proof, decode_field, encode_g1},
};
use sha3::{Digest, Keccak256};

use crate::calls::Owner;

/// The tags of whole chunks.
pub fn tag(owner: &Owner, name: &Name, size: ChunkSize, data: &[u8]) -> Vec<Tag> {
    let tag = |(index, chunk): (u64, &[u8])| {
        let value = chunk.chunks(BLOCK_BYTES).rfold(Fr::ZERO, |sum, block| {
            let mut word = [0; 32];
            word[1..].copy_from_slice(block);
            sum * owner.alpha + decode_field::<Fr>(&word).expect("a block is below q")
        });
        (G1Projective::generator() * value + chunk_point(name, index)) * owner.x
    };
    let tags: Vec<_> = (0..).zip(data.chunks(size.bytes())).map(tag).collect();
    G1Projective::normalize_batch(&tags).iter().map(|point| Tag(encode_g1(point))).collect()
}

/// Whether the key is valid and the private proof is right. Sampling and decoding are the library's own.
pub fn verify(statement: &Statement, bytes: &[u8]) -> bool {
    let (Some(Proof { sigma, y, psi, commitment: Commitment::Private(r) }), Some(zeta)) =
        (Proof::decode(bytes), internals::zeta(statement, bytes))
    else {
        return false;
    };
    let (epsilon, delta) = internals::key_points(statement.key());
    let points: Vec<_> = statement.indices().into_iter().map(|index| chunk_point(&statement.name(), index)).collect();
    let coefficients: Vec<Fr> = internals::coefficients(statement).into_iter().map(Fr::from).collect();
    let chi = G1Projective::msm_unchecked(&points, &coefficients);
    let psi = psi.into_group() * zeta;
    let with_epsilon = G1Projective::generator() * y + chi * zeta - psi * Fr::from(statement.challenge().r);
    let left = [sigma.into_group() * -zeta, with_epsilon, psi];
    [epsilon, delta].iter().all(|point| point.is_on_curve() && point.is_in_correct_subgroup_assuming_on_curve())
        && Bn254::multi_pairing(left, [G2Affine::generator(), epsilon, delta]).0 == r
}

/// One try at H(name, index): the point, if that counter gives one.
pub fn try_point(name: &Name, index: u64, counter: u8) -> Option<G1Affine> {
    let hasher = Keccak256::new_with_prefix(b"holdfast/v1/chunk").chain_update(name.0);
    let mut hash: [u8; 32] = hasher.chain_update(index.to_be_bytes()).chain_update([counter]).finalize().into();
    let odd = hash[0] >> 7 == 1;
    hash[0] &= 0x3f;
    let point = G1Affine::get_point_from_x_unchecked(decode_field::<Fq>(&hash)?, true)?;
    Some(if point.y.into_bigint().is_odd() == odd { point } else { -point })
}

fn chunk_point(name: &Name, index: u64) -> G1Affine {
    (0..=u8::MAX).find_map(|counter| try_point(name, index, counter)).expect("some counter gives a point")
}
