//! What one run of `maintain` tells the next about providers. Times are in ticks.

use std::collections::BTreeMap;

use alloy::primitives::{Address, B256};
use holdfast_formats::Version;
use serde::{Deserialize, Serialize};

use crate::base::{Error, StateFolder};
use crate::market::ShareStatus;
use crate::transfer::{Depth, Holder};

const FILE: &str = "troubles.json";

#[derive(Default, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
struct Entries {
    version: Version,
    /// When the first run in a row found each one absent.
    absent_since: BTreeMap<Address, u64>,
    /// How many runs those are.
    #[serde(default)]
    absent_runs: BTreeMap<Address, u32>,
    /// By each holder's key, how many misses it had when its data was last searched for their cause.
    #[serde(default)]
    followed_up: BTreeMap<B256, u64>,
    /// When slots of theirs were mended.
    mends: Vec<(Address, u64)>,
}

#[derive(Default)]
pub(super) struct ProviderHistory {
    before: Entries,
    now: Entries,
}

impl ProviderHistory {
    pub fn read(state: &StateFolder) -> Self {
        Self::after(state.read(FILE).unwrap_or_default())
    }

    /// What the next run would read.
    #[cfg(test)]
    pub fn for_next_run(self) -> Self {
        Self::after(self.now)
    }

    fn after(before: Entries) -> Self {
        Self {
            now: Entries { mends: before.mends.clone(), followed_up: before.followed_up.clone(), ..Entries::default() },
            before,
        }
    }

    /// Notes that `provider` is absent at `tick`, and returns for how many ticks and runs it has been.
    pub fn note_absence(&mut self, provider: Address, tick: u64) -> (u64, u32) {
        let since = self.before.absent_since.get(&provider).map_or(tick, |since| tick.min(*since));
        let runs = self.before.absent_runs.get(&provider).map_or(1, |runs| runs.saturating_add(1));
        self.now.absent_runs.insert(provider, runs);
        (tick.saturating_sub(*self.now.absent_since.entry(provider).or_insert(since)), runs)
    }

    /// How closely to look at `holder`: after a missed audit, until the cause is found.
    pub fn depth(&self, holder: &Holder, share: &ShareStatus) -> Depth {
        let is_new = self.now.followed_up.get(&holder.key()) != Some(&share.misses);
        if is_new && share.recent.contains(&false) { Depth::AfterMiss } else { Depth::Sample }
    }

    /// How many misses `holder` had when an earlier run last found it up.
    pub fn misses_when_last_up(&self, holder: &Holder) -> Option<u64> {
        self.before.followed_up.get(&holder.key()).copied()
    }

    pub fn note_follow_up(&mut self, holder: &Holder, share: &ShareStatus) {
        self.now.followed_up.extend((share.misses > 0).then(|| (holder.key(), share.misses)));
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
        assert_eq!((history.note_absence(provider, 130), history.note_absence(Address::ZERO, 130)), ((30, 1), (0, 1)));
        history.write(&state).unwrap();
        assert_eq!(ProviderHistory::read(&state).note_absence(Address::ZERO, 140), (10, 2));
        ProviderHistory::read(&state).write(&state).unwrap();
        assert_eq!(ProviderHistory::read(&state).note_absence(provider, 150), (0, 1));
        assert_eq!([50, 51].map(|since| ProviderHistory::read(&state).mends_of(provider, since)), [1, 0]);
    }
}
