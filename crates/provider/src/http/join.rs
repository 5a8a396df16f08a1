//! Makes a share of its parts. Each was checked when it arrived, at the place that its id fixes.

use std::sync::Arc;
use std::time::Duration;

use alloy::primitives::{Address, B256};
use axum::extract::{RawQuery, State};
use axum::http::StatusCode;
use futures::{StreamExt, TryStreamExt};
use holdfast_formats::api::parts::{length_in, part_id};
use holdfast_formats::{ShareHeader, TagLayout, unix_time, vault};

use super::auth::SignedRequest;
use super::context::Context;
use super::upload::reserve;
use crate::Error;
use crate::error::Refusal;
use crate::policy::check_share;
use crate::records::{ShareRecord, stored_size};
use crate::storage::Storage;
use crate::store::{ShareWriter, Store};

/// A large share takes minutes, and no connection is kept idle for so long. The owner asks again.
const ANSWER_WITHIN: Duration = Duration::from_secs(5);
const GROUPS_AHEAD: usize = 4;
const STILL_JOINING: Refusal = Refusal::Conflict("it is still joining the parts");
const LACKS_A_PART: Refusal = Refusal::Missing("it lacks a part of the share");

pub(super) async fn join(
    State(context): State<Arc<Context>>,
    signed: SignedRequest,
    RawQuery(query): RawQuery,
) -> Result<StatusCode, Refusal> {
    let length = query.as_deref().and_then(length_in);
    let length = length.ok_or_else(|| Refusal::Malformed("the query names no length".to_owned()))?;
    let joined = tokio::time::timeout(ANSWER_WITHIN, context.detached(make(context.clone(), signed, length))).await;
    joined.unwrap_or(Err(STILL_JOINING)).map(|()| StatusCode::CREATED)
}

/// The parts that make `length` bytes of the share `id`, given the layout that `stored` has for a part's id.
fn parts_of(id: B256, length: u64, stored: impl Fn(B256) -> Option<TagLayout>) -> Option<Vec<(B256, TagLayout)>> {
    let chunk_size = stored(part_id(id, 0))?.chunk_size;
    let chunk_bytes = chunk_size.bytes() as u64;
    let mut parts = Vec::new();
    let mut joined = 0;
    while joined < length && joined.is_multiple_of(chunk_bytes) {
        let part = part_id(id, (joined / chunk_bytes).try_into().ok()?);
        let layout = stored(part).filter(|layout| layout.chunk_size == chunk_size && layout.length > 0)?;
        joined += layout.length;
        parts.push((part, layout));
    }
    (joined == length && length > 0).then_some(parts)
}

async fn make(context: Arc<Context>, SignedRequest { owner, id }: SignedRequest, length: u64) -> Result<(), Refusal> {
    let storage = &*context.storage;
    // A join that is under way has its room already, and must not be asked to fit a second time.
    if storage.index.is_arriving(id) {
        return Err(STILL_JOINING);
    }
    // The record is looked for last, since a join that ends meanwhile takes the parts away.
    let parts = parts_of(id, length, |part| layout_of(storage, part, owner));
    if let Some(share) = storage.share(id, owner).await.filter(|share| share.owner == owner) {
        return if share.length == length {
            Ok(())
        } else {
            Err(Refusal::Unacceptable("it has another length".into()))
        };
    }
    let parts = parts.ok_or(LACKS_A_PART)?;
    let cannot_store = |error: Error| {
        context.note_store_error(id, &error, "join a share's parts");
        Refusal::NoRoom("the provider cannot store the share; its disk may be full")
    };
    let (first, first_layout) = parts[0];
    let layout = TagLayout { length, ..first_layout };
    check_share(&storage.settings, length, layout.chunk_size.s())?;
    let (reservation, expiry) =
        reserve(&context, id, owner, storage.index.holdings(owner), stored_size(layout, false))?;
    let ShareHeader::Vault(header) = storage.store.header(first, first_layout).await.map_err(cannot_store)? else {
        return Err(LACKS_A_PART);
    };
    let header = vault::Header { length, ..header };
    header.share().map_err(|error| Refusal::Unacceptable(error.to_string()))?;

    let mut writer = storage.store.begin_share(id, &ShareHeader::Vault(header), false).await.map_err(cannot_store)?;
    if let Err(error) = copy(&storage.store, &parts, &mut writer).await {
        writer.abort().await;
        // After an outage of the store, the owner's next request tries again. Damage would only fail it again.
        if !error.is_outage(storage.store.is_remote()) {
            discard(storage, &parts).await;
        }
        return Err(cannot_store(error));
    }
    let record = ShareRecord::new(owner, layout, None, unix_time().saturating_add(expiry.as_secs()));
    writer.commit(&record).await.map_err(cannot_store)?;
    reservation.complete(record);
    discard(storage, &parts).await;
    tracing::info!(share = %id, %owner, length, parts = parts.len(), "joined a share");
    Ok(())
}

fn layout_of(storage: &Storage, part: B256, owner: Address) -> Option<TagLayout> {
    storage.index.share(part).filter(|record| record.owner == owner)?.layout().ok()
}

async fn copy(store: &Store, parts: &[(B256, TagLayout)], writer: &mut ShareWriter) -> Result<(), Error> {
    for &(id, layout) in parts {
        // A file that was cut short would move all that follows it.
        if !store.has_whole(id, layout).await? {
            return Err(Error::DamagedShare);
        }
        let reads = futures::stream::iter(layout.groups()).map(|group| store.group(id, layout, group));
        let mut groups = reads.buffered(GROUPS_AHEAD);
        while let Some((tags, data)) = groups.try_next().await? {
            writer.write(tags, data).await?;
        }
    }
    Ok(())
}

async fn discard(storage: &Storage, parts: &[(B256, TagLayout)]) {
    for id in storage.index.take_parts(parts.iter().map(|(id, _)| *id)) {
        if let Err(error) = storage.store.delete_share(id).await {
            tracing::warn!(share = %id, %error, "cannot delete a part; the next start tries again");
        }
        storage.index.deleted(id);
    }
}

#[cfg(test)]
mod tests {
    use holdfast_formats::Scheme;
    use holdfast_protocol::ChunkSize;

    use super::*;

    #[test]
    fn parts_are_joined_only_if_they_meet_at_the_ends_of_chunks_and_add_up() {
        // Each part is its first chunk, its length and its s. A chunk has 31 bytes for each s.
        let count = |length, parts: &[(u32, u64, usize)]| {
            let stored = |id| {
                let (_, length, s) = parts.iter().find(|(first, ..)| part_id(B256::ZERO, *first) == id)?;
                Some(TagLayout::new(Scheme::Vault, ChunkSize::new(*s).unwrap(), *length))
            };
            parts_of(B256::ZERO, length, stored).map(|parts| parts.len())
        };
        let fitting = [(0, 124, 2), (2, 62, 2), (3, 5, 2)];
        assert_eq!([191, 186, 190, 192, 0].map(|length| count(length, &fitting)), [Some(3), Some(2), None, None, None]);
        assert_eq!(count(129, &[(0, 124, 2), (3, 5, 2)]), None);
        assert_eq!(count(128, &[(0, 123, 2), (1, 5, 2), (2, 5, 2)]), None);
        assert_eq!(count(129, &[(0, 124, 2), (2, 5, 4)]), None);
        assert_eq!(count(5, &[(0, 0, 2)]), None);
    }
}
