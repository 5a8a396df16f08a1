//! Restores a folder, entry by entry.

use std::io::{self, Read};
use std::path::{Path, PathBuf};

use holdfast_formats::atomic::{self, PARTIAL_PREFIX, folder_of};
use tempfile::TempDir;

use super::dir::Dir;
use super::file::fill;
use crate::base::{Error, FileError};
use crate::content::folder::entry::{EntryKind, FolderEntry, parts};
use crate::content::stamp::Stamp;

/// A fresh disk has this folder.
const LOST_AND_FOUND: &str = "lost+found";
/// Where a stored `lost+found` goes, if it cannot replace the disk's own.
const LOST_AND_FOUND_RESTORED: &str = "lost+found.restored";
/// Leaves out setuid and setgid, with which a file would run with the rights of whoever restored it.
const FILE_BITS: u32 = 0o777;
const OWNER_BITS: u32 = 0o7700;

/// Walks a tree with only one folder open at a time, since a tree may be deeper than the limit on open files.
struct Cursor {
    dir: Dir,
    at: Vec<Vec<u8>>,
}

impl Cursor {
    fn open(root: &Path) -> io::Result<Self> {
        Ok(Self { dir: Dir::open(root)?, at: Vec::new() })
    }

    /// Moves to the folder that `path` lies in, and returns it with the last name of `path`.
    fn approach<'p>(&mut self, path: &'p [u8]) -> io::Result<(&Dir, &'p [u8])> {
        let mut names: Vec<&[u8]> = parts(path).collect();
        let is_inside = !names.contains(&&b".."[..]);
        let last = names.pop().filter(|_| is_inside).ok_or(io::ErrorKind::InvalidFilename)?;
        let shared = self.at.iter().zip(&names).take_while(|(here, there)| here == *there).count();
        while self.at.len() > shared {
            self.dir = self.dir.parent()?;
            self.at.pop();
        }
        for name in &names[shared..] {
            self.dir = self.dir.child(name)?;
            self.at.push(name.to_vec());
        }
        Ok((&self.dir, last))
    }
}

/// A folder that is being restored. Dropping it before `finish` removes all that it has written.
pub(crate) struct Unpacker {
    output: PathBuf,
    /// The output's mode, if it is there already.
    existing: Option<u32>,
    cursor: Cursor,
    staged: TempDir,
    /// The folders so far. They keep mode 0700 until everything is in place, and then get their stored modes.
    folders: Vec<FolderEntry>,
}

impl Unpacker {
    /// `output` must be new or empty.
    pub fn begin(output: &Path) -> Result<Self, Error> {
        let existing = output.symlink_metadata().is_ok().then(|| output.metadata().map_or(0, |it| Stamp::of(&it).mode));
        // What a killed run has left is no obstacle to the next.
        let is_harmless = |name: &str| name == LOST_AND_FOUND || name.starts_with(PARTIAL_PREFIX);
        let is_empty =
            |mut all: std::fs::ReadDir| all.all(|it| it.is_ok_and(|it| is_harmless(&it.file_name().to_string_lossy())));
        if existing.is_some() && !output.read_dir().is_ok_and(is_empty) {
            return Err(FileError::OutputNotEmpty(output.to_owned()).into());
        }
        let stage = || {
            let home = if existing.is_some() { output } else { folder_of(output) };
            let mut builder = tempfile::Builder::new();
            std::fs::create_dir_all(home)?;
            #[cfg(unix)]
            builder.permissions(std::os::unix::fs::PermissionsExt::from_mode(0o700));
            let staged = builder.prefix(PARTIAL_PREFIX).tempdir_in(home)?;
            Ok((Cursor::open(staged.path())?, staged))
        };
        let (cursor, staged) = stage().map_err(Error::at(output))?;
        Ok(Self { output: output.to_owned(), existing, cursor, staged, folders: Vec::new() })
    }

    /// Takes the next entry. A folder comes before what is in it.
    pub fn add(&mut self, entry: FolderEntry, content: &mut dyn Read) -> Result<(), Error> {
        let mut add = || {
            let (dir, name) = self.cursor.approach(&entry.path)?;
            match entry.kind {
                EntryKind::Folder => dir.create_folder(name),
                EntryKind::Link => dir.create_link(name, &entry.target, entry.stamp),
                EntryKind::File => {
                    let file = dir.create_file(name)?;
                    fill(&file, content, entry.size)?;
                    entry.stamp.masked(FILE_BITS).apply(&file)?;
                    Dir::note_written(&file)
                }
            }
        };
        if !entry.path.is_empty() {
            add().map_err(|error| Error::at(&entry.under(&self.output))(error))?;
        }
        self.folders.extend((entry.kind == EntryKind::Folder).then_some(entry));
        Ok(())
    }

    /// Moves the restored folder to the output, and gives each folder its stored mode and time.
    pub fn finish(mut self) -> Result<(), Error> {
        let output = self.output.clone();
        self.shield().map_err(Error::at(&output))?;
        // Otherwise a power cut could leave files cut short under the output's name.
        self.cursor.dir.sync().and_then(|()| self.publish()).map_err(Error::at(&output))?;
        let mut cursor = Cursor::open(&output).map_err(Error::at(&output))?;
        // From the inside out, since a folder's mode may shut out its owner.
        for folder in self.folders.iter().rev() {
            let stamped = match folder.path.is_empty() {
                // An output that was there already gives others no permission that they did not have.
                true => Dir::open(&output)
                    .and_then(|it| it.stamp(folder.stamp.masked(self.existing.unwrap_or(!0) | OWNER_BITS))),
                false => cursor.approach(&folder.path).and_then(|(dir, name)| dir.child(name)?.stamp(folder.stamp)),
            };
            stamped.map_err(|error| Error::at(&folder.under(&output))(error))?;
        }
        Ok(())
    }

    /// Makes an output that was there already as private as the stored folder, before anything is moved into it.
    fn shield(&mut self) -> io::Result<()> {
        let Some((existing, top)) = self.existing.zip(self.folders.iter().find(|it| it.path.is_empty())) else {
            return Ok(());
        };
        let stored = top.stamp;
        Dir::open(&self.output)?.stamp(Stamp { mode: stored.mode & existing | 0o700, ..stored })?;
        // The mode of another user's folder cannot be changed. Then the entries in it are made private instead.
        if Stamp::of(&self.output.metadata()?).mode & !stored.mode & 0o011 == 0 { Ok(()) } else { self.close_top() }
    }

    /// Takes the permissions of the group and of others from each entry at the top.
    fn close_top(&mut self) -> io::Result<()> {
        for folder in self.folders.iter_mut().filter(|it| parts(&it.path).count() == 1) {
            folder.stamp = folder.stamp.masked(OWNER_BITS);
        }
        for entry in self.staged.path().read_dir()? {
            let (path, metadata) = entry.and_then(|it| Ok((it.path(), it.metadata()?)))?;
            if metadata.is_file() {
                Stamp::of(&metadata).masked(OWNER_BITS).apply(&std::fs::File::open(path)?)?;
            }
        }
        Ok(())
    }

    fn publish(&mut self) -> io::Result<()> {
        if self.existing.is_none() {
            std::fs::rename(self.staged.path(), &self.output)?;
            return atomic::sync_name(&self.output);
        }
        // The folder may be a mount point or the working directory, so it is filled rather than replaced.
        for entry in self.staged.path().read_dir()?.collect::<io::Result<Vec<_>>>()? {
            match std::fs::rename(entry.path(), self.output.join(entry.file_name())) {
                Err(_) if entry.file_name() == LOST_AND_FOUND => {
                    std::fs::rename(entry.path(), self.output.join(LOST_AND_FOUND_RESTORED))?;
                    for folder in &mut self.folders {
                        let moved = |rest: &[u8]| [LOST_AND_FOUND_RESTORED.as_bytes(), b"/", rest].concat();
                        if let Some(path) = folder.within(LOST_AND_FOUND.as_bytes()).map(moved) {
                            folder.path = path.into();
                        }
                    }
                }
                moved => moved?,
            }
        }
        std::fs::remove_dir(self.staged.path())?;
        atomic::sync_name(self.staged.path())
    }
}

#[cfg(all(test, unix))]
mod tests {
    use super::*;

    #[test]
    fn a_private_folder_is_never_open_to_others_in_an_output_that_is() {
        let top = tempfile::tempdir().unwrap();
        let mode = |name: &str| Stamp::of(&top.path().join(name).metadata().unwrap()).mode;
        Dir::open(top.path()).unwrap().stamp(Stamp { mode: 0o777, ..Stamp::default() }).unwrap();
        let mut unpacker = Unpacker::begin(top.path()).unwrap();
        let file = EntryKind::File;
        let folder = EntryKind::Folder;
        for (path, kind, mode) in [("", folder, 0o700), ("a", file, 0o644), ("b", folder, 0o755), ("b/c", file, 0o644)]
        {
            let path = path.as_bytes().into();
            let stamp = Stamp { mode, ..Stamp::default() };
            unpacker.add(FolderEntry { path, kind, size: 0, stamp, target: [].into() }, &mut io::empty()).unwrap();
        }
        unpacker.shield().unwrap();
        assert_eq!(mode(""), 0o700);
        unpacker.close_top().unwrap();
        unpacker.finish().unwrap();
        assert_eq!(["a", "b", "b/c"].map(mode), [0o600, 0o700, 0o644]);
    }

    #[test]
    fn nothing_is_written_through_a_link_or_above_the_folder() {
        let top = tempfile::tempdir().unwrap();
        let entry = |path: &str, kind| FolderEntry {
            path: path.as_bytes().into(),
            kind,
            size: 0,
            stamp: Stamp::default(),
            target: top.path().as_os_str().as_encoded_bytes().into(),
        };
        let mut unpacker = Unpacker::begin(&top.path().join("restored")).unwrap();
        unpacker.add(entry("out", EntryKind::Link), &mut io::empty()).unwrap();
        unpacker.add(entry("real", EntryKind::Folder), &mut io::empty()).unwrap();
        let inside = FolderEntry { target: b"real"[..].into(), ..entry("inside", EntryKind::Link) };
        unpacker.add(inside, &mut io::empty()).unwrap();
        for path in ["out/escaped", "../escaped", "out", "inside/file", "inside"] {
            assert!(unpacker.add(entry(path, EntryKind::File), &mut io::empty()).is_err(), "{path}");
        }
        drop(unpacker);
        assert_eq!(top.path().read_dir().unwrap().count(), 0);
    }
}
