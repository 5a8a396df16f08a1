//! The providers that this home has seen in its vault, and since when. One that a thief brings in is known only from then
//! on, so it has no say on any earlier date.

use std::collections::{BTreeMap, HashSet};
use std::time::UNIX_EPOCH;

use alloy::primitives::Address;
use holdfast_formats::{Version, unix_time};
use serde::{Deserialize, Serialize};

use crate::base::StateFolder;
use crate::transfer::Remote;
use crate::vault::catalog::Catalog;
use crate::vault::fetch::CATALOG_FILE;

const FILE: &str = "known-providers.json";
/// Later ones are not noted, so that no number of them can push out the first.
const MOST_KNOWN: usize = 1000;

#[derive(Clone, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct KnownProviders {
    version: Version,
    pub(super) providers: BTreeMap<Address, KnownProvider>,
}

#[derive(Clone, PartialEq, Serialize, Deserialize)]
pub(super) struct KnownProvider {
    /// Where it was last seen.
    pub url: String,
    /// In Unix seconds.
    pub since: u64,
}

impl KnownProviders {
    /// A home that has no such list yet knows those of the last catalog that it read, from when it read it.
    pub fn read(state: &StateFolder) -> Self {
        let from_catalog = || {
            let read_at = state.folder.join(CATALOG_FILE).metadata().ok()?.modified().ok()?;
            let since = read_at.duration_since(UNIX_EPOCH).ok()?.as_secs();
            let catalog = Catalog::decode(&state.read_bytes(CATALOG_FILE)?).ok()?;
            let known =
                catalog.slot_deals().map(|it| (it.terms.provider, KnownProvider { url: it.url.clone(), since }));
            Some(Self { version: Version, providers: known.collect() })
        };
        state.read(FILE).or_else(from_catalog).unwrap_or_default()
    }

    /// Adds `remotes`, and saves the list. Those that are `unlisted` have their URL from a catalog, which a thief may have
    /// written, so it replaces none that is known.
    pub fn note<'a>(
        mut self,
        state: &StateFolder,
        remotes: impl Iterator<Item = &'a Remote>,
        unlisted: &HashSet<Address>,
    ) {
        for remote in remotes {
            let earlier = self.providers.get(&remote.address()).map(|known| known.since);
            let may_note = match earlier {
                Some(_) => !unlisted.contains(&remote.address()),
                None => self.providers.len() < MOST_KNOWN,
            };
            if may_note {
                let known = KnownProvider { url: remote.url.clone(), since: earlier.unwrap_or_else(unix_time) };
                self.providers.insert(remote.address(), known);
            }
        }
        if state.read::<Self>(FILE).as_ref() != Some(&self) {
            // Without the list, a date needs the chain or a provider that the user names.
            let _ = state.write(FILE, &self);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_sample_opens_and_a_provider_stays_known_from_when_it_was_first_seen() {
        let sample = KnownProviders::read(&StateFolder::samples());
        let (&old, &KnownProvider { since, .. }) = sample.providers.first_key_value().unwrap();
        let folder = tempfile::tempdir().unwrap();
        let state = StateFolder { folder: folder.path().into() };
        let began = unix_time();
        sample.note(&state, [old, Address::ZERO].map(Remote::nowhere).iter(), &[old].into());

        let known = KnownProviders::read(&state).providers;
        assert!(known[&old].since == since && known[&Address::ZERO].since >= began);
        assert!(known[&old].url.starts_with("http"), "a catalog has moved it to {:?}", known[&old].url);
    }
}
