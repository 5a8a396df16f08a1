//! Writes to the chain, and their undoing.

use std::collections::HashSet;
use std::sync::Arc;

use alloy::eips::Encodable2718;
use alloy::primitives::Bytes;
use alloy_rlp::Encodable;
use redb::Table;

use super::keys::{self, Term};
use super::{Block, Changes, Contents, Identity, Position, Receipt, Signed, Upgrade};
use crate::Error;

/// Each key that was written, with what it held before. It is kept only while there is a snapshot to go back to.
pub type UndoLog = Vec<(Vec<u8>, Option<Vec<u8>>)>;

pub struct Writer<'a> {
    pub(super) table: Table<'a, &'static [u8], &'static [u8]>,
    pub(super) undo_log: Option<&'a mut UndoLog>,
}

impl Writer<'_> {
    pub fn identity(&mut self, identity: &Identity) -> Result<(), Error> {
        self.put(keys::IDENTITY.to_vec(), identity)
    }

    pub fn upgrade(&mut self, upgrade: &Upgrade) -> Result<(), Error> {
        self.put(keys::UPGRADE.to_vec(), upgrade)
    }

    /// Appends `block`. What it did to the state goes to [`Self::state`].
    pub fn block(&mut self, block: &Block, transactions: &[(Arc<Signed>, Receipt)]) -> Result<(), Error> {
        let number = block.header.number;
        self.put(keys::block(number), block)?;
        self.put(keys::block_number(block.hash), &number)?;

        for (index, (transaction, receipt)) in (0..).zip(transactions) {
            let position = Position { block: number, index };
            self.put(keys::transaction(position), &Bytes::from(transaction.encoded_2718()))?;
            self.put(keys::receipt(position), receipt)?;
            self.put(keys::position(receipt.hash), &position)?;

            let mut terms = HashSet::new();
            for log in &receipt.logs {
                terms.extend([Term::Any, Term::Address(log.address)]);
                terms.extend((0..).zip(log.topics()).map(|(place, topic)| Term::Topic(place, *topic)));
            }
            for term in terms {
                self.put_bytes(keys::log(term, position), &[])?;
            }
        }
        Ok(())
    }

    /// Makes `changes` part of the state that block `number` leaves.
    pub fn state(&mut self, number: u64, changes: &Changes) -> Result<(), Error> {
        for (address, account) in &changes.accounts {
            self.put(keys::account(*address, number), account)?;
        }
        for ((address, slot), value) in &changes.storage {
            self.put(keys::storage(*address, *slot, number), value)?;
        }
        for (hash, code) in &changes.code {
            self.put(keys::code(*hash), code)?;
        }
        Ok(())
    }

    /// Puts back what the writes in `undo_log` replaced.
    pub fn undo(&mut self, undo_log: UndoLog) -> Result<(), Error> {
        for (key, before) in undo_log.into_iter().rev() {
            match before {
                Some(value) => self.table.insert(&key[..], &value[..]),
                None => self.table.remove(&key[..]),
            }
            .map_err(Error::store)?;
        }
        Ok(())
    }

    /// The undo log does not record this, so it cannot be reverted.
    pub fn replace_all(&mut self, contents: &Contents) -> Result<(), Error> {
        self.table.retain(|_, _| false).map_err(Error::store)?;
        contents.iter().try_for_each(|(key, value)| self.put_bytes(key.clone(), value))
    }

    pub(super) fn put(&mut self, key: Vec<u8>, value: &impl Encodable) -> Result<(), Error> {
        self.put_bytes(key, &alloy_rlp::encode(value))
    }

    fn put_bytes(&mut self, key: Vec<u8>, value: &[u8]) -> Result<(), Error> {
        let before = self.table.insert(&key[..], value).map_err(Error::store)?;
        if let Some(undo_log) = &mut self.undo_log {
            undo_log.push((key, before.map(|value| value.value().to_vec())));
        }
        Ok(())
    }
}
