//! How much of the chain a filter or a subscription has seen.

use std::collections::HashMap;
use std::sync::Arc;
use std::time::Instant;

use alloy::eips::BlockNumHash;
use alloy::primitives::{B256, U128};
use alloy::rpc::types::{Filter, Header, Log};
use parking_lot::Mutex;
use serde::Serialize;

use super::lookup;
use super::refusal::{Answer, Refusal};
use crate::chain::Node;
use crate::store::View;
use crate::{Error, limits};

/// A follower that is far behind catches up this many blocks at a time.
const BLOCKS_PER_POLL: u64 = 10_000;

/// What a filter or a subscription follows.
pub enum Subject {
    Logs(Box<Filter>),
    BlockHashes,
    Headers,
    Transactions,
}

#[derive(Serialize)]
#[serde(untagged)]
pub enum Item {
    Log(Box<Log>),
    Header(Box<Header>),
    Hash(B256),
}

/// A subject, and how much of it the client has seen.
pub struct Follower {
    pub subject: Subject,
    block: BlockNumHash,
    arrivals: u64,
}

impl Follower {
    pub fn new(node: &Node, subject: Subject) -> Answer<Self> {
        if let Subject::Logs(filter) = &subject {
            check_size(filter)?;
        }
        let head = node.store.view()?.head()?;
        let block = BlockNumHash::new(head.header.number, head.hash);
        Ok(Self { subject, block, arrivals: node.pool.lock().arrivals() })
    }

    /// What is new since the last poll, or the first part of it if that is much.
    pub fn poll(&mut self, node: &Node) -> Answer<Vec<Item>> {
        let view = node.store.view()?;
        self.leave_dropped_blocks(node, &view)?;
        let first = self.block.number + 1;
        let head = view.head()?.header.number;
        let mut last = head;
        let items = match &self.subject {
            Subject::Transactions => {
                let pool = node.pool.lock();
                let seen = std::mem::replace(&mut self.arrivals, pool.arrivals());
                pool.arrived_since(seen).into_iter().map(Item::Hash).collect()
            }
            Subject::Logs(filter) => {
                let from = filter.get_from_block().map_or(first, |from| from.max(first));
                let to = filter.get_to_block().map_or(head, |to| to.min(head));
                let found = view.logs(filter, from..=to)?;
                if let Some(block) = found.overflow {
                    // One block that is over the limit alone is reported once, and then left behind.
                    if found.logs.is_empty() {
                        self.block = BlockNumHash::new(block, view.known_block(block)?.hash);
                        return Err(too_many_logs(block, block));
                    }
                    last = block - 1;
                }
                found.logs.into_iter().map(|log| Item::Log(log.into())).collect()
            }
            Subject::BlockHashes | Subject::Headers => {
                last = head.min(self.block.number + BLOCKS_PER_POLL);
                let show = |block| match self.subject {
                    Subject::Headers => Item::Header(lookup::header(block).into()),
                    _ => Item::Hash(block.hash),
                };
                (first..=last).map(|number| view.known_block(number).map(show)).collect::<Result<_, _>>()?
            }
        };
        self.block = BlockNumHash::new(last, view.known_block(last)?.hash);
        Ok(items)
    }

    /// After `evm_revert`, goes back to the last block that the client saw and the chain still has.
    fn leave_dropped_blocks(&mut self, node: &Node, view: &View) -> Result<(), Error> {
        while view.block(self.block.number)?.is_none_or(|block| block.hash != self.block.hash) {
            // A revert records where the chain forked. A reset does not, and goes back to the genesis.
            let genesis = BlockNumHash::new(0, view.known_block(0)?.hash);
            self.block = node.fork_of(self.block.hash).unwrap_or(genesis);
        }
        Ok(())
    }
}

#[derive(Default)]
pub struct Filters(Mutex<HashMap<U128, Installed>>);

/// The time of a filter's last use, and the filter.
type Installed = (Instant, Arc<Mutex<Follower>>);

impl Filters {
    pub fn install(&self, follower: Follower) -> Answer<U128> {
        let mut filters = self.0.lock();
        filters.retain(|_, (used, _)| used.elapsed() < limits::FILTER_IDLE);
        if filters.len() >= limits::FILTERS {
            return Err(Refusal::limit(format!("there are {} filters already; uninstall some", limits::FILTERS)));
        }
        // Random, so that no client can drain another's filter.
        let id = U128::from(rand::random::<u128>());
        filters.insert(id, (Instant::now(), Arc::new(Mutex::new(follower))));
        Ok(id)
    }

    pub fn get(&self, id: U128) -> Answer<Arc<Mutex<Follower>>> {
        let mut filters = self.0.lock();
        let (used, follower) = filters.get_mut(&id).ok_or_else(|| Refusal::unknown("filter"))?;
        *used = Instant::now();
        Ok(follower.clone())
    }

    pub fn uninstall(&self, id: U128) -> bool {
        self.0.lock().remove(&id).is_some()
    }
}

pub fn check_size(filter: &Filter) -> Answer<()> {
    let longest = filter.topics.iter().map(|topics| topics.len()).fold(filter.address.len(), usize::max);
    if longest > limits::FILTER_VALUES {
        let most = limits::FILTER_VALUES;
        return Err(Refusal::limit(format!("a filter takes at most {most} addresses, and {most} values for a topic")));
    }
    Ok(())
}

pub fn too_many_logs(from: u64, overflow: u64) -> Refusal {
    let remedy = if overflow > from {
        format!("try with this block range [{from:#x}, {:#x}]", overflow - 1)
    } else {
        format!("narrow the filter, or use eth_getBlockReceipts for block {overflow:#x}")
    };
    let results = limits::LOG_RESULTS;
    let mebibytes = limits::LOG_BYTES >> 20;
    Refusal::limit(format!("query returned more than {results} results or {mebibytes} MiB; {remedy}"))
}
