//! What the owner writes in a deal's memo: the file's manifest, and which share the deal holds.
//!
//! A memo is a version byte, a random nonce, and JSON sealed with AES-256-GCM. The deal's name is authenticated with
//! it, so it cannot be moved to another share's deal.

use alloy::primitives::{B128, B256, Bytes};
use holdfast_formats::Scheme;
use holdfast_formats::fresh_rng;
use rand::RngExt;
use serde::{Deserialize, Serialize};

use crate::base::{Coding, Gcm, Kind, NONCE_BYTES, Secret};
use crate::content::Stamp;
use crate::transfer::Layout;

/// Marks a memo as ours; the last byte is the version.
const PREFIX: [u8; 3] = *b"hf\x01";
/// The text is padded to a multiple of this, which blurs the name's length.
const PADDING: usize = 64;

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Manifest {
    /// Random. It tells this file from others that had or will have its name.
    pub id: B128,
    pub name: String,
    pub kind: Kind,
    pub size: u64,
    pub needed: u16,
    pub total: u16,
    /// BLAKE3 of the content, once it has been read. For a Tahoe file, of its verify capability.
    pub hash: Option<B256>,
    /// The mode and time of a file that was stored by itself.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub stamp: Option<Stamp>,
}

impl Manifest {
    pub fn new(name: String, kind: Kind, size: u64, Coding { needed, total }: Coding) -> Self {
        Self { id: rand::random::<[u8; 16]>().into(), name, kind, size, needed, total, hash: None, stamp: None }
    }

    pub fn coding(&self) -> Coding {
        Coding { needed: self.needed, total: self.total }
    }

    pub fn layout(&self) -> Layout {
        Layout::new(Scheme::Paper, self.size, self.coding())
    }
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub(crate) enum Memo {
    /// The deal holds share `index` of `file`. `url` serves if the provider leaves the directory.
    Share { file: Manifest, index: u16, url: String },
    /// The file with this id was removed. The deal is cancelled at once; it exists only to say so.
    Removed(B128),
}

/// Why a memo does not open.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Unreadable {
    /// Something else wrote it.
    Foreign,
    /// A later holdfast wrote it.
    Newer,
}

impl Memo {
    pub fn seal(&self, secret: &Secret, name: B256) -> Bytes {
        let mut text = serde_json::to_vec(self).expect("a memo has only string keys");
        text.resize(text.len().next_multiple_of(PADDING), b' ');
        let nonce: [u8; NONCE_BYTES] = fresh_rng().random();
        let mut memo = [&PREFIX[..], &nonce].concat();
        Gcm::new(&secret.memo_key()).seal(nonce, &associated(name), &text, &mut memo);
        memo.into()
    }

    pub fn open(secret: &Secret, name: B256, memo: &[u8]) -> Result<Self, Unreadable> {
        let rest = match memo.split_first_chunk() {
            Some((&PREFIX, rest)) => rest,
            Some(([b'h', b'f', 2..=255], _)) => return Err(Unreadable::Newer),
            _ => return Err(Unreadable::Foreign),
        };
        let (nonce, sealed) = rest.split_first_chunk::<NONCE_BYTES>().ok_or(Unreadable::Foreign)?;
        let text = Gcm::new(&secret.memo_key()).open(*nonce, &associated(name), sealed).ok_or(Unreadable::Foreign)?;
        serde_json::from_slice(&text).map_err(|_| Unreadable::Newer)
    }
}

fn associated(name: B256) -> Vec<u8> {
    [&PREFIX, name.as_slice()].concat()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_memo_opens_only_with_its_secret_and_its_deal() {
        let secret = Secret::generate();
        let name = B256::repeat_byte(1);
        let file = Manifest::new("\"".repeat(1024), Kind::File, u64::MAX, Coding { needed: 3, total: 10 });
        let memo = Memo::Share { file, index: 9, url: "\"".repeat(256) };
        let sealed = memo.seal(&secret, name);
        assert!(sealed.len() <= 4096);
        assert_eq!(Memo::open(&secret, name, &sealed), Ok(memo));
        assert_eq!(Memo::open(&secret, B256::ZERO, &sealed), Err(Unreadable::Foreign));
        assert_eq!(Memo::open(&Secret::generate(), name, &sealed), Err(Unreadable::Foreign));
        assert_eq!(Memo::open(&secret, name, &sealed[..10]), Err(Unreadable::Foreign));
        assert_eq!(Memo::open(&secret, name, b"hf\x02..."), Err(Unreadable::Newer));
    }
}
