//! The messages with which an owner finds and reads the Tahoe-LAFS shares beside a provider.
//!
//! As in Tahoe, whoever knows a storage index may read its shares. Anyone can list a provider, so the search does not
//! give the index away: the question and the answer are hashes of it, bound to the provider's account.

use std::fmt;
use std::str::FromStr;

use alloy::primitives::{Address, B256};
use data_encoding::BASE32_NOPAD_NOCASE;
use serde::{Deserialize, Serialize};

use crate::Version;

/// `POST` a [`SearchRequest`] here for a [`SearchAnswer`].
pub const SEARCHES: &str = "/v1/tahoe/searches";
/// `POST` a [`ReadRequest`] here for those bytes.
pub const READS: &str = "/v1/tahoe/reads";

/// What Tahoe files a file's shares under. It is written in Tahoe's base32.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(into = "String", try_from = "String")]
pub struct StorageIndex(pub [u8; 16]);

impl StorageIndex {
    /// Its first two characters, which name a folder on a storage server.
    pub fn prefix(&self) -> String {
        self.to_string().chars().take(2).collect()
    }

    /// The hash that a search at `provider` sends in place of the index.
    pub fn question(&self, provider: Address) -> B256 {
        self.blinded("holdfast v1 tahoe question", provider)
    }

    /// The hash with which `provider` shows that it knew the index already.
    pub fn answer(&self, provider: Address) -> B256 {
        self.blinded("holdfast v1 tahoe answer", provider)
    }

    fn blinded(&self, context: &str, provider: Address) -> B256 {
        blake3::derive_key(context, &[provider.as_slice(), &self.0].concat()).into()
    }
}

impl fmt::Display for StorageIndex {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&BASE32_NOPAD_NOCASE.encode(&self.0).to_ascii_lowercase())
    }
}

impl FromStr for StorageIndex {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        let bytes = BASE32_NOPAD_NOCASE.decode(text.as_bytes()).ok().and_then(|bytes| bytes.try_into().ok());
        bytes.map(Self).ok_or("a storage index is 26 characters of base32")
    }
}

impl From<StorageIndex> for String {
    fn from(index: StorageIndex) -> Self {
        index.to_string()
    }
}

impl TryFrom<String> for StorageIndex {
    type Error = &'static str;

    fn try_from(text: String) -> Result<Self, Self::Error> {
        text.parse()
    }
}

/// One share of an immutable file.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct ShareRef {
    /// The file.
    pub storage_index: StorageIndex,
    /// The share's number.
    pub number: u8,
}

/// Asks which shares of a file the provider's storage server holds.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct SearchRequest {
    /// The message's version.
    pub version: Version,
    /// [`StorageIndex::prefix`].
    pub prefix: String,
    /// [`StorageIndex::question`].
    pub question: B256,
}

/// The shares that a search found.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct SearchAnswer {
    /// The message's version.
    pub version: Version,
    /// [`StorageIndex::answer`], if the server knows the file.
    pub answer: Option<B256>,
    /// Each share's number, and its length without the container's header and leases.
    pub shares: Vec<(u8, u64)>,
}

/// Asks for bytes of a share. Offsets do not count the container's header.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct ReadRequest {
    /// The message's version.
    pub version: Version,
    /// Which share.
    #[serde(flatten)]
    pub share: ShareRef,
    /// The first byte.
    pub offset: u64,
    /// How many bytes.
    pub length: u64,
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::api::{Place, share_target};

    /// Providers keep this JSON in their stores.
    #[test]
    fn a_place_keeps_its_spelling() {
        let stored = r#"{"tahoe":{"storageIndex":"aaaqeayeaudaocajbifqydiob4","number":7}}"#;
        let storage_index = StorageIndex(std::array::from_fn(|at| at as u8));
        let place = Place::Tahoe(ShareRef { storage_index, number: 7 });
        assert_eq!(serde_json::from_str::<Place>(stored).unwrap(), place);
        assert_eq!(serde_json::to_string(&place).unwrap(), stored);

        let target = share_target(B256::ZERO, Some(&place));
        assert_eq!(Place::from_query(target.split_once('?').unwrap().1), Some(place));
        for query in ["tahoe=../7", "tahoe=aaaqeayeaudaocajbifqydiob4", "tahoe=aaaqeayeaudaocajbifqydiob4/256"] {
            assert_eq!(Place::from_query(query), None, "{query}");
        }
    }
}
