//! Finds what is in a folder, in the order of its names. Links are kept as links, and never followed.

use std::fs::File;
use std::io;
use std::path::{Path, PathBuf};

use super::entry::{EntryKind, FolderEntry, path_of};
use crate::base::{Error, FileError, Ui};
use crate::content::selection::Selection;
use crate::content::stamp::Stamp;

pub(crate) struct Scan<'a> {
    pub selection: &'a Selection,
    /// The folders that holdfast itself writes to during the upload.
    pub own_folders: Vec<PathBuf>,
    pub ui: &'a dyn Ui,
}

/// The entry at `path`, with the names in it if it is a folder. None for a socket, a pipe or a device.
fn look_at(path: &Path, metadata: &std::fs::Metadata, name: &[u8]) -> io::Result<Option<(FolderEntry, Vec<Vec<u8>>)>> {
    let (kind, size, target, mut names) = if metadata.is_dir() {
        let names = path.read_dir()?.map(|entry| Ok(entry?.file_name().into_encoded_bytes()));
        (EntryKind::Folder, 0, Vec::new(), names.collect::<io::Result<_>>()?)
    } else if metadata.is_symlink() {
        (EntryKind::Link, 0, path.read_link()?.into_os_string().into_encoded_bytes(), Vec::new())
    } else if metadata.is_file() {
        (EntryKind::File, File::open(path).map(|_| metadata.len())?, Vec::new(), Vec::new())
    } else {
        return Ok(None);
    };
    names.sort_unstable();
    Ok(Some((FolderEntry { path: name.into(), kind, size, stamp: Stamp::of(metadata), target: target.into() }, names)))
}

impl Scan<'_> {
    /// The folder `root` itself, and then what is in it. It checks that each file can be opened. Blocks.
    pub fn folder(&self, root: &Path) -> Result<Vec<FolderEntry>, Error> {
        let patterns = self.selection.patterns(root)?;
        let real_root = root.canonicalize().map_err(Error::at(root))?;
        let own_folders = self.own_folders.iter().filter_map(|folder| folder.canonicalize().ok());
        let own_folders: Vec<PathBuf> =
            own_folders.filter_map(|it| Some(it.strip_prefix(&real_root).ok()?.into())).collect();

        let mut entries = Vec::new();
        let mut waiting = vec![Vec::new()];
        while let Some(name) = waiting.pop() {
            let is_root = name.is_empty();
            let within = path_of(&name);
            let path = if is_root { root.to_owned() } else { root.join(&within) };
            let metadata = if is_root { path.metadata() } else { path.symlink_metadata() };
            if !is_root && patterns.matched(&within, metadata.as_ref().is_ok_and(|it| it.is_dir())).is_ignore() {
                continue;
            }
            if !is_root && own_folders.contains(&within) {
                self.ui.note(&format!("leaving out {path:?}: it holds the secret, or what holdfast writes meanwhile"));
                continue;
            }
            match metadata.and_then(|metadata| look_at(&path, &metadata, &name)) {
                Ok(Some((entry, names))) => {
                    entries.push(entry);
                    let inner = |inner: Vec<u8>| if is_root { inner } else { [&name[..], b"/", &inner].concat() };
                    waiting.extend(names.into_iter().rev().map(inner));
                }
                Ok(None) => self.ui.note(&format!("leaving out {path:?}: it is not a file, a folder or a link")),
                Err(cause) if is_root => return Err(Error::File(FileError::Io { path, cause })),
                Err(cause) if self.selection.skip_errors => self.ui.left_out(&path, &cause.to_string()),
                Err(cause) => return Err(Error::File(FileError::Unreadable { path, cause })),
            }
        }
        Ok(entries)
    }
}
