//! What stored things are called.

use std::fmt;

use unicode_normalization::UnicodeNormalization;

use super::error::{Error, InputError};

/// What all the files of restic's repository are listed as.
pub(crate) const REPOSITORY_NAME: &str = "restic-repository";

/// Keeps a memo well within the contract's 4 KiB.
pub(crate) const MAX_NAME_BYTES: usize = 1024;

/// What has deals: the vault, or a file with deals of its own.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum GroupName {
    /// An account has one on a contract.
    Vault,
    /// By the name that `ls` shows.
    File(String),
}

impl GroupName {
    /// The name without quotes, for a report.
    pub fn as_str(&self) -> &str {
        if let Self::File(name) = self { name } else { "the vault" }
    }
}

impl fmt::Display for GroupName {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if let Self::File(name) = self { write!(f, "{name:?}") } else { f.write_str(self.as_str()) }
    }
}

/// A file's name in its one spelling: systems differ in how they write an accent.
pub(crate) fn normal_name(name: &str) -> Result<String, Error> {
    let name: String = name.nfc().collect();
    if name.trim().is_empty() || name.len() > MAX_NAME_BYTES || name.chars().any(char::is_control) {
        return Err(InputError::BadName.into());
    }
    Ok(name)
}

/// The stored names that a typed one may mean, the likelier first. A shell completes `photos` as `photos/`.
pub(crate) fn spellings(typed: &str) -> [String; 2] {
    let name: String = typed.nfc().collect();
    [name.clone(), name.trim_end_matches('/').to_owned()]
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_accent_has_one_spelling() {
        assert_eq!(normal_name("cafe\u{301} 1").unwrap(), "caf\u{e9} 1");
        assert!(normal_name("a\nb").is_err() && normal_name(" ").is_err());
    }
}
