//! The routes for a vault's deals.
//!
//! The owner's signature covers the deal's id, which fixes the terms and so the roster. What else a revision says is
//! covered by a digest of its body.

use std::sync::Arc;

use axum::Json;
use axum::extract::rejection::BytesRejection;
use axum::extract::{RawQuery, State};
use bytes::Bytes;
use holdfast_formats::Version;
use holdfast_formats::api::split_digest;
use holdfast_formats::api::vault::{self, RevisionAnswer, RevisionRequest, RosterAnswer, RosterRequest};

use super::auth::{SignedRequest, check_digest};
use super::context::{Context, Message};
use crate::admission::AskedRevision;
use crate::deal::AuditedDeal;
use crate::error::Refusal;

fn signed_deal(context: &Context, signed: SignedRequest, sent: &vault::EncodedDeal) -> Result<AuditedDeal, Refusal> {
    let deal = AuditedDeal::decode(sent)?;
    signed.check_deal(context, &deal).map(|()| deal)
}

pub(super) async fn sign(
    State(context): State<Arc<Context>>,
    signed: SignedRequest,
    RawQuery(query): RawQuery,
    body: Result<Bytes, BytesRejection>,
) -> Result<Json<RevisionAnswer>, Refusal> {
    let body = body.map_err(|rejection| Refusal::Malformed(rejection.body_text()))?;
    let (_, digest) = split_digest(query.as_deref().unwrap_or_default());
    check_digest(digest, &body)?;
    let Json(request) = Json::<RevisionRequest>::from_bytes(&body)?;
    // Anyone on the way could have added it to a request that had none.
    if request.state.is_some() && digest.is_none() {
        return Err(Refusal::Unsigned("a revision with a `state` needs a digest of its body in the query".to_owned()));
    }
    let own = context.clone();
    let from = request.from.as_ref().map(AuditedDeal::decode).transpose()?;
    let to = signed_deal(&context, signed, &request.to)?;
    let asked = AskedRevision { from, to, expires: request.expires, state: request.state };
    let signature = context.detached(async move { own.admission.sign(asked).await }).await?;
    Ok(Json(RevisionAnswer { version: Version, signature }))
}

pub(super) async fn restore_roster(
    State(context): State<Arc<Context>>,
    signed: SignedRequest,
    request: Message<RosterRequest>,
) -> Result<Json<RosterAnswer>, Refusal> {
    let deal = signed_deal(&context, signed, &request?.deal)?;
    let own = context.clone();
    let lacking = context.detached(async move { own.admission.restore_roster(deal).await }).await?;
    Ok(Json(RosterAnswer { version: Version, lacking }))
}
