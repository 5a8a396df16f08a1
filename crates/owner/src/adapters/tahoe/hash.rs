//! Tahoe's hashes: SHA-256 twice, over a label and then the data.

use sha2::{Digest, Sha256};

pub(super) type Hash = [u8; 32];
pub(super) const HASH_BYTES: u64 = 32;

fn netstring(bytes: &[u8]) -> Vec<u8> {
    [format!("{}:", bytes.len()).as_bytes(), bytes, b","].concat()
}

fn labelled(label: &str, data: &[u8]) -> Hash {
    Sha256::digest(Sha256::new_with_prefix(netstring(label.as_bytes())).chain_update(data).finalize()).into()
}

pub(super) fn storage_index(key: &[u8; 16]) -> [u8; 16] {
    let hash = labelled("allmydata_immutable_key_to_storage_index_v1", key);
    std::array::from_fn(|at| hash[at])
}

pub(super) fn block(data: &[u8]) -> Hash {
    labelled("allmydata_encoded_subshare_v1", data)
}

pub(super) fn extension(data: &[u8]) -> Hash {
    labelled("allmydata_uri_extension_v1", data)
}

/// A node of a Merkle tree, from its children.
pub(super) fn parent(left: &Hash, right: &Hash) -> Hash {
    labelled("Merkle tree internal node", &[netstring(left), netstring(right)].concat())
}
