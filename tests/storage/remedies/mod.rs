//! Each test provokes messages that name a remedy, and then does what they say. Other tests follow further remedies in
//! passing.

mod chain;
mod first_steps;
mod newer;
mod setup;
mod states;
mod upkeep;
mod usage;

use crate::support::{Home, Ran};

/// Twenty rounds with one provider.
const TERMS: &str = "--total 1 --every 200s --for 4000s --yes";

impl Home {
    /// Asserts that `line` fails with the `advice`, and that the `remedy` then succeeds.
    #[track_caller]
    pub fn follow(&self, line: &str, advice: &str, remedy: &str) -> Ran {
        let ran = self.run(line);
        let code = ran.code.filter(|code| *code != 0).unwrap_or(1);
        ran.fails(code, advice);
        self.run(remedy).ok()
    }
}
