//! The files that the memos of the owner's deals add up to.

use std::collections::{BTreeMap, BTreeSet, HashMap, HashSet};

use alloy::primitives::{Address, B128, B256};

use super::file::{OwnFile, Placement, share_of};
use super::memo::{Manifest, Memo, Unreadable};
use crate::base::{Details, Error, GroupName, HistoryError, MarketError};
use crate::market::{Cache, DealIndex, DealState, KnownFile, Session};
use crate::owner::Owner;
use crate::transfer::Remote;

/// A deal whose memo this owner wrote.
#[derive(Clone, Debug)]
pub(crate) struct FileDeal {
    pub state: DealState,
    pub memo: Memo,
}

impl FileDeal {
    /// The file that it holds a share of.
    pub fn file(&self) -> Option<&Manifest> {
        if let Memo::Share { file, .. } = &self.memo { Some(file) } else { None }
    }
}

#[derive(Default)]
pub(crate) struct OwnFiles {
    /// Oldest first.
    pub files: Vec<OwnFile>,
    pub removed: HashSet<B128>,
    /// Oldest first, whether funded or not.
    pub deals: Vec<FileDeal>,
    /// How many deals a later holdfast wrote.
    pub newer: usize,
    /// The names of the files that the home knows, and that the node neither has nor shows to be removed.
    pub vanished: Vec<String>,
}

/// The funded deals under one name, each with its file and whether it was ended. Whatever was decided about the name
/// holds as long as these stay the same.
pub(crate) type NamedDeals = BTreeSet<(B256, B128, bool)>;

/// From now on, `session` keeps only the deals under `name` up to date. Returns the files as they stand.
pub(crate) fn focus_on(session: &mut Session, name: &str) -> OwnFiles {
    let files = OwnFiles::of(session.owner, &session.index);
    let others = files
        .deals
        .iter()
        .filter(|deal| !deal.state.status.is_pending() && deal.file().is_none_or(|it| it.name != name));
    session.index.set_aside = others.map(|deal| deal.state.id).collect();
    files
}

impl OwnFiles {
    /// `locate` gives the client for a provider with the URL in its memo, and says whether it has retired.
    pub(super) fn new(deals: Vec<FileDeal>, locate: impl Fn(Address, &str) -> (Remote, bool)) -> Self {
        let mut files: Vec<OwnFile> = Vec::new();
        let mut removed = HashSet::new();
        let mut positions = HashMap::new();
        for FileDeal { state: deal, memo } in &deals {
            let (file, index, url) = match memo {
                Memo::Share { file, index, url } if deal.status.funded => (file, *index, url),
                Memo::Share { .. } => continue,
                Memo::Removed(id) => {
                    removed.insert(*id);
                    continue;
                }
            };
            let position = *positions.entry(file.id).or_insert_with(|| {
                files.push(OwnFile { name: file.name.clone(), manifest: file.clone(), placements: Vec::new() });
                files.len() - 1
            });
            let placements = &mut files[position].placements;
            if let Some(renewed) = placements.iter_mut().find(|it| it.share() == share_of(&deal.terms)) {
                renewed.deals.push(deal.clone());
                renewed.deals.sort_by_key(|deal| deal.terms.start);
            } else {
                let (remote, is_retired) = locate(deal.terms.provider, url);
                placements.push(Placement { index, remote, is_retired, deals: vec![deal.clone()] });
            }
        }
        let mut names = HashSet::new();
        files.iter_mut().rev().filter(|file| !names.insert(file.name.clone())).for_each(OwnFile::add_suffix);
        files.retain(|file| !removed.contains(&file.manifest.id));
        Self { files, removed, deals, ..Self::default() }
    }

    /// The files in `index`, without asking the node anything.
    pub fn of(owner: &Owner, index: &DealIndex) -> Self {
        let mut deals = Vec::new();
        let mut newer = 0;
        for (deal, memo) in index.memos() {
            match Memo::open(&owner.keys.secret, deal.terms.name, memo) {
                Ok(memo) => deals.push(FileDeal { state: deal.clone(), memo }),
                Err(why) => newer += usize::from(why == Unreadable::Newer),
            }
        }
        let locate = |provider, url: &str| match index.locations.get(&provider) {
            Some(location) => (owner.remote(provider, &location.url), !location.is_listed),
            None => (owner.remote(provider, url), false),
        };
        Self { newer, ..Self::new(deals, locate) }
    }

    /// The files in `index`, with each provider at its present URL. It finds those that the home knew and that are
    /// missing now, and if there are none, it updates the home's list.
    pub async fn load(owner: &Owner, index: &mut DealIndex) -> Result<Self, Error> {
        let mut providers = BTreeMap::new();
        for FileDeal { state: deal, memo } in
            Self::of(owner, index).deals.into_iter().filter(|it| it.state.status.funded)
        {
            if let Memo::Share { url, .. } = memo {
                // A renewal's memo may repeat an old URL, so listings count from the first deal on.
                providers.entry(deal.terms.provider).or_insert((String::new(), deal.block)).0 = url;
            }
        }
        index.locate(owner, providers).await?;
        for deal in std::mem::take(&mut index.cache.from_version_1) {
            if let Ok(Memo::Share { file, .. }) = Memo::open(&owner.keys.secret, deal.terms.name, &deal.memo) {
                index.cache.files.push(KnownFile { id: file.id, name: file.name, paid: false });
            }
        }

        let mut own = Self::of(owner, index);
        own.vanished = own.lacking(&index.cache.files);
        index.has_no_files = own.files.is_empty();
        index.is_believed = own.vanished.is_empty();
        if index.is_believed {
            index.cache.files = own.known();
            index.cache.write(&owner.state);
        } else if own.files.is_empty() {
            // If one file is missing, the others stay usable. If all are, the node is on another chain.
            own.require_none_vanished(owner)?;
        }
        Ok(own)
    }

    /// The file with this `manifest`, in the session's index.
    pub async fn load_one(session: &mut Session<'_>, manifest: &Manifest) -> Result<OwnFile, Error> {
        let files = Self::load(session.owner, &mut session.index).await?.files;
        let file = files.into_iter().find(|file| file.manifest.id == manifest.id);
        file.ok_or_else(|| MarketError::Overtaken(GroupName::File(manifest.name.clone())).into())
    }

    fn known(&self) -> Vec<KnownFile> {
        self.files.iter().map(|file| KnownFile { id: file.manifest.id, name: file.name.clone(), paid: true }).collect()
    }

    /// The names of those of the `known` files that are neither here nor removed.
    fn lacking(&self, known: &[KnownFile]) -> Vec<String> {
        let mut funded: HashMap<B128, bool> = self.removed.iter().map(|id| (*id, true)).collect();
        for (file, deal) in self.deals.iter().filter_map(|deal| Some((deal.file()?, &deal.state))) {
            *funded.entry(file.id).or_default() |= deal.status.funded;
        }
        let is_here = |file: &&KnownFile| funded.get(&file.id).is_some_and(|funded| *funded || !file.paid);
        let names: BTreeSet<&String> = known.iter().filter(|file| !is_here(file)).map(|file| &file.name).collect();
        names.into_iter().cloned().collect()
    }

    pub fn require_none_vanished(&self, owner: &Owner) -> Result<(), Error> {
        if self.vanished.is_empty() {
            return Ok(());
        }
        Err(HistoryError::Vanished { names: Details(self.vanished.clone()), cache: Cache::path(&owner.state) }.into())
    }

    pub fn find(&self, name: &str) -> Option<&OwnFile> {
        self.files.iter().rfind(|file| file.name == name)
    }

    pub fn deals_named(&self, name: &str) -> NamedDeals {
        let files = self.files.iter().filter(|file| file.manifest.name == name);
        files.flat_map(|file| file.deals().map(|deal| (deal.id, file.manifest.id, deal.status.ended))).collect()
    }
}

#[cfg(test)]
mod tests {
    use holdfast_chain::abi::State;

    use crate::own_deals::fixture::{deal, files, in_state, removal};

    #[test]
    fn only_funded_deals_make_a_file() {
        let own = files(vec![deal(1, 0, 1, 100, 5), in_state(State::FREEZE, deal(2, 0, 1, 100, 5))]);
        assert_eq!((own.files.len(), own.deals.len()), (1, 2));
    }

    #[test]
    fn renewals_join_their_placement_and_a_repair_makes_a_new_one() {
        let own = files(vec![deal(1, 0, 1, 150, 5), deal(1, 0, 1, 100, 5), deal(1, 0, 2, 120, 5)]);
        let [old, new] = &own.files[0].placements[..] else { panic!() };
        assert_eq!(old.deals.iter().map(|deal| deal.terms.start).collect::<Vec<_>>(), [100, 150]);
        assert!(own.files[0].is_current(new) && !own.files[0].is_current(old));
    }

    #[test]
    fn two_files_of_one_name_are_both_reachable_and_removing_one_does_not_rename_the_other() {
        let twins = vec![deal(1, 0, 1, 100, 5), deal(2, 0, 2, 100, 5)];
        let names = |deals| files(deals).files.into_iter().map(|file| file.name).collect::<Vec<_>>();
        assert_eq!(names(twins.clone()), ["file~01010101", "file"]);
        assert_eq!(names([twins, vec![removal(2)]].concat()), ["file~01010101"]);
    }

    #[test]
    fn a_paid_file_is_missed_unless_it_was_removed() {
        let paid = deal(1, 0, 1, 100, 5);
        let known = files(vec![paid.clone()]).known();
        assert_eq!(files(vec![]).lacking(&known), ["file"]);
        assert_eq!(files(vec![in_state(State::FREEZE, paid.clone())]).lacking(&known), ["file"]);
        assert!(files(vec![paid, removal(1)]).lacking(&known).is_empty());
    }
}
