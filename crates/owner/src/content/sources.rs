//! All that one `put` stores, each thing with its name.

use std::collections::hash_map::Entry;
use std::collections::{HashMap, HashSet};
use std::io;
use std::path::PathBuf;

use holdfast_formats::atomic::folder_of;

use super::folder::entry::{EntryKind, FolderEntry};
use super::folder::scan::Scan;
use super::source::{Source, SourceContent};
use super::stamp::Stamp;
use super::unchanged::is_unchanged;
use crate::base::{Error, FileError, InputError, Ui};

/// A share's length is fixed before it is sent, so a file that changes on the way costs a new start. So many at most.
const MAX_STARTS: u32 = 10;
const CHANGED: &str = "it changed or vanished while the command ran";

/// Never empty.
pub(crate) struct Sources {
    pub named: Vec<(String, Source)>,
    /// How often the command has begun to store them.
    starts: u32,
}

impl Sources {
    /// `paths`, each under its own name, or one under `name`. Blocks.
    pub fn of_paths(scan: &Scan, paths: &[PathBuf], name: Option<&str>) -> Result<Self, Error> {
        // Among several, as from a shell's `*`, each is an entry like those in a folder.
        let are_entries = paths.len() > 1;
        let skips = are_entries && scan.selection.skip_errors;
        let mut patterns_by_folder = HashMap::new();
        let mut named = Vec::new();
        let mut taken = HashSet::new();
        for path in paths {
            let patterns = match patterns_by_folder.entry(folder_of(path)) {
                Entry::Occupied(known) => known.into_mut(),
                Entry::Vacant(new) => new.insert(scan.selection.patterns(folder_of(path))?),
            };
            if are_entries && path.file_name().is_some_and(|name| patterns.matched(name, path.is_dir()).is_ignore()) {
                continue;
            }
            let source = match path.is_dir() {
                true => scan.folder(path).and_then(|entries| Source::folder(path, entries)),
                false => Source::file(path),
            };
            match source.and_then(|source| Ok((source.name(name)?, source))) {
                Ok((name, _)) if !taken.insert(name.clone()) => return Err(InputError::NameTwice(name).into()),
                Ok(source) => named.push(source),
                Err(Error::File(FileError::Io { path, cause })) if skips => scan.ui.left_out(&path, &cause.to_string()),
                Err(Error::File(FileError::NotFileOrFolder(_))) if skips => {
                    scan.ui.left_out(path, "it is no file or folder")
                }
                Err(Error::Input(InputError::NoUsableName(_) | InputError::BadName)) if skips => {
                    scan.ui.left_out(path, "it has no usable name");
                }
                Err(Error::File(FileError::Io { path, cause }))
                    if are_entries && cause.kind() != io::ErrorKind::NotFound =>
                {
                    return Err(FileError::Unreadable { path, cause }.into());
                }
                Err(error) => return Err(error),
            }
        }
        if named.is_empty() { Err(InputError::NothingToStore.into()) } else { Ok(Self { named, starts: 1 }) }
    }

    pub fn one(name: String, source: Source) -> Self {
        Self { named: vec![(name, source)], starts: 1 }
    }

    /// What is left to try again after `error`, without its cause and all else that has changed. Or that error. Blocks.
    pub fn without_cause_of(self, error: Error, ui: &dyn Ui) -> Result<Self, Error> {
        let (culprit, why) = match &error {
            _ if self.starts >= MAX_STARTS => return Err(error),
            Error::File(FileError::Changed(path)) => (path, CHANGED.to_owned()),
            Error::File(FileError::Unreadable { path, cause }) => (path, cause.to_string()),
            _ => return Err(error),
        };
        let mut skipped = Vec::new();
        let mut keeps = |path: PathBuf, size: u64, stamp: Stamp| {
            let is_kept = path != *culprit && path.metadata().is_ok_and(|now| is_unchanged(&now, size, stamp));
            skipped.extend((!is_kept).then_some(path));
            is_kept
        };
        let mut named = Vec::new();
        for (name, source) in self.named {
            match &source.content {
                SourceContent::File(stamp) if !keeps(source.path.clone(), source.size, *stamp) => {}
                SourceContent::Folder(entries) => {
                    let is_kept = |it: &&FolderEntry| {
                        it.kind != EntryKind::File || keeps(it.under(&source.path), it.size, it.stamp)
                    };
                    let kept = entries.iter().filter(is_kept).cloned().collect();
                    named.push((name, Source::folder(&source.path, kept)?));
                }
                _ => named.push((name, source)),
            }
        }
        if named.is_empty() || skipped.is_empty() {
            return Err(error);
        }
        ui.note(&format!("starting again, since {error}"));
        skipped.iter().for_each(|path| ui.left_out(path, if path == culprit { &why } else { CHANGED }));
        Ok(Self { named, starts: self.starts + 1 })
    }
}
