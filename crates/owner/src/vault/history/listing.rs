//! Asks providers which states they have held.

use std::collections::{HashMap, HashSet};
use std::time::Duration;

use alloy::primitives::{Address, B256};
use futures::StreamExt;
use holdfast_formats::api::history::{HistoryEntry, PAGE_ENTRIES};

use super::headless::HeadFinder;
use super::known::KnownProviders;
use crate::base::awaiting;
use crate::owner::Owner;
use crate::transfer::{Cause, ProviderError, Remote};
use crate::vault::catalog::Head;
use crate::vault::fetch::named_providers;

const ASKED_AT_ONCE: usize = 128;
/// The oldest come first, so a flood of commits can hide only the later part of itself.
const MOST_ENTRIES: usize = 100_000;
/// Anyone can be in the directory, and answer slowly.
const LIST_WITHIN: Duration = Duration::from_secs(45);

/// What one provider says that it has held.
pub(crate) struct Listing {
    pub remote: Remote,
    /// From which Unix time on its dates are believed, if at all.
    pub believed_since: Option<u64>,
    /// Oldest first.
    pub entries: Vec<HistoryEntry>,
    /// False if it may have later entries.
    pub is_whole: bool,
}

impl Listing {
    /// The entries that the provider gives, and why they may not be all.
    pub(super) async fn ask(remote: Remote, believed_since: Option<u64>) -> (Self, Option<String>) {
        let mut entries = Vec::new();
        let read = tokio::time::timeout(LIST_WITHIN, read_pages(&remote, &mut entries)).await;
        let problem = read.unwrap_or_else(|_| Err(ProviderError::silent())).err().map(|error| remote.blame(error));
        (Self { remote, believed_since, entries, is_whole: problem.is_none() }, problem)
    }

    pub fn lists(&self, head: Head) -> bool {
        self.entries.iter().any(|entry| entry.head == Some(head.0))
    }
}

async fn read_pages(remote: &Remote, entries: &mut Vec<HistoryEntry>) -> Result<(), ProviderError> {
    let mut seen: HashSet<B256> = HashSet::new();
    loop {
        let since = entries.last().map_or(0, |entry| entry.signed_at_ms);
        let page = remote.history(since).await.map_err(|error| match error.cause() {
            Cause::Missing => ProviderError::lasting("it has not upgraded, and keeps no history"),
            _ => error,
        })?;
        let is_last = page.len() < PAGE_ENTRIES;
        let before = entries.len();
        entries.extend(page.into_iter().filter(|entry| entry.signed_at_ms >= since && seen.insert(entry.id)));
        entries[before..].sort_by_key(|entry| entry.signed_at_ms);
        if is_last {
            return Ok(());
        }
        if entries.len() >= MOST_ENTRIES || entries.len() < before + PAGE_ENTRIES / 2 {
            return Err(ProviderError::lasting(
                "its history does not end within 100,000 deals; only the oldest are read",
            ));
        }
    }
}

/// The providers that may have some state of the vault, and what they list.
pub(crate) struct Listings {
    /// Those that the user has named, then the directory's and the home's. A provider may be here with several URLs.
    pub remotes: Vec<Remote>,
    /// One for each provider that has listed anything.
    pub all: Vec<Listing>,
    /// What went wrong with providers that the user has named or the home knows.
    pub problems: Vec<String>,
    believed_since: HashMap<Address, u64>,
}

impl Listings {
    /// Finds the providers, and asks them nothing yet.
    pub async fn unasked(owner: &Owner) -> Self {
        let (mut remotes, problems) = named_providers(owner).await;
        let known = KnownProviders::read(&owner.state).providers;
        let named = remotes.iter().map(|remote| (remote.address(), 0));
        let believed_since: HashMap<Address, u64> =
            known.iter().map(|(provider, it)| (*provider, it.since)).chain(named).collect();
        // A node that fails only leaves fewer places to look.
        let mut listed =
            if owner.has_node() { owner.contract.listings().await.unwrap_or_default() } else { Vec::new() };
        listed.sort_by_key(|listing| !believed_since.contains_key(&listing.provider));
        remotes.extend(listed.iter().map(|listing| owner.remote(listing.provider, &listing.url)));
        remotes.extend(known.iter().map(|(provider, it)| owner.remote(*provider, &it.url)));
        let mut distinct = HashSet::new();
        remotes.retain(|remote| distinct.insert((remote.address(), remote.url.clone())));
        Self { remotes, all: Vec::new(), problems, believed_since }
    }

    pub async fn gather(owner: &Owner) -> Self {
        let mut listings = Self::unasked(owner).await;
        listings.ask(owner, listings.remotes.clone()).await;
        listings
    }

    /// Adds what `remotes` list.
    pub async fn ask(&mut self, owner: &Owner, remotes: Vec<Remote>) {
        let ask = |remote: Remote| Listing::ask(remote.clone(), self.believed_since.get(&remote.address()).copied());
        let asks: Vec<_> = remotes.into_iter().map(ask).collect();
        let answers = futures::stream::iter(asks).buffered(ASKED_AT_ONCE).collect::<Vec<_>>();
        for (listing, problem) in awaiting(&*owner.ui, "asking providers for the vault's history", answers).await {
            if self.of(listing.remote.address()).is_some() {
                continue;
            }
            self.problems.extend(problem.filter(|_| listing.believed_since.is_some() || !listing.entries.is_empty()));
            self.all.extend((!listing.entries.is_empty()).then_some(listing));
        }
    }

    pub fn of(&self, provider: Address) -> Option<&Listing> {
        self.all.iter().find(|listing| listing.remote.address() == provider)
    }

    /// The best way to reach `provider`, which a catalog has at `url`.
    pub fn remote(&self, owner: &Owner, provider: Address, url: &str) -> Remote {
        let answering = self.of(provider).map(|listing| &listing.remote);
        let found = answering.or_else(|| self.remotes.iter().find(|remote| remote.address() == provider));
        found.cloned().unwrap_or_else(|| owner.remote(provider, url))
    }

    /// Gives each entry that names no head the one of the catalog in its roster, as far as that is found in time.
    pub async fn find_heads(&mut self, owner: &Owner) {
        let find = async |Listing { remote, entries, .. }: &mut Listing| {
            let mut finder = HeadFinder::new(owner, remote);
            for entry in entries.iter_mut().filter(|entry| entry.head.is_none()) {
                let Ok(head) = finder.find(entry.id).await else { break };
                entry.head = head.map(|head| head.0);
            }
        };
        let all = futures::future::join_all(self.all.iter_mut().map(find));
        if awaiting(&*owner.ui, "looking for older catalogs", tokio::time::timeout(4 * LIST_WITHIN, all)).await.is_err()
        {
            self.problems.push("some providers were too slow to show all of their older catalogs".to_owned());
        }
    }
}
