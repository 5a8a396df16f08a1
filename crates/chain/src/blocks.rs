//! The blocks of a deployment's chain: the newest, the final, and the first with its logs.

use std::sync::atomic::Ordering;
use std::time::{Duration, SystemTime, UNIX_EPOCH};

use alloy::eips::{BlockNumHash, BlockNumberOrTag};
use alloy::primitives::{B256, U64};
use alloy::rpc::types::Header;

use crate::node::{find_block, find_header, header};
use crate::retry::{BACKOFF, ask_while, every};
use crate::{Contract, Error};

/// Behind one URL, some backends may lag. For this long, another answer is awaited.
const STALE_HEAD_PATIENCE: Duration = Duration::from_secs(1);
/// On a node that has no `finalized` tag, a block counts as final once it is both this deep and this old. Where blocks
/// take 200 ms, the depth alone is three minutes.
const ASSUMED_FINAL_DEPTH: u64 = 1024;
const ASSUMED_FINAL_SECONDS: u64 = 3 * 60 * 60;
/// One look goes at most this many times as deep as the last, since a burst of blocks says little about those before.
const MOST_DEEPENING: u64 = 64;

/// How deep to look next, if the block at `depth` is too young at its `age` in seconds to count as final.
fn deeper(depth: u64, age: u64) -> Option<u64> {
    let factor = ASSUMED_FINAL_SECONDS.div_ceil(age.max(1)).min(MOST_DEEPENING);
    (factor > 1).then(|| depth.saturating_mul(factor))
}

impl Contract {
    /// The latest block's header.
    pub async fn head(&self) -> Result<Header, Error> {
        header(&self.node, BlockNumberOrTag::Latest).await
    }

    /// How far this machine's clock is ahead of the chain's, if new blocks keep coming and all seem that old.
    ///
    /// It waits a few blocks' time, to tell that from a chain that has stalled and from a node that is catching up.
    pub async fn clock_offset(&self) -> Result<Option<Duration>, Error> {
        let age = |head: &Header| {
            SystemTime::now().duration_since(UNIX_EPOCH + Duration::from_secs(head.timestamp.min(1 << 40)))
        };
        let first = self.head().await?;
        let Ok(first_age) = age(&first) else { return Ok(None) };
        let patience = self.beacon.stall_time() / 20;
        let first_wait = patience.min(Duration::from_secs(1));
        tokio::time::sleep(first_wait).await;

        let is_old = |head: &Header| head.number <= first.number;
        let time_left = patience.min(Duration::from_secs(30)) - first_wait;
        let head =
            ask_while(|| self.head(), |head| head.as_ref().is_ok_and(is_old), every(patience / 10), time_left).await?;
        if is_old(&head) {
            return Ok(None);
        }
        Ok(age(&head).ok().filter(|age| age.abs_diff(first_age) < self.beacon.stall_time() / 2))
    }

    /// The hash of block `number`, or none if the chain is shorter.
    pub async fn block_hash(&self, number: u64) -> Result<Option<B256>, Error> {
        Ok(find_header(&self.node, number.into()).await?.map(|header| header.hash))
    }

    /// The Unix time of block `number`, or none if the chain is shorter.
    pub async fn block_time(&self, number: u64) -> Result<Option<u64>, Error> {
        Ok(find_header(&self.node, number.into()).await?.map(|header| header.timestamp))
    }

    /// Whether `block` is part of the node's chain, or none if the node does not have a block of that number.
    pub async fn has_block(&self, block: BlockNumHash) -> Result<Option<bool>, Error> {
        Ok(self.block_hash(block.number).await?.map(|hash| hash == block.hash))
    }

    /// The number of the newest block that can no longer change.
    pub async fn finalized(&self) -> Result<u64, Error> {
        match header(&self.node, BlockNumberOrTag::Finalized).await {
            Err(Error::Refused(_)) => self.assumed_final().await,
            other => Ok(other?.number),
        }
    }

    /// A block that is deep enough and old enough, by the chain's own clock.
    async fn assumed_final(&self) -> Result<u64, Error> {
        let head = self.head().await?;
        let mut depth = ASSUMED_FINAL_DEPTH;
        while let Some(number) = head.number.checked_sub(depth) {
            let age = match self.block_time(number).await {
                Ok(Some(time)) => head.timestamp.saturating_sub(time),
                // The node has pruned it. This depth was reckoned to be enough, and there is no deeper one to ask for.
                Ok(None) | Err(Error::Pruned(_)) if depth > ASSUMED_FINAL_DEPTH => return Ok(number),
                Ok(None) | Err(Error::Pruned(_)) => 0,
                Err(error) => return Err(error),
            };
            match deeper(depth, age) {
                Some(next) => depth = next,
                None => return Ok(number),
            }
        }
        Ok(0)
    }

    /// The newest block, and the contract as it stands there.
    ///
    /// A block that is older than one seen before is taken only when the node insists, as after a reorg.
    pub async fn at_head(&self) -> Result<(Header, Self), Error> {
        let highest = &self.facts.highest_block;
        let ask = || async {
            // Read before the request, so that a newer block which another task sees meanwhile makes no answer stale.
            let seen = highest.load(Ordering::Relaxed);
            self.head().await.map(|head| (head.number < seen, head))
        };
        // The waits grow slowly, since each further request is a chance to reach another backend.
        let waits = BACKOFF.with_factor(1.2);
        let (is_stale, head) = ask_while(ask, |it| matches!(it, Ok((true, _))), waits, STALE_HEAD_PATIENCE).await?;
        if is_stale {
            highest.store(head.number, Ordering::Relaxed);
        } else {
            highest.fetch_max(head.number, Ordering::Relaxed);
        }
        let contract = self.at(head.hash);
        Ok((head, contract))
    }

    /// The block where its logs start, in the node's own numbering.
    pub(crate) async fn first_block(&self) -> Result<u64, Error> {
        #[derive(Debug, serde::Deserialize)]
        #[serde(rename_all = "camelCase")]
        struct Numbers {
            number: U64,
            l1_block_number: Option<U64>,
        }
        let numbers = async |block: BlockNumberOrTag| {
            let found: Option<Numbers> = find_block(&self.node, block).await?;
            found.ok_or_else(|| Error::Refused(format!("it does not have block {block}")))
        };
        let find = async || {
            let head = numbers(BlockNumberOrTag::Latest).await?;
            if head.l1_block_number.is_none() {
                return Ok(if self.deployed_at <= head.number.to() { self.deployed_at } else { 0 });
            }
            // The parent's number never falls, so the last block before it reached `deployed_at` can be bisected.
            let (mut before, mut after) = (0, head.number.to::<u64>());
            while after - before > 1 {
                let middle = before.midpoint(after);
                match numbers(middle.into()).await {
                    Ok(Numbers { l1_block_number: Some(parent), .. }) if parent < self.deployed_at => before = middle,
                    Err(error @ Error::Unreachable(_)) => return Err(error),
                    _ => after = middle,
                }
            }
            Ok(before)
        };
        self.facts.first_block.get_or_try_init(find).await.copied()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_faster_the_blocks_the_deeper_the_final_one() {
        let ages = [1024 * 12, 10_800, 10_799, 1024, 1024 / 5, 0];
        let factors = [None, None, Some(2), Some(11), Some(53), Some(64)];
        assert_eq!(ages.map(|age| deeper(1024, age)), factors.map(|factor| Some(1024 * factor?)));
        assert_eq!(deeper(u64::MAX, 0), Some(u64::MAX));
    }
}
