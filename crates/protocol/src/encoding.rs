//! The one encoding of each value. Decoders refuse every other, and never reduce or pad.

use ark_bn254::{Fq, Fq2, Fq6, Fq12, G1Affine, G2Affine};
use ark_ec::AffineRepr;
use ark_ff::{AdditiveGroup, BigInt, Field, PrimeField};

use crate::arith;

/// Bit 255 of a G1 encoding: y is odd.
const ODD: u8 = 0x80;

/// A big-endian word as an integer.
pub(crate) fn integer(bytes: &[u8; 32]) -> BigInt<4> {
    let (limbs, _) = bytes.as_chunks::<8>();
    BigInt(std::array::from_fn(|i| u64::from_be_bytes(limbs[3 - i])))
}

/// A big-endian word, as an integer, modulo a number that is not zero.
pub(crate) fn remainder(word: &[u8; 32], modulus: u64) -> u64 {
    let limbs = integer(word).0;
    limbs.iter().rfold(0, |high, &low| ((u128::from(high) << 64 | u128::from(low)) % u128::from(modulus)) as u64)
}

/// A scalar or a coordinate as a big-endian word.
pub fn encode_field<F: PrimeField<BigInt = BigInt<4>>>(value: &F) -> [u8; 32] {
    let mut bytes = [0; 32];
    for (out, limb) in bytes.as_chunks_mut::<8>().0.iter_mut().zip(value.into_bigint().0.iter().rev()) {
        *out = limb.to_be_bytes();
    }
    bytes
}

/// A scalar or a coordinate, if the word is below the modulus.
pub fn decode_field<F: PrimeField<BigInt = BigInt<4>>>(bytes: &[u8; 32]) -> Option<F> {
    F::from_bigint(integer(bytes))
}

/// x, with bit 255 set when y is odd. The identity is zero.
pub fn encode_g1(point: &G1Affine) -> [u8; 32] {
    let Some((x, y)) = point.xy() else { return [0; 32] };
    let mut bytes = encode_field(&x);
    if arith::is_odd(&y) {
        bytes[0] |= ODD;
    }
    bytes
}

/// Decodes many G1 points at once, or gives the position of the first bad one.
pub fn decode_g1<'a>(encodings: impl IntoIterator<Item = &'a [u8; 32]>) -> Result<Vec<G1Affine>, usize> {
    let encodings: Vec<&[u8; 32]> = encodings.into_iter().collect();
    let compressed: Vec<(Fq, bool)> = encodings
        .iter()
        .map(|&&(mut bytes)| {
            let odd = bytes[0] & ODD != 0;
            bytes[0] &= !ODD;
            // No point has x = 0, so that stands in for an x out of range and fails in its turn.
            (decode_field(&bytes).unwrap_or(Fq::ZERO), odd)
        })
        .collect();
    let points = arith::decompress(&compressed).into_iter().zip(encodings).enumerate();
    points.map(|(i, (point, bytes))| point.or((*bytes == [0; 32]).then(G1Affine::identity)).ok_or(i)).collect()
}

/// x, then y. The identity is zero.
pub(crate) fn encode_wide(point: &G1Affine) -> [u8; 64] {
    let (x, y) = point.xy().unwrap_or_default();
    encode_words([x, y])
}

/// A point of the curve, or the identity.
pub(crate) fn decode_wide(bytes: &[u8; 64]) -> Option<G1Affine> {
    if *bytes == [0; 64] {
        return Some(G1Affine::identity());
    }
    let [x, y] = decode_words(bytes)?;
    Some(G1Affine::new_unchecked(x, y)).filter(G1Affine::is_on_curve)
}

/// EIP-197's order: x.c1, x.c0, y.c1, y.c0.
pub fn encode_g2(point: &G2Affine) -> [u8; 128] {
    let (x, y) = point.xy().unwrap_or_default();
    encode_words([x.c1, x.c0, y.c1, y.c0])
}

/// A point of order exactly q on the twist.
pub(crate) fn decode_g2(bytes: &[u8; 128]) -> Option<arith::G2Point> {
    let [x1, x0, y1, y0] = decode_words(bytes)?;
    arith::G2Point::new(G2Affine::new_unchecked(Fq2::new(x0, x1), Fq2::new(y0, y1)))
}

/// For c0 + c1·w, the six coordinates of t = (1 + c0)/c1. The element 1 has no encoding.
pub fn encode_gt(element: &Fq12) -> Option<[u8; 192]> {
    let t = (Fq6::ONE + element.c0) * element.c1.inverse()?;
    Some(encode_words([t.c0.c0, t.c0.c1, t.c1.c0, t.c1.c1, t.c2.c0, t.c2.c1]))
}

/// (t + w)/(t − w). The result has norm 1, but need not lie in GT.
pub fn decode_gt(bytes: &[u8; 192]) -> Option<Fq12> {
    let [a, b, c, d, e, f] = decode_words(bytes)?;
    let t = Fq6::new(Fq2::new(a, b), Fq2::new(c, d), Fq2::new(e, f));
    // (t + w)/(t − w) = (t² + v + 2t·w)/(t² − v), and v is not a square.
    let square = t.square();
    let v = Fq6::new(Fq2::ZERO, Fq2::ONE, Fq2::ZERO);
    let scale = (square - v).inverse()?;
    Some(Fq12::new((square + v) * scale, t.double() * scale))
}

fn encode_words<const WORDS: usize, const BYTES: usize>(words: [Fq; WORDS]) -> [u8; BYTES] {
    const { assert!(BYTES == 32 * WORDS) };
    let words = words.map(|word| encode_field(&word));
    std::array::from_fn(|i| words[i / 32][i % 32])
}

fn decode_words<const WORDS: usize, const BYTES: usize>(bytes: &[u8; BYTES]) -> Option<[Fq; WORDS]> {
    const { assert!(BYTES == 32 * WORDS) };
    let mut words = [Fq::ZERO; WORDS];
    for (word, bytes) in words.iter_mut().zip(bytes.as_chunks().0) {
        *word = decode_field(bytes)?;
    }
    Some(words)
}
