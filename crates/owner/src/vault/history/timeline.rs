//! Every state that can be opened: when it was made, what it changed, who holds it and until when.

use std::collections::{BTreeMap, BTreeSet, HashMap, HashSet};
use std::time::Duration;

use alloy::primitives::{Address, B256};
use futures::StreamExt;
use holdfast_formats::api::history::HistoryEntry;
use holdfast_formats::unix_time;
use parking_lot::Mutex;
use serde::Serialize;

use super::listing::{Listing, Listings};
use super::open::State;
use super::span::span_of_enough;
use crate::base::{Details, Error, StateError, count};
use crate::owner::Owner;
use crate::vault::catalog::{Catalog, Head};

const FETCHED_AT_ONCE: usize = 4;
/// Anyone can list heads. A provider that has shown the catalog of none of its first so many is not asked for later ones.
const MOST_FAILURES: usize = 8;

/// The states of a vault.
#[derive(Debug, Serialize)]
pub struct History {
    /// Oldest first.
    pub states: Vec<StateSummary>,
    /// Why there may be more.
    pub problems: Vec<String>,
}

/// One state.
#[derive(Debug, Serialize)]
#[serde(rename_all = "camelCase")]
pub struct StateSummary {
    /// What names it.
    pub head: B256,
    /// When it was made, in Unix seconds.
    pub time: u64,
    /// That time is from the chain, or from a provider that the user has named or this home knew by then.
    pub is_dated: bool,
    /// The chain has it as the vault's head.
    pub current: bool,
    /// The objects that it has and the state before it lacks. For the oldest, all of them.
    pub added: Changes,
    /// Those that it lacks.
    pub removed: Changes,
    /// The URLs of the providers that hold it.
    pub holders: Vec<String>,
    /// How many restore it.
    pub needed: u16,
    /// Until when that many keep it, in Unix seconds: the least, while its deals are not over. None if it is not replaced yet,
    /// or fewer hold it.
    pub kept_until: Option<u64>,
}

/// What a state has gained, or lost.
#[derive(Debug, Default, PartialEq, Serialize)]
pub struct Changes {
    /// The objects' names. That of restic's repository stands for any of its files.
    pub names: Vec<String>,
    /// Their bytes.
    pub size: u64,
}

/// How the contents of two states differ.
#[derive(Debug, PartialEq)]
pub(crate) struct Change {
    pub added: Changes,
    pub removed: Changes,
}

impl Change {
    pub fn between(before: &Catalog, after: &Catalog) -> Self {
        let only_in = |one: &Catalog, other: &Catalog| {
            let others: HashSet<_> = other.objects().map(|(_, it)| (&it.name, &it.part, it.hash)).collect();
            let mut sizes = BTreeMap::<&String, u64>::new();
            for (_, object) in one.objects().filter(|(_, it)| !others.contains(&(&it.name, &it.part, it.hash))) {
                let size = sizes.entry(&object.name).or_default();
                *size = size.saturating_add(object.size);
            }
            let size = sizes.values().fold(0, |sum: u64, size| sum.saturating_add(*size));
            Changes { names: sizes.into_keys().cloned().collect(), size }
        };
        Self { added: only_in(after, before), removed: only_in(before, after) }
    }

    pub fn is_empty(&self) -> bool {
        self.added.names.is_empty() && self.removed.names.is_empty()
    }
}

/// One provider's entry for a state.
#[derive(Clone, Copy)]
struct Mention<'a> {
    listing: &'a Listing,
    entry: &'a HistoryEntry,
    /// Where it is in the listing.
    place: usize,
    /// The Unix time at which the provider signed its next deal.
    replaced_at: Option<u64>,
}

impl Mention<'_> {
    fn is_believed(&self) -> bool {
        self.listing.believed_since.is_some_and(|since| since <= self.entry.signed_at_ms / 1000)
    }

    /// The least until which the provider keeps the state.
    fn kept_until(&self) -> u64 {
        let if_replaced = self.replaced_at.map(|at| at.saturating_add(self.entry.keep_seconds));
        self.entry.kept_until.or(if_replaced).unwrap_or(u64::MAX)
    }
}

/// Each provider's first entry for each head.
fn mentions(listings: &Listings) -> HashMap<B256, Vec<Mention<'_>>> {
    let mut all = HashMap::<B256, Vec<Mention>>::new();
    for listing in &listings.all {
        let mut seen = HashSet::new();
        for (at, entry) in listing.entries.iter().enumerate() {
            let Some(head) = entry.head.filter(|head| seen.insert(*head)) else { continue };
            let replaced_at = listing.entries.get(at + 1).map(|next| next.signed_at_ms / 1000);
            all.entry(head).or_default().push(Mention { listing, entry, place: at, replaced_at });
        }
    }
    all
}

/// When each head was made, in milliseconds, and whether that is sure. Oldest first.
async fn dates(owner: &Owner, listings: &Listings) -> Vec<(u64, B256, bool)> {
    let mentions = mentions(listings);
    let median = |mentions: &[Mention], only_believed: bool| {
        let counted = mentions.iter().filter(|it| !only_believed || it.is_believed());
        let mut times: Vec<u64> = counted.map(|it| it.entry.signed_at_ms).collect();
        times.sort_unstable();
        times.get(times.len() / 2).copied()
    };
    let needs_chain = owner.has_node() && mentions.values().any(|it| median(it, true).is_none());
    let heads = if needs_chain { owner.contract.heads_with_times(owner.address()).await.ok() } else { None };
    let mut logged = HashMap::<B256, u64>::new();
    let mut last = 0;
    for (head, time) in heads.unwrap_or_default() {
        // A millisecond apart, to keep the order within one second.
        last = time.saturating_mul(1000).max(last + 1);
        logged.entry(head).or_insert(last);
    }
    let date = |(head, mentions): (&B256, &Vec<Mention>)| {
        let sure = logged.get(head).copied().or_else(|| median(mentions, true));
        (sure.or_else(|| median(mentions, false)).unwrap_or_default(), *head, sure.is_some())
    };
    let mut dates: Vec<_> = mentions.iter().map(date).collect();
    dates.sort_unstable();
    dates
}

/// Fetches catalogs from the providers that list them, and gives up on those that list only what they cannot show.
#[derive(Default)]
struct Opener(Mutex<HashMap<Address, Showing>>);

/// What has come of asking one provider for the catalogs that it lists.
#[derive(Default)]
struct Showing {
    has_shown_any: bool,
    /// The first places in its listing whose catalogs did not open.
    failed: BTreeSet<usize>,
}

impl Showing {
    /// Only earlier places count against it. A thief can have an honest provider list heads that have no catalog, and its
    /// own providers date them first.
    fn is_worth_asking(&self, place: usize) -> bool {
        self.has_shown_any || self.failed.range(..place).nth(MOST_FAILURES - 1).is_none()
    }
}

impl Opener {
    async fn open(&self, owner: &Owner, head: Head, mentions: &[Mention<'_>]) -> Option<State> {
        let provider = |mention: &Mention| mention.listing.remote.address();
        let is_asked = |it: &&Mention| self.0.lock().entry(provider(it)).or_default().is_worth_asking(it.place);
        let asked: Vec<&Mention> = mentions.iter().filter(is_asked).collect();
        let state = State::fetch(owner, head, asked.iter().map(|it| it.listing.remote.clone()).collect()).await.ok();
        for mention in asked {
            let mut all = self.0.lock();
            let showing = all.entry(provider(mention)).or_default();
            showing.has_shown_any |= state.is_some();
            showing.failed.extend(state.is_none().then_some(mention.place));
        }
        state
    }
}

pub(crate) async fn read_history(owner: &Owner) -> Result<History, Error> {
    let mut listings = Listings::gather(owner).await;
    // Without a directory, one provider's catalog names the others.
    if !owner.has_node()
        && let Ok(State { catalog, .. }) = listings.newest(owner).await
    {
        let unasked = catalog
            .slot_deals()
            .filter(|it| listings.remotes.iter().all(|remote| remote.address() != it.terms.provider));
        let unasked: HashMap<Address, &String> = unasked.map(|deal| (deal.terms.provider, &deal.url)).collect();
        listings.ask(owner, unasked.into_iter().map(|(provider, url)| owner.remote(provider, url)).collect()).await;
    }
    listings.find_heads(owner).await;
    let present = if owner.has_node() { owner.contract.head_of(owner.address()).await.ok() } else { None };

    let mentions = mentions(&listings);
    let opener = Opener::default();
    let open = async |(time, head, is_dated): (u64, B256, bool)| {
        (time / 1000, is_dated, opener.open(owner, Head(head), &mentions[&head]).await)
    };
    let mut opened = futures::stream::iter(dates(owner, &listings).await).map(open).buffered(FETCHED_AT_ONCE);
    let mut states = Vec::new();
    let mut before = Catalog::default();
    while let Some((time, is_dated, state)) = opened.next().await {
        let Some(State { head, catalog }) = state else { continue };
        let Change { added, removed } = Change::between(&before, &catalog);
        let has_slot =
            |it: &&Mention| catalog.slot_deals().any(|deal| deal.terms.provider == it.listing.remote.address());
        let holders: Vec<&Mention> = mentions[&head.0].iter().filter(has_slot).collect();
        let needed = catalog.rules.needed;
        let kept_until = span_of_enough(needed, holders.iter().map(|it| Duration::from_secs(it.kept_until())));
        states.push(StateSummary {
            head: head.0,
            time,
            is_dated,
            current: present == Some(head.0),
            added,
            removed,
            holders: holders.iter().map(|it| it.listing.remote.url.clone()).collect(),
            needed,
            kept_until: kept_until.map(|it| it.as_secs().max(unix_time())).filter(|until| *until < u64::MAX),
        });
        before = catalog;
    }
    if states.is_empty() && present.is_none_or(|head| !head.is_zero()) {
        return Err(StateError::NoneOpens(Details(listings.problems.clone())).into());
    }
    let unopened = mentions.len() - states.len();
    let left_out =
        (unopened > 0).then(|| format!("providers list {} that none can show", count(unopened, "more state")));
    Ok(History { states, problems: listings.problems.iter().cloned().chain(left_out).collect() })
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::vault::fixture::catalog;

    #[test]
    fn heads_that_a_provider_listed_later_do_not_hide_its_earlier_ones() {
        let showing = Showing { has_shown_any: false, failed: (5..50).collect() };
        assert_eq!([4, 12, 13].map(|place| showing.is_worth_asking(place)), [true, true, false]);
    }

    #[test]
    fn a_merge_changes_nothing_and_other_content_under_a_name_is_both_removed_and_added() {
        let mut later = catalog();
        later.packs[0].id = [1; 8].into();
        assert!(Change::between(&catalog(), &later).is_empty());
        later.packs[0].objects[1].hash = B256::repeat_byte(1);
        let b = || Changes { names: vec!["b".to_owned()], size: 5 };
        assert_eq!(Change::between(&catalog(), &later), Change { added: b(), removed: b() });
    }
}
