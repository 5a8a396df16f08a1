//! The `version` field of every JSON format.

use serde::{Deserialize, Deserializer, Serialize, Serializer, de};

/// Writes itself as the number `N`, and refuses to read any other.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Version<const N: u32 = 1>;

impl<const N: u32> Version<N> {
    /// Whether `json` is an object with a later version, as opposed to a damaged one.
    pub fn is_newer(json: &[u8]) -> bool {
        #[derive(Deserialize)]
        struct Versioned {
            version: u32,
        }
        serde_json::from_slice::<Versioned>(json).is_ok_and(|found| found.version > N)
    }
}

impl<const N: u32> Serialize for Version<N> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.serialize_u32(N)
    }
}

impl<'de, const N: u32> Deserialize<'de> for Version<N> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        match u32::deserialize(deserializer)? {
            found if found == N => Ok(Self),
            found => Err(de::Error::custom(mismatch(found, N))),
        }
    }
}

pub(crate) fn mismatch(found: u32, known: u32) -> String {
    format!("it has version {found}, and this holdfast reads {known}; update it")
}
