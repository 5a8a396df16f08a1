//! What the routes work with.

use std::sync::Arc;

use crate::account::Account;
use crate::admission::Admission;
use crate::error::Refusal;
use crate::health::Health;
use crate::metrics::Metrics;
use crate::shelf::Shelf;
use crate::tasks::Tasks;

pub(crate) struct Context {
    pub account: Arc<Account>,
    pub shelf: Arc<Shelf>,
    pub admission: Admission,
    pub health: Arc<Health>,
    pub metrics: Arc<Metrics>,
    pub tasks: Tasks,
}

impl Context {
    /// Runs `work` to its end even if the client hangs up, so that it never stops between two steps.
    pub(super) async fn detached(
        &self,
        work: impl Future<Output = Result<(), Refusal>> + Send + 'static,
    ) -> Result<(), Refusal> {
        self.tasks.spawn(work).await.ok().flatten().unwrap_or(Err(Refusal::Unavailable("the provider is stopping")))
    }
}
