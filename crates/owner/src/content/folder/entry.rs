//! One thing in a folder.

use std::path::{Path, PathBuf};

use serde::{Serialize, Serializer};

use crate::content::stamp::Stamp;

/// What an entry of a folder is.
#[derive(Clone, Copy, Debug, PartialEq, Eq, serde::Serialize)]
#[serde(rename_all = "lowercase")]
#[allow(missing_docs)]
pub enum EntryKind {
    File,
    Folder,
    Link,
}

/// A file, a folder or a link in a stored folder.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct FolderEntry {
    /// With `/` between its parts, and empty for the stored folder itself.
    pub(crate) path: Box<[u8]>,
    pub(crate) kind: EntryKind,
    pub(crate) size: u64,
    pub(crate) stamp: Stamp,
    pub(crate) target: Box<[u8]>,
}

pub(crate) fn path_of(bytes: &[u8]) -> PathBuf {
    #[cfg(unix)]
    return <std::ffi::OsStr as std::os::unix::ffi::OsStrExt>::from_bytes(bytes).into();
    #[cfg(not(unix))]
    return String::from_utf8_lossy(bytes).into_owned().into();
}

/// The names along `path`. Entries are sorted by these.
pub(crate) fn parts(path: &[u8]) -> impl Iterator<Item = &[u8]> {
    path.split(|byte| *byte == b'/').filter(|part| !matches!(*part, b"" | b"."))
}

/// `path` in the form that entries have: no `.` and no empty parts.
pub(crate) fn normal(path: &[u8]) -> Box<[u8]> {
    parts(path).collect::<Vec<_>>().join(&b'/').into()
}

/// An entry as JSON has it, where a path must be text.
#[derive(Serialize)]
struct ListedEntry {
    path: String,
    kind: EntryKind,
    size: u64,
    mode: u32,
    modified: i64,
    target: Option<String>,
}

impl Serialize for FolderEntry {
    fn serialize<S: Serializer>(&self, out: S) -> Result<S::Ok, S::Error> {
        let text = |path: PathBuf| path.to_string_lossy().into_owned();
        let target = self.target().map(text);
        ListedEntry {
            path: text(self.path()),
            kind: self.kind,
            size: self.size(),
            mode: self.mode(),
            modified: self.modified(),
            target,
        }
        .serialize(out)
    }
}

impl FolderEntry {
    /// Its path within the stored folder.
    pub fn path(&self) -> PathBuf {
        path_of(&self.path)
    }

    /// What it is.
    pub fn kind(&self) -> EntryKind {
        self.kind
    }

    /// A file's size in bytes.
    pub fn size(&self) -> u64 {
        self.size
    }

    /// Its permission bits.
    pub fn mode(&self) -> u32 {
        self.stamp.mode
    }

    /// When it was last modified, in Unix seconds.
    pub fn modified(&self) -> i64 {
        self.stamp.seconds
    }

    /// Where a link points.
    pub fn target(&self) -> Option<PathBuf> {
        (self.kind == EntryKind::Link).then(|| path_of(&self.target))
    }

    /// Where it is on disk, in a folder at `root`.
    pub(crate) fn under(&self, root: &Path) -> PathBuf {
        if self.path.is_empty() { root.to_owned() } else { root.join(self.path()) }
    }

    /// Its path within `top`, if it is that or lies in it.
    pub(crate) fn within(&self, top: &[u8]) -> Option<&[u8]> {
        match self.path.strip_prefix(top)? {
            rest if rest.is_empty() || top.is_empty() => Some(rest),
            rest => rest.strip_prefix(b"/"),
        }
    }
}
