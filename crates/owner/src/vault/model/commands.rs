//! The changes to a vault, each with the draft and the verdict of the real one.

use std::collections::HashSet;
use std::sync::Arc;

use alloy::primitives::B256;

use super::{DAY, World};
use crate::base::{Coding, Error, Kind};
use crate::market::rounds_for;
use crate::transfer::{Coded, Depth, Examination};
use crate::vault::catalog::{Object, Pack, Rules};
use crate::vault::change::merge::{MergeLimits, can_wait, merges_due, replacing};
use crate::vault::change::{mend, remove, renew};
use crate::vault::commit::modelled::ModelledCommit;
use crate::vault::draft::{Draft, Need};
use crate::vault::load::Lookup;
use crate::vault::packs::NewPack;

impl World {
    /// The model moves no bytes, so it has no content.
    pub(in crate::vault) fn new_pack(&mut self, objects: Vec<Object>) -> NewPack {
        let mut new = NewPack::new(objects, Coded { feed: Arc::new(|_| Ok(())), origin: "".into() });
        new.pack.id = self.new_id();
        new
    }

    fn found(&self) -> Lookup {
        Lookup::Vault(self.vault())
    }

    pub fn create(&mut self, Coding { needed, total }: Coding, days: u32) {
        let rules = Rules { needed, total, period: DAY, window: 60, rounds: days, strikes: 5, ..Rules::default() };
        let edit = |earliest| Ok(Draft::of_new_vault(rules, earliest, Vec::new(), String::new()));
        ModelledCommit::new(self).run(edit).unwrap();
    }

    /// Stores `packs` of objects with these names and sizes.
    pub fn put(&mut self, packs: &[&[(String, u64)]]) -> Result<(), Error> {
        let found = self.found();
        let object = |(name, size): &(String, u64)| Object::new(name.clone(), Kind::File, *size, B256::ZERO);
        let adding = packs.iter().map(|objects| self.new_pack(objects.iter().map(object).collect())).collect();
        let commit = ModelledCommit::new(self).adding(adding);
        commit.run(|_| Ok(Draft::for_new_data(found.still_running()?, ""))).map(drop)
    }

    pub fn remove(&mut self, names: &[String]) -> Result<(), Error> {
        let found = self.found();
        let names = names.iter().map(String::as_str).collect();
        let seen = remove::contents(&self.vault(), &names);
        ModelledCommit::new(self).run(|_| remove::without(found.still_running()?, &names, &seen)).map(drop)
    }

    pub fn renew(&mut self, ticks: u64) -> Result<(), Error> {
        let vault = self.vault();
        let more = rounds_for(ticks, DAY)?;
        let examination = vault.needs_rescue().then(|| self.examine(|_| Depth::Sample));
        ModelledCommit::new(self).knowing(examination).run(|earliest| Ok(renew::renewed(&vault, more, earliest)))?;
        self.note(if vault.has_expired() { "a vault that had run out is rescued" } else { "a renewal" });
        Ok(())
    }

    /// Meets the `needs`, and returns the slots that had any. If the owner gives up what is lost, the names that it
    /// is shown go to `given_up`.
    pub fn mend(
        &mut self,
        needs: Vec<Need>,
        examination: Examination,
        given_up: Option<&mut Vec<String>>,
    ) -> Result<Vec<u16>, Error> {
        let due: Vec<u16> = (0..).zip(&needs).filter(|(_, need)| need.is_due()).map(|(index, _)| index).collect();
        if !due.is_empty() {
            let seen = self.vault();
            let found = self.found();
            let commit = ModelledCommit::new(self).knowing(Some(examination)).giving_up(given_up);
            let outcome =
                commit.run(|_| Ok(Draft { needs: needs.clone(), ..Draft::of(found.still_running()?, "") }))?;
            mend::require_mended(&seen, &needs, outcome)?;
        }
        Ok(due)
    }

    /// Merges all that is due, in one step.
    pub fn merge(&mut self, limits: &MergeLimits) -> Result<(), Error> {
        let vault = self.vault();
        let packs = &vault.catalog.packs;
        let mut adding = Vec::new();
        for members in merges_due(&vault, limits, false) {
            let mut new = self.new_pack(members.iter().flat_map(|at| packs[*at].objects.clone()).collect());
            new.replaces = members.iter().map(|at| packs[*at].id).collect();
            adding.push(new);
        }
        let replaced: HashSet<_> = adding.iter().flat_map(|new| new.replaces.clone()).collect();
        let members: Vec<Pack> = packs.iter().filter(|pack| replaced.contains(&pack.id)).cloned().collect();
        if members.is_empty() {
            return Ok(());
        }
        match ModelledCommit::new(self).adding(adding).optional().run(|_| replacing(&vault, &members, &limits.dead)) {
            Err(error) if can_wait(&error, packs.len()) => self.note("a merge waits for a holder"),
            Err(error) => return Err(error),
            Ok(_) => self.note(if limits.dead.is_empty() { "a merge" } else { "a merge without a dead provider" }),
        }
        Ok(())
    }
}
