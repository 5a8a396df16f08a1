//! Reads a capability, and keeps only the part that checks shares.

use std::fmt;
use std::str::FromStr;

use alloy::primitives::B256;
use data_encoding::BASE32_NOPAD_NOCASE;
use holdfast_formats::api::tahoe::StorageIndex;
use zeroize::Zeroizing;

use super::hash::{self, Hash};
use crate::base::{Error, InputError};

/// The most shares that Tahoe's erasure code can make.
const MAX_SHARES: u16 = 256;

/// The verify capability of an immutable Tahoe-LAFS file.
///
/// It parses from that or from a read capability. The read key is dropped there, and no error repeats the text.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct TahoeCapability {
    pub(crate) storage_index: StorageIndex,
    pub(super) extension_hash: Hash,
    pub(crate) needed: u16,
    pub(crate) total: u16,
    pub(crate) size: u64,
}

impl TahoeCapability {
    /// The value that identifies this file in a manifest.
    pub(crate) fn digest(&self) -> B256 {
        B256::from(blake3::hash(self.to_string().as_bytes()).as_bytes())
    }

    fn from_fields(fields: &str, has_key: bool) -> Option<Self> {
        let [first, extension_hash, needed, total, size] = fields.split(':').collect::<Vec<_>>().try_into().ok()?;
        let first = base32(first)?;
        let (needed, total) = (needed.parse().ok()?, total.parse().ok().filter(|total| *total <= MAX_SHARES)?);
        Some(Self {
            storage_index: StorageIndex(if has_key { hash::storage_index(&first) } else { *first }),
            extension_hash: *base32(extension_hash)?,
            needed: (1..=total).contains(&needed).then_some(needed)?,
            total,
            size: size.parse().ok().filter(|size| *size > 0)?,
        })
    }
}

fn base32<const N: usize>(text: &str) -> Option<Zeroizing<[u8; N]>> {
    let bytes = Zeroizing::new(BASE32_NOPAD_NOCASE.decode(text.as_bytes()).ok()?);
    bytes.as_slice().try_into().ok().map(Zeroizing::new)
}

impl FromStr for TahoeCapability {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self, Error> {
        // Tahoe's web pages escape the colons, and its directories may mark a capability as read-only or immutable.
        let text = Zeroizing::new(text.trim().replace("%3A", ":"));
        let bare = text.strip_prefix("ro.").or(text.strip_prefix("imm.")).unwrap_or(&text);
        let (kind, fields) = bare.strip_prefix("URI:").and_then(|rest| rest.split_once(':')).unwrap_or_default();
        let capability = match kind {
            "CHK" | "CHK-Verifier" => Self::from_fields(fields, kind == "CHK").ok_or(
                "the capability is damaged or cut short; copy all of it, from URI: to the file's size at its end",
            ),
            "LIT" => Err("a LIT capability holds its tiny file inside it, so there are no shares to audit; keep the \
                          capability itself safe"),
            _ if kind.starts_with("DIR2") => Err(
                "this is a directory's capability, and only immutable files can be audited; `tahoe manifest` lists \
                 its files, so run this for each URI:CHK: among them",
            ),
            _ if kind.starts_with("SSK") || kind.starts_with("MDMF") => {
                Err("this is a mutable file's capability, and its shares change with each write; store a copy with \
                 `tahoe put`, without --mutable, and audit that")
            }
            _ => Err("this is not a Tahoe capability; give one that starts with URI:CHK: or URI:CHK-Verifier:, as \
                      `tahoe put` and `tahoe ls --uri` print them"),
        };
        capability.map_err(|why| InputError::Capability(why).into())
    }
}

impl fmt::Display for TahoeCapability {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { storage_index, extension_hash, needed, total, size } = self;
        let extension_hash = BASE32_NOPAD_NOCASE.encode(extension_hash).to_ascii_lowercase();
        write!(f, "URI:CHK-Verifier:{storage_index}:{extension_hash}:{needed}:{total}:{size}")
    }
}
