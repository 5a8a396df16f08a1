//! An owner's deals, with a check that the node has shown them all.
//!
//! A node that lags or has pruned may answer a log query with too little, and no error. But only an account's own
//! transactions make its deals, and its nonce counts those. While the nonce stands still nothing is asked at all, and
//! when it has moved, `check` accounts for the difference, unless a `receipt` does.

mod check;
mod receipt;

use std::collections::HashSet;
use std::time::{Duration, Instant};

use alloy::eips::BlockNumHash;
use alloy::network::AnyTransactionReceipt;
use alloy::primitives::Address;
use alloy::rpc::types::Header;
use serde::{Deserialize, Serialize};

use crate::node::header;
use crate::retry::{BACKOFF, ask_while};
use crate::{Contract, Deal, Error, Party};
use check::HistoryCheck;
use receipt::OwnTransaction;

/// How long a node gets to reach the account's last transaction.
const CATCH_UP_WITHIN: Duration = Duration::from_secs(20);
const PROGRESS_EVERY: Duration = Duration::from_secs(1);
/// After a scan that took longer, a newer block is taken: the node may soon drop this one's state.
const FRESH_FOR: Duration = Duration::from_secs(5);
/// A scan of more pages first looks for blocks that it can skip.
const MANY_PAGES: u64 = 8;

/// What is known of one account's deals on one contract. Keep it between runs: it only ever needs the blocks since.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct History {
    deals: Vec<Deal>,
    /// Oldest first. There are several, so that a reorg costs only a short scan.
    checked: Vec<Checkpoint>,
    /// How far a scan had come when it was interrupted.
    scanned: Option<BlockNumHash>,
    /// What was sent since the last update. Nothing is taken from it until the chain confirms it.
    #[serde(skip)]
    just_sent: Option<OwnTransaction>,
}

/// A block up to which every deal is known, and the account's nonce there.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
struct Checkpoint {
    block: BlockNumHash,
    nonce: u64,
}

/// The chain at one block that is no older than the account's last known transaction.
#[derive(Clone, Debug)]
pub struct View {
    /// The block.
    pub head: Header,
    /// The contract as it stands there.
    pub contract: Contract,
    /// The account's nonce there.
    pub nonce: u64,
    /// The account may have further deals, in blocks whose logs the node does not have.
    pub incomplete: bool,
}

/// A view, and how much of the history up to it is known.
struct Position {
    view: View,
    /// The newest checkpoint on its chain.
    since: Checkpoint,
    /// The deals since then, if a receipt shows them all.
    new_deals: Option<Vec<Deal>>,
}

impl History {
    /// Starts from deals that are known, without knowing that they are all.
    pub fn of(deals: Vec<Deal>) -> Self {
        Self { deals, ..Self::default() }
    }

    /// Oldest first. A reorg may have dropped some, which the contract then does not know.
    pub fn deals(&self) -> &[Deal] {
        &self.deals
    }

    /// Those, and the ones that the next update is likely to add.
    pub fn expected_deals(&self) -> impl Iterator<Item = &Deal> {
        self.deals.iter().chain(self.just_sent.iter().flat_map(|sent| &sent.deals))
    }

    /// Takes the `receipt` of the account's transaction with this `nonce`. If the account has sent no other, the next
    /// update reads no logs.
    pub fn note_receipt(&mut self, contract: &Contract, nonce: u64, receipt: &AnyTransactionReceipt) {
        self.just_sent = OwnTransaction::of(contract, nonce, receipt);
    }

    /// Forgets the deals that `keep` has no more use for.
    pub fn retain(&mut self, keep: impl FnMut(&Deal) -> bool) {
        self.deals.retain(keep);
    }

    /// Whether the next update starts from the first block.
    pub fn is_unchecked(&self) -> bool {
        self.checked.is_empty()
    }

    /// Brings the history of `owner` up to a block at which it has sent at least `sent` transactions.
    ///
    /// During a long scan, `progress` gets the history to keep, and how many of how many blocks are done.
    pub async fn update(
        &mut self,
        contract: &Contract,
        owner: Address,
        sent: u64,
        progress: &(dyn Fn(&Self, u64, u64) + Sync),
    ) -> Result<View, Error> {
        self.update_from(contract.at_head().await?.0, contract, owner, sent, progress).await
    }

    /// The same, when the node has just shown `head` as its newest block. The view may be of a later one.
    pub async fn update_from(
        &mut self,
        head: Header,
        contract: &Contract,
        owner: Address,
        sent: u64,
        progress: &(dyn Fn(&Self, u64, u64) + Sync),
    ) -> Result<View, Error> {
        let mut shown = Some(head);
        let mut incomplete = false;
        loop {
            let Position { mut view, since, new_deals } =
                Box::pin(self.position(shown.take(), contract, owner, sent)).await?;
            self.just_sent = None;
            let began = Instant::now();
            if incomplete {
                return Ok(View { incomplete, ..view });
            }
            if let Some(deals) = new_deals {
                self.add(deals);
            } else if view.nonce != since.nonce {
                incomplete = !self.scan(&view, owner, since, progress).await?;
                // The logs were asked for by number, and a reorg meanwhile would have mixed two chains.
                if header(&contract.node, view.head.number.into()).await?.hash != view.head.hash {
                    self.scanned = None;
                    incomplete = false;
                    continue;
                }
            }
            self.scanned = None;
            view.incomplete = incomplete;
            if !incomplete && view.head.number >= since.block.number {
                self.checked.retain(|checkpoint| checkpoint.block.number <= since.block.number);
                self.checked
                    .push(Checkpoint { block: BlockNumHash::new(view.head.number, view.head.hash), nonce: view.nonce });
                thin(&mut self.checked);
            }
            if began.elapsed() < FRESH_FOR {
                return Ok(view);
            }
        }
    }

    /// The position at a block that has every transaction known to be mined: the one that was `shown`, if it does.
    async fn position(
        &self,
        shown: Option<Header>,
        contract: &Contract,
        owner: Address,
        sent: u64,
    ) -> Result<Position, Error> {
        let is_behind = |position: &Result<Position, Error>| matches!(position, Err(Error::Behind { .. }));
        if let Some(head) = shown {
            let position = self.position_at(head, contract, owner, sent).await;
            if !is_behind(&position) {
                return position;
            }
        }
        let ask = || async { self.position_at(contract.at_head().await?.0, contract, owner, sent).await };
        ask_while(ask, is_behind, BACKOFF, CATCH_UP_WITHIN).await
    }

    async fn position_at(
        &self,
        head: Header,
        contract: &Contract,
        owner: Address,
        sent: u64,
    ) -> Result<Position, Error> {
        let contract = contract.at(head.hash);
        let confirm = async {
            let Some(own) = &self.just_sent else { return Ok(None) };
            Ok(own.is_confirmed_by(&contract, &head).await.then_some(own))
        };
        let (nonce, (reached, ahead), confirmed) =
            futures::try_join!(contract.nonce(owner), self.last_checkpoints(&contract, &head), confirm)?;
        let since = ahead.filter(|checkpoint| checkpoint.nonce > nonce).unwrap_or(reached);
        let sent = sent.max(since.nonce);
        if nonce < sent {
            // Asking for the next block makes the transport turn to a node that has it, if there is one.
            contract.block_hash(head.number + 1).await?;
            return Err(Error::Behind { head: head.number, shown: nonce, sent });
        }
        let new_deals =
            confirmed.filter(|own| own.is_all_between(owner, since.nonce, nonce)).map(|own| own.deals.clone());
        Ok(Position { view: View { head, contract, nonce, incomplete: false }, since, new_deals })
    }

    /// The newest checkpoint on the chain up to `head`. And the newest beyond `head`, as on a node that lags, unless the
    /// chain contradicts an earlier one.
    async fn last_checkpoints(
        &self,
        contract: &Contract,
        head: &Header,
    ) -> Result<(Checkpoint, Option<Checkpoint>), Error> {
        let (reached, ahead) = self.checked.split_at(self.checked.partition_point(|it| it.block.number <= head.number));
        let mut ahead = ahead.last().copied();
        for checkpoint in reached.iter().rev() {
            let found = match checkpoint.block.number {
                number if number == head.number => Ok(head.clone()),
                number => header(&contract.node, number.into()).await,
            };
            match found {
                Ok(found) if found.hash != checkpoint.block.hash => ahead = None,
                // No reorg reaches as far back as a node prunes.
                Ok(_) | Err(Error::Pruned(_)) => return Ok((*checkpoint, ahead)),
                Err(error) => return Err(error),
            }
        }
        Ok((Checkpoint::default(), ahead))
    }

    /// Adds the deals from `since` to the view, and says whether they are all.
    async fn scan(
        &mut self,
        view: &View,
        owner: Address,
        since: Checkpoint,
        progress: &(dyn Fn(&Self, u64, u64) + Sync),
    ) -> Result<bool, Error> {
        let contract = &view.contract;
        let head = view.head.number;
        let last_known = self.deals.iter().map(|deal| deal.block).filter(|block| *block <= since.block.number).max();
        let mut check =
            HistoryCheck::new(contract, owner, (since.block.number, since.nonce), (head, view.nonce), last_known);

        // Start after the checkpoint if there is one, which is more reliable than the contract's `deployedAt`.
        let first = if since.block.number == 0 { contract.first_block().await? } else { since.block.number + 1 };
        let mut pager = contract.pager(Party::Owner(owner).filter().address(contract.address), first..=head);
        if let Some(scanned) = self.scanned.filter(|scanned| (first..=head).contains(&scanned.number))
            && contract.has_block(scanned).await? == Some(true)
        {
            check.note(self.deals.iter().filter(|deal| (first..=scanned.number).contains(&deal.block)).cloned());
            pager.left = scanned.number + 1..=head;
        }
        let mut reported = None::<Instant>;
        let mut may_skip = true;
        let began = Instant::now();
        loop {
            if may_skip && pager.pages_left() > MANY_PAGES {
                let idle_until = check.idle_until(pager.left.start().saturating_sub(1)).await?;
                // An account that is busy in most pages is quicker to read than to skip.
                let pages = pager.pages_left();
                pager.left = idle_until.map_or(*pager.left.start(), |block| block + 1)..=head;
                may_skip = idle_until.is_some() && check.can_skip(pages - pager.pages_left());
            }
            match pager.next().await {
                Ok(Some(page)) => {
                    let deals = page.iter().map(|log| contract.deal(log)).collect::<Result<Vec<_>, _>>()?;
                    check.note(deals.iter().cloned());
                    self.add(deals);
                }
                Ok(None) => break,
                Err(Error::Pruned(_)) => {
                    pager.skip_pruned().await?;
                    check.note_pruned_before(*pager.left.start());
                }
                Err(error) => return Err(error),
            }
            if !pager.left.is_empty() && reported.unwrap_or(began).elapsed() >= PROGRESS_EVERY {
                let done = pager.left.start() - 1;
                // What a pruned node left out must not count as read when a better one takes over.
                if check.keeps_logs().await? != Some(false) {
                    self.scanned = Some(BlockNumHash::new(done, header(&contract.node, done.into()).await?.hash));
                }
                progress(self, done.saturating_sub(first), head - first);
                reported = Some(Instant::now());
            }
        }
        let complete = check.is_complete().await?;
        self.add(check.into_deals());
        if reported.is_some() {
            progress(self, head - first, head - first);
        }
        Ok(complete)
    }

    fn add(&mut self, deals: Vec<Deal>) {
        if deals.is_empty() {
            return;
        }
        // After a reorg, a deal may come again in another block.
        let ids: HashSet<_> = deals.iter().map(|deal| deal.id).collect();
        self.deals.retain(|deal| !ids.contains(&deal.id));
        self.deals.extend(deals);
        self.deals.sort_by_key(|deal| deal.block);
    }
}

/// Keeps the newest checkpoint, and the oldest at each power of two of depth.
fn thin(checkpoints: &mut Vec<Checkpoint>) {
    let head = checkpoints.last().map_or(0, |newest| newest.block.number);
    checkpoints.dedup_by_key(|checkpoint| (head - checkpoint.block.number).checked_ilog2());
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn few_checkpoints_are_kept_and_one_is_near_any_depth() {
        let mut checkpoints = Vec::new();
        for number in 1..=100_000 {
            checkpoints.push(Checkpoint { block: BlockNumHash { number, ..Default::default() }, nonce: 0 });
            thin(&mut checkpoints);
        }
        assert!(checkpoints.len() <= 18);
        let depths: Vec<u64> = checkpoints.iter().map(|it| 100_000 - it.block.number).collect();
        for reorg in [0, 1, 5, 64, 1000] {
            assert!(depths.iter().any(|depth| (reorg..=4 * reorg).contains(depth)), "{reorg}: {depths:?}");
        }
    }
}
