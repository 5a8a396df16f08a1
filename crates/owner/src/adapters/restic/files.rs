//! The repository as one run sees it: the vault's files when it began, with the run's own changes.

use std::collections::{BTreeMap, HashMap};
use std::io::{self, Write};
use std::ops::Range;
use std::sync::Arc;

use alloy::primitives::B256;
use bytes::Bytes;

use crate::content::Piece;
use crate::owner::Owner;
use crate::transfer::{Download, drain};
use crate::vault::Vault;

#[derive(Clone)]
pub(super) enum FileContent {
    /// At this offset of a pack.
    Vault(Arc<Download>, u64),
    Spool(Piece),
    /// A lock, or a note of holdfast's own.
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

/// What every change up to some moment comes to. restic orders its changes so that any such moment is a sound one.
pub(super) struct Batch {
    /// The hash of each file before it.
    pub before: HashMap<String, B256>,
    /// In the order in which they were made. None is a deletion.
    pub changes: Vec<(String, Option<RepositoryFile>)>,
    last: u64,
}

#[derive(Default)]
pub(super) struct RunFiles {
    committed: BTreeMap<String, RepositoryFile>,
    /// The last change to each path that is not committed, with its number.
    pending: HashMap<String, (u64, Option<RepositoryFile>)>,
    changes: u64,
    /// What has been written since the last batch was cut.
    pub uncut_bytes: u64,
}

impl RunFiles {
    pub fn new(committed: BTreeMap<String, RepositoryFile>) -> Self {
        Self { committed, ..Self::default() }
    }

    pub fn get(&self, path: &str) -> Option<&RepositoryFile> {
        self.pending.get(path).map_or_else(|| self.committed.get(path), |(_, file)| file.as_ref())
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

    pub fn discard(&mut self) {
        (self.pending, self.uncut_bytes) = Default::default();
    }

    /// All that is pending, unless it changes nothing.
    pub fn cut(&mut self) -> Option<Batch> {
        self.uncut_bytes = 0;
        let hash = |file: Option<&RepositoryFile>| file.map(|file| file.hash);
        self.pending.retain(|path, (_, file)| hash(file.as_ref()) != hash(self.committed.get(path)));
        let mut changes: Vec<_> = self.pending.iter().collect();
        changes.sort_by_key(|(_, (number, _))| *number);
        (!changes.is_empty()).then(|| Batch {
            before: self.committed.iter().map(|(path, file)| (path.clone(), file.hash)).collect(),
            changes: changes.into_iter().map(|(path, (_, file))| (path.clone(), file.clone())).collect(),
            last: self.changes,
        })
    }

    pub fn note_committed(&mut self, batch: Batch) {
        self.pending.retain(|_, (number, _)| *number > batch.last);
        for (path, file) in batch.changes {
            match file {
                Some(file) => self.committed.insert(path, file),
                None => self.committed.remove(&path),
            };
        }
    }

    /// Takes the places that its files have among the `newer` ones. What other runs have changed stays unseen.
    pub fn relocate(&mut self, newer: BTreeMap<String, RepositoryFile>) {
        for (path, file) in newer {
            self.committed
                .get_mut(&path)
                .into_iter()
                .filter(|it| it.hash == file.hash)
                .for_each(|it| *it = file.clone());
        }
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
        let first = files.cut().unwrap();
        assert_eq!((paths(&first), first.before.len()), (vec![("z", true), ("a", true), ("old", false)], 1));

        files.change("z", None);
        files.note_committed(first);
        files.relocate([("foreign".to_owned(), file(9).unwrap()), ("a".to_owned(), file(9).unwrap())].into());
        assert_eq!(files.all().map(|(path, file)| (path.as_str(), file.hash[0])).collect::<Vec<_>>(), [("a", 4)]);
        let second = files.cut().unwrap();
        assert_eq!((paths(&second), second.before.len()), (vec![("z", false)], 2));
        files.note_committed(second);
        assert!(files.cut().is_none());
    }
}
