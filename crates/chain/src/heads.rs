//! The heads that an owner has set, from the contract's logs.

use alloy::primitives::{Address, B256};
use alloy::rpc::types::Filter;
use alloy::sol_types::SolEvent;
use futures::{StreamExt, TryStreamExt};

use crate::abi::IRevisableAudit::HeadSet;
use crate::{Contract, Error};

const BLOCKS_AT_ONCE: usize = 16;

impl Contract {
    /// Each head with its block, oldest first, as far back as the node has logs.
    async fn heads(&self, owner: Address) -> Result<Vec<(B256, u64)>, Error> {
        let last = self.head().await?.number;
        let filter = Filter::new().event_signature(HeadSet::SIGNATURE_HASH).topic1(owner.into_word());
        let logs = self.logs(filter, self.oldest_served(0..=last).await?..=last).await?;
        Ok(logs
            .iter()
            .filter_map(|log| Some((log.log_decode::<HeadSet>().ok()?.inner.head, log.block_number?)))
            .collect())
    }

    /// Each head of `owner` with the Unix time of its block, oldest first, as far back as the node has both.
    pub async fn heads_with_times(&self, owner: Address) -> Result<Vec<(B256, u64)>, Error> {
        let date =
            |(head, block)| async move { Ok::<_, Error>(self.block_time(block).await?.map(|time| (head, time))) };
        let dated = futures::stream::iter(self.heads(owner).await?).map(date).buffered(BLOCKS_AT_ONCE);
        Ok(dated.try_collect::<Vec<_>>().await?.into_iter().flatten().collect())
    }

    /// The head that `owner` had at the Unix `time`. None if the node's logs show none that old.
    pub async fn head_at(&self, owner: Address, time: u64) -> Result<Option<B256>, Error> {
        let (heads, blocks): (Vec<B256>, Vec<u64>) = self.heads(owner).await?.into_iter().unzip();
        Ok(heads[..self.count_mined_by(&blocks, time).await?].last().copied())
    }

    /// How many of `blocks`, which are in order, are no later than the Unix `time`.
    pub async fn count_mined_by(&self, blocks: &[u64], time: u64) -> Result<usize, Error> {
        let (mut low, mut high) = (0, blocks.len());
        while low < high {
            let middle = low.midpoint(high);
            let missing = || Error::Unreachable(format!("it does not show block {}", blocks[middle]));
            if self.block_time(blocks[middle]).await?.ok_or_else(missing)? <= time {
                low = middle + 1;
            } else {
                high = middle;
            }
        }
        Ok(low)
    }
}
