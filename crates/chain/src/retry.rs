//! Asks a node again while it may only be lagging.

use std::time::{Duration, Instant};

use backon::{BackoffBuilder, ConstantBuilder, ExponentialBuilder, Retryable};

/// Waits that double from 20 ms to a second. Jitter adds up to as much again, so that requests which were refused
/// together do not come back together.
pub(crate) const BACKOFF: ExponentialBuilder = ExponentialBuilder::new()
    .with_min_delay(Duration::from_millis(20))
    .with_max_delay(Duration::from_secs(1))
    .with_jitter()
    .without_max_times();

pub(crate) const fn every(wait: Duration) -> ConstantBuilder {
    ConstantBuilder::new().with_delay(wait).without_max_times()
}

/// The first answer of `ask` that is not `too_early`, or its last one when `patience` has run out.
///
/// `patience` includes the time that the node takes to answer, which backon's own limit on the total delay leaves out.
pub(crate) async fn ask_while<T, F: Future<Output = T>>(
    ask: impl Fn() -> F,
    too_early: impl Fn(&T) -> bool,
    waits: impl BackoffBuilder,
    patience: Duration,
) -> T {
    let began = Instant::now();
    let attempt = || async {
        let answer = ask().await;
        if too_early(&answer) { Err(answer) } else { Ok(answer) }
    };
    attempt.retry(waits).when(|_| began.elapsed() < patience).await.unwrap_or_else(|last| last)
}
