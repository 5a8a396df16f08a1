//! Cuts a stream of bytes into chunks, evaluates each at α, and shares the tagging among threads, for either scheme.

use std::mem;

use ark_bn254::Fr;
use rayon::prelude::*;
use zeroize::Zeroizing;

use crate::{ChunkSize, arith};

/// Chunks wait until there are this many, since the curve arithmetic shares its inversions among them.
const GROUP: usize = 512;
/// A thread's share of a group is not cut smaller than this.
const SMALLEST_SHARE: usize = 64;
/// Less data than this is not worth handing to another thread.
const SMALLEST_TASK_BYTES: usize = 128 << 10;

/// A scheme's key and name, which turn the value of a chunk into its tag.
pub(crate) trait Scheme: Sync {
    type Tag: Send;

    /// The tags of consecutive chunks from `first` on, given each M_i(α).
    fn tags(&self, first: u64, values: &[Fr]) -> Vec<Self::Tag>;
}

pub(crate) struct Stream<S> {
    pub scheme: S,
    pub size: ChunkSize,
    evaluator: arith::Evaluator,
    /// The start of a chunk whose end has not come yet.
    partial: Vec<u8>,
    /// M_i(α) for the chunks that wait for their tags. With the data, these would give α away.
    waiting: Zeroizing<Vec<Fr>>,
    tagged: u64,
}

impl<S: Scheme> Stream<S> {
    /// Takes α^j for each block j of a chunk.
    pub fn new(scheme: S, alpha_powers: &[Fr]) -> Self {
        let size = ChunkSize(alpha_powers.len());
        let evaluator = arith::Evaluator::new(alpha_powers);
        let waiting = Zeroizing::new(Vec::with_capacity(GROUP));
        Self { scheme, size, evaluator, partial: Vec::new(), waiting, tagged: 0 }
    }

    /// The chunks that there would be if the stream ended after `more` bytes.
    pub fn chunks_after(&self, more: usize) -> u64 {
        let rest = (self.partial.len() as u64 + more as u64).div_ceil(self.size.bytes() as u64);
        self.tagged + self.waiting.len() as u64 + rest
    }

    /// Goes on as if this many chunks had been tagged.
    pub fn skip_to(&mut self, tagged: u64) {
        self.tagged = tagged;
    }

    /// Takes the next bytes, split anywhere, and returns the next tags. Fewer than 512 chunks are left waiting.
    pub fn update(&mut self, mut data: &[u8]) -> Vec<S::Tag> {
        let bytes = self.size.bytes();
        let mut tags = Vec::new();
        if !self.partial.is_empty() {
            let (head, rest) = data.split_at(data.len().min(bytes - self.partial.len()));
            self.partial.extend_from_slice(head);
            if self.partial.len() < bytes {
                return tags;
            }
            let chunk = mem::take(&mut self.partial);
            tags = self.take_chunks(&chunk);
            data = rest;
        }
        let (whole, tail) = data.split_at(data.len() - data.len() % bytes);
        tags.extend(self.take_chunks(whole));
        self.partial.extend_from_slice(tail);
        tags
    }

    /// Ends the stream, and returns the remaining tags. An empty stream has one tag.
    pub fn finish(mut self) -> Vec<S::Tag> {
        if !self.partial.is_empty() || (self.tagged == 0 && self.waiting.is_empty()) {
            self.waiting.push(self.evaluator.evaluate(&self.partial));
        }
        self.tag_waiting()
    }

    fn take_chunks(&mut self, data: &[u8]) -> Vec<S::Tag> {
        let bytes = self.size.bytes();
        let group_bytes = GROUP * bytes;

        // Top up the chunks that wait, then give each thread whole groups, and leave the rest waiting.
        let missing = (GROUP - self.waiting.len()) % GROUP;
        let (head, data) = data.split_at(data.len().min(missing * bytes));
        let (groups, tail) = data.split_at(data.len() - data.len() % group_bytes);
        self.enqueue(head);
        let mut tags = if self.waiting.len() == GROUP { self.tag_waiting() } else { Vec::new() };

        let share = share(groups.len() / bytes);
        let shares = groups.par_chunks(share * bytes).enumerate().flat_map_iter(|(i, chunks)| {
            let values = Zeroizing::new(chunks.chunks(bytes).map(|c| self.evaluator.evaluate(c)).collect::<Vec<_>>());
            self.scheme.tags(self.tagged + (i * share) as u64, &values)
        });
        tags.par_extend(shares);
        self.tagged += (groups.len() / bytes) as u64;
        self.enqueue(tail);
        tags
    }

    fn enqueue(&mut self, data: &[u8]) {
        let chunks = data.par_chunks(self.size.bytes()).with_min_len(SMALLEST_TASK_BYTES.div_ceil(self.size.bytes()));
        self.waiting.par_extend(chunks.map(|chunk| self.evaluator.evaluate(chunk)));
    }

    fn tag_waiting(&mut self) -> Vec<S::Tag> {
        let share = share(self.waiting.len());
        let shares = self.waiting.par_chunks(share).enumerate();
        let tags =
            shares.flat_map_iter(|(i, values)| self.scheme.tags(self.tagged + (i * share) as u64, values)).collect();
        self.tagged += self.waiting.len() as u64;
        self.waiting.clear();
        tags
    }
}

/// How many of these chunks one task takes: at most a group, and an equal number of tasks for each thread.
fn share(chunks: usize) -> usize {
    let tasks = chunks.div_ceil(GROUP).max(1).next_multiple_of(rayon::current_num_threads());
    chunks.div_ceil(tasks).max(SMALLEST_SHARE)
}
