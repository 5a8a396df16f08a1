//! What `maintain` is asked for, and what it answers.

use std::time::Duration;

use alloy::primitives::U256;

use crate::base::{Error, Shortfall};
use crate::ops::repair::Repair;

/// How the stored data is to be kept.
#[derive(Clone, Debug)]
pub struct Upkeep {
    /// A term is filled up to this once under half of it is left. By default, the term that was bought.
    pub keep_for: Option<Duration>,
    /// How long a provider may be absent before it is replaced.
    pub patience: Duration,
    /// How old the newest backup may be.
    pub max_age: Option<Duration>,
    /// Vouch for the next round of each slot that is fine, in place of its audit.
    pub vouches: bool,
}

/// What `maintain` did, and what it could not.
#[derive(Debug, Default)]
pub struct Maintained {
    /// The repairs that were due.
    pub repairs: Vec<Repair>,
    /// How many more providers could be lost at the end, whichever they are. None if nothing is stored, or some of it
    /// could not be restored.
    pub can_lose: Option<u16>,
    /// What was renewed.
    pub renewed: Vec<String>,
    /// How many packs were merged or rewritten.
    pub merged_packs: usize,
    /// A commit has stopped the payments for earlier states that are no longer kept.
    pub fee_lowered: bool,
    /// How many rounds were vouched for.
    pub vouched: usize,
    /// What was collected, in the contract's asset.
    pub withdrawn: U256,
    /// The providers that are absent, and may only be rebooting.
    pub waiting_for: Vec<String>,
    /// What the account lacks for the next renewal and a month of commits.
    pub shortfalls: Vec<Shortfall>,
    /// What needs a person besides a failed repair, each with the name of what it concerns.
    pub problems: Vec<(String, Error)>,
}

impl Maintained {
    /// Whether something is wrong that another run would not mend.
    pub fn needs_a_person(&self) -> bool {
        !self.problems.is_empty() || self.repairs.iter().any(|repair| repair.rebuilt.is_err())
    }
}
