//! Keccak-256 of one message.

use sha3::{Digest, Keccak256};

/// The hash of the parts, joined.
pub(crate) fn keccak(parts: &[&[u8]]) -> [u8; 32] {
    parts.iter().fold(Keccak256::new(), |hasher, part| hasher.chain_update(part)).finalize().into()
}
