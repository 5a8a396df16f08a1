//! Local files on their way in and out. Nothing here uses the network.

pub(crate) mod folder;
mod path_pattern;
mod restore;
mod selection;
mod source;
mod sources;
mod spool;
mod stamp;
mod unchanged;

pub use folder::entry::{EntryKind, FolderEntry};
pub(crate) use folder::entry::{normal, path_of};
pub(crate) use folder::index::Index;
pub(crate) use folder::scan::Scan;
pub(crate) use restore::file::{destination, write_file, write_link};
pub(crate) use restore::folder::Unpacker;
pub use selection::Selection;
pub(crate) use source::Source;
pub(crate) use sources::Sources;
pub(crate) use spool::{Piece, Spool};
pub(crate) use stamp::Stamp;
