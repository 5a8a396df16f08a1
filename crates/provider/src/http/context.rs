//! What the routes work with.

use std::sync::Arc;

use axum::Json;
use axum::extract::rejection::JsonRejection;

use crate::account::Account;
use crate::admission::Admission;
use crate::error::Refusal;
use crate::health::Health;
use crate::metrics::Metrics;
use crate::prover::Prover;
use crate::rate_limit::RateLimit;
use crate::shelf::Shelf;
use crate::tasks::Tasks;

pub(crate) struct Context {
    pub account: Arc<Account>,
    pub shelf: Arc<Shelf>,
    pub admission: Admission,
    pub prover: Arc<Prover>,
    pub rate_limit: RateLimit,
    pub health: Arc<Health>,
    pub metrics: Arc<Metrics>,
    pub tasks: Tasks,
}

impl Context {
    /// Runs `work` to its end even if the client hangs up, so that it never stops between two steps.
    pub(super) async fn detached<T: Send + 'static>(
        &self,
        work: impl Future<Output = Result<T, Refusal>> + Send + 'static,
    ) -> Result<T, Refusal> {
        self.tasks.spawn(work).await.ok().flatten().unwrap_or(Err(Refusal::Unavailable("the provider is stopping")))
    }
}

pub(super) type Message<T> = Result<Json<T>, JsonRejection>;

pub(super) fn read<T>(message: Message<T>) -> Result<T, Refusal> {
    message.map(|Json(message)| message).map_err(|rejection| Refusal::Malformed(rejection.body_text()))
}
