//! The layout of the one ordered table, in format 2. Integers are big-endian, so that keys sort by them.
//!
//! State is never overwritten by a later block: its keys end in the block that wrote them, and a read takes the last
//! key at or before the block that it asks about.

use alloy::primitives::{Address, B256, U256};

use super::Position;

/// → the format's version, as RLP. This key never changes.
pub const FORMAT: &[u8] = b"format";
/// → `Identity`
pub const IDENTITY: &[u8] = b"identity";
/// → `Upgrade`. Format 1 is format 2 without this key.
pub const UPGRADE: &[u8] = b"upgrade";

/// → `Block`
pub fn block(number: u64) -> Vec<u8> {
    [b"B", &number.to_be_bytes()[..]].concat()
}

/// → the block's number
pub fn block_number(hash: B256) -> Vec<u8> {
    [b"N", &hash[..]].concat()
}

/// → the transaction's EIP-2718 bytes
pub fn transaction(position: Position) -> Vec<u8> {
    [b"T", &position.to_bytes()[..]].concat()
}

/// → `Receipt`
pub fn receipt(position: Position) -> Vec<u8> {
    [b"R", &position.to_bytes()[..]].concat()
}

/// → the transaction's `Position`
pub fn position(hash: B256) -> Vec<u8> {
    [b"P", &hash[..]].concat()
}

/// → `Account`
pub fn account(address: Address, block: u64) -> Vec<u8> {
    [b"A", &address[..], &block.to_be_bytes()].concat()
}

/// → the slot's value
pub fn storage(address: Address, slot: U256, block: u64) -> Vec<u8> {
    [b"S", &address[..], &slot.to_be_bytes::<32>(), &block.to_be_bytes()].concat()
}

/// → the code
pub fn code(hash: B256) -> Vec<u8> {
    [b"C", &hash[..]].concat()
}

/// Something that a log has, and that the index finds transactions by.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Term {
    Any,
    Address(Address),
    Topic(u8, B256),
}

/// → nothing: the key says that this transaction has a log with this term.
pub fn log(term: Term, position: Position) -> Vec<u8> {
    let position = position.to_bytes();
    match term {
        Term::Any => [b"L*", &position[..]].concat(),
        Term::Address(address) => [b"L@", &address[..], &position].concat(),
        Term::Topic(place, topic) => [&[b'L', place], &topic[..], &position].concat(),
    }
}
