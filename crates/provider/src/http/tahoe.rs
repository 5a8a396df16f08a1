//! Lets whoever knows a storage index find and read its Tahoe-LAFS shares, which are ciphertext.

use std::sync::Arc;

use axum::Json;
use axum::body::Body;
use axum::extract::State;
use holdfast_formats::api::Place;
use holdfast_formats::api::tahoe::{ReadRequest, SearchAnswer, SearchRequest};

use super::Message;
use super::context::Context;
use crate::Error;
use crate::books::NO_OWNER;
use crate::error::{Refusal, blocking};
use crate::in_place::tahoe;

const PIECE_BYTES: u64 = 128 << 10;

pub(super) async fn search(
    State(context): State<Arc<Context>>,
    request: Message<SearchRequest>,
) -> Result<Json<SearchAnswer>, Refusal> {
    let request = request?.0;
    let provider = context.account.address();
    let folder =
        context.storage.settings.tahoe_dir.clone().ok_or(Refusal::Missing("it runs beside no Tahoe-LAFS server"))?;
    Ok(Json(blocking(move || Ok(tahoe::search(&folder, provider, &request)?)).await?))
}

pub(super) async fn read(State(context): State<Arc<Context>>, request: Message<ReadRequest>) -> Result<Body, Refusal> {
    let ReadRequest { share, offset, length, .. } = request?.0;
    let data = context.storage.open_in_place(Place::Tahoe(share)).await;
    let data = data.map_err(|_| Refusal::Missing("it has no such Tahoe share"))?;
    let end = offset.checked_add(length).filter(|end| *end <= data.length).ok_or(Refusal::BadRange)?;

    let pieces = futures::stream::try_unfold((data, offset), move |(mut data, at)| async move {
        if at == end {
            return Ok::<_, Error>(None);
        }
        let next = end.min(at + PIECE_BYTES);
        blocking(move || Ok(Some((data.read(at..next)?, (data, next))))).await
    });
    Ok(Body::from_stream(context.traffic.clone().sending(NO_OWNER, u64::MAX, pieces)))
}
