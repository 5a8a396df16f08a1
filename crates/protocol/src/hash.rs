//! What the protocol derives with Keccak-256. Every use has a label of its own.

use ark_bn254::{Fq, Fr, G1Affine};
use ark_ff::{PrimeField, Zero};
use rand_core::CryptoRng;
use zeroize::Zeroizing;

use crate::{Name, arith, encoding, keccak::keccak};

/// The first 16 bytes of a hash, as an integer.
pub(crate) fn first_half(hash: &[u8; 32]) -> u128 {
    u128::from_be_bytes(std::array::from_fn(|i| hash[i]))
}

/// 128-bit weights for a random linear combination: one for each position, all fixed by the seed.
pub(crate) fn weights(seed: &[u8; 32], positions: std::ops::Range<u64>) -> Vec<u128> {
    let prefix = Zeroizing::new([b"holdfast/v1/weight".as_slice(), seed].concat());
    arith::keccak_each(&prefix, positions.map(u64::to_be_bytes)).iter().map(first_half).collect()
}

/// A weight for each digest and proof of a batch. A chain has no randomness, so they come from all that the prover chose.
pub(crate) fn batch_weights<'a>(members: impl ExactSizeIterator<Item = ([u8; 32], &'a [u8])>) -> Vec<u128> {
    let count = members.len() as u64;
    let mut transcript = b"holdfast/v1/batch".to_vec();
    for (digest, proof) in members {
        transcript.extend(digest);
        transcript.extend(keccak(&[proof]));
    }
    weights(&keccak(&[&transcript]), 0..count)
}

/// A secret seed for [`weights`].
pub(crate) fn random_seed(rng: &mut impl CryptoRng) -> Zeroizing<[u8; 32]> {
    let mut seed = Zeroizing::new([0; 32]);
    rng.fill_bytes(seed.as_mut());
    seed
}

/// A uniform non-zero scalar.
pub(crate) fn random_scalar(rng: &mut impl CryptoRng) -> Fr {
    let mut bytes = Zeroizing::new([0; 64]);
    loop {
        rng.fill_bytes(bytes.as_mut());
        // arkworks' big-endian reader would copy the bytes to the heap, and not wipe them.
        bytes.reverse();
        let scalar = Fr::from_le_bytes_mod_order(bytes.as_ref());
        if !scalar.is_zero() {
            return scalar;
        }
    }
}

/// The first of keccak(label ‖ seed ‖ u32 counter) mod 2²⁵⁴ that lies between 1 and q − 1.
pub(crate) fn derive_scalar(label: &[u8], seed: &[u8; 32]) -> Fr {
    let mut counter = 0u32;
    loop {
        let mut bytes = Zeroizing::new(keccak(&[label, seed, &counter.to_be_bytes()]));
        bytes[0] &= 0x3f;
        match encoding::decode_field::<Fr>(&bytes) {
            Some(scalar) if !scalar.is_zero() => return scalar,
            _ => counter += 1,
        }
    }
}

/// H(name, i) for each index, by try-and-increment. All the indices advance together, one counter at a time.
///
/// An index for which all 256 counters fail, a chance of 2⁻¹⁷⁵, gets the identity.
pub fn chunk_points(name: &Name, indices: &[u64]) -> Vec<G1Affine> {
    let prefix = [b"holdfast/v1/chunk".as_slice(), &name.0].concat();
    let mut found = vec![(Fq::zero(), false); indices.len()];
    let mut waiting: Vec<usize> = (0..indices.len()).collect();
    for counter in 0..=u8::MAX {
        if waiting.is_empty() {
            break;
        }
        let suffixes = waiting.iter().map(|&at| {
            let mut suffix = [counter; 9];
            suffix[..8].copy_from_slice(&indices[at].to_be_bytes());
            suffix
        });
        let hashes = arith::keccak_each(&prefix, suffixes);
        let mut candidates = Vec::with_capacity(waiting.len());
        for (at, mut hash) in std::mem::take(&mut waiting).into_iter().zip(hashes) {
            let odd = hash[0] & 0x80 != 0;
            hash[0] &= 0x3f;
            match encoding::decode_field(&hash) {
                Some(x) => candidates.push((at, x, odd)),
                None => waiting.push(at),
            }
        }
        let on_curve = arith::have_points(candidates.iter().map(|&(_, x, _)| x));
        for ((at, x, odd), on_curve) in candidates.into_iter().zip(on_curve) {
            if on_curve { found[at] = (x, odd) } else { waiting.push(at) }
        }
    }
    arith::decompress(&found).into_iter().map(Option::unwrap_or_default).collect()
}
