//! When an upload that has failed is sent again.

use std::time::Duration;

use crate::transfer::remote::Cause;

/// How long after its first refusal a busy provider is still tried.
const BUSY_PATIENCE: Duration = Duration::from_secs(120);
/// A provider that turns a long upload away also closes the connection, and that may be all that the owner sees.
const BROKEN_TRIES: u32 = 3;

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
