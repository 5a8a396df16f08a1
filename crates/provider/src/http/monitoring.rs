//! The health route and the metrics route.

use std::sync::Arc;
use std::sync::atomic::Ordering;
use std::time::Duration;

use axum::Json;
use axum::extract::State;
use axum::http::StatusCode;
use axum::http::header::CONTENT_TYPE;
use axum::response::IntoResponse;

use crate::daemon::Shared;

/// A provider that has not heard from its node for this long is down.
const MAX_SILENCE: Duration = Duration::from_secs(30);

fn damaged_deals(shared: &Shared) -> usize {
    shared.book.lock().deals.values().filter(|deal| deal.damaged && deal.over_at.is_none()).count()
}

/// A damaged share is no 503: a proxy would then cut off the owners of all the others.
pub(super) async fn health(State(shared): State<Arc<Shared>>) -> impl IntoResponse {
    let (silence, damaged) = (shared.last_contact.lock().elapsed(), damaged_deals(&shared));
    let (code, status) = match (silence > MAX_SILENCE, damaged > 0 || shared.chain_stalled.load(Ordering::Relaxed)) {
        (true, _) => (StatusCode::SERVICE_UNAVAILABLE, "down"),
        (false, true) => (StatusCode::OK, "degraded"),
        (false, false) => (StatusCode::OK, "ok"),
    };
    let body = serde_json::json!({
        "version": 1,
        "status": status,
        "provider": shared.audience.provider,
        "damagedDeals": damaged,
        "chainStalled": shared.chain_stalled.load(Ordering::Relaxed),
        "nodeSilenceSeconds": silence.as_secs(),
    });
    (code, Json(body))
}

pub(super) async fn metrics(State(shared): State<Arc<Shared>>) -> impl IntoResponse {
    let metrics = &shared.metrics;
    metrics.damaged.set(damaged_deals(&shared) as i64);
    metrics.deals.set(shared.book.lock().open_deals().count() as i64);
    metrics.stored_bytes.set(shared.book.lock().used() as i64);
    metrics.node_silence_seconds.set(shared.last_contact.lock().elapsed().as_secs() as i64);

    let mut text = String::new();
    prometheus_client::encoding::text::encode(&mut text, &metrics.registry)
        .map(|()| ([(CONTENT_TYPE, "application/openmetrics-text; version=1.0.0; charset=utf-8")], text))
        .map_err(|_| StatusCode::INTERNAL_SERVER_ERROR)
}
