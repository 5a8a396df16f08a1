//! What a provider says of itself: who it is, its health and its metrics.

use std::sync::Arc;
use std::time::Duration;

use axum::Json;
use axum::extract::State;
use axum::http::StatusCode;
use axum::http::header::CONTENT_TYPE;
use axum::response::IntoResponse;

use super::context::Context;

/// A provider that has not heard from its node for this long is down.
const MAX_SILENCE: Duration = Duration::from_secs(30);

/// The provider's account and grace. Owners get them here, since a proxy keeps `/health` private.
pub(super) async fn identity(State(context): State<Arc<Context>>) -> impl IntoResponse {
    let provider = context.account.address();
    let grace = context.storage.settings.grace.as_secs();
    Json(serde_json::json!({ "version": 1, "provider": provider, "graceSeconds": grace, "keepsHistory": true }))
}

/// A damaged share does not give 503, since a proxy would then cut off the owners of all the other shares.
pub(super) async fn health(State(context): State<Arc<Context>>) -> impl IntoResponse {
    let health = &context.health;
    let damaged = context.storage.index.counts().damaged;
    let silence = health.silence();
    let alarms = [&health.stalled, &health.behind, &health.other_chain, &health.pruned];
    let (code, status) = match (silence > MAX_SILENCE, damaged > 0 || alarms.iter().any(|alarm| alarm.is_on())) {
        (true, _) => (StatusCode::SERVICE_UNAVAILABLE, "down"),
        (false, true) => (StatusCode::OK, "degraded"),
        (false, false) => (StatusCode::OK, "ok"),
    };
    let body = serde_json::json!({
        "version": 1,
        "status": status,
        "provider": context.account.address(),
        "retiring": context.storage.settings.retiring,
        "damagedDeals": damaged,
        "chainStalled": health.stalled.is_on(),
        "nodeBehind": health.behind.is_on(),
        "otherChain": health.other_chain.is_on(),
        "logsMissing": health.pruned.is_on(),
        "nodeSilenceSeconds": silence.as_secs(),
    });
    (code, Json(body))
}

pub(super) async fn metrics(State(context): State<Arc<Context>>) -> impl IntoResponse {
    let metrics = &context.metrics;
    let deals = context.storage.index.counts();
    metrics.damaged.set(deals.damaged as i64);
    metrics.deals.set(deals.open as i64);
    metrics.stored_bytes.set(context.storage.index.used() as i64);
    metrics.node_silence_seconds.set(context.health.silence().as_secs() as i64);

    let mut text = String::new();
    prometheus_client::encoding::text::encode(&mut text, &metrics.registry)
        .map(|()| ([(CONTENT_TYPE, "application/openmetrics-text; version=1.0.0; charset=utf-8")], text))
        .map_err(|_| StatusCode::INTERNAL_SERVER_ERROR)
}
