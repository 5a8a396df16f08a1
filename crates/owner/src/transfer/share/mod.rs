//! From a file to its shares and back.
//!
//! Coding comes before encryption, and each share has its own key. Otherwise a provider could drop its share and
//! rebuild it from the others' when audited.

pub(crate) mod cipher;
pub(crate) mod coding;
pub(crate) mod download;
mod encoder;
pub(crate) mod finish_line;
pub(crate) mod layout;
mod outbox;
pub(crate) mod pacing;
pub(crate) mod packer;
pub(crate) mod part;
pub(super) mod retry;
pub(crate) mod sample;
pub(crate) mod scan;
pub(crate) mod tagger;
#[cfg(test)]
mod tests;
pub(crate) mod upload;
