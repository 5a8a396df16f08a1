//! Writes what `get` has fetched. The output appears under its name only once it is whole and right.

mod dir;
pub(crate) mod file;
pub(crate) mod folder;
