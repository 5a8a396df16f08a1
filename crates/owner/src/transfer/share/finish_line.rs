//! How long the last of several providers are waited for, once enough others are done.

use std::time::Duration;

use tokio::sync::watch;
use tokio::time::Instant;

pub(crate) struct FinishLine {
    keep: usize,
    began: Instant,
    grace: Duration,
    /// How many have succeeded, and when the line closes.
    state: watch::Sender<(usize, Option<Instant>)>,
}

impl FinishLine {
    /// Once `keep` have succeeded, the others get as long again as those took, and the `grace`.
    pub fn new(keep: usize, grace: Duration) -> Self {
        let began = Instant::now();
        Self { keep, began, grace, state: watch::Sender::new((0, (keep == 0).then(|| began + grace))) }
    }

    /// The outcome of `work`, unless the line closes before.
    pub async fn cross<T>(&self, work: impl Future<Output = T>, is_success: impl FnOnce(&T) -> bool) -> Option<T> {
        let outcome = tokio::select! {
            biased;
            outcome = work => outcome,
            () = self.closed() => return None,
        };
        if is_success(&outcome) {
            self.state.send_modify(|(done, closes)| {
                *done += 1;
                if *done >= self.keep {
                    closes.get_or_insert(Instant::now() + self.began.elapsed() + self.grace);
                }
            });
        }
        Some(outcome)
    }

    async fn closed(&self) {
        let closes = self.state.subscribe().wait_for(|(_, closes)| closes.is_some()).await.ok().and_then(|it| it.1);
        match closes {
            Some(time) => tokio::time::sleep_until(time).await,
            None => std::future::pending().await,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[tokio::test]
    async fn the_line_closes_on_the_last_once_enough_have_succeeded_and_not_before() {
        let line = FinishLine::new(2, Duration::ZERO);
        let mut last = Box::pin(line.cross(std::future::pending::<()>(), |()| true));
        for succeeds in [true, false, true] {
            assert!(tokio::time::timeout(Duration::from_millis(20), &mut last).await.is_err());
            assert_eq!(line.cross(async {}, |()| succeeds).await, Some(()));
        }
        assert_eq!(last.await, None);
    }
}
