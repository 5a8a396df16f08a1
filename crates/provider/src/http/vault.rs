//! The routes for a vault's deals.
//!
//! The owner's signature covers only the deal's id. That is enough: the id fixes the terms, and they fix the roster.

use std::sync::Arc;

use axum::Json;
use axum::extract::State;
use holdfast_formats::Version;
use holdfast_formats::api::vault::{self, RevisionAnswer, RevisionRequest, RosterAnswer, RosterRequest};

use super::auth::SignedRequest;
use super::context::{Context, Message};
use crate::deal::AuditedDeal;
use crate::error::Refusal;

fn signed_deal(context: &Context, signed: SignedRequest, sent: &vault::EncodedDeal) -> Result<AuditedDeal, Refusal> {
    let deal = AuditedDeal::decode(sent)?;
    signed.check_deal(context, &deal).map(|()| deal)
}

pub(super) async fn sign(
    State(context): State<Arc<Context>>,
    signed: SignedRequest,
    request: Message<RevisionRequest>,
) -> Result<Json<RevisionAnswer>, Refusal> {
    let request = request?.0;
    let own = context.clone();
    let from = request.from.as_ref().map(AuditedDeal::decode).transpose()?;
    let to = signed_deal(&context, signed, &request.to)?;
    let signature = context.detached(async move { own.admission.sign(from, to, request.expires).await }).await?;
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
