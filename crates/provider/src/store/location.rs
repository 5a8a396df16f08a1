//! Names a store, and opens it.
//!
//! With S3, a request that is silent for 30 seconds is tried again, but each part of a share, of 5 MiB or more, has 15
//! minutes. Objects are deleted one at a time, since some vendors cannot delete in bulk.

use std::fmt;
use std::fs::{File, TryLockError};
use std::path::PathBuf;
use std::sync::Arc;
use std::time::Duration;

use holdfast_formats::{Audience, Version};
use object_store::aws::{AmazonS3Builder, AmazonS3ConfigKey};
use object_store::local::LocalFileSystem;
use object_store::prefix::PrefixStore;
use object_store::{ClientConfigKey, ObjectStore, RetryConfig};
use url::Url;

use super::{MARKER, Store};
use crate::Error;
use crate::records::StoreMarker;

/// The client's limit on silence runs on while it sends a request's body, so for a part of a share it limits the whole
/// upload. This lets 5 MiB through at 50 kbit/s.
const PART_TIMEOUT: &str = "15min";

/// A folder, or `s3://BUCKET/PREFIX`. S3's keys, region and endpoint come from the usual `AWS_` variables.
#[derive(Clone, Debug, PartialEq, Eq)]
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

/// Gives the S3 client holdfast's defaults, where the environment sets nothing else.
fn s3(mut builder: AmazonS3Builder) -> AmazonS3Builder {
    let endpoint = [AmazonS3ConfigKey::S3Endpoint, AmazonS3ConfigKey::Endpoint];
    let endpoint = endpoint.iter().find_map(|key| builder.get_config_value(key)?.parse::<Url>().ok());
    let is_set = |variable: &str| std::env::var_os(variable).is_some();
    if let Some(endpoint) = endpoint.filter(|url| holdfast_chain::is_loopback(url) && !is_set("AWS_PROXY_URL")) {
        // The one way to turn the environment's proxy off is to name a proxy, and except every host from it.
        builder = builder.with_proxy_url(endpoint).with_proxy_excludes("*,127.0.0.0/8,::1");
    }
    // A download takes as long as its reader does, so it is silence that is limited.
    let defaults = [
        ("AWS_TIMEOUT", AmazonS3ConfigKey::Client(ClientConfigKey::Timeout), "1year"),
        ("AWS_READ_TIMEOUT", AmazonS3ConfigKey::Client(ClientConfigKey::ReadTimeout), "30s"),
        // Some vendors lack the request that deletes in bulk, and objects go one at a time anyway.
        ("AWS_DISABLE_BULK_DELETE", AmazonS3ConfigKey::DisableBulkDelete, "true"),
    ];
    for (_, key, value) in defaults.into_iter().filter(|(variable, ..)| !is_set(variable)) {
        builder = builder.with_config(key, value);
    }
    // `retry_timeout` counts from the first attempt, so it must outlast several read time-outs. The prover has a
    // shorter limit of its own.
    builder.with_retry(RetryConfig { max_retries: 4, retry_timeout: Duration::from_secs(150), ..Default::default() })
}

impl StoreLocation {
    /// Opens the location, which may be empty. None if it is a folder that does not exist.
    fn open(&self) -> Result<Option<Store>, Error> {
        match self {
            Self::Folder(folder) if !folder.try_exists()? => Ok(None),
            Self::Folder(folder) => {
                let objects: Arc<dyn ObjectStore> =
                    Arc::new(LocalFileSystem::new_with_prefix(folder)?.with_fsync(true));
                Ok(Some(Store { uploads: objects.clone(), objects, folder: Some(folder.clone()) }))
            }
            Self::S3 { bucket, prefix } => {
                let open = |client: AmazonS3Builder| -> Result<Arc<dyn ObjectStore>, Error> {
                    Ok(Arc::new(PrefixStore::new(client.build()?, prefix.as_str())))
                };
                let client = s3(AmazonS3Builder::from_env()).with_bucket_name(bucket);
                let patient =
                    client.clone().with_config(AmazonS3ConfigKey::Client(ClientConfigKey::ReadTimeout), PART_TIMEOUT);
                Ok(Some(Store { objects: open(client)?, uploads: open(patient)?, folder: None }))
            }
        }
    }

    /// Opens the store if it is `audience`'s. None if the location is empty.
    pub(crate) async fn open_for(&self, audience: Audience) -> Result<Option<Store>, Error> {
        let Some(store) = self.open()? else { return Ok(None) };
        match store.read(&MARKER.into()).await? {
            Some(StoreMarker { audience: found, .. }) if found != audience => {
                let belongs_to =
                    format!("{} under contract {} on chain {}", found.provider, found.contract, found.chain_id);
                Err(Error::ForeignStore { location: self.to_string(), belongs_to })
            }
            marker => Ok(marker.map(|_| store)),
        }
    }

    /// Makes an empty location `audience`'s store.
    pub(crate) async fn create_for(&self, audience: Audience) -> Result<Store, Error> {
        if let Self::Folder(folder) = self {
            std::fs::create_dir_all(folder)
                .map_err(|error| Error::Setting(format!("cannot make the store at {self}: {error}")))?;
        }
        let store = self.open()?.ok_or_else(|| Error::MissingStore(self.to_string()))?;
        store.write(&MARKER.into(), &StoreMarker { version: Version, audience }).await?;
        Ok(store)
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
