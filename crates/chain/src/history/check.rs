//! Accounts for an owner's transactions between two blocks, to see whether a scan has shown all its deals.
//!
//! Where the node has the state, nonces lead by bisection to each block with a transaction that no shown deal explains,
//! and that block's bloom says whether it hides one. That covers the recent blocks, where a node lags. For the older
//! ones, where a node prunes, it is enough that it has the logs at their start.
//!
//! Only a range that has passed is cached. A name that is not found is sought once more, from the first block.
//!
//! One case has no proof: a backend that is further behind than the node keeps states, and that answers for blocks
//! which it lacks. Current versions of geth, reth, Erigon and Nethermind refuse such a query. Against the others, an
//! owner asks for the newest logs eight more times, and a provider that may lack a deal twenty.

use std::collections::{BTreeMap, HashMap, HashSet};

use alloy::primitives::{Address, U64};
use alloy::providers::Provider;

use crate::abi::IAudit;
use crate::node::{ViewCaller, header};
use crate::node_error::NodeErrorKind;
use crate::{Contract, Deal, Error, Party};

/// The blocks that one search looks at without finding a deal. It takes the newest first.
const SEARCH_STEPS: u32 = 200;
/// Every node keeps the state of this many blocks.
const STATES_KEPT: u64 = 32;
/// A node that does not find a block this deep has dropped it, and is not behind.
const LONGEST_LAG: u64 = 10_000;
const SECOND_READS: u32 = 8;
const QUERIES_PER_READ: u64 = 6;
/// Roughly how many calls it takes to skip one stretch of blocks in which the account sent nothing.
const SKIP_CALLS: u64 = 20;
/// Skipping stops when it has cost this many calls more than it saved.
const SKIP_CREDIT: u64 = 200;

pub(super) struct HistoryCheck<'a> {
    contract: &'a Contract,
    owner: Address,
    /// Everything up to this block is known.
    since: u64,
    head: u64,
    /// The node has refused no logs from this block on.
    first_served: u64,
    /// The block of a deal that is known from before.
    last_known: Option<u64>,
    /// The deals that the node has shown, by block.
    shown: BTreeMap<u64, Vec<Deal>>,
    nonces: HashMap<u64, u64>,
    /// The node has no state at or before this block.
    stateless: Option<u64>,
    inspected: HashSet<u64>,
    keeps_logs: Option<Option<bool>>,
    skip_credit: u64,
}

impl<'a> HistoryCheck<'a> {
    /// `since` and `head` are blocks, each with the account's nonce there.
    pub fn new(
        contract: &'a Contract,
        owner: Address,
        since: (u64, u64),
        head: (u64, u64),
        last_known: Option<u64>,
    ) -> Self {
        Self {
            contract,
            owner,
            since: since.0,
            head: head.0,
            first_served: since.0 + 1,
            last_known,
            shown: BTreeMap::new(),
            nonces: HashMap::from([since, head]),
            stateless: None,
            inspected: HashSet::new(),
            keeps_logs: None,
            skip_credit: SKIP_CREDIT,
        }
    }

    pub fn note(&mut self, deals: impl Iterator<Item = Deal>) {
        deals.for_each(|deal| self.shown.entry(deal.block).or_default().push(deal));
    }

    pub fn note_pruned_before(&mut self, block: u64) {
        self.keeps_logs = Some(Some(false));
        self.first_served = block;
    }

    pub fn into_deals(self) -> Vec<Deal> {
        self.shown.into_values().flatten().collect()
    }

    /// Whether the node has the logs of all the blocks in question. None if there is no way to tell.
    pub async fn keeps_logs(&mut self) -> Result<Option<bool>, Error> {
        if self.keeps_logs.is_none() {
            self.keeps_logs = Some(self.contract.keeps_logs_from(self.since + 1, self.last_known).await?);
        }
        Ok(self.keeps_logs.flatten())
    }

    /// The last block through which the account sent nothing after `block`. None if the node lacks the state to tell.
    pub async fn idle_until(&mut self, block: u64) -> Result<Option<u64>, Error> {
        // Until a deal is shown, the checkpoint's nonce serves, even where the node has no state.
        let known = self.nonce(block).await?;
        let Some(nonce) = known.or(self.nonces.get(&self.since).copied().filter(|_| self.shown.is_empty())) else {
            return Ok(None);
        };
        if self.nonces[&self.head] == nonce {
            return Ok(Some(self.head));
        }
        let mut idle = known.and(Some(block));
        let mut low = block;
        let mut high = self.head;
        while high - low > 1 {
            let middle = low.midpoint(high);
            match self.nonce(middle).await? {
                Some(found) if found != nonce => high = middle,
                Some(_) => (idle, low) = (Some(middle), middle),
                None => low = middle,
            }
        }
        if let Some(idle) = idle.filter(|_| nonce == self.nonces[&self.since] && self.keeps_logs.is_none()) {
            self.since = idle;
        }
        Ok(idle)
    }

    /// Whether to go on skipping, after a skip that saved `pages`.
    pub fn can_skip(&mut self, pages: u64) -> bool {
        self.skip_credit = self.skip_credit.saturating_add(pages).saturating_sub(SKIP_CALLS);
        self.skip_credit > 0
    }

    /// Whether every deal is shown, after fetching those that the scan missed and the node has.
    pub async fn is_complete(&mut self) -> Result<bool, Error> {
        let complete = async {
            if self.search(self.head).await? {
                return Ok(true);
            }
            self.read_again().await?;
            // A node that shows one deal has the logs from there on, so only the blocks before it are in doubt.
            if let Some(&first) = self.shown.keys().next()
                && (self.is_first_transaction(first).await? || self.search(first).await?)
            {
                return Ok(true);
            }
            Ok(self.keeps_logs().await? == Some(true))
        };
        match complete.await {
            Err(Error::Pruned(_)) => Ok(false),
            other => other,
        }
    }

    /// Asks for the newest logs several more times. A backend that is further behind than states are kept hides deals
    /// where no nonce can show it, and only another backend's answer can.
    async fn read_again(&mut self) -> Result<(), Error> {
        let contract = self.contract;
        let filter = Party::Owner(self.owner).filter().address(self.contract.address);
        let first = self.first_served.max(self.since + 1).max(contract.first_block().await?);
        for _ in 0..SECOND_READS {
            let mut pager = contract.pager(filter.clone(), first..=self.head).newest_first(QUERIES_PER_READ);
            while let Some(page) = pager.next().await? {
                let mut deals = page.iter().map(|log| contract.deal(log)).collect::<Result<Vec<_>, _>>()?;
                deals.retain(|deal| !self.shown.contains_key(&deal.block));
                self.note(deals.into_iter());
            }
        }
        Ok(())
    }

    /// Looks into the unexplained transactions up to block `last`, and says whether it got to them all.
    async fn search(&mut self, last: u64) -> Result<bool, Error> {
        let mut spans = vec![(self.since, last)];
        let mut steps = SEARCH_STEPS;
        let mut complete = true;
        while let Some((low, high)) = spans.pop().filter(|(low, high)| low < high) {
            let explained: usize = self.shown.range(low + 1..=high).map(|(_, deals)| transactions(deals)).sum();
            match (self.nonce(high).await?, self.nonce(low).await?) {
                (Some(after), Some(before)) if after <= before + explained as u64 => continue,
                (None, _) => complete = false,
                _ if steps == 0 => return Ok(false),
                _ if high - low > 1 => spans.extend([(low, low.midpoint(high)), (low.midpoint(high), high)]),
                _ if self.inspect(high).await? => steps = SEARCH_STEPS,
                _ => {}
            }
            steps = steps.saturating_sub(1);
        }
        Ok(complete)
    }

    /// Fetches the deals of one block if its header allows any and none is shown, and says whether it found some.
    async fn inspect(&mut self, block: u64) -> Result<bool, Error> {
        if self.shown.contains_key(&block) || !self.inspected.insert(block) {
            return Ok(false);
        }
        let contract = self.contract;
        let filter = Party::Owner(self.owner).filter().address(self.contract.address);
        let header = header(&contract.node, block.into()).await?;
        if !filter.matches_bloom(header.logs_bloom) {
            return Ok(false);
        }
        // By its hash, a node that lacks the block says so.
        let logs = match contract.logs_of(&header).await? {
            Some(logs) if logs.is_empty() => return Err(Error::Pruned(format!("it shows no logs of block {block}"))),
            Some(logs) => logs,
            None => contract.node.get_logs(&filter.clone().at_block_hash(header.hash)).await?,
        };
        let own = logs.iter().filter(|log| filter.matches(&log.inner));
        let deals = own.map(|log| contract.deal(log)).collect::<Result<Vec<_>, _>>()?;
        self.note(deals.into_iter());
        Ok(self.shown.contains_key(&block))
    }

    /// Whether the first deal of `block` came from the account's first transaction since the checkpoint.
    async fn is_first_transaction(&self, block: u64) -> Result<bool, Error> {
        #[derive(Debug, serde::Deserialize)]
        struct Transaction {
            from: Address,
            nonce: U64,
        }
        let node = &self.contract.node;
        let filter = Party::Owner(self.owner).filter().address(self.contract.address);
        let logs = node.get_logs(&filter.from_block(block).to_block(block)).await?;
        let Some(index) = logs.first().and_then(|log| log.transaction_index) else { return Ok(false) };
        let asked =
            node.client().request("eth_getTransactionByBlockNumberAndIndex", (U64::from(block), U64::from(index)));
        let found: Option<Transaction> = asked.await.unwrap_or_default();
        Ok(found.is_some_and(|it| it.from == self.owner && it.nonce == U64::from(self.nonces[&self.since])))
    }

    /// The account's nonce at `block`, if the node has that state.
    async fn nonce(&mut self, block: u64) -> Result<Option<u64>, Error> {
        if self.nonces.contains_key(&block) || self.stateless.is_some_and(|stateless| block <= stateless) {
            return Ok(self.nonces.get(&block).copied());
        }
        let node = &self.contract.node;
        let ask = async {
            let nonce = node.get_transaction_count(self.owner).number(block).await?;
            // Besu answers zero where it has no state, and fails a call there.
            if nonce == 0 {
                let caller = ViewCaller { node, block: block.into() };
                match caller.view(self.contract.address, IAudit::deployedAtCall {}, "a contract").await {
                    Ok(_) | Err(Error::NoContract(..)) => {}
                    Err(error) => return Err(error),
                }
            }
            Ok(nonce)
        };
        match ask.await {
            Ok(nonce) => drop(self.nonces.insert(block, nonce)),
            Err(error) if means_no_state(&error, self.head - block) => self.stateless = Some(block),
            Err(error) => return Err(error),
        }
        Ok(self.nonces.get(&block).copied())
    }
}

/// The fewest transactions that can have made the `deals` of one block. One `revise` makes many, all without a memo.
fn transactions(deals: &[Deal]) -> usize {
    let with_memo = deals.iter().filter(|deal| !deal.memo.is_empty()).count();
    with_memo + usize::from(with_memo < deals.len())
}

/// Whether `error`, about a block this deep, means that the node has pruned the state.
///
/// Nodes word that in many ways. But a recent block is where a lagging node hides deals, so no guess is made there.
fn means_no_state(error: &Error, depth: u64) -> bool {
    match error {
        Error::Pruned(_) => true,
        Error::Refused(said) => match NodeErrorKind::read(0, said) {
            NodeErrorKind::NoState => true,
            NodeErrorKind::Behind => depth > LONGEST_LAG,
            _ => depth >= STATES_KEPT,
        },
        _ => false,
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_deals_of_a_commit_explain_one_transaction() {
        let deal = |memo: &[u8]| Deal {
            id: Default::default(),
            block: 1,
            terms: Default::default(),
            memo: memo.to_vec().into(),
        };
        assert_eq!(transactions(&[deal(b""), deal(b""), deal(b"")]), 1);
        assert_eq!(transactions(&[deal(b"a"), deal(b""), deal(b"b"), deal(b"")]), 3);
    }

    #[test]
    fn a_node_that_fails_on_a_recent_block_is_not_taken_to_have_pruned_it() {
        let means = |said: &str, depth| means_no_state(&Error::Refused(said.to_owned()), depth);
        assert!(means("missing trie node", 1) && means("Internal error", 200) && means("header not found", 100_000));
        assert!(!means("Internal error", 9) && !means("header not found", 200));
        assert!(!means_no_state(&Error::Unreachable(String::new()), 100_000));
    }
}
