//! How a command talks to whoever runs it.

use crate::Proposal;

/// Receives a command's progress and answers its one question.
pub trait Ui: Send + Sync {
    /// Whether to pay what `proposal` says. It is asked again if the price rises.
    fn confirm(&self, proposal: &Proposal) -> bool;

    /// A long piece of work has got through `done` of `total` bytes.
    fn progress(&self, _work: &str, _done: u64, _total: u64) {}

    /// Something worth telling that is not the command's result.
    fn note(&self, _message: &str) {}
}

/// `1 share`, `2 shares`.
pub(crate) fn count(number: usize, noun: &str) -> String {
    format!("{number} {noun}{}", if number == 1 { "" } else { "s" })
}
