//! Reads from one snapshot of the chain.

use alloy::consensus::TxEnvelope;
use alloy::eips::Decodable2718;
use alloy::primitives::{Address, B256, Bytes, KECCAK256_EMPTY, U256, hex};
use alloy_rlp::Decodable;
use redb::{ReadOnlyTable, ReadableTable};

use super::{Account, Block, Identity, Position, Receipt, Upgrade, keys};
use crate::Error;
use crate::error::without_panic;

/// Every key, with its value.
pub type Contents = Vec<(Vec<u8>, Vec<u8>)>;

pub struct View {
    pub(super) table: ReadOnlyTable<&'static [u8], &'static [u8]>,
}

impl View {
    pub(super) fn new(table: ReadOnlyTable<&'static [u8], &'static [u8]>) -> Self {
        Self { table }
    }

    pub fn identity(&self) -> Result<Identity, Error> {
        self.expect(keys::IDENTITY)
    }

    pub fn upgrade(&self) -> Result<Upgrade, Error> {
        self.expect(keys::UPGRADE)
    }

    pub fn head(&self) -> Result<Block, Error> {
        self.last(&keys::block(0), &keys::block(u64::MAX))?.ok_or_else(|| Error::store("it has no blocks"))
    }

    pub fn block(&self, number: u64) -> Result<Option<Block>, Error> {
        self.get(&keys::block(number))
    }

    /// A block that the caller knows to be at or before the head.
    pub fn known_block(&self, number: u64) -> Result<Block, Error> {
        self.expect(&keys::block(number))
    }

    pub fn block_by_hash(&self, hash: B256) -> Result<Option<Block>, Error> {
        self.get(&keys::block_number(hash))?.map(|number| self.known_block(number)).transpose()
    }

    pub fn position(&self, hash: B256) -> Result<Option<Position>, Error> {
        self.get(&keys::position(hash))
    }

    pub fn transaction(&self, position: Position) -> Result<TxEnvelope, Error> {
        TxEnvelope::decode_2718_exact(&self.expect::<Bytes>(&keys::transaction(position))?).map_err(Error::store)
    }

    pub fn receipt(&self, position: Position) -> Result<Receipt, Error> {
        self.expect(&keys::receipt(position))
    }

    pub fn receipts(&self, block: u64) -> Result<Vec<Receipt>, Error> {
        let (first, end) = (keys::receipt(Position::first_in(block)), keys::receipt(Position::end_of(block)));
        without_panic(|| {
            let entries = self.table.range(&first[..]..&end[..]).map_err(Error::store)?;
            entries.map(|entry| decode(entry.map_err(Error::store)?.1.value())).collect()
        })
    }

    /// The account as `block` left it.
    pub fn account(&self, address: Address, block: u64) -> Result<Account, Error> {
        Ok(self.last(&keys::account(address, 0), &keys::account(address, block))?.unwrap_or_default())
    }

    /// The slot as `block` left it.
    pub fn storage(&self, address: Address, slot: U256, block: u64) -> Result<U256, Error> {
        Ok(self.last(&keys::storage(address, slot, 0), &keys::storage(address, slot, block))?.unwrap_or_default())
    }

    pub fn code(&self, hash: B256) -> Result<Bytes, Error> {
        if hash == KECCAK256_EMPTY { Ok(Bytes::new()) } else { self.expect(&keys::code(hash)) }
    }

    /// Copies the whole store into memory, so it is only for a chain that is still small.
    pub fn contents(&self) -> Result<Contents, Error> {
        let entries = self.table.iter().map_err(Error::store)?;
        let copies = entries.map(|entry| entry.map(|(key, value)| (key.value().to_vec(), value.value().to_vec())));
        copies.collect::<Result<_, _>>().map_err(Error::store)
    }

    fn get<T: Decodable>(&self, key: &[u8]) -> Result<Option<T>, Error> {
        without_panic(|| self.table.get(key).map_err(Error::store)?.map(|value| decode(value.value())).transpose())
    }

    pub(super) fn expect<T: Decodable>(&self, key: &[u8]) -> Result<T, Error> {
        self.get(key)?.ok_or_else(|| Error::Store(format!("the record {} is missing", hex::encode(key))))
    }

    fn last<T: Decodable>(&self, from: &[u8], to: &[u8]) -> Result<Option<T>, Error> {
        without_panic(|| {
            let entry = self.table.range(from..=to).map_err(Error::store)?.next_back();
            entry.map(|entry| decode(entry.map_err(Error::store)?.1.value())).transpose()
        })
    }
}

fn decode<T: Decodable>(bytes: &[u8]) -> Result<T, Error> {
    alloy_rlp::decode_exact(bytes).map_err(|error| Error::Store(format!("a record is damaged: {error}")))
}
