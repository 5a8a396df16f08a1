//! The owner's local files. Each is a cache: one that is missing, damaged or newer is simply not used.

use std::fs::{File, TryLockError};
use std::io::Write;
use std::path::PathBuf;

use serde::Serialize;
use serde::de::DeserializeOwned;

use crate::error::blocking;
use crate::{Error, Ui};

#[derive(Clone, Debug)]
pub(crate) struct Local {
    pub folder: PathBuf,
}

impl Local {
    pub fn read<T: DeserializeOwned>(&self, name: &str) -> Option<T> {
        serde_json::from_slice(&std::fs::read(self.folder.join(name)).ok()?).ok()
    }

    /// Replaces a file at once, with mode 0600.
    pub fn write(&self, name: &str, value: &impl Serialize) -> Result<(), Error> {
        let path = self.folder.join(name);
        let write = || {
            std::fs::create_dir_all(&self.folder)?;
            let mut file = tempfile::NamedTempFile::new_in(&self.folder)?;
            file.write_all(&serde_json::to_vec(value)?)?;
            file.persist(&path).map(drop).map_err(|failure| failure.error)
        };
        write().map_err(Error::at(&path))
    }

    pub fn remove(&self, name: &str) {
        // A stale file is checked against the chain before it is believed.
        let _ = std::fs::remove_file(self.folder.join(name));
    }

    /// Waits for other commands that spend from this home. They would cancel each other's unfinished deals.
    pub async fn lock(&self, ui: &dyn Ui) -> Result<File, Error> {
        let path = self.folder.join("lock");
        let file =
            std::fs::create_dir_all(&self.folder).and_then(|()| File::create(&path)).map_err(Error::at(&path))?;
        match file.try_lock() {
            Ok(()) => Ok(file),
            Err(TryLockError::Error(cause)) => Err(Error::File { path, cause }),
            Err(TryLockError::WouldBlock) => {
                ui.note("waiting for another holdfast command in this home to finish");
                blocking(move || file.lock().map(|()| file).map_err(Error::at(&path))).await
            }
        }
    }
}
