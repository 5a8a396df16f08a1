//! Adds up an upload's chunks and tags, each with a secret weight. The checkers of both schemes test these sums.

use ark_bn254::{Fr, G1Affine};
use rand_core::CryptoRng;
use zeroize::Zeroizing;

use crate::{ChunkSize, Error, arith, encoding, hash};

/// Tags wait until there are this many, since a large sum of points costs less for each.
const GROUP: usize = 1024;

/// A scheme's products over the tags.
pub(crate) trait Fold {
    /// Takes the tags of consecutive chunks from `first` on, and their weights.
    fn fold(&mut self, first: u64, tags: &[G1Affine], weights: &[u128]);
}

pub(crate) struct UploadSums<F> {
    pub products: F,
    chunks: u64,
    size: ChunkSize,
    seed: Zeroizing<[u8; 32]>,
    seen: u64,
    /// The last chunks seen, whose tags and weights are not in the products yet.
    waiting: (Vec<[u8; 32]>, Vec<u128>),
    data: arith::ChunkSum,
    /// The first error. Every later call repeats it, so that a caller who ignores it cannot get a pass.
    refusal: Option<Error>,
}

impl<F: Fold> UploadSums<F> {
    pub fn new(products: F, chunks: u64, size: ChunkSize, rng: &mut impl CryptoRng) -> Self {
        let seed = hash::random_seed(rng);
        let data = arith::ChunkSum::new(size);
        Self { products, chunks, size, seed, seen: 0, waiting: Default::default(), data, refusal: None }
    }

    pub fn seen(&self) -> u64 {
        self.seen
    }

    pub fn update(&mut self, data: &[u8], tags: impl ExactSizeIterator<Item = [u8; 32]>) -> Result<(), Error> {
        if self.refusal.is_none() {
            self.refusal = self.take(data, tags).err();
        }
        self.refusal.clone().map_or(Ok(()), Err)
    }

    /// The products and the coefficients of Σ w·M_i, if every chunk came.
    pub fn finish(mut self) -> Result<(F, Vec<Fr>), Error> {
        if let Some(refusal) = self.refusal {
            return Err(refusal);
        }
        if self.seen != self.chunks {
            return Err(Error::WrongChunkCount { expected: self.chunks, actual: self.seen });
        }
        self.fold_waiting()?;
        Ok((self.products, self.data.coefficients()))
    }

    fn take(&mut self, data: &[u8], mut tags: impl ExactSizeIterator<Item = [u8; 32]>) -> Result<(), Error> {
        let end = self.seen.saturating_add(tags.len() as u64);
        if end > self.chunks {
            return Err(Error::WrongChunkCount { expected: self.chunks, actual: end });
        }
        let whole = tags.len().checked_mul(self.size.bytes()) == Some(data.len());
        let last = end == self.chunks && self.size.chunks(data.len() as u64) == tags.len() as u64;
        if !(whole || last && (!data.is_empty() || self.chunks == 1)) {
            return Err(Error::WrongDataLength { bytes: data.len(), chunks: tags.len() });
        }

        let mut chunks = data.chunks(self.size.bytes());
        while self.seen < end {
            let count = tags.len().min(GROUP - self.waiting.0.len());
            let weights = hash::weights(&self.seed, self.seen..self.seen + count as u64);
            for (&weight, chunk) in weights.iter().zip(&mut chunks) {
                self.data.add(chunk, weight);
            }
            self.waiting.0.extend(tags.by_ref().take(count));
            self.waiting.1.extend(weights);
            self.seen += count as u64;
            if self.waiting.0.len() == GROUP {
                self.fold_waiting()?;
            }
        }
        Ok(())
    }

    fn fold_waiting(&mut self) -> Result<(), Error> {
        let (tags, weights) = std::mem::take(&mut self.waiting);
        let first = self.seen - tags.len() as u64;
        let tags = encoding::decode_g1(&tags).map_err(|at| Error::MalformedTag { index: first + at as u64 })?;
        self.products.fold(first, &tags, &weights);
        Ok(())
    }
}
