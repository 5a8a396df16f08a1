//! The changes to a vault. Each edits the catalog, and commits.

pub(super) mod add;
pub(super) mod create;
pub(super) mod destination;
pub(super) mod mend;
pub(super) mod merge;
pub(super) mod remove;
pub(super) mod renew;
