//! Serves a share, or a range of it, to its owner.

use std::ops::Range;
use std::sync::Arc;

use axum::body::Body;
use axum::extract::State;
use axum::http::header::{CONTENT_LENGTH, CONTENT_RANGE, CONTENT_TYPE, RANGE};
use axum::http::{HeaderMap, StatusCode};
use axum::response::{AppendHeaders, IntoResponse, Response};

use super::auth::Signed;
use super::context::Context;
use crate::Error;
use crate::error::Refusal;

pub(super) async fn download(
    State(context): State<Arc<Context>>,
    Signed { owner, id }: Signed,
    headers: HeaderMap,
) -> Result<Response, Refusal> {
    let share = context.shelf.share(id, owner).await.ok_or(Refusal::NO_SUCH_SHARE)?;
    if share.owner != owner {
        return Err(Refusal::NotYours);
    }
    // The file may have been replaced since, by one that this owner has no right to read.
    if share.place.is_some() {
        return Err(Refusal::Missing("it audits this data in place, and does not serve it"));
    }
    let asked = headers.get(RANGE).map(|range| parse_range(range.to_str().unwrap_or_default(), share.length));
    let asked = asked.map(|range| range.ok_or(Refusal::BadRange)).transpose()?;
    let (range, stream) = match context.shelf.store.stream(id, asked.clone().unwrap_or(0..share.length)).await {
        Err(Error::Store(object_store::Error::NotFound { .. })) => {
            return Err(Refusal::Missing("it has lost this share"));
        }
        found => found?,
    };

    let status = if asked.is_some() { StatusCode::PARTIAL_CONTENT } else { StatusCode::OK };
    let length = (range.end - range.start).to_string();
    let mut headers = vec![(CONTENT_TYPE, "application/octet-stream".to_owned()), (CONTENT_LENGTH, length)];
    headers.extend(asked.map(|_| (CONTENT_RANGE, format!("bytes {}-{}/{}", range.start, range.end - 1, share.length))));
    Ok((status, AppendHeaders(headers), Body::from_stream(stream)).into_response())
}

/// The one range of an HTTP `Range` header, cut to `length`. None if nothing is left of it.
fn parse_range(header: &str, length: u64) -> Option<Range<u64>> {
    let range = match header.strip_prefix("bytes=")?.split_once('-')? {
        ("", suffix) => length.saturating_sub(suffix.parse().ok()?)..length,
        (first, "") => first.parse().ok()?..length,
        (first, last) => first.parse().ok()?..last.parse::<u64>().ok()?.saturating_add(1).min(length),
    };
    (!range.is_empty()).then_some(range)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn ranges_are_cut_to_the_share() {
        assert_eq!(parse_range("bytes=2-4", 10), Some(2..5));
        assert_eq!(parse_range("bytes=2-18446744073709551615", 10), Some(2..10));
        assert_eq!(parse_range("bytes=7-", 10), Some(7..10));
        assert_eq!(parse_range("bytes=-30", 10), Some(0..10));
        for header in ["bytes=10-", "bytes=4-2", "bytes=-", "bytes=0-1,3-4", "lines=1-2", ""] {
            assert_eq!(parse_range(header, 10), None, "{header}");
        }
    }
}
