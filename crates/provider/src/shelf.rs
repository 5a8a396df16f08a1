//! The shares that a provider has: in its store, or in place, as its book lists them.

use std::sync::Arc;

use alloy::primitives::{Address, B256};
use holdfast_formats::api::Place;
use holdfast_formats::{Header, TAG_BYTES, Version, unix_time};
use holdfast_protocol::ChunkSize;

use crate::book::{Book, Room};
use crate::error::blocking;
use crate::in_place::InPlace;
use crate::records::ShareRecord;
use crate::store::Store;
use crate::{Error, Settings};

/// The bytes that a share takes in the store.
pub(crate) fn stored_size(chunk_size: ChunkSize, length: u64, in_place: bool) -> u64 {
    let tags = Header::size_for(chunk_size) as u64 + chunk_size.chunks(length).saturating_mul(TAG_BYTES as u64);
    tags.saturating_add(if in_place { 0 } else { length })
}

pub(crate) struct Shelf {
    pub settings: Arc<Settings>,
    pub store: Store,
    pub book: Book,
}

impl Shelf {
    pub fn room(&self) -> Room {
        let Settings { capacity, max_uploads, .. } = *self.settings;
        Room { capacity, free_on_disk: self.store.free_space(), max_uploads }
    }

    /// The record of the share `id`. One that is lost or damaged is made again, if the share is whole and `owner`'s.
    pub async fn share(&self, id: B256, owner: Address) -> Option<ShareRecord> {
        if let Some(share) = self.book.share(id) {
            return Some(share);
        }
        let header = self.store.whole_share(id).await.ok().filter(|header| header.share_id(owner) == id)?;
        let record = ShareRecord {
            version: Version,
            owner,
            length: header.length,
            s: header.chunk_size.s(),
            place: None,
            stored: stored_size(header.chunk_size, header.length, false),
            keep_until: unix_time().saturating_add(self.settings.grace.max(self.settings.upload_expiry).as_secs()),
        };
        if self.book.restore(id, record.clone()) {
            tracing::warn!(share = %id, "made a share's lost record again from its tags");
            if let Err(error) = self.store.put_share(id, &record).await {
                tracing::warn!(share = %id, %error, "cannot save a share's record");
            }
        }
        self.book.share(id)
    }

    pub async fn open_in_place(&self, place: Place) -> Result<InPlace, Error> {
        let settings = self.settings.clone();
        blocking(move || Ok(InPlace::open(&settings, &place)?)).await
    }
}
