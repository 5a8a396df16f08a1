//! Where a provider keeps shares and its records of them: a folder, or an S3 bucket.
//!
//! A share exists from the moment its record does. While its objects are being written or deleted it has a note under
//! `unfinished/`, and only such a note lets a restart clean up: a lost record never costs the data.

mod flusher;
mod location;
mod scattered;
mod shares;

use std::path::PathBuf;
use std::sync::Arc;

use alloy::primitives::{B256, U256};
use futures::{StreamExt, TryStreamExt};
use holdfast_formats::Version;
use object_store::path::Path;
use object_store::{ObjectStore, ObjectStoreExt};
use serde::Serialize;
use serde::de::DeserializeOwned;

use crate::Error;
use crate::books::MonthRecord;
use crate::records::{ChainRecord, DealRecord, Ledger, PastDealRecord, ShareRecord};
pub use location::StoreLocation;
pub(crate) use shares::ShareWriter;

const MARKER: &str = "store.json";
const BOOKS: &str = "books";
const CHAIN: &str = "chain.json";
const LEDGER: &str = "ledger.json";
const SHARE_RECORDS: &str = "records/shares";
const DEAL_RECORDS: &str = "records/deals";
const PAST_DEAL_RECORDS: &str = "records/history";
const DAMAGE_NOTES: &str = "records/damaged";
const UNFINISHED: &str = "unfinished";
const PARALLEL_READS: usize = 16;

/// The records that could be read, by id.
type RecordsById<T> = Vec<(B256, T)>;

/// An open store.
#[derive(Clone, Debug)]
pub(crate) struct Store {
    objects: Arc<dyn ObjectStore>,
    /// The same objects, for writing shares. Its requests may take long.
    uploads: Arc<dyn ObjectStore>,
    /// Its folder, if it is on a disk.
    folder: Option<PathBuf>,
}

fn record_path(kind: &str, id: B256) -> Path {
    format!("{kind}/{id:x}.json").into()
}

fn is_newer(path: &Path, json: &[u8]) -> bool {
    match path.as_ref().rsplit_once('/') {
        Some((DEAL_RECORDS, _)) => Version::<3>::is_newer(json),
        Some((SHARE_RECORDS, _)) => Version::<2>::is_newer(json),
        _ => Version::<1>::is_newer(json),
    }
}

impl Store {
    pub(crate) fn is_remote(&self) -> bool {
        self.folder.is_none()
    }

    pub(crate) async fn chain(&self) -> Result<ChainRecord, Error> {
        let record: ChainRecord = self.read_or_default(CHAIN).await?;
        if !record.is_whole() {
            tracing::warn!(error = %Error::DamagedRecord(CHAIN.to_owned()), "making a record again");
            return Ok(ChainRecord::default());
        }
        Ok(record)
    }

    pub(crate) async fn put_chain(&self, record: &ChainRecord) -> Result<(), Error> {
        self.write(&CHAIN.into(), &record.with_checksum()).await
    }

    pub(crate) async fn ledger(&self) -> Result<Ledger, Error> {
        self.read_or_default(LEDGER).await
    }

    pub(crate) async fn put_ledger(&self, gas_spent: U256) -> Result<(), Error> {
        self.write(&LEDGER.into(), &Ledger { version: Version, gas_spent }).await
    }

    /// Whether the store answers, and is still where it was opened.
    pub(crate) async fn is_there(&self) -> bool {
        self.objects.head(&MARKER.into()).await.is_ok()
    }

    /// Fails if the store's disk has gone from under its folder, which would then look like an empty store.
    pub(crate) async fn require_mounted(&self) -> Result<(), Error> {
        if self.is_remote() || self.is_there().await { Ok(()) } else { Err(Error::StoreGone) }
    }

    /// The books, oldest month first. With `last_only`, just the newest.
    pub(crate) async fn months(&self, last_only: bool) -> Result<Vec<MonthRecord>, Error> {
        let mut paths: Vec<Path> =
            self.objects.list(Some(&BOOKS.into())).map_ok(|it| it.location).try_collect().await?;
        paths.retain(|path| path.extension() == Some("json"));
        paths.sort();
        let mut months = Vec::new();
        for path in paths.iter().rev() {
            let month: MonthRecord = self.read_or_default(path.as_ref()).await?;
            if !month.month.is_empty() {
                months.insert(0, month);
                if last_only {
                    break;
                }
            }
        }
        Ok(months)
    }

    pub(crate) async fn put_month(&self, record: &MonthRecord) -> Result<(), Error> {
        self.write(&format!("{BOOKS}/{}.json", record.month).into(), record).await
    }

    pub(crate) async fn shares(&self) -> Result<RecordsById<ShareRecord>, Error> {
        self.read_all(SHARE_RECORDS).await
    }

    pub(crate) async fn put_share(&self, id: B256, share: &ShareRecord) -> Result<(), Error> {
        self.write(&record_path(SHARE_RECORDS, id), share).await
    }

    /// The shares that were found damaged. Each has a note of its own, so that no finding rewrites a share's time.
    pub(crate) async fn damage_notes(&self) -> Result<Vec<B256>, Error> {
        self.ids(DAMAGE_NOTES).await
    }

    pub(crate) async fn put_damage_note(&self, id: B256) -> Result<(), Error> {
        self.write(&record_path(DAMAGE_NOTES, id), &()).await
    }

    pub(crate) async fn delete_damage_note(&self, id: B256) -> Result<(), Error> {
        self.delete(&record_path(DAMAGE_NOTES, id)).await
    }

    pub(crate) async fn deals(&self) -> Result<RecordsById<DealRecord>, Error> {
        self.read_all(DEAL_RECORDS).await
    }

    /// The ids of all records of deals, damaged ones included.
    pub(crate) async fn deal_ids(&self) -> Result<Vec<B256>, Error> {
        self.ids(DEAL_RECORDS).await
    }

    pub(crate) async fn put_deal(&self, id: B256, deal: &DealRecord) -> Result<(), Error> {
        self.write(&record_path(DEAL_RECORDS, id), deal).await
    }

    pub(crate) async fn delete_deal(&self, id: B256) -> Result<(), Error> {
        self.delete(&record_path(DEAL_RECORDS, id)).await
    }

    pub(crate) async fn past_deals(&self) -> Result<RecordsById<PastDealRecord>, Error> {
        self.read_all(PAST_DEAL_RECORDS).await
    }

    pub(crate) async fn past_deal(&self, id: B256) -> Result<Option<PastDealRecord>, Error> {
        self.read(&record_path(PAST_DEAL_RECORDS, id)).await
    }

    pub(crate) async fn put_past_deal(&self, id: B256, past: &PastDealRecord) -> Result<(), Error> {
        self.write(&record_path(PAST_DEAL_RECORDS, id), past).await
    }

    pub(crate) async fn delete_past_deal(&self, id: B256) -> Result<(), Error> {
        self.delete(&record_path(PAST_DEAL_RECORDS, id)).await
    }

    async fn read<T: DeserializeOwned>(&self, path: &Path) -> Result<Option<T>, Error> {
        let bytes = match self.objects.get(path).await {
            Err(object_store::Error::NotFound { .. }) => return Ok(None),
            found => found?.bytes().await?,
        };
        match serde_json::from_slice(&bytes) {
            Ok(record) => Ok(Some(record)),
            Err(_) if is_newer(path, &bytes) => Err(Error::NewerStore(path.to_string())),
            Err(_) => Err(Error::DamagedRecord(path.to_string())),
        }
    }

    /// Gives the default for a missing or damaged record, whose loss must not keep the provider from its audits.
    async fn read_or_default<T: DeserializeOwned + Default>(&self, path: &str) -> Result<T, Error> {
        match self.read(&path.into()).await {
            Err(error @ Error::DamagedRecord(_)) => {
                tracing::warn!(%error, "making a record again");
                Ok(T::default())
            }
            other => Ok(other?.unwrap_or_default()),
        }
    }

    async fn write(&self, path: &Path, record: &impl Serialize) -> Result<(), Error> {
        if path.as_ref() != MARKER {
            self.require_mounted().await?;
        }
        self.objects.put(path, serde_json::to_vec(record).map_err(std::io::Error::other)?.into()).await?;
        Ok(())
    }

    async fn delete(&self, path: &Path) -> Result<(), Error> {
        match self.objects.delete(path).await {
            Ok(()) | Err(object_store::Error::NotFound { .. }) => Ok(()),
            Err(error) => Err(error.into()),
        }
    }

    /// The ids of the records of one kind. Other files, such as a backup tool's, are passed over.
    async fn ids(&self, kind: &str) -> Result<Vec<B256>, Error> {
        let objects: Vec<_> = self.objects.list(Some(&kind.into())).try_collect().await?;
        Ok(objects
            .iter()
            .filter_map(|object| object.location.filename()?.strip_suffix(".json")?.parse().ok())
            .collect())
    }

    async fn read_all<T: DeserializeOwned>(&self, kind: &str) -> Result<RecordsById<T>, Error> {
        let read = |id: B256| async move {
            match self.read(&record_path(kind, id)).await {
                // One damaged record costs only its own deal.
                Err(error @ Error::DamagedRecord(_)) => {
                    tracing::error!(%error, "passing over a record");
                    Ok(None)
                }
                other => other.map(|record| record.map(|record| (id, record))),
            }
        };
        let records = futures::stream::iter(self.ids(kind).await?).map(read).buffer_unordered(PARALLEL_READS);
        let records: Vec<_> = records.try_collect().await?;

        Ok(records.into_iter().flatten().collect())
    }
}
