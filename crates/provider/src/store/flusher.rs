//! Syncs an upload to the disk while it arrives, so that little is left for the sync that ends it.

use std::fs::{self, File};
use std::io;
use std::path::{Path, PathBuf};

use tokio::task::JoinHandle;

/// Less than this is not worth a sync of its own.
const FLUSH_BYTES: usize = 8 << 20;

/// Syncs the files that are being written in a share's folder, in the background and one sync at a time.
pub(super) struct Flusher {
    folder: PathBuf,
    unflushed: usize,
    running: Option<JoinHandle<io::Result<()>>>,
}

impl Flusher {
    pub fn new(folder: PathBuf) -> Self {
        Self { folder, unflushed: 0, running: None }
    }

    /// Notes that `bytes` more were written. Never waits for the disk.
    pub async fn note(&mut self, bytes: usize) -> io::Result<()> {
        self.unflushed = self.unflushed.saturating_add(bytes);
        if self.unflushed >= FLUSH_BYTES && self.running.as_ref().is_none_or(JoinHandle::is_finished) {
            self.wait().await?;
            let folder = self.folder.clone();
            self.unflushed = 0;
            self.running = Some(tokio::task::spawn_blocking(move || sync_files(&folder)));
        }
        Ok(())
    }

    /// Gives the outcome of the last sync. Some systems report a lost write only once, so it must not be dropped.
    pub async fn wait(&mut self) -> io::Result<()> {
        let Some(running) = self.running.take() else { return Ok(()) };
        running.await.map_err(io::Error::other)?
    }
}

/// The object store chooses the names of half-written files, so this takes every file that opens.
fn sync_files(folder: &Path) -> io::Result<()> {
    let entries = fs::read_dir(folder).into_iter().flatten().flatten();
    let files = entries.filter(|entry| entry.file_type().is_ok_and(|kind| kind.is_file()));
    files.filter_map(|entry| File::options().write(true).open(entry.path()).ok()).try_for_each(|file| {
        file.sync_data()?;
        // A share is seldom read soon after its upload, so drop its pages before they push others out of the cache.
        #[cfg(target_os = "linux")]
        let _ = rustix::fs::fadvise(&file, 0, None, rustix::fs::Advice::DontNeed);
        Ok(())
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[tokio::test]
    async fn a_sync_starts_once_enough_is_written_and_minds_no_missing_folder() {
        let folder = tempfile::tempdir().unwrap();
        fs::write(folder.path().join("data#1"), "text").unwrap();
        for path in [folder.path().to_owned(), folder.path().join("missing")] {
            let mut flusher = Flusher::new(path);
            flusher.note(FLUSH_BYTES - 1).await.unwrap();
            assert!(flusher.running.is_none());
            flusher.note(1).await.unwrap();
            assert!(flusher.running.is_some());
            flusher.wait().await.unwrap();
        }
        assert_eq!(fs::read(folder.path().join("data#1")).unwrap(), b"text");
    }

    #[tokio::test]
    async fn a_sync_that_failed_fails_the_upload() {
        let mut flusher = Flusher::new(PathBuf::new());
        flusher.running = Some(tokio::spawn(async { Err(io::Error::other("lost")) }));
        assert_eq!(flusher.wait().await.unwrap_err().to_string(), "lost");
    }
}
