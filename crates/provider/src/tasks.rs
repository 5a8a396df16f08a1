//! The daemon's tasks, which all end with it.

use tokio::task::JoinHandle;
use tokio_util::sync::CancellationToken;
use tracing::Instrument;

#[derive(Clone)]
pub(crate) struct Tasks {
    pub stop: CancellationToken,
    pub span: tracing::Span,
}

impl Tasks {
    /// Runs `task` until it ends or the daemon stops.
    pub fn spawn<T: Send + 'static>(&self, task: impl Future<Output = T> + Send + 'static) -> JoinHandle<Option<T>> {
        tokio::spawn(self.stop.clone().run_until_cancelled_owned(task).instrument(self.span.clone()))
    }
}
