//! How a user names an earlier state of the vault.

use alloy::primitives::B256;

/// A state of the vault.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum When {
    /// The newest that can be opened.
    Latest,
    /// The one whose head begins with these hex digits, in lower case.
    Head(String),
    /// The one that the vault had at the end of this second, in Unix time.
    Time(u64),
}

/// The digits of a head that a user is shown, and can type as [`When::Head`].
pub fn short_head(head: B256) -> String {
    alloy::hex::encode(&head[..6])
}
