//! The blocks of a deployment's chain: the newest, the final, and the first with its logs.

use std::sync::atomic::Ordering;
use std::time::{Duration, SystemTime, UNIX_EPOCH};

use alloy::eips::{BlockNumHash, BlockNumberOrTag};
use alloy::primitives::{B256, U64};
use alloy::rpc::types::Header;

use crate::node::{find_block, header};
use crate::retry::{BACKOFF, ask_while, every};
use crate::{Contract, Error};

/// Behind one URL, some backends may lag. For this long, another answer is awaited.
const STALE_HEAD_PATIENCE: Duration = Duration::from_secs(1);
/// Stands in for finality on a node that has no `finalized` tag.
const ASSUMED_FINAL_DEPTH: u64 = 1024;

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
        Ok(find_block::<Header>(&self.node, number.into()).await?.map(|header| header.hash))
    }

    /// The Unix time of block `number`, or none if the chain is shorter.
    pub async fn block_time(&self, number: u64) -> Result<Option<u64>, Error> {
        Ok(find_block::<Header>(&self.node, number.into()).await?.map(|header| header.timestamp))
    }

    /// Whether `block` is part of the node's chain, or none if the node does not have a block of that number.
    pub async fn has_block(&self, block: BlockNumHash) -> Result<Option<bool>, Error> {
        Ok(self.block_hash(block.number).await?.map(|hash| hash == block.hash))
    }

    /// The number of the newest block that can no longer change.
    pub async fn finalized(&self) -> Result<u64, Error> {
        match header(&self.node, BlockNumberOrTag::Finalized).await {
            Err(Error::Refused(_)) => Ok(self.head().await?.number.saturating_sub(ASSUMED_FINAL_DEPTH)),
            other => Ok(other?.number),
        }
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
