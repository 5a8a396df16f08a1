//! Adds files and folders to a vault: they become one pack, in one commit.

use std::collections::{HashMap, HashSet};

use alloy::primitives::B256;

use super::destination::Destination;
use crate::base::{Error, NameError, Proposal, count};
use crate::content::Source;
use crate::market::Session;
use crate::owner::Owner;
use crate::vault::catalog::Object;
use crate::vault::commit::Commit;
use crate::vault::commit::outcome::Committed;
use crate::vault::draft::Draft;
use crate::vault::load::Lookup;
use crate::vault::packs::NewPack;

pub(crate) struct NewObjects<'a> {
    destination: Destination<'a>,
    found: Lookup,
    /// All that were asked for.
    names: Vec<String>,
    /// Those that the vault lacks.
    sources: Vec<(String, Source)>,
    /// The hash of each of those that the catalog has, and that cannot be read.
    lost: HashMap<String, B256>,
}

impl<'a> NewObjects<'a> {
    /// Leaves out what the vault has already, byte for byte, and can give back. Other content under a name that is taken is an error.
    pub async fn find(
        owner: &Owner,
        destination: Destination<'a>,
        found: Lookup,
        all: &[(String, Source)],
    ) -> Result<Self, Error> {
        let objects = found.vault().into_iter().flat_map(|vault| vault.catalog.objects());
        let stored: HashMap<&String, &Object> = objects.map(|(_, object)| (&object.name, object)).collect();
        let mut sources = Vec::new();
        for (name, source) in all {
            let Some(object) = stored.get(name) else {
                sources.push((name.clone(), source.clone()));
                continue;
            };
            if (object.kind, object.size) != (source.kind, source.size)
                || source.read_hash(&owner.ui).await? != object.hash
            {
                return Err(NameError::Taken(name.clone()).into());
            }
            if object.stamp.is_some() && object.stamp != source.stamp() {
                owner.ui.warn(&format!("{name:?} keeps the mode and time that it was stored with"));
            }
        }
        let names: HashSet<&String> = all.iter().map(|(name, _)| name).collect();
        let mut lost = HashMap::new();
        if let Some(vault) = found.vault() {
            let objects = vault.unreadable(owner, |_, object| names.contains(&object.name)).await?;
            lost.extend(objects.into_iter().map(|object| (object.name, object.hash)));
        }
        for (name, source) in all.iter().filter(|(name, _)| lost.contains_key(name)) {
            owner.ui.warn(&format!("the vault's copy of {name:?} cannot be read, so it is stored again"));
            sources.push((name.clone(), source.clone()));
        }
        if sources.len() < all.len() {
            owner.ui.note(&format!("the vault has {} already, unchanged", count(all.len() - sources.len(), "object")));
        }
        Ok(Self { destination, names: all.iter().map(|(name, _)| name.clone()).collect(), sources, lost, found })
    }

    fn title(&self) -> String {
        if let [(name, _)] = &self.sources[..] { name.clone() } else { count(self.sources.len(), "object") }
    }

    fn draft(&self, found: &Lookup, earliest: u64) -> Result<Draft, Error> {
        let mut draft = self.destination.draft(found, earliest, &self.title())?;
        draft.remove(|object| self.lost.get(&object.name) == Some(&object.hash));
        Ok(draft)
    }

    fn commit<'s, 'o>(&self, session: &'s mut Session<'o>) -> Commit<'s, 'o> {
        Commit::new(session, &format!("put {:?}", self.names), &self.found)
    }

    /// What it would cost, unless the vault has them all.
    pub async fn quote(&self, session: &mut Session<'_>) -> Result<Option<Proposal>, Error> {
        if self.sources.is_empty() {
            return Ok(None);
        }
        let commit = self.commit(session).adding(vec![NewPack::of(self.sources.clone())]);
        commit.quote(&self.found, &|found, earliest| self.draft(found, earliest)).await.map(Some)
    }

    pub async fn store(self, session: &mut Session<'_>) -> Result<Committed, Error> {
        let commit = self.commit(session);
        let outcome = if self.sources.is_empty() {
            commit.finish(self.found.require()?)
        } else {
            let commit = commit.adding_or_resuming(NewPack::of(self.sources.clone())).await?;
            commit.run(self.found.clone(), &|found, earliest| self.draft(found, earliest)).await?
        };
        outcome.report(session.owner, self.names).await
    }
}
