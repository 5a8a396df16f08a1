//! Keeps the card's key among the repository's.

use std::collections::BTreeMap;
use std::io;
use std::sync::{Arc, OnceLock};

use bytes::Bytes;

use super::files::RepositoryFile;
use super::repository::Repository;
use crate::base::{DataError, Error};
use crate::holdings::{CardAccess, OWN_PASSWORD_PATH, decides_access};

const OWN_PASSWORD_TEXT: &[u8] = br#"{"version":1}"#;

/// A file that the card may be tried on, with its bytes once they have been read.
#[derive(Clone)]
struct TriedFile {
    file: RepositoryFile,
    bytes: Arc<OnceLock<Bytes>>,
}

impl TriedFile {
    /// Blocks.
    fn read(&self) -> io::Result<Vec<u8>> {
        self.file.read().inspect(|bytes| _ = self.bytes.set(bytes.clone().into()))
    }
}

impl Repository {
    /// What the card can do with the files as they are now, or as they would be `without` one.
    pub async fn card_access(&self, without: Option<&str>) -> Result<CardAccess, Error> {
        let is_wanted = |path: &str| decides_access(path) && Some(path) != without;
        let files: BTreeMap<String, TriedFile> = self
            .files
            .lock()
            .all()
            .filter(|(path, _)| is_wanted(path))
            .map(|(path, file)| (path.clone(), TriedFile { file: file.clone(), bytes: Arc::default() }))
            .collect();
        let access = CardAccess::of(&self.owner, files.clone(), TriedFile::read).await;
        // restic asks for the same files next. A copy is taken only if it has the hash that the catalog gives.
        let copy =
            |(path, tried): (String, TriedFile)| Some((path, RepositoryFile::in_memory(tried.bytes.get()?.clone())));
        self.files.lock().relocate(files.into_iter().filter_map(copy).collect());
        access
    }

    /// Fails if the card would no longer open the repository without the key at `path`.
    pub async fn require_spare_key(&self, path: &str) -> Result<(), Error> {
        let is_cards = |access: &CardAccess| matches!(access, CardAccess::Opens(_));
        let has_another = self.card_access(Some(path)).await.is_ok_and(|access| is_cards(&access));
        if !has_another && is_cards(&self.card_access(None).await?) {
            return Err(DataError::CardKeyKept.into());
        }
        Ok(())
    }

    /// Records in the vault whether the owner `has_chosen` to do without the card's key, so that every home knows.
    pub fn note_own_password(&self, has_chosen: bool) {
        let file = has_chosen.then(|| RepositoryFile::in_memory(Bytes::from_static(OWN_PASSWORD_TEXT)));
        let mut files = self.files.lock();
        if files.get(OWN_PASSWORD_PATH).is_some() != has_chosen {
            files.change(OWN_PASSWORD_PATH, file);
        }
    }
}
