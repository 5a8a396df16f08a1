//! When an upload that has failed is sent again.

use std::time::{Duration, Instant};

use backon::{BackoffBuilder, ExponentialBackoff};

use crate::base::{Ui, pauses};
use crate::transfer::remote::{Cause, ProviderError, Remote};

/// How long after its first refusal a busy provider is still tried.
const BUSY_PATIENCE: Duration = Duration::from_secs(120);
/// A provider that turns a long upload away also closes the connection, and that may be all that the owner sees.
const BROKEN_TRIES: u32 = 3;
const LONGEST_PAUSE: Duration = Duration::from_secs(3);

/// With jitter, so that owners who were turned away together do not come back together.
pub(super) fn pauses_between_tries() -> ExponentialBackoff {
    pauses(LONGEST_PAUSE).with_jitter().build()
}

pub(super) fn tell_of_retry(ui: &dyn Ui, remote: &Remote) {
    ui.note(&format!("{} cannot take an upload just now; trying again", remote.url));
}

/// How one provider's uploads of a share have failed so far.
#[derive(Default)]
pub(super) struct Failures {
    broken: u32,
}

impl Failures {
    /// Counts a failure, and says whether to try again, after having `waited` since the first.
    pub fn allow_another(&mut self, cause: Cause, waited: Duration) -> bool {
        self.broken = if cause == Cause::Unreachable { self.broken + 1 } else { 0 };
        matches!(cause, Cause::Busy | Cause::Unreachable) && self.broken < BROKEN_TRIES && waited < BUSY_PATIENCE
    }
}

/// The tries of an upload that goes to one provider by itself.
#[derive(Default)]
pub(crate) struct Retries {
    failures: Failures,
    /// When the first failure came, and the pauses that are left.
    waiting: Option<(Instant, ExponentialBackoff)>,
}

impl Retries {
    /// Says whether to try again after `error`, and then has waited for the next try.
    pub async fn allow_another(&mut self, error: &ProviderError, ui: &dyn Ui, remote: &Remote) -> bool {
        let waited = self.waiting.as_ref().map_or(Duration::ZERO, |(first, _)| first.elapsed());
        if !self.failures.allow_another(error.cause(), waited) {
            return false;
        }
        let (_, pauses) = self.waiting.get_or_insert_with(|| {
            tell_of_retry(ui, remote);
            (Instant::now(), pauses_between_tries())
        });
        tokio::time::sleep(pauses.next().unwrap_or(LONGEST_PAUSE)).await;
        true
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_busy_provider_gets_two_minutes_one_that_is_down_three_tries_and_a_refusal_stands() {
        let tries = |causes: &[Cause]| {
            let mut failures = Failures::default();
            let each_second = causes.iter().cycle().zip((0..).map(Duration::from_secs));
            1 + each_second.take_while(|(cause, waited)| failures.allow_another(**cause, *waited)).count()
        };
        assert_eq!([tries(&[Cause::Busy]), tries(&[Cause::Busy, Cause::Unreachable])], [121; 2]);
        assert_eq!(tries(&[Cause::Unreachable]), 3);
        assert_eq!([Cause::Lasting, Cause::Unable, Cause::Missing, Cause::Silent].map(|it| tries(&[it])), [1; 4]);
    }
}
