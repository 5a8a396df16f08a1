//! Reads logs a page at a time, however few blocks a node lets one query have.

use std::ops::RangeInclusive;

use alloy::providers::{Provider, RootProvider};
use alloy::rpc::types::{Filter, Log};
use parking_lot::Mutex;

use crate::Error;
use crate::node_error::NodeErrorKind;

/// After this many pages in a row, a wider one is tried: a limit on results depends on the blocks.
const PAGES_BEFORE_WIDENING: u32 = 256;
/// How many times a query that gets no answer is cut smaller, in case it only takes the node too long.
const MAX_UNANSWERED: u32 = 3;

/// What is known of how many blocks a node lets one query have.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct PageWidth {
    accepted: u64,
    refused: Option<u64>,
    pages: u32,
}

impl PageWidth {
    /// The blocks to ask for next. It closes in on the limit from both sides.
    pub fn next(&self) -> u64 {
        match self.refused {
            None => u64::MAX,
            Some(refused) if refused - self.accepted <= (self.accepted / 8).max(1) => self.accepted.max(1),
            Some(refused) => refused.midpoint(self.accepted),
        }
    }

    fn accept(&mut self, blocks: u64) {
        self.accepted = self.accepted.max(blocks);
        self.pages += 1;
        if self.pages == PAGES_BEFORE_WIDENING || self.refused.is_some_and(|refused| refused <= blocks) {
            self.refused = self.refused.and(self.accepted.checked_mul(4));
            self.pages = 0;
        }
    }

    fn refuse(&mut self, blocks: u64) {
        *self =
            Self { accepted: if self.accepted < blocks { self.accepted } else { 0 }, refused: Some(blocks), pages: 0 };
    }
}

pub(crate) struct Pager<'a> {
    node: &'a RootProvider,
    width: &'a Mutex<PageWidth>,
    filter: Filter,
    /// The blocks that have not been read.
    pub left: RangeInclusive<u64>,
    newest_first: bool,
    queries_left: u64,
}

impl<'a> Pager<'a> {
    /// Reads all of `blocks`, oldest page first.
    pub fn new(
        node: &'a RootProvider,
        width: &'a Mutex<PageWidth>,
        filter: Filter,
        blocks: RangeInclusive<u64>,
    ) -> Self {
        Self { node, width, filter, left: blocks, newest_first: false, queries_left: u64::MAX }
    }

    /// Reads the newest page first, and stops after `queries`.
    pub fn newest_first(self, queries: u64) -> Self {
        Self { newest_first: true, queries_left: queries, ..self }
    }

    /// About how many pages are left.
    pub fn pages_left(&self) -> u64 {
        self.left.end().saturating_sub(*self.left.start()) / self.width.lock().next()
    }

    pub async fn next(&mut self) -> Result<Option<Vec<Log>>, Error> {
        let mut unanswered = 0;
        while !self.left.is_empty() && self.queries_left > 0 {
            self.queries_left -= 1;
            let (first, last) = self.left.clone().into_inner();
            let reach = (self.width.lock().next() - 1).min(last - first);
            let (from, to) = if self.newest_first { (last - reach, last) } else { (first, first + reach) };
            let error = match self.node.get_logs(&self.filter.clone().from_block(from).to_block(to)).await {
                Ok(page) => {
                    self.width.lock().accept(reach + 1);
                    self.left = match (self.newest_first, from.checked_sub(1)) {
                        (true, Some(older)) => first..=older,
                        (true, None) => last + 1..=last,
                        (false, _) => to + 1..=last,
                    };
                    return Ok(Some(page.into_iter().filter(|log| !log.removed).collect()));
                }
                Err(error) => error,
            };
            // Nodes word their limits in many ways, so a refusal is taken for a limit unless it is known to be
            // something else.
            match NodeErrorKind::of(&error) {
                _ if reach == 0 => return Err(error.into()),
                NodeErrorKind::TooLarge | NodeErrorKind::SomeLimit | NodeErrorKind::Denied | NodeErrorKind::Other => {
                    self.width.lock().refuse(reach + 1)
                }
                NodeErrorKind::NoAnswer if unanswered < MAX_UNANSWERED => {
                    self.width.lock().refuse(reach / 4 + 2);
                    unanswered += 1;
                }
                _ => return Err(error.into()),
            }
        }
        Ok(None)
    }

    /// After the node has called the next page pruned, moves on to the oldest block that it still has.
    pub async fn skip_pruned(&mut self) -> Result<(), Error> {
        let (mut pruned, last) = self.left.clone().into_inner();
        let mut kept = last + 1;
        while kept - pruned > 1 {
            let middle = pruned.midpoint(kept);
            match self.node.get_logs(&self.filter.clone().from_block(middle).to_block(middle)).await {
                Ok(_) => kept = middle,
                Err(error) if NodeErrorKind::of(&error) == NodeErrorKind::Pruned => pruned = middle,
                Err(error) => return Err(error.into()),
            }
        }
        self.left = kept..=last;
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn few_queries_are_spent_on_finding_any_limit() {
        for limit in [1, 2, 10, 499, 5000] {
            let mut width = PageWidth::default();
            let mut left = 1_000_000_u64;
            let mut queries = 0;
            while left > 0 {
                let blocks = width.next().min(left);
                queries += 1;
                if blocks > limit {
                    width.refuse(blocks);
                } else {
                    width.accept(blocks);
                    left -= blocks;
                }
            }
            assert!(queries <= 1_000_000 / limit * 6 / 5 + 25, "{queries} queries at a limit of {limit}");
        }
    }
}
