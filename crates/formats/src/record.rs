//! The public facts about tagged data.

use alloy::primitives::{Address, B256, keccak256};
use holdfast_protocol::{Challenge, Name, PublicKey, Statement};
use serde::{Deserialize, Serialize};

use crate::{Error, Scheme};

/// All that a verifier needs to know about the data, under either scheme. It reveals only the data's size.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct PublicRecord {
    /// The scheme of its tags.
    #[serde(flatten, with = "scheme_fields")]
    pub scheme: Scheme,
    /// The first half of the owner's key.
    pub epsilon: [B256; 4],
    /// The second half.
    pub delta: [B256; 4],
    /// The name that the data was tagged under, or for a vault the hash of the roster.
    pub name: B256,
    /// How many chunks it has.
    pub chunks: u64,
}

impl PublicRecord {
    pub(crate) fn new(scheme: Scheme, key: &[u8; 256], name: B256, chunks: u64) -> Self {
        let words = |at: usize| std::array::from_fn(|i| B256::from_slice(&key[at + 32 * i..][..32]));
        Self { scheme, epsilon: words(0), delta: words(128), name, chunks }
    }

    /// What an audit of `samples` samples under `challenge` must prove, as a chain states it.
    pub fn statement(&self, samples: u32, challenge: Challenge) -> Result<Statement, Error> {
        let mut key = [0; 256];
        for (bytes, word) in key.chunks_exact_mut(32).zip(self.epsilon.iter().chain(&self.delta)) {
            bytes.copy_from_slice(word.as_slice());
        }
        Ok(Statement::new(PublicKey::from_bytes(&key)?, Name(self.name.0), self.chunks, samples, challenge)?)
    }
}

/// A record's JSON gives its scheme as a `version`, and a vault's also by name.
mod scheme_fields {
    use serde::{Deserialize, Deserializer, Serialize, Serializer, de};

    use crate::Scheme;

    #[derive(Serialize, Deserialize)]
    struct Fields {
        version: u32,
        #[serde(skip_serializing_if = "Option::is_none")]
        scheme: Option<String>,
    }

    pub fn serialize<S: Serializer>(scheme: &Scheme, serializer: S) -> Result<S::Ok, S::Error> {
        let name = (*scheme == Scheme::Vault).then(|| "vault".to_owned());
        Fields { version: *scheme as u32, scheme: name }.serialize(serializer)
    }

    pub fn deserialize<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Scheme, D::Error> {
        let Fields { version, scheme } = Fields::deserialize(deserializer)?;
        let scheme = if scheme.as_deref() == Some("vault") { Scheme::Vault } else { Scheme::Paper };
        match scheme as u32 {
            known if known == version => Ok(scheme),
            _ if [Scheme::Paper as u32, Scheme::Vault as u32].contains(&version) => {
                Err(de::Error::custom("its `scheme` is missing or damaged; print it again with `holdfast tag`"))
            }
            known => Err(de::Error::custom(crate::version::mismatch(version, known))),
        }
    }
}

/// What a provider files a share under. A name proves no ownership, so the owner's address is part of it.
pub fn share_id(owner: Address, key: &[u8; 256], name: B256, chunks: u64) -> B256 {
    keccak256([b"holdfast/v1/share", owner.as_slice(), key, name.as_slice(), &chunks.to_be_bytes()].concat())
}

#[cfg(test)]
mod tests {
    use serde_json::{Value, json};

    use super::*;

    #[test]
    fn a_record_keeps_its_spelling_and_its_version_must_fit_its_scheme() {
        let spelled = |mut fields: Value| {
            for half in ["epsilon", "delta"] {
                fields[half] = json!([B256::ZERO; 4].to_vec());
            }
            fields["name"] = json!(B256::ZERO);
            fields["chunks"] = json!(7);
            fields
        };
        let read = |fields| serde_json::from_value::<PublicRecord>(spelled(fields));
        let vault = json!({ "version": 2, "scheme": "vault" });
        for (scheme, fields) in [(Scheme::Paper, json!({ "version": 1 })), (Scheme::Vault, vault)] {
            let record = PublicRecord::new(scheme, &[0; 256], B256::ZERO, 7);
            assert_eq!(json!(record), spelled(fields.clone()));
            assert_eq!(read(fields).unwrap(), record);
        }
        for damaged in [json!({ "version": 2 }), json!({ "version": 2, "scheme": "vau lt" })] {
            assert!(read(damaged).unwrap_err().to_string().contains("`scheme` is missing or damaged"));
        }
        assert!(read(json!({ "version": 1, "scheme": "vault" })).is_err());
        assert!(read(json!({ "version": 3, "scheme": "vault" })).unwrap_err().to_string().contains("update it"));
    }
}
