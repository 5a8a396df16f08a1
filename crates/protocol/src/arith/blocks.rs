//! Sums over a chunk's blocks, kept as plain wide integers and reduced mod q once, at the end.

use ark_bn254::Fr;
use ark_ff::{AdditiveGroup, MontFp, PrimeField};
use zeroize::Zeroizing;

#[cfg(target_arch = "x86_64")]
use super::avx2::{self, Avx2};
use super::{
    field::{Limbs, add_limbs, wide_product},
    vectors,
};
use crate::{BLOCK_BYTES, ChunkSize};

/// With fewer blocks than this, the vector code does not pay for gathering its sums.
#[cfg(target_arch = "x86_64")]
const VECTORS_FROM: usize = 64;

/// Evaluates chunks, as polynomials, at one secret point.
pub(crate) struct Evaluator(Powers);

enum Powers {
    Scalar(Zeroizing<Vec<Limbs>>),
    #[cfg(target_arch = "x86_64")]
    Vector(Avx2, Zeroizing<Vec<avx2::blocks::Power>>),
}

impl Evaluator {
    /// Takes the point's powers, from the zeroth.
    pub fn new(powers: &[Fr]) -> Self {
        Self(match vectors() {
            #[cfg(target_arch = "x86_64")]
            Some(avx2) if powers.len() >= VECTORS_FROM => {
                Powers::Vector(avx2, Zeroizing::new(powers.iter().map(avx2::blocks::power).collect()))
            }
            _ => Powers::Scalar(Zeroizing::new(powers.iter().map(|power| power.into_bigint().0).collect())),
        })
    }

    /// Σ block_j·power_j. At most 2¹² terms below 2⁵⁰² fit nine limbs.
    pub fn evaluate(&self, chunk: &[u8]) -> Fr {
        reduce(&match &self.0 {
            #[cfg(target_arch = "x86_64")]
            Powers::Vector(avx2, powers) => avx2.evaluate(chunk, powers),
            Powers::Scalar(powers) => {
                let (blocks, last) = blocks(chunk);
                let terms = blocks.iter().chain([&last]).zip(powers.iter());
                terms.fold([0; 9], |sum, (block, power)| add_limbs(&sum, &wide_product(&integer(block), power)))
            }
        })
    }
}

/// A weighted sum of chunks, block by block. Fewer than 2⁵⁴ terms below 2⁵⁰² fit nine limbs, and the vector code.
pub(crate) struct ChunkSum {
    size: ChunkSize,
    sums: Sums,
}

enum Sums {
    Scalar(Vec<[u64; 9]>),
    #[cfg(target_arch = "x86_64")]
    Vector(Avx2, avx2::chunk_sum::Columns),
}

impl ChunkSum {
    pub fn new(size: ChunkSize) -> Self {
        let sums = match vectors() {
            #[cfg(target_arch = "x86_64")]
            Some(avx2) => Sums::Vector(avx2, avx2.columns(size.s())),
            _ => Sums::Scalar(vec![[0; 9]; size.s()]),
        };
        Self { size, sums }
    }

    pub fn add(&mut self, chunk: &[u8], weight: u128) {
        self.add_multiple::<128>(chunk, &[weight as u64, (weight >> 64) as u64, 0, 0]);
    }

    /// [`add`](Self::add) with a whole scalar as the weight.
    pub fn add_scaled(&mut self, chunk: &[u8], weight: &Fr) {
        self.add_multiple::<254>(chunk, &weight.into_bigint().0);
    }

    /// The weight is below 2^BITS.
    fn add_multiple<const BITS: usize>(&mut self, chunk: &[u8], weight: &Limbs) {
        match &mut self.sums {
            #[cfg(target_arch = "x86_64")]
            Sums::Vector(avx2, columns) => avx2.add_chunk::<BITS>(columns, chunk, weight),
            Sums::Scalar(sums) => {
                let (blocks, last) = blocks(chunk);
                for (block, sum) in blocks.iter().chain([&last]).zip(sums) {
                    *sum = add_limbs(sum, &wide_product(&integer(block), &weight[..BITS.div_ceil(64)]));
                }
            }
        }
    }

    /// The sum as a polynomial, lowest coefficient first.
    pub fn coefficients(&self) -> Vec<Fr> {
        match &self.sums {
            #[cfg(target_arch = "x86_64")]
            Sums::Vector(avx2, columns) => avx2.integers(columns).iter().take(self.size.s()).map(reduce).collect(),
            Sums::Scalar(sums) => sums.iter().take(self.size.s()).map(reduce).collect(),
        }
    }
}

/// The whole blocks, and one more with the rest of the bytes, filled with zeros on the right.
fn blocks(chunk: &[u8]) -> (&[[u8; BLOCK_BYTES]], [u8; BLOCK_BYTES]) {
    let (blocks, rest) = chunk.as_chunks();
    let mut last = [0; BLOCK_BYTES];
    last[..rest.len()].copy_from_slice(rest);
    (blocks, last)
}

#[inline(always)]
fn integer(block: &[u8; BLOCK_BYTES]) -> Limbs {
    let word = |at: usize| u64::from_be_bytes(std::array::from_fn(|i| block[at + i]));
    [word(23), word(15), word(7), word(0) >> 8]
}

fn reduce(limbs: &[u64; 9]) -> Fr {
    const TWO_TO_192: Fr = MontFp!("6277101735386680763835789423207666416102355444464034512896");
    limbs.chunks(3).rfold(Fr::ZERO, |high, low| {
        high * TWO_TO_192 + Fr::new(ark_ff::BigInt(std::array::from_fn(|i| low.get(i).copied().unwrap_or(0))))
    })
}
