//! What a provider says of itself: who it is, its health and its metrics.

use std::sync::Arc;
use std::time::Duration;

use axum::Json;
use axum::extract::State;
use axum::http::StatusCode;
use axum::http::header::CONTENT_TYPE;
use axum::response::IntoResponse;
use holdfast_formats::unix_time;

use super::context::Context;

/// A provider that has not heard from its node for this long is down.
const MAX_SILENCE: Duration = Duration::from_secs(30);
/// How long a missed audit keeps it degraded.
const MISS_SHOWN_SECONDS: u64 = 24 * 60 * 60;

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
    let damaged_shares = context.storage.index.damaged_shares().len();
    let has_missed =
        context.account.books.last_miss_at().is_some_and(|at| unix_time() < at.saturating_add(MISS_SHOWN_SECONDS));
    let is_store_missing = health.store_missing.is_on() || context.storage.store.require_mounted().await.is_err();
    let alarms = [&health.stalled, &health.behind, &health.other_chain, &health.pruned, &health.low_on_gas];
    let is_degraded = damaged + damaged_shares > 0
        || has_missed
        || health.is_store_failing()
        || alarms.iter().any(|alarm| alarm.is_on());
    let (code, status) = match (silence > MAX_SILENCE || is_store_missing, is_degraded) {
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
        "damagedShares": damaged_shares,
        "storeMissing": is_store_missing,
        "storeFailing": health.is_store_failing(),
        "lowOnGas": health.low_on_gas.is_on(),
        "missedRecently": has_missed,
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
    metrics.damaged_shares.set(context.storage.index.damaged_shares().len() as i64);
    let in_capacity = || context.storage.settings.capacity.saturating_sub(context.storage.index.used());
    let health = &context.health;
    let free =
        if health.store_missing.is_on() { 0 } else { context.storage.store.free_space().unwrap_or_else(in_capacity) };
    metrics.free_bytes.set(free.try_into().unwrap_or(i64::MAX));
    for (gauge, alarm) in [
        (&metrics.chain_stalled, &health.stalled),
        (&metrics.node_behind, &health.behind),
        (&metrics.other_chain, &health.other_chain),
        (&metrics.store_missing, &health.store_missing),
        (&metrics.low_on_gas, &health.low_on_gas),
    ] {
        gauge.set(alarm.is_on().into());
    }
    metrics.node_silence_seconds.set(context.health.silence().as_secs() as i64);

    let mut text = String::new();
    prometheus_client::encoding::text::encode(&mut text, &metrics.registry)
        .map(|()| ([(CONTENT_TYPE, "application/openmetrics-text; version=1.0.0; charset=utf-8")], text))
        .map_err(|_| StatusCode::INTERNAL_SERVER_ERROR)
}
