//! What tests do to a chain and no transaction could: edits of its state, and going back.

use alloy::eips::BlockNumHash;
use alloy::primitives::{Address, B256};

use super::node::{Node, Snapshot};
use super::settings::Settings;
use crate::Error;
use crate::store::{Account, Changes};

impl Node {
    /// Changes what the next block is made with.
    pub fn adjust<T>(&self, edit: impl FnOnce(&mut Settings) -> T) -> Result<T, Error> {
        self.change(|_| {
            let result = edit(&mut self.settings.lock());
            self.outdate_pending();
            Ok(result)
        })
    }

    /// Changes the state that the latest block left, without a new block.
    pub fn edit(&self, address: Address, edit: impl FnOnce(&mut Account, &mut Changes)) -> Result<(), Error> {
        self.change(|history| {
            let view = self.store.view()?;
            let head = view.head()?.header.number;
            let mut account = view.account(address, head)?;
            let mut changes = Changes::default();
            edit(&mut account, &mut changes);
            changes.accounts.insert(address, account);
            self.write(history, |writer| writer.state(head, &changes))?;
            self.pool.lock().remove_before(address, account.nonce);
            Ok(())
        })?;
        // A new nonce may have closed a gap.
        self.automine()
    }

    /// Takes a transaction out of the pool, and says whether it waited there.
    pub fn drop_transaction(&self, hash: B256) -> Result<bool, Error> {
        self.change(|_| {
            let has_waited = self.pool.lock().discard(hash);
            self.outdate_pending();
            Ok(has_waited)
        })
    }

    /// Goes back to the chain as it was started, if that was in memory.
    pub fn reset(&self) -> Result<bool, Error> {
        let Some((contents, settings)) = &self.start else { return Ok(false) };
        self.change(|history| {
            // Under the pool's lock, so that nothing is admitted on the old state afterwards.
            let mut pool = self.pool.lock();
            self.store.write(None, |writer| writer.replace_all(contents))?;
            pool.clear();
            (history.snapshots, history.undo_log) = Default::default();
            self.forks.lock().clear();
            *self.settings.lock() = *settings;
            self.announce();
            Ok(true)
        })
    }

    pub fn snapshot(&self) -> Result<u64, Error> {
        self.change(|history| {
            let id = history.taken;
            let head = self.store.view()?.head()?;
            history.taken += 1;
            history.snapshots.push(Snapshot {
                id,
                head: BlockNumHash::new(head.header.number, head.hash),
                journal_length: history.undo_log.len(),
                settings: self.settings(),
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
                self.forks.lock().insert(view.known_block(number)?.hash, snapshot.head);
            }
            let undone = history.undo_log.split_off(snapshot.journal_length);
            self.store.write(None, |writer| writer.undo(undone))?;
            *self.settings.lock() = snapshot.settings;
            self.announce();
            Ok(true)
        })
    }

    /// For a block that a revert dropped, the last of its ancestors that the chain still has.
    pub fn fork_of(&self, dropped: B256) -> Option<BlockNumHash> {
        self.forks.lock().get(&dropped).copied()
    }
}
