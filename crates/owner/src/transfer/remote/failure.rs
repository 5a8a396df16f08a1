//! How a request to a provider fails, and when it is made again.

use std::time::{Duration, Instant};

use backon::Retryable;

use super::Remote;
use crate::base::pauses;

/// How long a provider is asked again that cannot be reached, and one that is busy or whose node is behind.
const UNREACHABLE_PATIENCE: Duration = Duration::from_secs(2);
const BUSY_PATIENCE: Duration = Duration::from_secs(30);

/// What went wrong with one provider.
#[derive(Clone, Debug, thiserror::Error)]
#[error("{why}")]
pub(crate) struct ProviderError {
    pub(super) why: String,
    pub(super) cause: Cause,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Cause {
    Lasting,
    /// It has no such share or route.
    Missing,
    /// It has understood, and cannot or will not.
    Unable,
    Unreachable,
    Busy,
    Silent,
    /// It was left behind. It took at most so many bytes a second, if that could be told.
    Slow(Option<u64>),
}

impl ProviderError {
    pub fn lasting(why: impl ToString) -> Self {
        Self { why: why.to_string(), cause: Cause::Lasting }
    }

    pub fn silent() -> Self {
        Self { why: "it stopped answering".to_owned(), cause: Cause::Silent }
    }

    pub fn too_late() -> Self {
        Self { why: "it took no part when this upload began".to_owned(), cause: Cause::Silent }
    }

    pub fn too_slow(bytes_a_second: Option<u64>) -> Self {
        Self { why: "it was much slower than the others".to_owned(), cause: Cause::Slow(bytes_a_second) }
    }

    /// The same, with the name of the provider in front.
    pub fn of(self, remote: &Remote) -> Self {
        Self { why: remote.blame(self.why), ..self }
    }

    /// Whether asking again soon may help.
    pub fn may_pass(&self) -> bool {
        matches!(self.cause, Cause::Unreachable | Cause::Busy | Cause::Silent | Cause::Slow(_))
    }

    pub fn cause(&self) -> Cause {
        self.cause
    }

    pub fn is_silence(&self) -> bool {
        self.cause == Cause::Silent
    }
}

/// Asks again, a little later each time, while the failure may pass. It all ends within `patience`.
pub(super) async fn insist<T, F>(patience: Duration, ask: impl Fn() -> F) -> Result<T, ProviderError>
where
    F: Future<Output = Result<T, ProviderError>>,
{
    let began = Instant::now();
    let is_worth_it = |error: &ProviderError| {
        error.may_pass()
            && began.elapsed() < if error.cause == Cause::Busy { BUSY_PATIENCE } else { UNREACHABLE_PATIENCE }
    };
    let asking = ask.retry(pauses(Duration::from_secs(3))).when(is_worth_it);
    tokio::time::timeout(patience, asking).await.unwrap_or_else(|_| Err(ProviderError::silent()))
}

impl From<reqwest::Error> for ProviderError {
    fn from(error: reqwest::Error) -> Self {
        let mut cause: &dyn std::error::Error = &error;
        while let Some(source) = cause.source() {
            cause = source;
        }
        Self { why: format!("it cannot be reached ({})", printable(&cause.to_string())), cause: Cause::Unreachable }
    }
}

/// A stranger's text, made safe for a terminal.
pub(super) fn printable(text: &str) -> String {
    text.chars().take(300).map(|c| if c.is_ascii_graphic() || c.is_alphanumeric() { c } else { ' ' }).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_providers_words_cannot_drive_the_terminal() {
        assert_eq!(printable("é\u{1b}[2J\n\u{202e}x"), "é [2J  x");
    }
}
