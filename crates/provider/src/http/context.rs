//! What the routes work with.

use std::sync::Arc;

use alloy::primitives::B256;
use axum::Json;
use axum::extract::rejection::JsonRejection;

use crate::account::ProviderAccount;
use crate::admission::Admission;
use crate::error::Refusal;
use crate::health::Health;
use crate::metrics::Metrics;
use crate::prover::Prover;
use crate::rate_limit::RateLimit;
use crate::storage::Storage;
use crate::tasks::Tasks;
use crate::traffic::Traffic;

pub(crate) struct Context {
    pub account: Arc<ProviderAccount>,
    pub storage: Arc<Storage>,
    pub admission: Admission,
    pub prover: Arc<Prover>,
    pub checks: RateLimit,
    /// Limits the catalogs that it takes although it is full or retiring.
    pub catalogs: RateLimit,
    pub traffic: Arc<Traffic>,
    pub health: Arc<Health>,
    pub metrics: Arc<Metrics>,
    pub tasks: Tasks,
}

impl Context {
    /// Tells the operator that the store has failed a download or an upload of the share `id`.
    pub(super) fn note_store_error(&self, id: B256, error: &dyn std::fmt::Display, what: &str) {
        tracing::error!(share = %id, %error, "cannot {what}");
        self.metrics.store_errors.inc();
        self.health.note_store_error();
    }

    /// Runs `work` to its end even if the client hangs up, so that it never stops between two steps.
    pub(super) async fn detached<T: Send + 'static>(
        &self,
        work: impl Future<Output = Result<T, Refusal>> + Send + 'static,
    ) -> Result<T, Refusal> {
        self.tasks.spawn(work).await.ok().flatten().unwrap_or(Err(Refusal::Unavailable("the provider is stopping")))
    }
}

/// A JSON body. One that cannot be read becomes a refusal like any other, and not axum's own answer.
pub(super) type Message<T> = Result<Json<T>, JsonRejection>;

impl From<JsonRejection> for Refusal {
    fn from(rejection: JsonRejection) -> Self {
        Self::Malformed(rejection.body_text())
    }
}
