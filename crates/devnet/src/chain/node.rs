//! What the parts of a running chain share: the store with its one writer, the pool, and the pending block.

use std::collections::HashMap;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};
use std::time::Duration;

use alloy::eips::BlockNumHash;
use alloy::primitives::{Address, B256};
use parking_lot::{Condvar, Mutex};
use tokio::sync::watch;

use super::block::BlockDraft;
use super::pool::Pool;
use super::settings::Settings;
use super::transaction_log::TransactionLog;
use super::{evm, genesis};
use crate::error::without_panic;
use crate::store::{Contents, Identity, Store, UndoLog, View, Writer};
use crate::{Config, Error, limits};

#[derive(Clone, Copy, PartialEq)]
pub enum Mode {
    /// A block for each transaction.
    Auto,
    Interval(Duration),
    /// Blocks only on request.
    Manual,
}

pub struct Node {
    pub identity: Identity,
    /// The most gas for a call. No dev method raises it.
    pub(super) call_gas: u64,
    pub store: Store,
    pub pool: Mutex<Pool>,
    pub transaction_log: TransactionLog,
    /// Signalled for each new block and transaction. Holds the reason once the chain has stopped.
    pub news: watch::Sender<Option<String>>,
    pub(super) mode: Mutex<Mode>,
    pub(super) mode_changed: Condvar,
    /// Changed only by whoever holds the writer's lock.
    pub(super) settings: Mutex<Settings>,
    /// For each block that a revert dropped, the block that it went back to.
    pub(super) forks: Mutex<HashMap<B256, BlockNumHash>>,
    /// What a chain in memory was started with.
    pub(super) start: Option<(Contents, Settings)>,
    /// The writer's lock: only its holder may change the chain.
    history: Mutex<History>,
    /// The last pending block, with the `revision` that it was built at. The miner never takes this lock.
    pending: Mutex<Option<(u64, Arc<BlockDraft>)>>,
    revision: AtomicU64,
}

#[derive(Default)]
pub(super) struct History {
    pub snapshots: Vec<Snapshot>,
    pub taken: u64,
    pub undo_log: UndoLog,
}

pub(super) struct Snapshot {
    pub id: u64,
    pub head: BlockNumHash,
    pub journal_length: usize,
    pub settings: Settings,
}

impl Node {
    pub fn open(config: &Config) -> Result<Self, Error> {
        let wanted = genesis::identity(config);
        let genesis = |store: &Store| genesis::write(store, &wanted, config.gas_limit);
        let store = match &config.data_dir {
            Some(folder) => Store::in_folder(folder, genesis)?,
            None => Store::in_memory(genesis)?,
        };
        let refuse = |reason| Err(Error::DataDir { path: config.data_dir.clone().unwrap_or_default(), reason });
        let identity = store.view()?.identity()?;
        if let Some(reason) = genesis::conflict(&identity, &wanted) {
            return refuse(reason);
        }
        // Migrate only after the checks above, so that a folder that they refuse stays unchanged.
        let schedule = evm::SCHEDULE.version().into();
        store.migrate(schedule)?;
        let view = store.view()?;
        let stored = view.upgrade()?.gas_schedule;
        if stored != schedule {
            return refuse(genesis::unknown_schedule(stored));
        }
        if identity.milliseconds_per_tick != wanted.milliseconds_per_tick {
            let tick = identity.milliseconds_per_tick;
            tracing::warn!("the beacon counts {tick} ms a block, so at this block time deals run on a false clock");
        }
        let settings = Settings::new(config.gas_limit, view.head()?.header.timestamp);
        Ok(Self {
            identity,
            start: if config.data_dir.is_none() { Some((view.contents()?, settings)) } else { None },
            mode: Mutex::new(config.interval().map_or(Mode::Auto, Mode::Interval)),
            mode_changed: Condvar::new(),
            settings: Mutex::new(settings),
            forks: Mutex::default(),
            call_gas: limits::CALL_GAS.max(config.gas_limit),
            history: Mutex::default(),
            store,
            pool: Mutex::default(),
            transaction_log: TransactionLog::default(),
            news: watch::Sender::new(None),
            pending: Mutex::default(),
            revision: AtomicU64::default(),
        })
    }

    pub fn mode(&self) -> Mode {
        *self.mode.lock()
    }

    pub fn settings(&self) -> Settings {
        *self.settings.lock()
    }

    /// The nonce for the sender's next transaction, counting those that wait.
    pub fn next_nonce(&self, sender: Address) -> Result<u64, Error> {
        let pool = self.pool.lock();
        Ok(pool.free_nonce(sender, self.store.view()?.account(sender, u64::MAX)?.nonce))
    }

    /// What the next block would be if it were mined now, but for `prevRandao`. A transaction runs here at most once
    /// for each block, however many requests ask.
    pub fn pending(&self) -> Result<(View, Arc<BlockDraft>), Error> {
        let mut cache = self.pending.lock();
        // Taken with the view, so that a block mined meanwhile cannot hide a transaction from both.
        let (revision, view, waiting) = {
            let pool = self.pool.lock();
            (self.revision.load(Ordering::SeqCst), self.store.view()?, pool.queues())
        };
        let head = view.head()?;
        let settings = self.settings();
        let mut draft = match cache.take() {
            Some((built_at, draft)) if built_at == revision && draft.header.parent_hash == head.hash => draft,
            _ => Arc::new(BlockDraft::after(&head, &settings)),
        };
        let editable = Arc::make_mut(&mut draft);
        editable.header.timestamp = editable.header.timestamp.max(settings.now());
        editable.rejected.clear();
        editable.fill(&view, &waiting, self.identity.chain_id, usize::MAX)?;
        *cache = Some((revision, draft.clone()));
        Ok((view, draft))
    }

    /// Marks the pending block as stale, after a change other than a new transaction.
    pub(super) fn outdate_pending(&self) {
        self.revision.fetch_add(1, Ordering::SeqCst);
    }

    pub fn check_running(&self) -> Result<(), Error> {
        self.news.borrow().clone().map_or(Ok(()), |reason| Err(Error::Halted(reason)))
    }

    /// Ends the mining, and closes the store once the block in hand is written.
    pub fn stop(&self) {
        self.halt("it was shut down".into());
        let _writer = self.history.lock();
        self.transaction_log.end();
        self.store.close();
    }

    fn halt(&self, reason: String) {
        self.news.send_modify(|fault| _ = fault.get_or_insert(reason));
        let _mode = self.mode.lock();
        self.mode_changed.notify_all();
    }

    /// Runs `edit` as the one writer. If it fails the chain stops, since the undo log may no longer match the store.
    pub(super) fn change<T>(&self, edit: impl FnOnce(&mut History) -> Result<T, Error>) -> Result<T, Error> {
        let mut history = self.history.lock();
        self.check_running()?;
        without_panic(|| edit(&mut history)).inspect_err(|error| self.halt(error.to_string()))
    }

    pub(super) fn write(
        &self,
        history: &mut History,
        edit: impl FnOnce(&mut Writer<'_>) -> Result<(), Error>,
    ) -> Result<(), Error> {
        let undo_log = (!history.snapshots.is_empty()).then_some(&mut history.undo_log);
        self.store.write(undo_log, edit)?;
        self.announce();
        Ok(())
    }

    pub(super) fn announce(&self) {
        self.outdate_pending();
        self.news.send_modify(|_| ());
    }
}
