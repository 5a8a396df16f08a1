//! The provider's HTTP interface. `docs/reference/http.md` describes the routes.

mod auth;
mod check;
mod context;
mod download;
mod history;
mod join;
mod listener;
mod monitoring;
mod seats;
mod tahoe;
mod upload;
mod vault;
mod voucher;

use std::sync::Arc;

use axum::extract::{DefaultBodyLimit, Request, State};
use axum::http::StatusCode;
use axum::middleware::{self, Next};
use axum::response::{IntoResponse, Response};
use axum::routing::{get, post, put};
use axum::{Json, Router};
use holdfast_formats::Version;
use holdfast_formats::api::{self, AckRequest, Problem, Quote, QuoteRequest};
use tokio::net::TcpListener;

use crate::deal::decode_terms;
use crate::error::Refusal;
pub(crate) use context::Context;
use context::Message;

/// For JSON requests. An upload is bounded by its own header.
const MAX_MESSAGE_BYTES: usize = 16 << 10;

pub(crate) async fn serve(context: Context, listener: TcpListener) {
    let context = Arc::new(context);
    let stop = context.tasks.stop.clone();
    let with_rosters = DefaultBodyLimit::max(api::vault::MAX_MESSAGE_BYTES);
    let routes = Router::new()
        .route(api::QUOTES, post(quote))
        .route(api::DEALS, post(acknowledge))
        .route(&format!("{}/{{id}}", api::SHARES), get(download::download).put(upload::upload))
        .route(&format!("{}/{{id}}", api::parts::JOINS), put(join::join))
        .route(&format!("{}/{{id}}", api::vault::REVISIONS), post(vault::sign).layer(with_rosters))
        .route(&format!("{}/{{id}}", api::vault::ROSTERS), put(vault::restore_roster).layer(with_rosters))
        .route(&format!("{}/{{id}}", api::check::PROOFS), post(check::prove).layer(with_rosters))
        .route(&format!("{}/{{id}}", api::voucher::VOUCHERS), post(voucher::give))
        .route(api::history::HISTORY, get(history::list))
        .route(&format!("{}/{{id}}", api::history::HISTORY), get(history::show))
        .route(api::tahoe::SEARCHES, post(tahoe::search))
        .route(api::tahoe::READS, post(tahoe::read))
        .route_layer(middleware::from_fn_with_state(context.clone(), with_store))
        .route(api::PROVIDER, get(monitoring::identity))
        .route("/health", get(monitoring::health))
        .route("/metrics", get(monitoring::metrics))
        .fallback(async || Refusal::Missing("no such route; this provider speaks /v1"))
        .layer(DefaultBodyLimit::max(MAX_MESSAGE_BYTES))
        .with_state(context)
        .into_make_service_with_connect_info::<seats::Seat>();
    let listener = listener::Bounded::new(listener);
    if let Err(error) = axum::serve(listener, routes).with_graceful_shutdown(stop.cancelled_owned()).await {
        tracing::error!(%error, "the HTTP server stopped");
    }
}

/// While the store's disk is away, no owner must be told that its shares are lost.
async fn with_store(State(context): State<Arc<Context>>, request: Request, next: Next) -> Result<Response, Refusal> {
    if context.storage.store.require_mounted().await.is_err() {
        context.health.store_missing.set(true);
        return Err(Refusal::Unavailable("the provider cannot read its store just now; try again later"));
    }
    Ok(next.run(request).await)
}

async fn quote(State(context): State<Arc<Context>>, request: Message<QuoteRequest>) -> Result<Json<Quote>, Refusal> {
    context.admission.quote(request?.0).await.map(Json)
}

async fn acknowledge(State(context): State<Arc<Context>>, request: Message<AckRequest>) -> Result<StatusCode, Refusal> {
    let terms = decode_terms(&request?.terms)?;
    let own = context.clone();
    context.detached(async move { own.admission.acknowledge(terms).await }).await?;
    Ok(StatusCode::NO_CONTENT)
}

impl IntoResponse for Refusal {
    fn into_response(self) -> Response {
        let status = match self {
            Self::Malformed(_) => StatusCode::BAD_REQUEST,
            Self::Unsigned(_) => StatusCode::UNAUTHORIZED,
            Self::NotYours => StatusCode::FORBIDDEN,
            Self::Missing(_) => StatusCode::NOT_FOUND,
            Self::Conflict(_) => StatusCode::CONFLICT,
            Self::BadRange => StatusCode::RANGE_NOT_SATISFIABLE,
            Self::Unacceptable(_) => StatusCode::UNPROCESSABLE_ENTITY,
            Self::TooOften => StatusCode::TOO_MANY_REQUESTS,
            Self::Unavailable(_) => StatusCode::SERVICE_UNAVAILABLE,
            Self::NoRoom(_) => StatusCode::INSUFFICIENT_STORAGE,
        };
        (status, Json(Problem { version: Version, error: self.to_string() })).into_response()
    }
}
