//! The chain as requests see it: the store, the pool, and the pending block.

use std::convert::Infallible;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use alloy::consensus::transaction::SignerRecoverable;
use alloy::consensus::{Transaction, TxEnvelope};
use alloy::primitives::{Address, B256, U256};
use parking_lot::Mutex;
use revm::context::result::{EVMError, InvalidTransaction};
use revm::handler::validation::{validate_env, validate_initial_tx_gas};
use revm::{Context, MainContext};
use tokio::sync::watch;

use crate::block::{Draft, next_base_fee};
use crate::miner::Miner;
use crate::pool::{Pool, Signed};
use crate::rpc::Refusal;
use crate::store::{Identity, Store, View};
use crate::{Config, Error, evm, genesis};

pub struct Node {
    pub identity: Identity,
    pub gas_limit: u64,
    pub store: Store,
    pub pool: Mutex<Pool>,
    pub miner: Miner,
    /// Signalled for each new block and transaction. Holds the reason once the chain has stopped.
    pub news: watch::Sender<Option<String>>,
    /// The last pending block, with the `revision` that it was built at. The miner never takes this lock.
    pending: Mutex<Option<(u64, Arc<Draft>)>>,
    revision: AtomicU64,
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
        // Only now, so that a folder that is refused stays as it was.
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
        Ok(Self {
            identity,
            gas_limit: config.gas_limit,
            miner: Miner::new(config.interval(), &view.head()?),
            store,
            pool: Mutex::default(),
            news: watch::Sender::new(None),
            pending: Mutex::default(),
            revision: AtomicU64::default(),
        })
    }

    /// Takes a transaction into the pool. Where each gets a block, it is mined before this returns.
    pub fn submit(&self, transaction: TxEnvelope) -> Result<B256, Refusal> {
        self.check_running()?;
        if !(transaction.is_legacy() || transaction.is_eip2930() || transaction.is_eip1559()) {
            return Err(Refusal::unsupported_type());
        }
        let hash = *transaction.tx_hash();
        let transaction = transaction.try_into_recovered().map_err(|_| Refusal::params("invalid signature"))?;
        self.check_form(&transaction)?;

        // The miner prunes the pool after it has stored a block, so under this lock a used nonce is in one of them.
        let mut pool = self.pool.lock();
        let next_nonce = self.check_against_chain(&transaction)?;
        if pool.add(transaction, next_nonce)? {
            self.outdate_pending();
        }
        drop(pool);
        self.news.send_modify(|_| ());
        self.automine()?;
        Ok(hash)
    }

    /// The checks that need no state.
    fn check_form(&self, transaction: &Signed) -> Result<(), InvalidTransaction> {
        let context = Context::mainnet()
            .with_cfg(evm::rules(self.identity.chain_id))
            .with_tx(evm::environment(transaction))
            .modify_block_chained(|block| block.gas_limit = self.gas_limit);
        validate_initial_tx_gas(&context.tx, evm::SPEC, false, false, u64::MAX, None)?;
        validate_env::<_, EVMError<Infallible>>(context).map_err(|error| match error {
            EVMError::Transaction(invalid) => invalid,
            other => InvalidTransaction::Str(other.to_string().into()),
        })
    }

    /// Returns the sender's nonce on the chain.
    fn check_against_chain(&self, transaction: &Signed) -> Result<u64, Refusal> {
        let view = self.store.view()?;
        let head = view.head()?.header;
        let sender = view.account(transaction.signer(), head.number)?;
        let most_gas = U256::from(transaction.gas_limit()) * U256::from(transaction.max_fee_per_gas());
        let cost = most_gas.saturating_add(transaction.value());
        let invalid = if transaction.nonce() < sender.nonce {
            InvalidTransaction::NonceTooLow { tx: transaction.nonce(), state: sender.nonce }
        } else if transaction.nonce() == u64::MAX {
            InvalidTransaction::NonceOverflowInTransaction
        } else if transaction.max_fee_per_gas() < next_base_fee(&head).into() {
            InvalidTransaction::GasPriceLessThanBasefee
        } else if cost > sender.balance {
            InvalidTransaction::LackOfFundForMaxFee { fee: cost.into(), balance: sender.balance.into() }
        } else {
            return Ok(sender.nonce);
        };
        Err(invalid.into())
    }

    /// The nonce for the sender's next transaction, counting those that wait.
    pub fn next_nonce(&self, sender: Address) -> Result<u64, Error> {
        let pool = self.pool.lock();
        Ok(pool.free_nonce(sender, self.store.view()?.account(sender, u64::MAX)?.nonce))
    }

    /// What the next block would be if it were mined now, but for `prevRandao`. A transaction runs here at most once
    /// for each block, however many requests ask.
    pub fn pending(&self) -> Result<(View, Arc<Draft>), Error> {
        let mut cache = self.pending.lock();
        // Taken with the view, so that a block mined meanwhile cannot hide a transaction from both.
        let (revision, view, waiting) = {
            let pool = self.pool.lock();
            (self.revision.load(Ordering::SeqCst), self.store.view()?, pool.queues())
        };
        let head = view.head()?;
        let mut draft = match cache.take() {
            Some((built_at, draft)) if built_at == revision && draft.header.parent_hash == head.hash => draft,
            _ => Arc::new(Draft::after(&head, 0, self.gas_limit)),
        };
        let editable = Arc::make_mut(&mut draft);
        editable.header.timestamp = editable.header.timestamp.max(self.miner.now());
        editable.rejected.clear();
        editable.fill(&view, &waiting, self.identity.chain_id, usize::MAX)?;
        *cache = Some((revision, draft.clone()));
        Ok((view, draft))
    }

    /// For a change that the pending block cannot take in by adding transactions.
    pub fn outdate_pending(&self) {
        self.revision.fetch_add(1, Ordering::SeqCst);
    }

    pub fn check_running(&self) -> Result<(), Error> {
        self.news.borrow().clone().map_or(Ok(()), |reason| Err(Error::Halted(reason)))
    }
}
