//! The repository as one run sees it: the vault's files when it began, with the run's own changes.

use std::collections::{BTreeMap, HashMap};
use std::io::{self, Write};
use std::ops::Range;
use std::sync::Arc;

use alloy::primitives::B256;
use bytes::Bytes;

use super::conflict::{FileHashes, can_apply};
use crate::base::{Kind, REPOSITORY_NAME};
use crate::content::Piece;
use crate::owner::Owner;
use crate::transfer::{Download, drain};
use crate::vault::{Object, Vault};

#[derive(Clone)]
pub(super) enum FileContent {
    /// At this offset of a pack.
    Vault(Arc<Download>, u64),
    Spool(Piece),
    /// Only the providers have it, in a pack that is not committed yet.
    Sent,
    /// A lock, a note of holdfast's own, or a copy of a key or the `config`.
    Memory(Bytes),
}

#[derive(Clone)]
pub(super) struct RepositoryFile {
    pub size: u64,
    pub hash: B256,
    pub content: FileContent,
}

impl RepositoryFile {
    pub fn in_memory(bytes: Bytes) -> Self {
        Self {
            size: bytes.len() as u64,
            hash: blake3::hash(&bytes).as_bytes().into(),
            content: FileContent::Memory(bytes),
        }
    }

    /// Its entry in a catalog, without its place.
    pub fn object(&self, path: &str) -> Object {
        Object {
            part: Some(path.into()),
            ..Object::new(REPOSITORY_NAME.to_owned(), Kind::Restic, self.size, self.hash)
        }
    }

    /// All of a small file. Blocks.
    pub fn read(&self) -> io::Result<Vec<u8>> {
        let mut bytes = Vec::new();
        self.copy_to(0..self.size, &mut bytes).map(|()| bytes)
    }

    /// Blocks.
    pub fn copy_to(&self, range: Range<u64>, out: &mut dyn Write) -> io::Result<()> {
        match &self.content {
            FileContent::Vault(download, at) => drain(download.unchecked_reader(at + range.start..at + range.end), out),
            FileContent::Spool(piece) => piece.copy_to(range, out),
            FileContent::Sent => Err(io::Error::other("the file is on its way to the vault")),
            FileContent::Memory(bytes) => out.write_all(&bytes[range.start as usize..range.end as usize]),
        }
    }
}

/// The files of the repository in `vault`, by path.
pub(super) fn files_in(vault: &Vault, owner: &Owner) -> BTreeMap<String, RepositoryFile> {
    let mut files = BTreeMap::new();
    for pack in &vault.catalog.packs {
        let mut download = None;
        for (path, object) in pack.objects.iter().filter_map(|object| Some((object.part.as_deref()?, object))) {
            let download = download.get_or_insert_with(|| vault.download(owner, pack)).clone();
            let file = RepositoryFile {
                size: object.size,
                hash: object.hash,
                content: FileContent::Vault(download, object.offset),
            };
            files.insert(path.to_owned(), file);
        }
    }
    files
}

fn hashes_of(files: &BTreeMap<String, RepositoryFile>) -> FileHashes {
    files.iter().map(|(path, file)| (path.clone(), file.hash)).collect()
}

/// Which of the pending changes a batch takes.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Cut {
    /// The writes, once they fill a batch. They may go to the providers without a commit, as a part of a pack.
    FullBatch,
    /// Deletions wait for the end of the run. A prune that had deleted the index, and not yet the data, could otherwise
    /// be stopped there by a backup that needs both.
    Writes,
    All,
}

/// What the changes up to some moment come to. restic orders them so that any such moment is a sound one.
pub(super) struct Batch {
    /// The files that the run has relied on.
    pub before: FileHashes,
    /// In the order in which they were made. None is a deletion.
    pub changes: Vec<(String, Option<RepositoryFile>)>,
    last: u64,
}

impl Batch {
    pub fn written(&self) -> impl Iterator<Item = (&str, &RepositoryFile)> {
        self.changes.iter().filter_map(|(path, file)| Some((path.as_str(), file.as_ref()?)))
    }
}

#[derive(Default)]
pub(super) struct RunFiles {
    committed: BTreeMap<String, RepositoryFile>,
    /// The last change to each path that is not committed, with its number.
    pending: HashMap<String, (u64, Option<RepositoryFile>)>,
    /// Data that another run has removed. It is not listed, and is read for as long as providers have it.
    departed: HashMap<String, RepositoryFile>,
    changes: u64,
    /// The changes up to this number only save space.
    optional_changes: u64,
    /// What has been written since the last batch was cut.
    pub uncut_bytes: u64,
}

impl RunFiles {
    pub fn new(committed: BTreeMap<String, RepositoryFile>) -> Self {
        Self { committed, ..Self::default() }
    }

    pub fn get(&self, path: &str) -> Option<&RepositoryFile> {
        match self.pending.get(path) {
            Some((_, file)) => file.as_ref(),
            None => self.committed.get(path).or_else(|| self.departed.get(path)),
        }
    }

    pub fn all(&self) -> impl Iterator<Item = (&String, &RepositoryFile)> {
        let unchanged = self.committed.iter().filter(|(path, _)| !self.pending.contains_key(*path));
        unchanged.chain(self.pending.iter().filter_map(|(path, (_, file))| Some((path, file.as_ref()?))))
    }

    pub fn change(&mut self, path: &str, file: Option<RepositoryFile>) {
        self.changes += 1;
        self.uncut_bytes += file.as_ref().map_or(0, |file| file.size);
        self.pending.insert(path.to_owned(), (self.changes, file));
    }

    pub fn has_changes(&self) -> bool {
        !self.pending.is_empty()
    }

    /// Lets `catch_up` drop the changes so far.
    pub fn mark_optional(&mut self) {
        self.optional_changes = self.changes;
    }

    pub fn discard(&mut self) {
        self.pending.clear();
        self.uncut_bytes = 0;
    }

    /// None if it would change nothing.
    pub fn cut(&mut self, cut: Cut) -> Option<Batch> {
        self.uncut_bytes = 0;
        let hash = |file: Option<&RepositoryFile>| file.map(|file| file.hash);
        self.pending.retain(|path, (_, file)| hash(file.as_ref()) != hash(self.committed.get(path)));
        let mut changes: Vec<_> =
            self.pending.iter().filter(|(_, (_, file))| file.is_some() || cut == Cut::All).collect();
        changes.sort_by_key(|(_, (number, _))| *number);
        (!changes.is_empty()).then(|| Batch {
            before: hashes_of(&self.committed),
            changes: changes.into_iter().map(|(path, (_, file))| (path.clone(), file.clone())).collect(),
            last: self.changes,
        })
    }

    /// The bytes of the files that are committed.
    pub fn stored_bytes(&self) -> u64 {
        self.committed.values().map(|file| file.size).sum()
    }

    /// Frees the disk of the files with these paths and hashes. holdfast reads the keys itself, so they stay.
    pub fn note_sent<'a>(&mut self, sent: impl Iterator<Item = (&'a str, B256)>) {
        for (path, hash) in sent.filter(|(path, _)| !path.starts_with("keys/")) {
            if let Some((_, Some(file))) = self.pending.get_mut(path)
                && file.hash == hash
            {
                file.content = FileContent::Sent;
            }
        }
    }

    pub fn note_committed(&mut self, batch: Batch) {
        for (path, file) in batch.changes {
            if self.pending.get(&path).is_some_and(|(number, _)| *number <= batch.last) {
                self.pending.remove(&path);
            }
            match file {
                Some(file) => self.committed.insert(path, file),
                None => self.committed.remove(&path),
            };
        }
    }

    /// Takes the places that its files have among the `newer` ones. What other runs have changed stays unseen.
    pub fn relocate(&mut self, newer: BTreeMap<String, RepositoryFile>) {
        for (path, file) in newer {
            if let Some(known) = self.committed.get_mut(&path).filter(|known| known.hash == file.hash) {
                *known = file;
            }
        }
    }

    /// Takes the `newer` files for its own, unless what it has changed does not fit them. Its commit then fails.
    pub fn catch_up(&mut self, newer: BTreeMap<String, RepositoryFile>) {
        let (before, now) = (hashes_of(&self.committed), hashes_of(&newer));
        // restic has opened the repository by now, and would write under the wrong key.
        if before.get("config") != now.get("config") {
            return;
        }
        if !can_apply(self.pending.iter().map(|(path, (_, file))| (path.as_str(), file.is_some())), &before, &now) {
            if self.changes > self.optional_changes {
                return;
            }
            self.discard();
        }
        self.committed = newer;
    }

    /// Takes the `newer` files in a run that only reads. Its index may still point to data that they lack.
    pub fn follow(&mut self, newer: BTreeMap<String, RepositoryFile>) {
        let older = std::mem::replace(&mut self.committed, newer).into_iter();
        self.departed.extend(older.filter(|(path, _)| path.starts_with("data/") && !self.committed.contains_key(path)));
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn file(number: u8) -> Option<RepositoryFile> {
        Some(RepositoryFile { size: 1, hash: B256::repeat_byte(number), content: FileContent::Memory(Bytes::new()) })
    }

    fn paths(batch: &Batch) -> Vec<(&str, bool)> {
        batch.changes.iter().map(|(path, file)| (path.as_str(), file.is_some())).collect()
    }

    #[test]
    fn a_batch_is_what_the_changes_come_to_and_later_ones_outlive_its_commit() {
        let mut files = RunFiles::new([("old".to_owned(), file(1).unwrap())].into());
        for (path, file) in [("z", file(2)), ("undone", file(3)), ("a", file(4)), ("undone", None), ("old", None)] {
            files.change(path, file);
        }
        let first = files.cut(Cut::All).unwrap();
        assert_eq!((paths(&first), first.before.len()), (vec![("z", true), ("a", true), ("old", false)], 1));

        files.change("z", None);
        files.note_committed(first);
        files.relocate([("foreign".to_owned(), file(9).unwrap()), ("a".to_owned(), file(9).unwrap())].into());
        assert_eq!(files.all().map(|(path, file)| (path.as_str(), file.hash[0])).collect::<Vec<_>>(), [("a", 4)]);
        let second = files.cut(Cut::All).unwrap();
        assert_eq!((paths(&second), second.before.len()), (vec![("z", false)], 2));
        files.note_committed(second);
        assert!(files.cut(Cut::All).is_none());
    }

    fn stored(paths: &[&str]) -> BTreeMap<String, RepositoryFile> {
        paths.iter().map(|path| ((*path).to_owned(), file(1).unwrap())).collect()
    }

    #[test]
    fn deletions_wait_for_the_last_batch() {
        let mut files = RunFiles::new(stored(&["index/1", "data/1"]));
        files.change("index/1", None);
        files.change("index/2", file(2));
        let first = files.cut(Cut::Writes).unwrap();
        assert_eq!(paths(&first), [("index/2", true)]);
        files.note_committed(first);
        files.change("data/1", None);
        assert!(files.cut(Cut::Writes).is_none());
        assert_eq!(paths(&files.cut(Cut::All).unwrap()), [("index/1", false), ("data/1", false)]);
    }

    #[test]
    fn catching_up_hides_no_conflict_and_drops_only_optional_changes() {
        let after = |is_optional: bool, newer: &[&str]| {
            let mut files = RunFiles::new(stored(&["config", "data/1"]));
            files.change("index/1", file(2));
            if is_optional {
                files.mark_optional();
            }
            files.catch_up(stored(newer));
            files.all().map(|(path, _)| path.as_str()).collect::<Vec<_>>().join(" ")
        };
        assert_eq!(after(true, &["config", "data/1", "data/2"]), "config data/1 data/2 index/1");
        assert_eq!(after(true, &["config", "data/2"]), "config data/2");
        assert_eq!(after(false, &["config", "data/2"]), "config data/1 index/1");
        assert_eq!(after(true, &["data/2"]), "config data/1 index/1");
    }
}
