//! Mining: on a clock, for each transaction, or on request.

use std::time::{Duration, Instant};

use alloy::consensus::Transaction;
use parking_lot::MutexGuard;

use super::block::BlockDraft;
use super::node::{History, Mode, Node};
use crate::Error;

/// Empty blocks are stored this many at a time.
const EMPTY_RUN: u64 = 1024;

impl Node {
    /// Mines at each interval, until the chain stops.
    pub fn run_clock(&self) {
        let mut mode = self.mode.lock();
        let mut last = Instant::now();
        while self.check_running().is_ok() {
            let Mode::Interval(interval) = *mode else {
                self.mode_changed.wait(&mut mode);
                last = Instant::now();
                continue;
            };
            let due = last + interval;
            if self.mode_changed.wait_until(&mut mode, due).timed_out() {
                // A failure has stopped the chain, which ends the loop.
                let _ = MutexGuard::unlocked(&mut mode, || self.tick(interval));
                // After a stall, missed blocks are not made up: a burst would close audit windows unseen.
                last = if due.elapsed() < interval / 2 { due } else { Instant::now() };
            }
        }
    }

    fn tick(&self, interval: Duration) -> Result<(), Error> {
        self.change(|history| {
            if self.mode() == Mode::Interval(interval) {
                self.append(history, self.draft(usize::MAX)?)?;
            }
            Ok(())
        })
    }

    /// Once this returns, no block is mined in the old mode.
    pub fn set_mode(&self, mode: Mode) -> Result<(), Error> {
        self.change(|_| {
            *self.mode.lock() = mode;
            self.mode_changed.notify_all();
            Ok(())
        })?;
        self.automine()
    }

    /// In [`Mode::Auto`], gives a block to each transaction that can run.
    pub fn automine(&self) -> Result<(), Error> {
        let step = |history: &mut History| {
            let draft = self.draft(1)?;
            if draft.included.is_empty() {
                self.prune(&draft);
                return Ok(false);
            }
            self.append(history, draft)?;
            Ok(!self.pool.lock().is_empty())
        };
        while self.mode() == Mode::Auto && self.change(step)? {}
        Ok(())
    }

    /// Mines `blocks` blocks, and moves the clock by `seconds` before each.
    pub fn mine(&self, blocks: u64, seconds: u64) -> Result<(), Error> {
        self.mine_while(blocks, seconds, || true)
    }

    /// The same, for as long as they are `wanted`.
    pub fn mine_while(&self, mut blocks: u64, seconds: u64, wanted: impl Fn() -> bool) -> Result<(), Error> {
        while blocks > 0 && wanted() {
            blocks -= self.change(|history| {
                self.settings.lock().wait(seconds);
                let mut draft = self.draft(usize::MAX)?;
                if !draft.included.is_empty() {
                    return self.append(history, draft).map(|()| 1);
                }
                self.prune(&draft);
                let run = blocks.min(EMPTY_RUN);
                self.write(history, |writer| {
                    for left in (0..run).rev() {
                        let block = draft.store(writer)?;
                        self.settings.lock().advance();
                        if left > 0 {
                            self.settings.lock().wait(seconds);
                            draft = BlockDraft::after(&block, &self.settings());
                        }
                    }
                    Ok(())
                })?;
                Ok(run)
            })?;
        }
        Ok(())
    }

    /// Removes from the pool the transactions that `draft` has included or found invalid.
    fn prune(&self, draft: &BlockDraft) {
        let mut pool = self.pool.lock();
        // Remove by nonce and not by hash, which also drops a replacement that came while the block was being built.
        for (transaction, _) in &draft.included {
            pool.remove(transaction.signer(), transaction.nonce());
        }
        for hash in draft.rejected.iter().map(|transaction| *transaction.tx_hash()).filter(|hash| pool.discard(*hash)) {
            self.transaction_log.say(|| format!("dropped {hash}, which is no longer valid"));
        }
    }

    fn draft(&self, most: usize) -> Result<BlockDraft, Error> {
        let view = self.store.view()?;
        let mut draft = BlockDraft::after(&view.head()?, &self.settings());
        let waiting = self.pool.lock().queues();
        draft.fill(&view, &waiting, self.identity.chain_id, most)?;
        Ok(draft)
    }

    fn append(&self, history: &mut History, draft: BlockDraft) -> Result<(), Error> {
        self.write(history, |writer| draft.store(writer).map(|_| self.settings.lock().advance()))?;
        self.prune(&draft);
        self.transaction_log.tell(&draft);
        tracing::debug!(number = draft.header.number, transactions = draft.included.len(), "mined a block");
        Ok(())
    }
}
