//! Tells an owner which states of its vault the provider has held. It needs no node.

use std::sync::Arc;

use axum::Json;
use axum::extract::{RawQuery, State};
use holdfast_formats::Version;
use holdfast_formats::api::history::{HistoricDeal, HistoryPage};

use super::auth::{SignedRequest, Signer};
use super::context::Context;
use crate::error::Refusal;

const UNKNOWN: Refusal = Refusal::Missing("it has no such deal in this owner's history");

pub(super) async fn list(
    State(context): State<Arc<Context>>,
    Signer(owner): Signer,
    RawQuery(query): RawQuery,
) -> Result<Json<HistoryPage>, Refusal> {
    let since = query.map_or(Some(0), |query| query.strip_prefix("since=")?.parse().ok());
    let since = since.ok_or_else(|| Refusal::Malformed("the query must be since=MILLISECONDS".to_owned()))?;
    context.admission.confirm_deals_of(owner).await;
    let entries = context.storage.index.history(owner, since, context.storage.settings.grace);
    Ok(Json(HistoryPage { version: Version, entries }))
}

pub(super) async fn show(
    State(context): State<Arc<Context>>,
    SignedRequest { owner, id }: SignedRequest,
) -> Result<Json<HistoricDeal>, Refusal> {
    context.admission.confirm_deals_of(owner).await;
    let storage = &context.storage;
    let (entry, record) = match storage.index.funded_record(id) {
        Some(record) => (record.entry(id, storage.settings.grace), record),
        None => storage.store.past_deal(id).await?.map(|past| (past.entry(id), past.record)).ok_or(UNKNOWN)?,
    };
    let deal = record.deal.encode().filter(|_| record.deal.terms.owner == owner).ok_or(UNKNOWN)?;
    Ok(Json(HistoricDeal { version: Version, entry, deal }))
}
