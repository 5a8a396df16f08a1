//! The commands on a vault. Each edits the catalog, and commits.

mod create;
mod put;
mod remove;
mod renew;
mod repair;
mod status;

pub use status::{Committed, ObjectStatus, VaultStatus};
