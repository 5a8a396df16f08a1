//! The chain in redb, on disk or in memory. Readers get a snapshot, so they never hold up the one writer.

mod changes;
mod folder;
mod keys;
mod logs;
mod records;
mod view;
mod write;

use std::fs::File;

use parking_lot::RwLock;
use redb::backends::InMemoryBackend;
use redb::{Database, ReadableDatabase, TableDefinition};

pub use self::changes::Changes;
pub use self::logs::FoundLogs;
pub use self::records::{Account, Block, Identity, Position, Receipt, Signed, Upgrade};
pub use self::view::{Contents, View};
pub use self::write::{UndoLog, Writer};
use crate::Error;
use crate::error::without_panic;

/// The version of the layout in `keys` and `records`.
const FORMAT: u64 = 2;
const TABLE: TableDefinition<&[u8], &[u8]> = TableDefinition::new("chain");
const CACHE_BYTES: usize = 64 << 20;

pub struct Store {
    open: RwLock<Option<Open>>,
}

struct Open {
    database: Database,
    /// Held for a store on disk, and released after the database has closed.
    lock: Option<File>,
}

impl Store {
    /// A store that ends with the process, and starts with what `genesis` writes.
    pub fn in_memory(genesis: impl FnOnce(&Self) -> Result<(), Error>) -> Result<Self, Error> {
        let database = Database::builder().set_cache_size(CACHE_BYTES).create_with_backend(InMemoryBackend::new());
        let store = Self::new(database.map_err(Error::store)?, None);
        store.initialise(genesis)?;
        Ok(store)
    }

    fn new(database: Database, lock: Option<File>) -> Self {
        Self { open: RwLock::new(Some(Open { database, lock })) }
    }

    fn initialise(&self, genesis: impl FnOnce(&Self) -> Result<(), Error>) -> Result<(), Error> {
        self.write(None, |writer| writer.put(keys::FORMAT.to_vec(), &FORMAT))?;
        genesis(self)
    }

    /// Moves a chain in format 1 to format 2, with `gas_schedule` from its next block on.
    ///
    /// Both change in one step, so that an older release refuses the folder and cannot run its blocks by other rules.
    pub fn migrate(&self, gas_schedule: u64) -> Result<(), Error> {
        let view = self.view()?;
        if view.expect::<u64>(keys::FORMAT)? == FORMAT {
            return Ok(());
        }
        let first_block = view.head()?.header.number + 1;
        self.write(None, |writer| {
            writer.upgrade(&Upgrade { gas_schedule, first_block })?;
            writer.put(keys::FORMAT.to_vec(), &FORMAT)
        })
    }

    /// The chain as it is now. Keep it briefly: the space that later blocks free is not reused while it lives.
    pub fn view(&self) -> Result<View, Error> {
        let open = self.open.read();
        let transaction = open.as_ref().ok_or_else(closed)?.database.begin_read().map_err(Error::store)?;
        without_panic(|| Ok(View::new(transaction.open_table(TABLE).map_err(Error::store)?)))
    }

    /// Applies all of `edit` or none of it. No view shows the edit before it is on disk.
    pub fn write(
        &self,
        undo_log: Option<&mut UndoLog>,
        edit: impl FnOnce(&mut Writer<'_>) -> Result<(), Error>,
    ) -> Result<(), Error> {
        let open = self.open.read();
        let open = open.as_ref().ok_or_else(closed)?;
        let mut transaction = open.database.begin_write().map_err(Error::store)?;
        // This commits in two phases, so that redb never takes a damaged last block for one that a crash cut short.
        transaction.set_quick_repair(open.lock.is_some());
        if open.lock.is_none() {
            transaction.set_durability(redb::Durability::None).map_err(Error::store)?;
        }
        edit(&mut Writer { table: transaction.open_table(TABLE).map_err(Error::store)?, undo_log })?;
        transaction.commit().map_err(Error::store)
    }

    /// Releases the folder, though clients may still hold the node.
    pub fn close(&self) {
        let open = self.open.write().take();
        // Closing writes to the file. Damage that it meets is reported by the next start.
        let _ = without_panic(|| {
            drop(open);
            Ok(())
        });
    }
}

fn closed() -> Error {
    Error::Halted("it was shut down".into())
}
