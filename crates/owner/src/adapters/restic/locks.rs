//! restic's locks, which the runs of one home share through a folder. They never go into the vault.
//!
//! Beside each lock is a file that its process keeps locked, so the lock of a run that was killed stands in nobody's way.
//! A home that cannot be written to shares none. That is safe, since each commit looks for a `conflict` anyway.

use std::collections::HashMap;
use std::fs::{File, TryLockError};
use std::io::{self, Write};
use std::path::{Path, PathBuf};

use alloy::primitives::B256;
use bytes::Bytes;
use holdfast_formats::atomic;

const HELD: &str = "held";

/// A lock that other runs can see, until this is dropped.
struct Published {
    path: PathBuf,
    _held: File,
}

impl Published {
    fn new(path: PathBuf, bytes: &[u8]) -> io::Result<Self> {
        atomic::create_folders(atomic::folder_of(&path), |_| true)?;
        let held = atomic::create(&path.with_extension(HELD))?;
        held.try_lock()?;
        let published = Self { path, _held: held };
        atomic::create(&published.path)?.write_all(bytes)?;
        Ok(published)
    }
}

impl Drop for Published {
    fn drop(&mut self) {
        remove_files(&self.path);
    }
}

fn remove_files(lock: &Path) {
    // Whatever stays is removed by the next run that finds it not held.
    let _ = std::fs::remove_file(lock);
    let _ = std::fs::remove_file(lock.with_extension(HELD));
}

fn is_held(lock: &Path) -> bool {
    let held = File::open(lock.with_extension(HELD));
    held.is_ok_and(|held| matches!(held.try_lock_shared(), Err(TryLockError::WouldBlock)))
}

/// The locks that one run sees, by id.
pub(super) struct Locks {
    folder: PathBuf,
    /// Its locks neither hold up other runs, nor do theirs hold up this one.
    pub is_private: bool,
    own: HashMap<String, (Bytes, Option<Published>)>,
    /// Those of other runs, as they were last listed. restic reads each next, and waits five seconds if one is gone.
    others: HashMap<String, Bytes>,
    /// One that restic has removed while its changes were not committed.
    lingering: Option<Published>,
}

impl Locks {
    /// Those of the repository whose configuration has the hash `config`. restic could not decrypt another's.
    pub fn new(state_folder: &Path, config: B256) -> Self {
        let folder = state_folder.join(format!("restic-locks-{}", alloy::hex::encode(&config[..8])));
        Self { folder, is_private: false, own: HashMap::new(), others: HashMap::new(), lingering: None }
    }

    pub fn own_count(&self) -> usize {
        self.own.len()
    }

    /// Each lock's id and size.
    pub fn list(&mut self) -> Vec<(String, u64)> {
        self.others = if self.is_private { HashMap::new() } else { self.read_others() };
        let own = self.own.iter().map(|(id, (bytes, _))| (id, bytes));
        own.chain(&self.others).map(|(id, bytes)| (id.clone(), bytes.len() as u64)).collect()
    }

    fn read_others(&self) -> HashMap<String, Bytes> {
        let mut others = HashMap::new();
        for entry in self.folder.read_dir().into_iter().flatten().flatten() {
            let path = entry.path();
            let id = entry.file_name().to_string_lossy().into_owned();
            let is_own = self.own.contains_key(&id) || self.lingering.as_ref().is_some_and(|it| it.path == path);
            if is_own || path.extension().is_some() {
                continue;
            }
            if is_held(&path) {
                others.extend(std::fs::read(&path).ok().map(|bytes| (id, bytes.into())));
            } else {
                remove_files(&path);
            }
        }
        others
    }

    pub fn get(&self, id: &str) -> Option<Bytes> {
        self.own.get(id).map(|(bytes, _)| bytes).or_else(|| self.others.get(id)).cloned()
    }

    pub fn add(&mut self, id: &str, bytes: Bytes) {
        self.own.remove(id);
        let published = if self.is_private { None } else { Published::new(self.folder.join(id), &bytes).ok() };
        self.own.insert(id.to_owned(), (bytes, published));
    }

    /// If the run `has_changes`, others still see its lock until `release`, or they would begin on the old files.
    pub fn remove(&mut self, id: &str, has_changes: bool) {
        match self.own.remove(id) {
            Some((_, published)) => self.lingering = published.filter(|_| has_changes),
            // It is `restic unlock`.
            None => {
                self.others.remove(id);
                remove_files(&self.folder.join(id));
            }
        }
    }

    pub fn release(&mut self) {
        self.lingering = None;
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_lock_is_seen_until_its_changes_are_committed_and_only_in_its_own_repository() {
        let home = tempfile::tempdir().unwrap();
        let [mut one, mut other, mut foreign] = [0, 0, 1].map(|it| Locks::new(home.path(), B256::repeat_byte(it)));
        one.add("a", "text".into());
        assert_eq!((other.list(), other.get("a")), (vec![("a".to_owned(), 4)], Some("text".into())));
        assert_eq!(foreign.list(), []);

        one.remove("a", true);
        assert_eq!((one.list().len(), other.list().len()), (0, 1));
        one.release();
        assert_eq!(other.list(), []);

        other.add("b", "text".into());
        one.is_private = true;
        one.add("c", "text".into());
        assert_eq!((one.list().len(), other.list().len()), (1, 1));
    }

    #[test]
    fn a_lock_whose_process_has_died_is_cleared_away() {
        let home = tempfile::tempdir().unwrap();
        let mut locks = Locks::new(home.path(), B256::ZERO);
        std::fs::create_dir(&locks.folder).unwrap();
        for name in ["a", "a.held"] {
            std::fs::write(locks.folder.join(name), "text").unwrap();
        }
        assert_eq!((locks.list().len(), locks.folder.read_dir().unwrap().count()), (0, 0));
    }
}
