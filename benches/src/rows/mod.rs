//! The calls whose time is held against their gas.

mod paper;
mod vault;

use holdfast_precompile::{Outcome, Schedule, run_with};
use holdfast_protocol::internals;
pub use paper::paper;
pub use vault::vault;

use crate::timing::Case;

/// Calls that all have one price.
pub struct Row {
    /// What the table calls them.
    pub name: String,
    inputs: Vec<Vec<u8>>,
    /// How many names an attacker can grind, and the samples of each.
    pub names: (usize, u32),
    /// What they return, or nothing if they revert.
    answer: Option<bool>,
}

impl Row {
    /// Runs one of the inputs, and gives its price.
    pub fn gas(&self, input: usize) -> u64 {
        match run_with(Schedule::V2, &self.inputs[input % self.inputs.len()], u64::MAX) {
            Outcome::Return { gas_used, output } if self.answer == Some(output[31] == 1) => gas_used,
            Outcome::Revert { gas_used, .. } if self.answer.is_none() => gas_used,
            outcome => panic!("{} gave {outcome:?}", self.name),
        }
    }

    /// Runs the inputs in turn, with or without the vector code.
    pub fn case(&self, avx2: bool) -> Case<'_> {
        Case::new(&self.name, move |run| {
            _ = if avx2 { self.gas(run) } else { internals::without_avx2(|| self.gas(run)) }
        })
    }
}
