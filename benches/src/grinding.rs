//! The time that a name can add if it is ground to need many hash tries.
//!
//! Nobody can grind far enough in a benchmark. So this measures what a failed try costs, on chunks that really fail
//! many, and bounds the number of tries that an attacker can reach.
//!
//! It takes the unluckiest of 131,072 chunks. To each member's time it adds the tries that a search of 2⁶⁴ names and
//! then of 2⁶⁴ challenges can reach, by Chernoff's bound.

use std::hint::black_box;

use holdfast_protocol::{Name, internals};

use crate::{plain::try_point, timing::Case};

/// The attacker tries 2⁶⁴ names, and then 2⁶⁴ challenges to pick the best name's slowest chunks. That is no better than
/// the best of 2¹²⁸ pairs.
const ATTACK_BITS: u32 = 128;
/// The chance that a try fails: 1 − p/2²⁵⁵.
const FAILS: f64 = 0.621_938;
/// As many chunks as make the tries of a counter run in bulk.
const CROWD: usize = 256;

/// Chunks of one name, sorted by their failed tries.
pub struct Pool(Vec<(usize, u64)>);

const NAME: Name = Name([0; 32]);

impl Pool {
    /// Hashes some 130,000 chunks, the worst of which fails about 25 tries.
    pub fn search() -> Self {
        let failures = |index| (0..=u8::MAX).take_while(|&counter| try_point(&NAME, index, counter).is_none()).count();
        let mut chunks: Vec<_> = (0..1 << 17).map(|index| (failures(index), index)).collect();
        chunks.sort_unstable();
        Self(chunks)
    }

    /// The luckiest and the unluckiest chunk alone, then the luckiest and the unluckiest crowd.
    fn sets(&self) -> [&[(usize, u64)]; 4] {
        let end = self.0.len();
        [&self.0[..1], &self.0[end - 1..], &self.0[..CROWD], &self.0[end - CROWD..]]
    }

    /// The four cases whose times [`cost`](Self::cost) needs.
    pub fn cases(&self, avx2: bool) -> [Case<'static>; 4] {
        self.sets().map(|set| {
            let indices: Vec<u64> = set.iter().map(|&(_, index)| index).collect();
            Case::new("hash tries", move |_| {
                let work = || black_box(internals::chunk_points(&NAME, &indices));
                if avx2 {
                    work()
                } else {
                    internals::without_avx2(work)
                };
            })
        })
    }

    /// What a failed try costs, from the times of the four cases.
    pub fn cost(&self, seconds: &[f64]) -> TryCost {
        let failures = self.sets().map(|set| set.iter().map(|&(failures, _)| failures as f64).sum::<f64>());
        let each = |at: usize| (seconds[at + 1] - seconds[at]) / (failures[at + 1] - failures[at]);
        TryCost { alone: each(0), in_bulk: each(2) }
    }
}

/// The seconds that one failed try takes.
pub struct TryCost {
    /// For a chunk that is the last one left.
    pub alone: f64,
    /// For one of many.
    pub in_bulk: f64,
}

impl TryCost {
    /// The most seconds that grinding adds to a statement, however the work is split between one chunk and all.
    pub fn allowance(&self, samples: u32) -> f64 {
        let split =
            |bits: u32| extra_tries(1, ATTACK_BITS - bits) * self.alone + extra_tries(samples, bits) * self.in_bulk;
        (0..=ATTACK_BITS).map(split).fold(0.0, f64::max)
    }
}

/// The failures above the mean that `samples` chunks reach with a chance of at most 2^−bits, by Chernoff's bound.
fn extra_tries(samples: u32, bits: u32) -> f64 {
    let samples = f64::from(samples);
    let mean = FAILS / (1.0 - FAILS);
    let surprise = |extra: f64| {
        let each = mean + extra / samples;
        samples * (each * (each / mean).log2() - (each + 1.0) * ((each + 1.0) / (mean + 1.0)).log2())
    };
    let mut extra = 0.0;
    while surprise(extra) < f64::from(bits) {
        extra += 1.0;
    }
    extra
}
