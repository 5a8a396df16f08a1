//! Lets whoever knows a storage index find and read its Tahoe-LAFS shares, which are ciphertext.

use std::sync::Arc;

use axum::Json;
use axum::body::Body;
use axum::extract::State;
use holdfast_formats::api::Place;
use holdfast_formats::api::tahoe::{Found, Read, Search};

use super::Message;
use crate::Error;
use crate::daemon::Shared;
use crate::error::{Refusal, blocking};
use crate::in_place::InPlace;

const PIECE_BYTES: u64 = 128 << 10;

pub(super) async fn search(
    State(shared): State<Arc<Shared>>,
    request: Message<Search>,
) -> Result<Json<Found>, Refusal> {
    let (request, provider) = (super::read(request)?, shared.audience.provider);
    let folder = shared.settings.tahoe_dir.clone().ok_or(Refusal::Missing("it runs without --tahoe-dir"))?;
    Ok(Json(blocking(move || Ok(crate::tahoe::search(&folder, provider, &request)?)).await?))
}

pub(super) async fn read(State(shared): State<Arc<Shared>>, request: Message<Read>) -> Result<Body, Refusal> {
    let Read { share, offset, length, .. } = super::read(request)?;
    let data = blocking(move || Ok(InPlace::open(&shared.settings, &Place::Tahoe(share))?)).await;
    let data = data.map_err(|_| Refusal::Missing("it has no such Tahoe share"))?;
    let end = offset.checked_add(length).filter(|end| *end <= data.length).ok_or(Refusal::BadRange)?;

    let pieces = futures::stream::try_unfold((data, offset), move |(mut data, at)| async move {
        if at == end {
            return Ok::<_, Error>(None);
        }
        let next = end.min(at + PIECE_BYTES);
        blocking(move || Ok(Some((data.read(at..next)?, (data, next))))).await
    });
    Ok(Body::from_stream(pieces))
}
