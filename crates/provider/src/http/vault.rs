//! The routes for a vault's deals.
//!
//! The owner's signature covers only the deal's id. That is enough: the id fixes the terms, and they fix the roster.

use std::sync::Arc;

use axum::Json;
use axum::extract::State;
use holdfast_formats::Version;
use holdfast_formats::api::vault::{self, RevisionAnswer, RevisionRequest, RosterAnswer, RosterRequest};

use super::auth::Signed;
use super::context::{Context, Message, read};
use crate::deal::Deal;
use crate::error::Refusal;

fn signed_deal(context: &Context, signed: Signed, sent: &vault::Deal) -> Result<Deal, Refusal> {
    let deal = Deal::decode(sent)?;
    signed.check_deal(context, &deal).map(|()| deal)
}

pub(super) async fn sign(
    State(context): State<Arc<Context>>,
    signed: Signed,
    request: Message<RevisionRequest>,
) -> Result<Json<RevisionAnswer>, Refusal> {
    let (request, own) = (read(request)?, context.clone());
    let (from, to) =
        (request.from.as_ref().map(Deal::decode).transpose()?, signed_deal(&context, signed, &request.to)?);
    let signature = context.detached(async move { own.admission.sign(from, to, request.expires).await }).await?;
    Ok(Json(RevisionAnswer { version: Version, signature }))
}

pub(super) async fn restore_roster(
    State(context): State<Arc<Context>>,
    signed: Signed,
    request: Message<RosterRequest>,
) -> Result<Json<RosterAnswer>, Refusal> {
    let (deal, own) = (signed_deal(&context, signed, &read(request)?.deal)?, context.clone());
    let lacking = context.detached(async move { own.admission.restore_roster(deal).await }).await?;
    Ok(Json(RosterAnswer { version: Version, lacking }))
}
