//! Finds deals and their history in the contract's logs.

use std::ops::RangeInclusive;

use alloy::primitives::{Address, B256, Bloom, Bytes, U64};
use alloy::providers::Provider;
use alloy::rpc::types::{Filter, Header, Log};
use alloy::sol_types::SolEvent;

use crate::abi::{IAudit, IDirectory, Terms};
use crate::node::header;
use crate::pager::Pager;
use crate::{Contract, Error};

/// Nodes limit the alternatives for one topic.
const TOPICS_PER_FILTER: usize = 100;
/// How far a block with logs is looked for, to see whether the node still has them.
const WITNESS_BLOCKS: u64 = 32;

/// A deal as `negotiate` announced it.
#[derive(Clone, Debug, PartialEq, Eq, serde::Serialize, serde::Deserialize)]
pub struct Deal {
    /// Its id.
    pub id: B256,
    /// The block that announced it.
    pub block: u64,
    /// Its terms.
    pub terms: Terms,
    /// The owner's note.
    pub memo: Bytes,
}

/// Whose deals to look for.
#[derive(Clone, Copy, Debug)]
pub enum Party {
    /// Those that this account negotiated.
    Owner(Address),
    /// Those offered to this account.
    Provider(Address),
    /// Everyone's.
    Anyone,
}

impl Party {
    pub(crate) fn filter(self) -> Filter {
        let filter = Filter::new().event_signature(IAudit::Negotiated::SIGNATURE_HASH);
        match self {
            Self::Owner(owner) => filter.topic2(owner.into_word()),
            Self::Provider(provider) => filter.topic3(provider.into_word()),
            Self::Anyone => filter,
        }
    }
}

impl Contract {
    /// The deals that the node shows in `blocks`, oldest first. [`History`](crate::History) checks that they are all.
    pub async fn deals(&self, party: Party, blocks: RangeInclusive<u64>) -> Result<Vec<Deal>, Error> {
        self.logs(party.filter(), blocks).await?.iter().map(|log| self.deal(log)).collect()
    }

    /// Anyone's deals in as many of the newest of `blocks` as `queries` to the node can cover, oldest first.
    pub async fn recent_deals(&self, blocks: RangeInclusive<u64>, queries: u64) -> Result<Vec<Deal>, Error> {
        let pager = self.pager(Party::Anyone.filter().address(self.address), self.since_deployment(blocks).await?);
        let mut pager = pager.newest_first(queries);
        let mut pages = Vec::new();
        while let Some(page) = unless_pruned(pager.next().await)? {
            pages.push(page.iter().map(|log| self.deal(log)).collect::<Result<Vec<_>, _>>()?);
        }
        Ok(pages.into_iter().rev().flatten().collect())
    }

    /// The last URL that `provider` listed in as many of the newest of `blocks` as `queries` can cover.
    pub async fn last_listed_url(
        &self,
        provider: Address,
        blocks: RangeInclusive<u64>,
        queries: u64,
    ) -> Result<Option<String>, Error> {
        let filter = Filter::new().event_signature(IDirectory::Listed::SIGNATURE_HASH).topic1(provider.into_word());
        let mut pager = self.pager(filter.address(self.directory), blocks).newest_first(queries);
        while let Some(page) = unless_pruned(pager.next().await)? {
            if let Some(log) = page.last() {
                return Ok(Some(self.decode::<IDirectory::Listed>(log)?.url));
            }
        }
        Ok(None)
    }

    /// The booked misses of the deals `ids` that the node shows in `blocks`.
    pub async fn failures(&self, ids: &[B256], blocks: RangeInclusive<u64>) -> Result<Vec<IAudit::Fail>, Error> {
        self.events_of_deals(ids, blocks).await
    }

    /// The events of one kind, whose first topic is one of the deals `ids`.
    pub(crate) async fn events_of_deals<E: SolEvent>(
        &self,
        ids: &[B256],
        blocks: RangeInclusive<u64>,
    ) -> Result<Vec<E>, Error> {
        let mut events = Vec::new();
        for page in ids.chunks(TOPICS_PER_FILTER) {
            let filter = Filter::new().event_signature(E::SIGNATURE_HASH).topic1(page.to_vec());
            for log in self.logs(filter, blocks.clone()).await? {
                events.push(self.decode(&log)?);
            }
        }
        Ok(events)
    }

    /// The contract's logs that match `filter` in `blocks`, however narrow a range the node allows.
    pub async fn logs(&self, filter: Filter, blocks: RangeInclusive<u64>) -> Result<Vec<Log>, Error> {
        let mut pager = self.pager(filter.address(self.address), self.since_deployment(blocks).await?);
        let mut logs = Vec::new();
        while let Some(page) = pager.next().await? {
            logs.extend(page);
        }
        Ok(logs)
    }

    /// The oldest of `blocks` whose logs the node does not say that it has pruned.
    pub async fn oldest_served(&self, blocks: RangeInclusive<u64>) -> Result<u64, Error> {
        let (first, last) = self.since_deployment(blocks).await?.into_inner();
        let mut pager = self.pager(Party::Anyone.filter().address(self.address), first..=first.min(last));
        match pager.next().await {
            Err(Error::Pruned(_)) => {
                pager.left = first..=last;
                pager.skip_pruned().await.map(|()| *pager.left.start())
            }
            other => other.map(|_| first),
        }
    }

    /// The block from which to ask for all logs up to `head`, and whether the node is known to lack some.
    pub async fn served_logs(&self, head: u64) -> Result<(u64, bool), Error> {
        let oldest = self.oldest_served(0..=head).await?;
        Ok((oldest, oldest > self.first_block().await? || self.keeps_logs_from(0, None).await? == Some(false)))
    }

    /// Whether the node still has the logs from `block` on, or none if there is no way to tell.
    ///
    /// Some nodes answer for pruned blocks with no logs and no error. They prune from the oldest block on, so it is
    /// enough that the first block with logs from `block` on still gives them, or an earlier one that `hint` names.
    pub async fn keeps_logs_from(&self, block: u64, hint: Option<u64>) -> Result<Option<bool>, Error> {
        let first = self.first_block().await?;
        let head = self.at_head().await?.0.number;
        let block = block.max(first);
        let witness = async {
            for number in (block..block.saturating_add(WITNESS_BLOCKS)).chain(hint) {
                if number > head {
                    return Ok(Some(true));
                }
                let header = header(&self.node, number.into()).await?;
                if header.logs_bloom != Bloom::ZERO {
                    match self.logs_of(&header).await? {
                        Some(logs) => return Ok(Some(!logs.is_empty())),
                        None => break,
                    }
                }
            }
            // If no block nearby has logs, ask for the receipts of the contract's creation, unless that is in the
            // genesis.
            let receipts = self.node.client().request("eth_getBlockReceipts", (U64::from(first),));
            let receipts: Option<Vec<serde::de::IgnoredAny>> =
                if first > 0 { receipts.await? } else { return Ok(None) };
            Ok(Some(receipts.is_some_and(|receipts| !receipts.is_empty())))
        };
        match witness.await {
            Err(Error::Pruned(_)) => Ok(Some(false)),
            Err(Error::Refused(_)) => Ok(None),
            other => other,
        }
    }

    /// Every log of one block, whichever contract made it. None if the node takes no such query.
    pub(crate) async fn logs_of(&self, block: &Header) -> Result<Option<Vec<Log>>, Error> {
        match self.node.get_logs(&Filter::new().at_block_hash(block.hash)).await.map_err(Error::from) {
            Err(Error::Refused(_)) => Ok(None),
            other => other.map(Some),
        }
    }

    pub(crate) fn pager(&self, filter: Filter, blocks: RangeInclusive<u64>) -> Pager<'_> {
        Pager::new(&self.node, &self.facts.width, filter, blocks)
    }

    pub(crate) fn deal(&self, log: &Log) -> Result<Deal, Error> {
        let IAudit::Negotiated { id, terms, memo, .. } = self.decode(log)?;
        Ok(Deal { id, block: log.block_number.unwrap_or_default(), terms, memo })
    }

    async fn since_deployment(&self, blocks: RangeInclusive<u64>) -> Result<RangeInclusive<u64>, Error> {
        Ok(self.first_block().await?.max(*blocks.start())..=*blocks.end())
    }

    fn decode<E: SolEvent>(&self, log: &Log) -> Result<E, Error> {
        E::decode_log_data(log.data()).map_err(|_| Error::NoContract(self.address, "a holdfast Audit contract"))
    }
}

/// Turns a pruned page into the last one, for a search that goes back from the newest block.
fn unless_pruned<T>(page: Result<Option<T>, Error>) -> Result<Option<T>, Error> {
    if matches!(page, Err(Error::Pruned(_))) { Ok(None) } else { page }
}
