//! Which chunks a challenge draws: one from each run of `stride` chunks, in each share.

use std::{iter::FusedIterator, vec};

use ark_bn254::Fr;

use super::{Name, Roster};
use crate::{arith, encoding, hash, keccak::keccak};

/// Runs are hashed this many at a time.
const GROUP: usize = 128;

/// A chunk that a proof must use.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub struct Draw {
    /// The share's place in the roster.
    pub share: usize,
    /// The share's name.
    pub name: Name,
    /// The chunk's index in the share.
    pub chunk: u32,
    /// c_t.
    pub(crate) coefficient: u128,
}

impl Draw {
    /// t.
    pub(crate) fn position(&self) -> Fr {
        self.name.position(self.chunk)
    }
}

/// The most draws that any roster of `shares` shares and `chunks` chunks can have. For one share it is exact.
///
/// It is never above samples + max(samples − 1, shares).
pub fn most_draws(samples: u32, chunks: u64, shares: usize) -> u64 {
    // A share of n chunks has ⌈n/stride⌉ = 1 + ⌊(n − 1)/stride⌋ runs.
    let shares = chunks.min(shares as u64);
    shares + (chunks - shares) / stride(samples, chunks)
}

fn stride(samples: u32, chunks: u64) -> u64 {
    (chunks / u64::from(samples.max(1))).max(1)
}

/// A statement's draws, by share and then by chunk, in constant memory.
#[derive(Debug, Clone)]
pub struct Draws {
    roster: Roster,
    seed: [u8; 32],
    /// No share is longer than 2³² − 1 chunks, so a longer stride cuts the same runs.
    stride: u32,
    /// The share, and the first chunk, of the next run to hash.
    next_run: (usize, u32),
    ready: vec::IntoIter<Draw>,
    left: usize,
}

impl Draws {
    pub(super) fn new(roster: &Roster, samples: u32, digest: &[u8; 32]) -> Self {
        let stride = stride(samples, roster.chunks()).try_into().unwrap_or(u32::MAX);
        let left = roster.shares().iter().map(|share| share.chunks().div_ceil(stride) as usize).sum();
        let seed = keccak(&[b"holdfast/v2/samples", digest]);
        Self { roster: roster.clone(), seed, stride, next_run: (0, 0), ready: Default::default(), left }
    }

    /// The same draws, with the first `count` hashed at once, so that clones need not hash them again.
    pub(super) fn with_first_ready(mut self, count: usize) -> Self {
        if self.ready.len() == 0 {
            self.ready = self.draw_group(count).into_iter();
        }
        self
    }

    /// For a run of `width` chunks from t0, with w = keccak(seed ‖ t0): t = t0 + w mod width, and c_t = ⌊w/2¹²⁸⌋.
    fn draw_group(&mut self, count: usize) -> Vec<Draw> {
        let mut draws = Vec::with_capacity(count);
        let mut widths = Vec::with_capacity(count);
        while let (share, first) = self.next_run
            && let Some(entry) = self.roster.shares().get(share).filter(|_| draws.len() < count)
        {
            let width = self.stride.min(entry.chunks() - first);
            self.next_run = if first + width < entry.chunks() { (share, first + width) } else { (share + 1, 0) };
            draws.push(Draw { share, name: entry.name(), chunk: first, coefficient: 0 });
            widths.push(width);
        }
        let words = arith::keccak_each(&self.seed, draws.iter().map(|run| run.name.position_word(run.chunk)));
        for ((draw, width), word) in draws.iter_mut().zip(widths).zip(&words) {
            draw.chunk += encoding::remainder(word, width.into()) as u32;
            draw.coefficient = hash::first_half(word);
        }
        draws
    }
}

impl Iterator for Draws {
    type Item = Draw;

    fn next(&mut self) -> Option<Draw> {
        self.left = self.left.checked_sub(1)?;
        if self.ready.len() == 0 {
            self.ready = self.draw_group(GROUP).into_iter();
        }
        self.ready.next()
    }

    fn size_hint(&self) -> (usize, Option<usize>) {
        (self.left, Some(self.left))
    }
}

impl ExactSizeIterator for Draws {}

impl FusedIterator for Draws {}
