//! What one run of `maintain` tells the next about providers. Times are in ticks.

use std::collections::BTreeMap;

use alloy::primitives::Address;
use holdfast_formats::Version;
use serde::{Deserialize, Serialize};

use crate::base::{Error, StateFolder};

const FILE: &str = "troubles.json";

#[derive(Default, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
struct Entries {
    version: Version,
    /// When the first run in a row found each one absent.
    absent_since: BTreeMap<Address, u64>,
    /// When slots of theirs were mended.
    mends: Vec<(Address, u64)>,
}

pub(super) struct ProviderHistory {
    before: Entries,
    now: Entries,
}

impl ProviderHistory {
    pub fn read(state: &StateFolder) -> Self {
        let before: Entries = state.read(FILE).unwrap_or_default();
        Self { now: Entries { mends: before.mends.clone(), ..Entries::default() }, before }
    }

    /// Notes that `provider` is absent at `tick`, and returns for how long it has been.
    pub fn note_absence(&mut self, provider: Address, tick: u64) -> u64 {
        let since = self.before.absent_since.get(&provider).map_or(tick, |since| tick.min(*since));
        tick.saturating_sub(*self.now.absent_since.entry(provider).or_insert(since))
    }

    pub fn mends_of(&self, provider: Address, since: u64) -> usize {
        self.now.mends.iter().filter(|(of, at)| *of == provider && *at >= since).count()
    }

    /// Also forgets those before `since`.
    pub fn note_mend(&mut self, provider: Address, tick: u64, since: u64) {
        self.now.mends.retain(|(_, at)| *at >= since);
        self.now.mends.push((provider, tick));
    }

    /// Forgets the absences that were not noted in this run.
    pub fn write(&self, state: &StateFolder) -> Result<(), Error> {
        if self.now == self.before { Ok(()) } else { state.write(FILE, &self.now) }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_sample_opens_and_an_absence_ends_with_the_first_run_that_does_not_see_it() {
        let folder = tempfile::tempdir().unwrap();
        let state = StateFolder { folder: folder.path().into() };
        let provider = Address::repeat_byte(1);
        let mut history = ProviderHistory::read(&StateFolder::samples());
        assert_eq!((history.note_absence(provider, 130), history.note_absence(Address::ZERO, 130)), (30, 0));
        history.write(&state).unwrap();
        assert_eq!(ProviderHistory::read(&state).note_absence(Address::ZERO, 140), 10);
        ProviderHistory::read(&state).write(&state).unwrap();
        assert_eq!(ProviderHistory::read(&state).note_absence(provider, 150), 0);
        assert_eq!([50, 51].map(|since| ProviderHistory::read(&state).mends_of(provider, since)), [1, 0]);
    }
}
