//! Measures how long a chain's blocks take.

use alloy::eips::BlockNumberOrTag;
use alloy::providers::RootProvider;

use crate::Error;
use crate::node::header;

const BLOCKS_MEASURED: u64 = 1000;
/// They are cut into this many stretches, so that one in which the chain stood still can be left out.
const STRETCHES: u64 = 8;
/// Such a stretch takes over this many times as long as the median one.
const HALT_FACTOR: u64 = 4;
/// At most this many stretches are left out. If more are slow, that is the chain's normal pace.
const MOST_HALTS: usize = 2;
const UNKNOWN_MILLISECONDS: u64 = 1000;

/// The mean time between recent blocks, while the chain ran. A chain too young to tell gets a second.
pub(crate) async fn milliseconds_per_block(node: &RootProvider) -> Result<u64, Error> {
    let head = header(node, BlockNumberOrTag::Latest).await?;
    // The genesis block's timestamp is often arbitrary.
    let blocks = head.number.saturating_sub(1).min(BLOCKS_MEASURED);
    let count = blocks.min(STRETCHES);
    let mut later = (head.number, head.timestamp);
    let mut stretches = Vec::new();
    for stretch in 1..=count {
        let number = head.number - blocks * stretch / count;
        let time = header(node, number.into()).await?.timestamp;
        stretches.push(Stretch { blocks: later.0 - number, seconds: later.1.saturating_sub(time) });
        later = (number, time);
    }
    Ok(mean_without_halts(stretches))
}

struct Stretch {
    blocks: u64,
    seconds: u64,
}

/// A halt would make blocks seem slow, and every term that is counted in them would end early.
fn mean_without_halts(mut stretches: Vec<Stretch>) -> u64 {
    stretches.sort_by_key(|it| it.seconds);
    let median = stretches.get(stretches.len().saturating_sub(1) / 2).map_or(0, |it| it.seconds);
    for _ in 0..MOST_HALTS {
        stretches.pop_if(|it| it.seconds / HALT_FACTOR > median);
    }
    let seconds = stretches.iter().fold(0_u64, |sum, it| sum.saturating_add(it.seconds));
    let blocks: u64 = stretches.iter().map(|it| it.blocks).sum();
    if seconds == 0 { UNKNOWN_MILLISECONDS } else { (seconds.saturating_mul(1000) / blocks).max(1) }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_halt_is_left_out_and_an_uneven_pace_is_not() {
        let mean = |blocks, times: &[u64]| {
            mean_without_halts(times.iter().map(|&seconds| Stretch { blocks, seconds }).collect())
        };
        assert_eq!(mean(125, &[1500, 1500, 400_000, 1500]), 12_000);
        assert_eq!(mean(1, &[86_400, 2]), 2000);
        assert_eq!(mean(1, &[12, 24, 12, 36]), 21_000);
        assert_eq!(mean(1, &[0, 0, 1, 0]), 250);
        assert_eq!(mean(1, &[1, 1, 1, 1, 31, 31, 31, 31]), 11_000);
        assert_eq!([mean(1, &[]), mean(5, &[0, 0, 86_400])], [UNKNOWN_MILLISECONDS; 2]);
    }
}
