//! Finds logs through the index, in time that grows with the matches and not with the chain.

use std::collections::BTreeSet;
use std::ops::RangeInclusive;

use alloy::rpc::types::{Filter, Log};
use redb::ReadableTable;

use super::keys::{self, Term};
use super::{Block, Position, Receipt, View};
use crate::error::without_panic;
use crate::{Error, limits};

pub struct FoundLogs {
    pub logs: Vec<Log>,
    /// The block at which a limit was passed. `logs` then has those of the blocks before it.
    pub overflow: Option<u64>,
}

impl View {
    /// The logs in `blocks` that match the filter's addresses and topics.
    pub fn logs(&self, filter: &Filter, blocks: RangeInclusive<u64>) -> Result<FoundLogs, Error> {
        let mut logs = Vec::<Log>::new();
        let mut bytes = 0;
        let mut at = Position::first_in(*blocks.start());
        let mut conditions = conditions(filter);
        let matcher = filter.matcher();
        while let Some(position) = self.next_candidate(&mut conditions, at, *blocks.end())? {
            let block = self.known_block(position.block)?;
            let receipt = self.receipt(position)?;
            for log in receipt.located_logs(&block, position.index).filter(|log| matcher.matches(&log.inner)) {
                bytes += log.data().data.len();
                if logs.len() == limits::LOG_RESULTS || bytes > limits::LOG_BYTES {
                    logs.retain(|log| log.block_number != Some(position.block));
                    return Ok(FoundLogs { logs, overflow: Some(position.block) });
                }
                logs.push(log);
            }
            at = position.next();
        }
        Ok(FoundLogs { logs, overflow: None })
    }

    /// The first transaction from `at` on that meets every condition. Each condition in turn leaps to its own next
    /// match, so the rarest one sets the pace.
    fn next_candidate(
        &self,
        conditions: &mut [Condition],
        mut at: Position,
        last_block: u64,
    ) -> Result<Option<Position>, Error> {
        loop {
            let before = at;
            for condition in &mut *conditions {
                match condition.seek(self, at)? {
                    Some(position) if position.block <= last_block => at = position,
                    _ => return Ok(None),
                }
            }
            if at == before {
                return Ok(Some(at));
            }
        }
    }

    fn next_with(&self, term: Term, at: Position) -> Result<Option<Position>, Error> {
        let (from, to) = (keys::log(term, at), keys::log(term, Position::end_of(u64::MAX)));
        without_panic(|| {
            let entry = self.table.range(&from[..]..=&to[..]).map_err(Error::store)?.next();
            Ok(entry.transpose().map_err(Error::store)?.and_then(|(key, _)| Position::ending(key.value())))
        })
    }
}

/// A condition that a transaction meets if it has a log with any of these terms.
struct Condition {
    terms: Vec<Term>,
    /// For each term that may still occur, where it next does (`None` before the first look), and its index.
    next: BTreeSet<(Option<Position>, usize)>,
}

impl Condition {
    fn seek(&mut self, view: &View, at: Position) -> Result<Option<Position>, Error> {
        while let Some(&(position, term)) = self.next.first() {
            if position >= Some(at) {
                return Ok(position);
            }
            self.next.pop_first();
            if let Some(found) = view.next_with(self.terms[term], at)? {
                self.next.insert((Some(found), term));
            }
        }
        Ok(None)
    }
}

fn conditions(filter: &Filter) -> Vec<Condition> {
    let mut lists = vec![filter.address.iter().copied().map(Term::Address).collect::<Vec<_>>()];
    for (place, topics) in (0..).zip(&filter.topics) {
        lists.push(topics.iter().map(|topic| Term::Topic(place, *topic)).collect());
    }
    lists.retain(|terms| !terms.is_empty());
    if lists.is_empty() {
        lists.push(vec![Term::Any]);
    }
    let condition = |terms: Vec<Term>| Condition { next: (0..terms.len()).map(|term| (None, term)).collect(), terms };
    lists.into_iter().map(condition).collect()
}

impl Receipt {
    /// The logs as JSON-RPC shows them, given that this is transaction `index` of `block`.
    pub fn located_logs(&self, block: &Block, index: u32) -> impl Iterator<Item = Log> {
        (self.first_log..).zip(&self.logs).map(move |(log_index, log)| Log {
            inner: log.clone(),
            block_hash: Some(block.hash),
            block_number: Some(block.header.number),
            block_timestamp: Some(block.header.timestamp),
            transaction_hash: Some(self.hash),
            transaction_index: Some(index.into()),
            log_index: Some(log_index),
            removed: false,
        })
    }
}
