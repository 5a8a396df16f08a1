//! Everything that changes the chain: mining, its clock, and going back to a snapshot.

use std::collections::HashMap;
use std::sync::atomic::{AtomicI64, Ordering};
use std::time::{Duration, Instant, SystemTime};

use alloy::eips::BlockNumHash;
use alloy::primitives::{Address, B256, U256};
use parking_lot::{Condvar, Mutex, MutexGuard};

use crate::block::Draft;
use crate::error::without_panic;
use crate::node::Node;
use crate::store::{Account, Block, Journal, Writer};
use crate::{Error, limits};

/// Empty blocks are stored this many at a time.
const EMPTY_RUN: u64 = 1024;

#[derive(Clone, Copy, PartialEq)]
pub enum Mode {
    /// A block for each transaction.
    Auto,
    Interval(Duration),
    /// Blocks only on request.
    Manual,
}

pub struct Miner {
    mode: Mutex<Mode>,
    mode_changed: Condvar,
    /// Seconds that the chain's clock is ahead of the system's.
    offset: AtomicI64,
    /// Whoever holds this is the one writer.
    history: Mutex<History>,
    /// For each block that a revert dropped, the block that it went back to.
    forks: Mutex<HashMap<B256, BlockNumHash>>,
}

#[derive(Default)]
struct History {
    snapshots: Vec<Snapshot>,
    taken: u64,
    journal: Journal,
}

struct Snapshot {
    id: u64,
    head: BlockNumHash,
    journal_length: usize,
    offset: i64,
}

impl Miner {
    pub fn new(interval: Option<Duration>, head: &Block) -> Self {
        Self {
            mode: Mutex::new(interval.map_or(Mode::Auto, Mode::Interval)),
            mode_changed: Condvar::new(),
            // A chain that was moved into the future goes on from there.
            offset: AtomicI64::new(head.header.timestamp.saturating_sub(wall_clock()).cast_signed()),
            history: Mutex::default(),
            forks: Mutex::default(),
        }
    }

    pub fn mode(&self) -> Mode {
        *self.mode.lock()
    }

    pub fn now(&self) -> u64 {
        wall_clock().saturating_add_signed(self.offset.load(Ordering::SeqCst)).min(limits::TIMESTAMP)
    }

    /// Moves the chain's clock forward, and returns how far ahead it is.
    pub fn increase_time(&self, seconds: u64) -> i64 {
        let later = |offset: i64| offset.saturating_add_unsigned(seconds).min(limits::TIMESTAMP.cast_signed());
        later(self.offset.update(Ordering::SeqCst, Ordering::SeqCst, later))
    }

    /// Where the chain parted from a dropped block.
    pub fn fork_of(&self, dropped: B256) -> Option<BlockNumHash> {
        self.forks.lock().get(&dropped).copied()
    }
}

impl Node {
    /// Mines at each interval, until the chain stops.
    pub fn run_clock(&self) {
        let mut mode = self.miner.mode.lock();
        let mut last = Instant::now();
        while self.check_running().is_ok() {
            let Mode::Interval(interval) = *mode else {
                self.miner.mode_changed.wait(&mut mode);
                last = Instant::now();
                continue;
            };
            let due = last + interval;
            if self.miner.mode_changed.wait_until(&mut mode, due).timed_out() {
                // A failure has stopped the chain, which ends the loop.
                let _ = MutexGuard::unlocked(&mut mode, || self.tick(interval));
                // After a stall, missed blocks are not made up: a burst would close audit windows unseen.
                last = if due.elapsed() < interval / 2 { due } else { Instant::now() };
            }
        }
    }

    fn tick(&self, interval: Duration) -> Result<(), Error> {
        self.change(|history| {
            if self.miner.mode() == Mode::Interval(interval) {
                self.append(history, self.draft(usize::MAX)?)?;
            }
            Ok(())
        })
    }

    /// Once this returns, no block is mined in the old mode.
    pub fn set_mode(&self, mode: Mode) -> Result<(), Error> {
        self.change(|_| {
            *self.miner.mode.lock() = mode;
            self.miner.mode_changed.notify_all();
            Ok(())
        })?;
        self.automine()
    }

    /// In [`Mode::Auto`], gives a block to each transaction that can run.
    pub fn automine(&self) -> Result<(), Error> {
        let step = |history: &mut History| {
            let draft = self.draft(1)?;
            if draft.included.is_empty() {
                self.pool.lock().prune(&draft);
                return Ok(false);
            }
            self.append(history, draft)?;
            Ok(!self.pool.lock().is_empty())
        };
        while self.miner.mode() == Mode::Auto && self.change(step)? {}
        Ok(())
    }

    /// Mines `blocks` blocks, and moves the clock by `seconds` before each.
    pub fn mine(&self, mut blocks: u64, seconds: u64) -> Result<(), Error> {
        while blocks > 0 {
            blocks -= self.change(|history| {
                self.miner.increase_time(seconds);
                let mut draft = self.draft(usize::MAX)?;
                if !draft.included.is_empty() {
                    return self.append(history, draft).map(|()| 1);
                }
                self.pool.lock().prune(&draft);
                let run = blocks.min(EMPTY_RUN);
                self.write(history, |writer| {
                    for left in (0..run).rev() {
                        let block = draft.seal();
                        writer.block(&block, &draft)?;
                        if left > 0 {
                            self.miner.increase_time(seconds);
                            draft = Draft::after(&block, self.miner.now(), self.gas_limit);
                        }
                    }
                    Ok(())
                })?;
                Ok(run)
            })?;
        }
        Ok(())
    }

    /// Changes the state that the latest block left, without a new block.
    pub fn set_balance(&self, address: Address, balance: U256) -> Result<(), Error> {
        self.change(|history| {
            let view = self.store.view()?;
            let head = view.head()?.header.number;
            let account = Account { balance, ..view.account(address, head)? };
            self.write(history, |writer| writer.account(address, head, &account))
        })
    }

    pub fn snapshot(&self) -> Result<u64, Error> {
        self.change(|history| {
            let (id, head) = (history.taken, self.store.view()?.head()?);
            history.taken += 1;
            history.snapshots.push(Snapshot {
                id,
                head: BlockNumHash::new(head.header.number, head.hash),
                journal_length: history.journal.len(),
                offset: self.miner.offset.load(Ordering::SeqCst),
            });
            Ok(id)
        })
    }

    /// Goes back to a snapshot, which uses it up with all later ones. False if there is no such snapshot.
    pub fn revert(&self, id: u64) -> Result<bool, Error> {
        self.change(|history| {
            let place = history.snapshots.iter().position(|snapshot| snapshot.id == id);
            let Some(snapshot) = place.and_then(|place| history.snapshots.drain(place..).next()) else {
                return Ok(false);
            };
            let view = self.store.view()?;
            for number in snapshot.head.number + 1..=view.head()?.header.number {
                self.miner.forks.lock().insert(view.known_block(number)?.hash, snapshot.head);
            }
            let undone = history.journal.split_off(snapshot.journal_length);
            self.store.write(None, |writer| writer.undo(undone))?;
            self.miner.offset.store(snapshot.offset, Ordering::SeqCst);
            self.announce();
            Ok(true)
        })
    }

    /// Ends the mining, and closes the store once the block in hand is written.
    pub fn stop(&self) {
        self.halt("it was shut down".into());
        let _writer = self.miner.history.lock();
        self.store.close();
    }

    fn halt(&self, reason: String) {
        self.news.send_modify(|fault| _ = fault.get_or_insert(reason));
        let _mode = self.miner.mode.lock();
        self.miner.mode_changed.notify_all();
    }

    /// Runs `edit` as the one writer. If it fails the chain stops, since the journal may no longer match the store.
    fn change<T>(&self, edit: impl FnOnce(&mut History) -> Result<T, Error>) -> Result<T, Error> {
        let mut history = self.miner.history.lock();
        self.check_running()?;
        without_panic(|| edit(&mut history)).inspect_err(|error| self.halt(error.to_string()))
    }

    fn draft(&self, most: usize) -> Result<Draft, Error> {
        let view = self.store.view()?;
        let mut draft = Draft::after(&view.head()?, self.miner.now(), self.gas_limit);
        let waiting = self.pool.lock().queues();
        draft.fill(&view, &waiting, self.identity.chain_id, most)?;
        Ok(draft)
    }

    fn append(&self, history: &mut History, draft: Draft) -> Result<(), Error> {
        let block = draft.seal();
        self.write(history, |writer| writer.block(&block, &draft))?;
        self.pool.lock().prune(&draft);
        tracing::debug!(number = block.header.number, transactions = draft.included.len(), "mined a block");
        Ok(())
    }

    fn write(
        &self,
        history: &mut History,
        edit: impl FnOnce(&mut Writer<'_>) -> Result<(), Error>,
    ) -> Result<(), Error> {
        let journal = (!history.snapshots.is_empty()).then_some(&mut history.journal);
        self.store.write(journal, edit)?;
        self.announce();
        Ok(())
    }

    fn announce(&self) {
        self.outdate_pending();
        self.news.send_modify(|_| ());
    }
}

pub fn wall_clock() -> u64 {
    SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default().as_secs()
}
