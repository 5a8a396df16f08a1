//! Takes a share: stores it and checks its tags as it arrives, and keeps it only if they all hold.
//!
//! The signature covers the share's id, which fixes the key and the name, and a digest of the header, which fixes the
//! length. Nobody but the key's owner can make tags that pass the check.

use std::num::NonZeroU32;
use std::sync::{Arc, OnceLock};
use std::time::Duration;

use alloy::primitives::{Address, B256, U256};
use axum::body::Body;
use axum::extract::{ConnectInfo, RawQuery, State};
use axum::http::StatusCode;
use bytes::Bytes;
use futures::TryStreamExt;
use holdfast_formats::api::parts::{first_chunk_in, part_id};
use holdfast_formats::api::{Place, split_digest};
use holdfast_formats::{Scheme, ShareHeader, unix_time};
use tokio::io::{AsyncRead, AsyncReadExt};
use tokio_util::io::StreamReader;

use super::auth::{SignedRequest, check_digest};
use super::context::Context;
use super::seats::Seat;
use crate::Error;
use crate::error::{Refusal, blocking};
use crate::in_place::InPlace;
use crate::index::{Holdings, Purpose, Reservation};
use crate::policy::check_share;
use crate::records::{ShareRecord, stored_size};
use crate::scheme::Checker;
use crate::storage::Storage;
use crate::store::ShareWriter;

/// The wait for a header, before the upload has a slot.
const HEADER_TIMEOUT: Duration = Duration::from_secs(30);
/// The wait for one group of about a MiB. An owner's line may be slow, and shared among all its providers.
const GROUP_TIMEOUT: Duration = Duration::from_secs(300);
/// A catalog is signed for as soon as it has arrived, so one that had no room is not kept for long without a deal.
const CATALOG_EXPIRY: Duration = Duration::from_secs(60 * 60);
/// A catalog that has no room takes another of its owner's exemptions for each so many bytes.
const BYTES_AN_EXEMPTION: u64 = 32 << 20;

/// What an upload's query says of it.
struct Query {
    /// Only tags travel, for the data that lies there.
    place: Option<Place>,
    /// It is the part of a share that begins with this chunk.
    first_chunk: Option<u32>,
    digest: Option<B256>,
}

impl Query {
    fn of(query: &str) -> Result<Self, Refusal> {
        let (rest, digest) = split_digest(query);
        let query = Self { place: Place::from_query(rest), first_chunk: first_chunk_in(rest), digest };
        if !rest.is_empty() && query.place.is_none() && query.first_chunk.is_none() {
            return Err(Refusal::Malformed("the query names no place that this provider knows".to_owned()));
        }
        Ok(query)
    }
}

pub(super) async fn upload(
    State(context): State<Arc<Context>>,
    ConnectInfo(seat): ConnectInfo<Seat>,
    signed: SignedRequest,
    RawQuery(query): RawQuery,
    body: Body,
) -> Result<StatusCode, Refusal> {
    let query = Query::of(query.as_deref().unwrap_or_default())?;
    let admitted = Arc::new(OnceLock::new());
    let body =
        context.traffic.clone().receiving(admitted.clone(), body.into_data_stream().map_err(std::io::Error::other));
    let body = StreamReader::new(Box::pin(body));
    let (owner, own_seat) = (signed.owner, seat.clone());
    let admit = move || own_seat.give_to(Some(*admitted.get_or_init(|| owner)));
    let received = context.detached(receive(context.clone(), admit, signed, query, body)).await;
    seat.give_to(context.storage.index.stored_by_customer(owner).map(|_| owner));
    received?;
    Ok(StatusCode::CREATED)
}

/// Calls `admit` once the upload has its room.
async fn receive(
    context: Arc<Context>,
    admit: impl FnOnce(),
    SignedRequest { owner, id }: SignedRequest,
    Query { place, first_chunk, digest }: Query,
    mut body: impl AsyncRead + Unpin,
) -> Result<(), Refusal> {
    let header = read_header(&mut body).await?;
    check_digest(digest, &header.encode())?;
    let share = header.share_id(owner);
    if first_chunk.map_or(share, |first| part_id(share, first)) != id {
        return Err(Refusal::NotYours);
    }
    let layout = header.layout();
    if first_chunk.is_some() && layout.scheme != Scheme::Vault {
        return Err(Refusal::Unacceptable("it takes only a vault's shares in parts".to_owned()));
    }
    // Someone on the wire may have told the owner that this provider takes no digest.
    if digest.is_none() && layout.scheme == Scheme::Vault && context.storage.index.names_its_states(owner) {
        return Err(Refusal::Unsigned("this vault's uploads need a digest of their header in the query".to_owned()));
    }
    let length = header.layout().length;
    check_share(&context.storage.settings, length, layout.chunk_size.s())?;
    if place.is_some() && layout.scheme != Scheme::Paper {
        return Err(Refusal::Unacceptable("it audits no vault's shares in place".to_owned()));
    }
    let stored = stored_size(layout, place.is_some());
    let in_place = match &place {
        Some(place) => Some(context.admission.open_in_place(place.clone(), length, owner).await?),
        None => None,
    };
    let holdings =
        if layout.scheme == Scheme::Vault { context.storage.index.holdings(owner) } else { Holdings::default() };
    // An owner may have put all its money into its vault's deals.
    if !holdings.has_vault() {
        context.admission.check_owner_holds(owner, U256::ONE).await?;
    }
    // An upload must not replace, or take with it when it fails, a share that has only lost its record.
    context.storage.share(id, owner).await;
    let (reservation, expiry) = reserve(&context, id, owner, holdings, stored)?;
    admit();
    let cannot_store = |error: Error| {
        context.note_store_error(id, &error, "store an upload");
        Refusal::NoRoom("the provider cannot store the share; its disk may be full")
    };

    let mut writer = context.storage.store.begin_share(id, &header, place.is_some()).await.map_err(cannot_store)?;
    let first_chunk = first_chunk.unwrap_or(0);
    if let Err(refusal) = copy_checked(&header, first_chunk, &mut body, in_place, &mut writer, cannot_store).await {
        writer.abort().await;
        tracing::info!(share = %id, %owner, why = %refusal, "refused an upload");
        return Err(refusal);
    }
    let keep_until = unix_time().saturating_add(expiry.as_secs());
    let record = ShareRecord::new(owner, layout, place, keep_until);
    writer.commit(&record).await.map_err(cannot_store)?;
    reservation.complete(record);
    tracing::info!(share = %id, %owner, length, "took a share");
    Ok(())
}

/// Sets `bytes` aside, and says how long the share may wait for a deal.
///
/// An upload does not say what it is for, so it gets the room of whatever it could be. The signature refuses growth
/// that has come in this way.
pub(super) fn reserve(
    context: &Context,
    id: B256,
    owner: Address,
    holdings: Holdings,
    bytes: u64,
) -> Result<(Reservation<'_>, Duration), Refusal> {
    let Storage { index, settings, .. } = &*context.storage;
    let room = context.storage.room();
    let purpose = if holdings.may_be_upkeep(bytes) { Purpose::Upkeep } else { Purpose::Growth };
    match index.check_room(purpose, bytes, room) {
        Ok(()) => Ok((index.reserve(id, owner, purpose, bytes, room)?, settings.upload_expiry)),
        Err(refusal) if holdings.may_be_catalog(bytes) => {
            let reservation = index.reserve(id, owner, Purpose::Catalog, bytes, room)?;
            let turns = NonZeroU32::MIN.saturating_add((bytes / BYTES_AN_EXEMPTION).try_into().unwrap_or(u32::MAX));
            if !context.catalogs.take_many(owner, turns) {
                return Err(refusal.after_exemptions());
            }
            Ok((reservation, settings.upload_expiry.min(CATALOG_EXPIRY)))
        }
        Err(refusal) => Err(refusal),
    }
}

async fn read_header(body: &mut (impl AsyncRead + Unpin)) -> Result<ShareHeader, Refusal> {
    let malformed = |error: holdfast_formats::Error| Refusal::Malformed(format!("the upload's header: {error}"));
    let prefix = read(body, ShareHeader::PREFIX_BYTES as u64, HEADER_TIMEOUT).await?;
    let rest = ShareHeader::size_from(&prefix).map_err(malformed)? - prefix.len();
    ShareHeader::decode(&[prefix, read(body, rest as u64, HEADER_TIMEOUT).await?].concat()).map_err(malformed)
}

async fn copy_checked(
    header: &ShareHeader,
    first_chunk: u32,
    body: &mut (impl AsyncRead + Unpin),
    mut in_place: Option<InPlace>,
    writer: &mut ShareWriter,
    cannot_store: impl Fn(Error) -> Refusal,
) -> Result<(), Refusal> {
    let start = header.clone();
    let layout = header.layout();
    let mut checker = check(move || Checker::new(&start)).await?.starting_at(first_chunk);

    for group in layout.groups() {
        let (tag_range, data_range) = (layout.tag_range(group.clone()), layout.data_range(group));
        let tags = read(body, tag_range.end - tag_range.start, GROUP_TIMEOUT).await?;
        let sent = if in_place.is_some() { 0 } else { data_range.end - data_range.start };
        let data = read(body, sent, GROUP_TIMEOUT).await?;
        writer.write(tags.clone(), data.clone()).await.map_err(&cannot_store)?;
        (checker, in_place) = check(move || {
            let data = in_place.as_mut().map_or(Ok(data), |file| file.read(data_range))?;
            checker.update(&data, &tags)?;
            Ok((checker, in_place))
        })
        .await?;
    }
    if !matches!(tokio::time::timeout(GROUP_TIMEOUT, body.read(&mut [0])).await, Ok(Ok(0))) {
        return Err(Refusal::Malformed("the upload does not end where its header says".to_owned()));
    }
    check(move || checker.finish()).await
}

/// Runs a step of the tags' check.
async fn check<T: Send + 'static>(step: impl FnOnce() -> Result<T, Error> + Send + 'static) -> Result<T, Refusal> {
    blocking(step).await.map_err(|error| match error {
        Error::Protocol(error) => Refusal::Unacceptable(error.to_string()),
        other => other.into(),
    })
}

async fn read(body: &mut (impl AsyncRead + Unpin), length: u64, timeout: Duration) -> Result<Bytes, Refusal> {
    let mut bytes = Vec::with_capacity(length as usize);
    match tokio::time::timeout(timeout, body.take(length).read_to_end(&mut bytes)).await {
        Ok(Ok(count)) if count as u64 == length => Ok(bytes.into()),
        Ok(_) => Err(Refusal::Malformed("the upload ended early".to_owned())),
        Err(_) => Err(Refusal::Malformed("the upload stalled".to_owned())),
    }
}
