//! Blocking and waiting, in async code.

use std::io;
use std::time::Duration;

use backon::ExponentialBuilder;

use super::error::Error;

/// Runs blocking work off the async threads.
pub(crate) async fn blocking<T: Send + 'static>(
    work: impl FnOnce() -> Result<T, Error> + Send + 'static,
) -> Result<T, Error> {
    tokio::task::spawn_blocking(work).await.map_err(io::Error::other)?
}

/// The pauses between tries, which grow from a twentieth of a second to `longest`, and never run out.
pub(crate) fn pauses(longest: Duration) -> ExponentialBuilder {
    let growing = ExponentialBuilder::new().with_min_delay(Duration::from_millis(50)).with_factor(1.5);
    growing.with_max_delay(longest).without_max_times()
}
