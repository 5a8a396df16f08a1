//! Writes to the chain, and their undoing.

use std::collections::HashSet;

use alloy::eips::Encodable2718;
use alloy::primitives::{Address, Bytes};
use alloy_rlp::Encodable;
use redb::Table;

use super::keys::{self, Term};
use super::{Account, Block, Identity, Position, Upgrade};
use crate::Error;
use crate::block::Draft;

/// Each key that was written, with what it held before. It is kept only while there is a snapshot to go back to.
pub type Journal = Vec<(Vec<u8>, Option<Vec<u8>>)>;

pub struct Writer<'a> {
    pub(super) table: Table<'a, &'static [u8], &'static [u8]>,
    pub(super) journal: Option<&'a mut Journal>,
}

impl Writer<'_> {
    pub fn identity(&mut self, identity: &Identity) -> Result<(), Error> {
        self.put(keys::IDENTITY.to_vec(), identity)
    }

    pub fn upgrade(&mut self, upgrade: &Upgrade) -> Result<(), Error> {
        self.put(keys::UPGRADE.to_vec(), upgrade)
    }

    /// Appends `block`, which is `draft` sealed.
    pub fn block(&mut self, block: &Block, draft: &Draft) -> Result<(), Error> {
        let number = block.header.number;
        self.put(keys::block(number), block)?;
        self.put(keys::block_number(block.hash), &number)?;

        for (index, (transaction, receipt)) in (0..).zip(&draft.included) {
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

        for (address, account) in &draft.changes.accounts {
            self.account(*address, number, account)?;
        }
        for ((address, slot), value) in &draft.changes.storage {
            self.put(keys::storage(*address, *slot, number), value)?;
        }
        for (hash, code) in &draft.changes.code {
            self.put(keys::code(*hash), code)?;
        }
        Ok(())
    }

    pub fn account(&mut self, address: Address, block: u64, account: &Account) -> Result<(), Error> {
        self.put(keys::account(address, block), account)
    }

    /// Puts back what the writes in `journal` replaced.
    pub fn undo(&mut self, journal: Journal) -> Result<(), Error> {
        for (key, before) in journal.into_iter().rev() {
            match before {
                Some(value) => self.table.insert(&key[..], &value[..]),
                None => self.table.remove(&key[..]),
            }
            .map_err(Error::store)?;
        }
        Ok(())
    }

    pub(super) fn put(&mut self, key: Vec<u8>, value: &impl Encodable) -> Result<(), Error> {
        self.put_bytes(key, &alloy_rlp::encode(value))
    }

    fn put_bytes(&mut self, key: Vec<u8>, value: &[u8]) -> Result<(), Error> {
        let before = self.table.insert(&key[..], value).map_err(Error::store)?;
        if let Some(journal) = &mut self.journal {
            journal.push((key, before.map(|value| value.value().to_vec())));
        }
        Ok(())
    }
}
