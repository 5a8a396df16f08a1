//! A folder as one stream of bytes: a tar `archive`, and then an `index` of it. `scan` finds what goes in.

pub(crate) mod archive;
pub(crate) mod entry;
pub(crate) mod index;
pub(crate) mod scan;
