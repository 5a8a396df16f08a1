//! The store together with its index in memory, and the work that needs both.
//!
//! A share counts as at least 64 KiB, and tags, kept shares and uploads without a deal count too. There are three kinds
//! of room:
//!
//! - Growth is a new deal, or a commit that adds to a vault's count of shares or over 256 KiB to its size. It ends at
//!   95% of the capacity, and leaves 512 MiB of the disk free.
//! - Repairs and merges may take as much again as the owner's vault has here. They end at the capacity, and leave 128
//!   MiB.
//! - A vault's next catalog, for a renewal, a removal or an undo, has no limit but leaves 16 MiB.
//!
//! An upload does not say what it is for, so any share of a vault's owner may use the second kind of room, and the
//! signature is refused if the vault turns out to grow. A share counts as a catalog if it is at most 256 KiB larger
//! than the largest in that vault, and no larger than a catalog can be. An owner may upload twelve of those that have
//! no other room at once, and then one every two hours. Each whole 32 MiB counts as one more, and without a deal they
//! are kept for an hour. So the store can pass `--capacity` by a little.

use std::sync::Arc;

use alloy::primitives::{Address, B256};
use holdfast_chain::Contract;
use holdfast_formats::api::Place;
use holdfast_formats::{Scheme, unix_time};
use holdfast_protocol::ChunkSize;
use holdfast_protocol::vault::Roster;

use crate::books::Rates;
use crate::deal::{AuditedDeal, Footprint};
use crate::error::{Refusal, blocking};
use crate::in_place::InPlace;
use crate::index::{Room, StoreIndex};
use crate::records::{DealRecord, ShareRecord};
use crate::store::Store;
use crate::traffic::most_uploads;
use crate::{Error, Settings};

pub(crate) struct Storage {
    pub settings: Arc<Settings>,
    pub store: Store,
    pub index: StoreIndex,
    /// Held while a deal's record is written, so that an older one never lands last.
    pub saving: tokio::sync::Mutex<()>,
}

impl Storage {
    pub fn room(&self) -> Room {
        let Settings { capacity, retiring, .. } = *self.settings;
        let max_uploads = most_uploads(&self.settings);
        Room { capacity, free_on_disk: self.store.free_space(), max_uploads, is_retiring: retiring }
    }

    /// The record of the share `id`. One that is lost or damaged is made again, if the share is whole and `owner`'s.
    pub async fn share(&self, id: B256, owner: Address) -> Option<ShareRecord> {
        if let Some(share) = self.index.share(id) {
            return Some(share);
        }
        let header = self.store.whole_share(id).await.ok().filter(|header| header.share_id(owner) == id)?;
        let keep_until = unix_time().saturating_add(self.settings.grace.max(self.settings.upload_expiry).as_secs());
        // It may have been promised a span, which no later deal must shorten.
        let was_funded = header.layout().scheme == Scheme::Vault;
        let record = ShareRecord { was_funded, ..ShareRecord::new(owner, header.layout(), None, keep_until) };
        if self.index.restore(id, record.clone()) {
            tracing::warn!(share = %id, "made a share's lost record again from its tags");
            if let Err(error) = self.store.put_share(id, &record).await {
                tracing::warn!(share = %id, %error, "cannot save a share's record");
            }
        }
        self.index.share(id)
    }

    /// The bytes that `deal` covers, if each of its shares is here, and was checked under that key and count.
    pub async fn length_of(&self, deal: &AuditedDeal) -> Result<u64, Refusal> {
        let mut length = 0;
        let mut size = None;
        for (at, id) in deal.shares().into_iter().enumerate() {
            let layout =
                self.share(id, deal.terms.owner).await.ok_or(Refusal::LACKS_A_SHARE)?.layout().map_err(Error::from)?;
            let fits = |roster: &Roster| {
                layout.scheme == Scheme::Vault
                    && *size.get_or_insert(layout.chunk_size) == layout.chunk_size
                    && layout.chunks() == u64::from(roster.shares()[at].chunks())
            };
            if !deal.roster.as_ref().is_none_or(fits) {
                return Err(Refusal::Unacceptable("a share of the roster has another count or size of chunks".into()));
            }
            length += layout.length;
        }
        Ok(length)
    }

    /// The size of the chunks of `deal`, unless none of its shares is here.
    pub fn chunk_size(&self, deal: &AuditedDeal) -> Option<ChunkSize> {
        deal.shares().iter().find_map(|id| Some(self.index.share(*id)?.layout().ok()?.chunk_size))
    }

    /// How much the roster of `deal` holds. It is nothing if none of its shares is here.
    pub fn footprint(&self, deal: &AuditedDeal) -> Footprint {
        let shares = deal.audit().shares.unwrap_or(1);
        self.chunk_size(deal).map(|size| Footprint::new(shares, deal.terms.chunks, size)).unwrap_or_default()
    }

    /// What the deal in `record` pays. Where that was not noted with it, its fee is split at today's price.
    pub fn rates_of(&self, record: &DealRecord, contract: &Contract) -> Rates {
        let terms = &record.deal.terms;
        let state = record.state.unwrap_or_default();
        let guess = || self.footprint(&record.deal).guess_basis(terms, state.kept_bytes, contract, self.settings.price);
        let fee = state.basis.unwrap_or_else(guess).split(terms.fee);
        let vouched_fee = state.vouched_fee.map_or(fee.when_vouched(self.settings.vouched_gas_percent), |fee| fee.to());
        Rates { fee, vouched_fee, penalty: terms.penalty }
    }

    /// Writes the index's record of the deal `id` to the store.
    pub async fn save_deal(&self, id: B256) -> Result<(), Error> {
        let _saving = self.saving.lock().await;
        if let Some(record) = self.index.record(id) { self.store.put_deal(id, &record).await } else { Ok(()) }
    }

    pub async fn open_in_place(&self, place: Place) -> Result<InPlace, Error> {
        let settings = self.settings.clone();
        blocking(move || Ok(InPlace::open(&settings, &place)?)).await
    }
}

#[cfg(test)]
mod tests {
    use holdfast_chain::abi::Terms;
    use holdfast_formats::Audience;
    use holdfast_protocol::vault::{Name, Share};

    use super::*;
    use crate::StoreLocation;

    #[tokio::test]
    async fn a_save_that_had_to_wait_does_not_undo_a_roster_that_came_meanwhile() {
        let folder = tempfile::tempdir().unwrap();
        let id = B256::ZERO;
        let audience = Audience { chain_id: 1, contract: Address::ZERO, provider: Address::ZERO };
        let store = StoreLocation::Folder(folder.path().into()).create_for(audience).await.unwrap();
        let index = StoreIndex::new(vec![], vec![(id, DealRecord::new(Terms::default().into(), None, None))]);
        let storage = Storage { settings: Arc::default(), store, index, saving: Default::default() };

        let earlier = storage.saving.lock().await;
        let mut save = Box::pin(storage.save_deal(id));
        assert!(futures::poll!(&mut save).is_pending());
        let roster = Roster::new([Share::new(Name([1; 16]), 1).unwrap()]).ok();
        assert!(storage.index.supply_roster(id, &AuditedDeal { terms: Terms::default(), roster }));
        drop(earlier);
        save.await.unwrap();
        assert!(storage.store.deals().await.unwrap()[0].1.deal.roster.is_some());
    }
}
