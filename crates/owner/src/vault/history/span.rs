//! For how long the providers say that they would keep the present state, and whether that has shrunk.

use std::time::Duration;

use futures::future::join_all;
use holdfast_formats::Version;
use serde::{Deserialize, Serialize};

use crate::base::{StateError, StateFolder};
use crate::owner::Owner;
use crate::transfer::Remote;
use crate::vault::catalog::Slot;
use crate::vault::state::Vault;

const FILE: &str = "span.json";
/// `status` asks too, and must not wait long for a provider that is down.
const ANSWER_WITHIN: Duration = Duration::from_secs(5);

/// The span that this home has set, or a longer one that it has seen since.
#[derive(Serialize, Deserialize)]
struct ExpectedSpan {
    version: Version,
    seconds: u64,
}

/// Has this home take `span` for the right one from now on.
pub(crate) fn expect_span(state: &StateFolder, span: Duration) {
    // Without the note, the home expects whatever it sees next.
    let _ = state.write(FILE, &ExpectedSpan { version: Version, seconds: span.as_secs() });
}

/// The longest time that `needed` of `spans` reach. None if they are fewer.
pub(crate) fn span_of_enough(needed: u16, spans: impl Iterator<Item = Duration>) -> Option<Duration> {
    let mut spans: Vec<Duration> = spans.collect();
    spans.sort_unstable();
    spans.into_iter().nth_back(usize::from(needed).checked_sub(1)?)
}

/// What the providers of the last commit say. None stands for one that does not answer.
pub(crate) struct HonouredSpan {
    needed: u16,
    answers: Vec<Option<Duration>>,
}

impl HonouredSpan {
    pub async fn ask(vault: &Vault) -> Self {
        let ask = async |(_, slot, remote): (u16, &Slot, &Remote)| {
            match tokio::time::timeout(ANSWER_WITHIN, remote.historic_deal(vault.latest(slot).id)).await.ok()? {
                Ok(deal) => Some(Duration::from_secs(deal.entry.keep_seconds)),
                Err(error) if error.may_pass() => None,
                // It keeps no history, or not of this deal.
                Err(_) => Some(Duration::ZERO),
            }
        };
        let current =
            vault.slots().filter(|(_, slot, _)| !vault.is_lagging(slot) && vault.latest(slot).status.is_live());
        Self { needed: vault.catalog.rules.needed, answers: join_all(current.map(ask)).await }
    }

    /// The span that K providers will honour, unless too few answer.
    pub fn known(&self) -> Option<Duration> {
        span_of_enough(self.needed, self.answers.iter().flatten().copied())
    }

    /// The span, if it is surely shorter than `expected`. Silence is no proof of that.
    fn short_of(&self, expected: Duration) -> Option<Duration> {
        let at_best = self.answers.iter().map(|answer| answer.unwrap_or(Duration::MAX));
        span_of_enough(self.needed, at_best).filter(|span| *span < expected)
    }

    /// Fails if the span is shorter than this home has set it, as after a theft.
    pub fn require_as_expected(&self, owner: &Owner) -> Result<(), StateError> {
        let expected = Duration::from_secs(owner.state.read(FILE).map_or(0, |it: ExpectedSpan| it.seconds));
        if let Some(longer) = self.known().filter(|span| *span > expected) {
            expect_span(&owner.state, longer);
        }
        self.short_of(expected).map_or(Ok(()), |now| Err(StateError::SpanShortened { expected, now }))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_span_is_that_of_the_last_provider_that_is_needed_and_silence_raises_no_alarm() {
        let of = |answers: [Option<u64>; 3]| {
            let span = HonouredSpan { needed: 2, answers: answers.map(|it| it.map(Duration::from_secs)).into() };
            [span.known(), span.short_of(Duration::from_secs(30))].map(|it| it.map(|span| span.as_secs()))
        };
        assert_eq!(of([Some(30), Some(0), Some(40)]), [Some(30), None]);
        assert_eq!(of([Some(30), Some(0), Some(7)]), [Some(7), Some(7)]);
        assert_eq!(of([Some(30), Some(0), None]), [Some(0), None]);
        assert_eq!(of([Some(30), None, None]), [None, None]);
    }

    #[test]
    fn the_sample_opens() {
        assert_eq!(StateFolder::samples().read::<ExpectedSpan>(FILE).unwrap().seconds, 100 * 365 * 86_400);
    }
}
