//! How a command talks to whoever runs it.

use std::path::Path;
use std::time::Duration;

use alloy::primitives::U256;
use holdfast_formats::shown;

use super::proposal::Proposal;

/// A wait that is longer than this is explained.
const QUIET_WAIT: Duration = Duration::from_secs(5);

/// Receives a command's progress and answers its questions.
pub trait Ui: Send + Sync {
    /// Whether to pay what `proposal` says. It is asked again if the price rises.
    fn confirm(&self, proposal: &Proposal) -> bool;

    /// Whether a person reads each proposal and answers it.
    fn is_attended(&self) -> bool {
        false
    }

    /// The most that the command may deposit, if the owner has named it. Within that, a vault's providers may ask more
    /// than twice their rates.
    fn max_cost(&self) -> Option<U256> {
        None
    }

    /// Whether to give up for good a vault that cannot be read or has too few deals left, for the reason `why`.
    fn confirm_replacing_vault(&self, _why: &str) -> bool {
        false
    }

    /// Whether a repair or a renewal removes these objects from the vault for good, since too few of their shares can be had.
    fn confirm_giving_up(&self, _names: &[String]) -> bool {
        false
    }

    /// `path` was not stored, since errors are skipped.
    fn left_out(&self, path: &Path, why: &str) {
        self.warn(&format!("left out {}: {why}", shown(path)));
    }

    /// A long piece of work has got through `done` of `total` bytes.
    fn progress(&self, _work: &str, _done: u64, _total: u64) {}

    /// A long search of the chain's logs has got through `done` of `total` blocks.
    fn scanning(&self, _done: u64, _total: u64) {}

    /// Something worth telling that is not the command's result.
    fn note(&self, _message: &str) {}

    /// A note that must not be missed, even by a run that is meant to be quiet.
    fn warn(&self, message: &str) {
        self.note(message);
    }
}

/// Runs `work`, and notes `message` if it takes long.
pub(crate) async fn awaiting<T>(ui: &dyn Ui, message: &str, work: impl Future<Output = T>) -> T {
    tokio::pin!(work);
    if let Ok(done) = tokio::time::timeout(QUIET_WAIT, &mut work).await {
        return done;
    }
    ui.note(message);
    work.await
}

/// `1 share`, `2 shares`.
pub fn count(number: usize, noun: &str) -> String {
    format!("{number} {noun}{}", if number == 1 { "" } else { "s" })
}
