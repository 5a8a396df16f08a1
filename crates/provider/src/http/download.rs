//! Serves a share, or a range of it, to its owner.

use std::sync::Arc;

use axum::body::Body;
use axum::extract::{ConnectInfo, State};
use axum::http::header::{CONTENT_LENGTH, CONTENT_RANGE, CONTENT_TYPE, RANGE};
use axum::http::{HeaderMap, StatusCode};
use axum::response::{AppendHeaders, IntoResponse, Response};
use futures::TryStreamExt;
use holdfast_formats::api::parse_range;

use super::auth::SignedRequest;
use super::context::Context;
use super::seats::Seat;
use crate::Error;
use crate::books::NO_OWNER;
use crate::error::Refusal;
use crate::traffic::allowance;

pub(super) async fn download(
    State(context): State<Arc<Context>>,
    ConnectInfo(seat): ConnectInfo<Seat>,
    SignedRequest { owner, id }: SignedRequest,
    headers: HeaderMap,
) -> Result<Response, Refusal> {
    let share = context.storage.share(id, owner).await.ok_or(Refusal::NO_SUCH_SHARE)?;
    if share.owner != owner {
        return Err(Refusal::NotYours);
    }
    // The file may have been replaced since, by one that this owner has no right to read.
    if share.place.is_some() {
        return Err(Refusal::Missing("it audits this data in place, and does not serve it"));
    }
    let asked = headers.get(RANGE).map(|range| parse_range(range.to_str().unwrap_or_default(), share.length));
    let asked = asked.map(|range| range.ok_or(Refusal::BadRange)).transpose()?;
    let stored = context.storage.index.stored_by_customer(owner);
    let customer = stored.map(|_| owner);
    seat.give_to(customer);
    let opened = context.storage.store.stream(id, asked.clone().unwrap_or(0..share.length)).await;
    let (range, stream) = match opened.inspect_err(|error| context.note_store_error(id, error, "read a share")) {
        Err(Error::Store(object_store::Error::NotFound { .. })) => {
            return Err(Refusal::Missing("it has lost this share"));
        }
        found => found?,
    };

    let status = if asked.is_some() { StatusCode::PARTIAL_CONTENT } else { StatusCode::OK };
    let length = (range.end - range.start).to_string();
    let mut headers = vec![(CONTENT_TYPE, "application/octet-stream".to_owned()), (CONTENT_LENGTH, length)];
    headers.extend(asked.map(|_| (CONTENT_RANGE, format!("bytes {}-{}/{}", range.start, range.end - 1, share.length))));
    let allowance = allowance(context.storage.settings.download_allowance, stored.unwrap_or(0));
    let traffic = context.traffic.clone();
    let stream = stream.inspect_err(move |error| context.note_store_error(id, error, "read a share"));
    let stream = traffic.sending(customer.unwrap_or(NO_OWNER), allowance, stream);
    Ok((status, AppendHeaders(headers), Body::from_stream(stream)).into_response())
}
