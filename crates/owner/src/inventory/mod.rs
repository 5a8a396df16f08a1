//! The owner's deals on the chain, and the files that have deals of their own.

mod cache;
#[cfg(test)]
pub(crate) mod fixture;
mod load;
mod surplus;
mod verdicts;

use std::collections::{BTreeMap, BTreeSet, HashMap, HashSet};

use alloy::primitives::{Address, B128, B256, U256};
use holdfast_chain::Deal;
use holdfast_chain::abi::{State, Status, Terms};

use crate::Error;
use crate::manifest::{Manifest, Memo, Unreadable, normal_name};
use crate::remote::Remote;
use crate::roster::Roster;
pub(crate) use load::Loader;
pub(crate) use verdicts::{Misses, RECENT_ROUNDS};

/// A deal of the owner's, and how it stands.
#[derive(Clone, Debug)]
pub(crate) struct OwnDeal {
    pub id: B256,
    pub block: u64,
    pub terms: Terms,
    pub status: Status,
    pub memo: Result<Memo, Unreadable>,
}

impl OwnDeal {
    fn new(Deal { id, block, terms, .. }: Deal, memo: Result<Memo, Unreadable>, status: Status) -> Self {
        Self { id, block, terms, status, memo }
    }

    /// The file that it holds a share of.
    pub fn file(&self) -> Option<&Manifest> {
        if let Ok(Memo::Share { file, .. }) = &self.memo { Some(file) } else { None }
    }

    /// The last tick of its last window.
    pub fn end(&self) -> u64 {
        self.terms.deadline(self.status.rounds.saturating_sub(1))
    }

    /// The tick at which a round after its last would open.
    pub fn paid_until(&self) -> u64 {
        self.terms.opens(self.status.rounds)
    }

    /// The fees that it holds for the rounds from number `from` on. A revision gives back those of the rounds that it
    /// drops at once, and `end` only at the close.
    pub fn fees_from(&self, from: u32) -> U256 {
        let backed = if self.status.ended { self.terms.rounds } else { self.status.rounds };
        U256::from(self.terms.fee) * U256::from(backed.saturating_sub(from))
    }

    /// What so many of its `misses` earn the owner: the fees back, and the penalties.
    pub fn compensation(&self, misses: u32) -> U256 {
        (U256::from(self.terms.fee) + U256::from(self.terms.penalty)) * U256::from(misses)
    }

    /// Live, and not ended.
    pub fn is_running(&self) -> bool {
        self.status.is_live() && !self.status.ended
    }
}

/// One share with one provider, and its funded deals by their start: the first, then renewals. Never empty.
#[derive(Clone, Debug)]
pub(crate) struct Placement {
    pub index: u16,
    pub remote: Remote,
    pub deals: Vec<OwnDeal>,
}

impl Placement {
    pub fn roster(&self) -> Roster {
        Roster::of(&self.deals[0].terms)
    }

    pub fn latest(&self) -> &OwnDeal {
        &self.deals[self.deals.len() - 1]
    }

    pub fn live(&self) -> impl Iterator<Item = &OwnDeal> {
        self.deals.iter().filter(|deal| deal.status.is_live())
    }

    pub fn running(&self) -> impl Iterator<Item = &OwnDeal> {
        self.deals.iter().filter(|deal| deal.is_running())
    }
}

#[derive(Clone, Debug)]
pub(crate) struct File {
    /// The manifest's name, with a suffix if a later file was stored under that too.
    pub name: String,
    pub manifest: Manifest,
    /// Oldest first, and never empty. A share that was moved appears once for each provider.
    pub placements: Vec<Placement>,
}

impl File {
    /// Where each share is now, by index.
    pub fn current(&self) -> BTreeMap<u16, &Placement> {
        self.placements.iter().map(|placement| (placement.index, placement)).collect()
    }

    pub fn is_current(&self, placement: &Placement) -> bool {
        let current = self.placements.iter().rfind(|other| other.index == placement.index);
        current.is_some_and(|current| std::ptr::eq(current, placement))
    }

    pub fn deals(&self) -> impl Iterator<Item = &OwnDeal> {
        self.placements.iter().flat_map(|placement| &placement.deals)
    }

    /// The deal whose terms a renewal or a repair follows.
    pub fn newest_deal(&self) -> &OwnDeal {
        let newest = self.placements.iter().map(Placement::latest).max_by_key(|deal| deal.block);
        newest.unwrap_or(self.placements[0].latest())
    }

    /// The dearest of the fees that its shares last had.
    pub fn usual_fee(&self) -> Option<u128> {
        self.current().values().map(|placement| placement.latest().terms.fee).max()
    }

    fn place(&mut self, index: u16, deal: OwnDeal, remote: impl FnOnce() -> Remote) {
        match self.placements.iter_mut().find(|placement| placement.roster() == Roster::of(&deal.terms)) {
            Some(placement) => {
                placement.deals.push(deal);
                placement.deals.sort_by_key(|deal| deal.terms.start);
            }
            None => self.placements.push(Placement { index, remote: remote(), deals: vec![deal] }),
        }
    }
}

/// The one block that an inventory was read at.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Moment {
    pub block: u64,
    pub hash: B256,
    pub timestamp: u64,
    pub tick: u64,
    /// How many transactions the account had sent.
    pub nonce: u64,
}

/// What the owner has outside its deals, in the contract's asset.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Money {
    pub balance: U256,
    pub credit: U256,
}

#[derive(Default)]
pub(crate) struct Inventory {
    /// Oldest first.
    pub files: Vec<File>,
    pub removed: HashSet<B128>,
    /// Every deal that the account negotiated, oldest first. Of a vault's, only the last with each provider.
    pub deals: Vec<OwnDeal>,
    positions: HashMap<B256, usize>,
    pub now: Moment,
    pub money: Money,
    /// There may be further deals, whose logs the node does not have.
    pub incomplete: bool,
}

/// The funded deals under one name, each with its file and whether it was ended. Whatever was decided about the name
/// holds as long as these stay the same.
pub(crate) type Standing = BTreeSet<(B256, B128, bool)>;

impl Inventory {
    /// `remote` gives a provider's client.
    fn new(mut deals: Vec<OwnDeal>, now: Moment, remote: impl Fn(Address) -> Remote) -> Self {
        // A reorg dropped these.
        deals.retain(|deal| deal.status.state != State::NONE);
        let (mut files, mut removed, mut positions) = (Vec::<File>::new(), HashSet::new(), HashMap::new());
        for deal in &deals {
            match &deal.memo {
                Ok(Memo::Share { file, index, .. }) if deal.status.funded => {
                    let position = *positions.entry(file.id).or_insert(files.len());
                    if position == files.len() {
                        files.push(File { name: file.name.clone(), manifest: file.clone(), placements: Vec::new() });
                    }
                    files[position].place(*index, deal.clone(), || remote(deal.terms.provider));
                }
                Ok(Memo::Removed(id)) => drop(removed.insert(*id)),
                _ => {}
            }
        }
        let mut names = HashSet::new();
        for file in files.iter_mut().rev().filter(|file| !names.insert(file.name.clone())) {
            file.name = format!("{}~{}", file.name, alloy::hex::encode(&file.manifest.id[..4]));
        }
        files.retain(|file| !removed.contains(&file.manifest.id));
        let positions = deals.iter().enumerate().map(|(position, deal)| (deal.id, position)).collect();
        Self { files, removed, deals, positions, now, ..Self::default() }
    }

    /// Adds a vault's deals, so that its money counts with the rest.
    pub fn include(&mut self, deals: Vec<OwnDeal>) {
        for deal in deals {
            match *self.positions.entry(deal.id).or_insert(self.deals.len()) {
                position if position == self.deals.len() => self.deals.push(deal),
                position => self.deals[position] = deal,
            }
        }
    }

    pub fn deal(&self, id: B256) -> Option<&OwnDeal> {
        self.positions.get(&id).map(|position| &self.deals[*position])
    }

    /// How many deals a later holdfast wrote.
    pub fn newer(&self) -> usize {
        self.deals.iter().filter(|deal| deal.memo == Err(Unreadable::Newer)).count()
    }

    pub fn find(&self, name: &str) -> Option<&File> {
        let name = normal_name(name).unwrap_or_else(|_| name.to_owned());
        self.files.iter().rev().find(|file| file.name == name)
    }

    /// Like `find`, and takes `photos/` for `photos`, as a shell completes it.
    pub fn get(&self, name: &str) -> Result<&File, Error> {
        let found = self.find(name).or_else(|| self.find(name.trim_end_matches('/')));
        found.ok_or_else(|| if self.incomplete { Error::HistoryIncomplete } else { Error::NoSuchFile(name.to_owned()) })
    }

    /// The file `name`, or every file.
    pub fn select(&self, name: Option<&str>) -> Result<Vec<&File>, Error> {
        name.map_or(Ok(self.files.iter().collect()), |name| Ok(vec![self.get(name)?]))
    }

    pub fn standing(&self, name: &str) -> Standing {
        let files = self.files.iter().filter(|file| file.manifest.name == name);
        files.flat_map(|file| file.deals().map(|deal| (deal.id, file.manifest.id, deal.status.ended))).collect()
    }
}

#[cfg(test)]
mod tests {
    use super::fixture::{deal, inventory, removal};
    use super::*;

    #[test]
    fn only_funded_deals_that_the_chain_has_make_a_file() {
        let (mut unfunded, mut dropped) = (deal(2, 0, 1, 100, 5), deal(3, 0, 1, 100, 5));
        unfunded.status = Status { state: State::FREEZE, ..Status::default() };
        dropped.status = Status::default();
        let inventory = inventory(vec![deal(1, 0, 1, 100, 5), unfunded, dropped]);
        assert_eq!((inventory.files.len(), inventory.deals.len()), (1, 2));
        assert!(inventory.get("file/").is_ok() && matches!(inventory.get("other"), Err(Error::NoSuchFile(_))));
        assert!(matches!(Inventory { incomplete: true, ..inventory }.get("other"), Err(Error::HistoryIncomplete)));
    }

    #[test]
    fn renewals_join_their_placement_and_a_repair_makes_a_new_one() {
        let inventory = inventory(vec![deal(1, 0, 1, 150, 5), deal(1, 0, 1, 100, 5), deal(1, 0, 2, 120, 5)]);
        let [old, new] = &inventory.files[0].placements[..] else { panic!() };
        assert_eq!(old.deals.iter().map(|deal| deal.terms.start).collect::<Vec<_>>(), [100, 150]);
        assert!(inventory.files[0].is_current(new) && !inventory.files[0].is_current(old));
    }

    #[test]
    fn two_files_of_one_name_are_both_reachable_and_removing_one_does_not_rename_the_other() {
        let twins = vec![deal(1, 0, 1, 100, 5), deal(2, 0, 2, 100, 5)];
        let names = |deals| inventory(deals).files.into_iter().map(|file| file.name).collect::<Vec<_>>();
        assert_eq!(names(twins.clone()), ["file~01010101", "file"]);
        assert_eq!(names([twins.clone(), vec![removal(2)]].concat()), ["file~01010101"]);

        let dropped = OwnDeal { status: Status::default(), ..removal(2) };
        assert_eq!(names([twins, vec![dropped]].concat()).len(), 2);
    }
}
