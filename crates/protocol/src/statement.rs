//! What a proof proves, and which chunks a challenge samples.

use std::collections::HashSet;

use crate::{Error, Name, PublicKey, arith, encoding, hash, keccak::keccak};

/// The most chunks that one audit may sample.
pub const MAX_SAMPLES: u32 = 4096;

/// The 48 random bytes of one audit.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub struct Challenge {
    /// Picks the chunks.
    pub c1: [u8; 16],
    /// Picks their coefficients.
    pub c2: [u8; 16],
    /// The point at which the combined chunk is opened.
    pub r: u128,
}

impl Challenge {
    /// Reads c1 ‖ c2 ‖ r, with r big-endian.
    pub fn from_bytes(bytes: &[u8; 48]) -> Self {
        let (parts, _) = bytes.as_chunks();
        Self { c1: parts[0], c2: parts[1], r: u128::from_be_bytes(parts[2]) }
    }

    /// c1 ‖ c2 ‖ r, with r big-endian.
    pub fn to_bytes(&self) -> [u8; 48] {
        let parts = [self.c1, self.c2, self.r.to_be_bytes()];
        std::array::from_fn(|i| parts[i / 16][i % 16])
    }
}

/// A key, a tagged file and a challenge. A value of this type is always within the protocol's bounds.
#[derive(Debug, Clone, PartialEq, Eq, Hash)]
pub struct Statement {
    key: PublicKey,
    name: Name,
    chunks: u64,
    samples: u32,
    challenge: Challenge,
}

impl Statement {
    /// Refuses zero chunks, and samples outside 1 to [`MAX_SAMPLES`].
    pub fn new(key: PublicKey, name: Name, chunks: u64, samples: u32, challenge: Challenge) -> Result<Self, Error> {
        if chunks == 0 {
            return Err(Error::NoChunks);
        }
        if !(1..=MAX_SAMPLES).contains(&samples) {
            return Err(Error::InvalidSamples(samples));
        }
        Ok(Self { key, name, chunks, samples, challenge })
    }

    /// The owner's key.
    pub fn key(&self) -> &PublicKey {
        &self.key
    }

    /// The name under which the file was tagged.
    pub fn name(&self) -> Name {
        self.name
    }

    /// The chunks in the file.
    pub fn chunks(&self) -> u64 {
        self.chunks
    }

    /// The samples asked for. A file with fewer chunks has all of them sampled.
    pub fn samples(&self) -> u32 {
        self.samples
    }

    /// The challenge.
    pub fn challenge(&self) -> Challenge {
        self.challenge
    }

    /// The min(samples, chunks) distinct chunks that the challenge picks, in sampling order.
    pub fn indices(&self) -> Vec<u64> {
        let draws = self.derive(b"holdfast/v1/index", &self.challenge.c1);
        let mut chosen = HashSet::with_capacity(draws.len());
        // Floyd's sampling: `top` cannot have been chosen yet, so it stands in for a repeated draw.
        let tops = self.chunks - u64::from(self.sampled())..self.chunks;
        let pick = |(top, draw)| {
            let draw = encoding::remainder(draw, top + 1);
            if chosen.insert(draw) {
                draw
            } else {
                chosen.insert(top);
                top
            }
        };
        tops.zip(&draws).map(pick).collect()
    }

    /// The coefficient of each sampled chunk.
    pub(crate) fn coefficients(&self) -> Vec<u128> {
        self.derive(b"holdfast/v1/coeff", &self.challenge.c2).iter().map(hash::first_half).collect()
    }

    /// The hash of the statement's ABI encoding.
    pub(crate) fn digest(&self) -> [u8; 32] {
        let Challenge { c1, c2, r } = &self.challenge;
        let number = |value: u128| [[0; 16], value.to_be_bytes()];
        let words =
            [number(self.chunks.into()), number(self.samples.into()), [*c1, [0; 16]], [*c2, [0; 16]], number(*r)];
        keccak(&[&self.key.to_bytes(), &self.name.0, words.as_flattened().as_flattened()])
    }

    /// The protocol's k.
    pub(crate) fn sampled(&self) -> u32 {
        self.samples.min(self.chunks.try_into().unwrap_or(u32::MAX))
    }

    /// keccak(label ‖ seed ‖ u32 t) for each sample t.
    fn derive(&self, label: &[u8], seed: &[u8; 16]) -> Vec<[u8; 32]> {
        arith::keccak_each(&[label, seed].concat(), (0..self.sampled()).map(u32::to_be_bytes))
    }
}
