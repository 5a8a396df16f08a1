//! Names a store, and opens it.

use std::fmt;
use std::fs::{File, TryLockError};
use std::path::PathBuf;
use std::sync::Arc;
use std::time::Duration;

use object_store::aws::AmazonS3Builder;
use object_store::local::LocalFileSystem;
use object_store::prefix::PrefixStore;
use object_store::{ObjectStore, RetryConfig};

use super::Store;
use crate::Error;

/// A folder, or `s3://BUCKET/PREFIX`. S3's keys, region and endpoint come from the usual `AWS_` variables.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
#[allow(missing_docs)]
pub enum StoreLocation {
    Folder(PathBuf),
    S3 { bucket: String, prefix: String },
}

impl std::str::FromStr for StoreLocation {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self, Error> {
        match text.split_once("://") {
            None => Ok(Self::Folder(std::path::absolute(text)?)),
            Some(("s3", rest)) if !rest.is_empty() => {
                let (bucket, prefix) = rest.split_once('/').unwrap_or((rest, ""));
                Ok(Self::S3 { bucket: bucket.to_owned(), prefix: prefix.trim_matches('/').to_owned() })
            }
            Some(_) => Err(Error::Setting("a store is a folder, or s3://BUCKET/PREFIX".to_owned())),
        }
    }
}

impl fmt::Display for StoreLocation {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Folder(folder) => folder.display().fmt(f),
            Self::S3 { bucket, prefix } => write!(f, "s3://{bucket}/{prefix}"),
        }
    }
}

impl StoreLocation {
    /// Opens the location, which may be empty. None if it is a folder that does not exist.
    pub(crate) fn open(&self) -> Result<Option<Store>, Error> {
        let (objects, folder): (Arc<dyn ObjectStore>, _) = match self {
            Self::Folder(folder) if !folder.try_exists()? => return Ok(None),
            Self::Folder(folder) => {
                (Arc::new(LocalFileSystem::new_with_prefix(folder)?.with_fsync(true)), Some(folder.clone()))
            }
            Self::S3 { bucket, prefix } => {
                // The default retries for minutes, which may be longer than a window.
                let retry =
                    RetryConfig { max_retries: 4, retry_timeout: Duration::from_secs(20), ..Default::default() };
                let bucket = AmazonS3Builder::from_env().with_bucket_name(bucket).with_retry(retry).build()?;
                (Arc::new(PrefixStore::new(bucket, prefix.as_str())), None)
            }
        };
        Ok(Some(Store { objects, folder }))
    }

    /// Opens the location, making its folder if need be.
    pub(crate) fn create(&self) -> Result<Store, Error> {
        if let Self::Folder(folder) = self {
            std::fs::create_dir_all(folder)
                .map_err(|error| Error::Setting(format!("cannot make the store at {self}: {error}")))?;
        }
        self.open()?.ok_or_else(|| Error::MissingStore(self.to_string()))
    }
}

impl Store {
    /// Keeps other providers out of a folder for as long as the returned file is open.
    pub(crate) fn lock(&self) -> Result<Option<File>, Error> {
        let Some(folder) = &self.folder else { return Ok(None) };
        let file = File::create(folder.join("lock"))?;
        match file.try_lock() {
            Ok(()) => Ok(Some(file)),
            Err(TryLockError::WouldBlock) => Err(Error::StoreInUse(folder.display().to_string())),
            Err(TryLockError::Error(error)) => Err(error.into()),
        }
    }

    /// The bytes left on the store's disk, if it has one.
    pub(crate) fn free_space(&self) -> Option<u64> {
        fs4::available_space(self.folder.as_ref()?).ok()
    }
}
