//! What the home keeps about one account on one contract.
//!
//! Each file is a cache: one that is missing, damaged or newer is simply not used.
//!
//! The files under `cache/…/`:
//!
//! - `deals.json`: the owner's deals, the blocks up to which they are known to be all, its files' names, and its
//!   providers' URLs
//! - `records.json`: other owners' deals, for ranking providers
//! - `unfinished-….json`: the uploaded shares of an unfinished `put` or `repair`
//! - `renewal-….json`: from when and for how long an unfinished `renew` keeps a file
//! - `pending.json`: the deals that the last command began
//! - `catalog.json`: the vault's last catalog, not encrypted; it is used only if it has the head's hash
//! - `vault.json`: the last head that was seen, with its commit, a block and the account's nonce there
//! - `span.json`: the span that this home has set, or a longer one that it has seen since
//! - `known-providers.json`: each provider that it has seen in the vault, with its URL and since when
//! - `troubles.json`: since when, and in how many runs, `maintain` has found each provider absent, which misses it has
//!   followed up, and when it mended their slots
//! - `findings.json`: the shares that were found damaged, and the providers that did not serve or refused a commit
//! - `restic-keys.json`: which of restic's keys the card was found to open, by a hash of the key and the repository's
//!   `config`
//! - `restic-locks-…/`: restic's locks while their runs last, each beside a `.held` file that its process keeps locked
//! - `commit-….json`: for each unfinished commit, its id, its uploaded shares, the names that it removes, and the end
//!   of the term if it renews. A `commit.json` is read in the same way.
//!
//! `deals.json` has version 2. It, `records.json` and `restic-keys.json` carry BLAKE3 of their `content`. From a
//! `deals.json` of version 1 the deals are kept, and the logs are read again for any that it lacks. A cache file that
//! cannot be read is not used.

use std::fs::{File, TryLockError};
use std::io::{self, ErrorKind};
use std::path::PathBuf;
use std::time::Duration;

use alloy::primitives::B256;
use backon::Retryable;
use holdfast_formats::{Version, atomic};
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use serde_json::value::RawValue;

use super::error::Error;
use super::tasks::pauses;
use super::ui::Ui;

pub(crate) const LOCK_POLL: Duration = Duration::from_millis(50);
const LOCK_FILE: &str = "lock";

#[derive(Clone, Debug)]
pub(crate) struct StateFolder {
    pub folder: PathBuf,
}

/// A file whose damage could pass for the truth, such as a list with an entry gone.
#[derive(Serialize, Deserialize)]
struct Checksummed<const N: u32> {
    version: Version<N>,
    /// BLAKE3 of `content`, as it is written.
    checksum: B256,
    content: Box<RawValue>,
}

fn checksum(content: &RawValue) -> B256 {
    blake3::hash(content.get().as_bytes()).as_bytes().into()
}

impl StateFolder {
    /// The committed samples.
    #[cfg(test)]
    pub fn samples() -> Self {
        Self { folder: concat!(env!("CARGO_MANIFEST_DIR"), "/../../tests/samples/caches").into() }
    }

    pub fn read_checked<const N: u32, T: DeserializeOwned>(&self, name: &str) -> Option<T> {
        let file = self.read::<Checksummed<N>>(name).filter(|file| file.checksum == checksum(&file.content))?;
        serde_json::from_str(file.content.get()).ok()
    }

    pub fn write_checked<const N: u32>(&self, name: &str, value: &impl Serialize) -> Result<(), Error> {
        let content = serde_json::value::to_raw_value(value).map_err(io::Error::from)?;
        self.write(name, &Checksummed::<N> { version: Version, checksum: checksum(&content), content })
    }

    pub fn read<T: DeserializeOwned>(&self, name: &str) -> Option<T> {
        serde_json::from_slice(&self.read_bytes(name)?).ok()
    }

    pub fn read_bytes(&self, name: &str) -> Option<Vec<u8>> {
        std::fs::read(self.folder.join(name)).ok()
    }

    pub fn write(&self, name: &str, value: &impl Serialize) -> Result<(), Error> {
        self.write_bytes(name, &serde_json::to_vec(value).map_err(io::Error::from)?)
    }

    /// Replaces a file at once, with mode 0600.
    pub fn write_bytes(&self, name: &str, bytes: &[u8]) -> Result<(), Error> {
        let path = self.folder.join(name);
        self.create().and_then(|()| atomic::save(&path, true, bytes)).map_err(Error::at(&path))
    }

    fn create(&self) -> io::Result<()> {
        atomic::create_folders(&self.folder, |_| true)
    }

    /// The names of its files.
    pub fn names(&self) -> impl Iterator<Item = String> {
        let entries = self.folder.read_dir().into_iter().flatten();
        entries.filter_map(|entry| entry.ok()?.file_name().into_string().ok())
    }

    fn open_lock(&self) -> io::Result<File> {
        let path = self.folder.join(LOCK_FILE);
        self.create()?;
        atomic::create(&path).or_else(|error| match error.kind() {
            // NFS locks only a file that is open for writing. Elsewhere, one that root has left can be locked too.
            ErrorKind::AlreadyExists => File::options().write(true).open(&path).or_else(|_| File::open(&path)),
            _ => Err(error),
        })
    }

    /// Whether `lock` would have to wait.
    pub fn is_locked(&self) -> bool {
        self.open_lock().is_ok_and(|file| matches!(file.try_lock(), Err(TryLockError::WouldBlock)))
    }

    /// Waits for other commands that spend from this home. They would take each other's deals for abandoned ones.
    pub async fn lock(&self, ui: &dyn Ui) -> Result<File, Error> {
        let path = self.folder.join(LOCK_FILE);
        let file = self.open_lock().map_err(Error::at(&path));
        let file = file.map_err(Error::risking("two commands could cancel each other's deals"))?;
        match file.try_lock() {
            Ok(()) => return Ok(file),
            Err(_) => ui.note("waiting for another holdfast command in this home to finish"),
        }
        // By polling, so that Ctrl-C ends the wait.
        let locking = (async || file.try_lock()).retry(pauses(LOCK_POLL));
        let locked = locking.when(|error| matches!(error, TryLockError::WouldBlock)).await;
        locked.map_err(|error| Error::at(&path)(error.into()))?;
        Ok(file)
    }
}
