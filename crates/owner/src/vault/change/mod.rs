//! The changes to a vault. Each edits the catalog, and commits.

pub(super) mod add;
pub(super) mod close;
pub(super) mod create;
pub(super) mod destination;
pub(super) mod import;
pub(super) mod mend;
pub(super) mod merge;
pub(super) mod remove;
pub(super) mod renew;
pub(super) mod set;
pub(super) mod shed;
pub(super) mod undo;
