//! Adds files and folders to a vault: they become one pack, in one commit.

use std::collections::HashMap;

use super::destination::Destination;
use crate::base::{Error, NameError, Proposal, count};
use crate::content::Source;
use crate::market::Session;
use crate::owner::Owner;
use crate::vault::catalog::Object;
use crate::vault::commit::Commit;
use crate::vault::commit::outcome::Committed;
use crate::vault::load::Lookup;
use crate::vault::packs::NewPack;

pub(crate) struct NewObjects<'a> {
    destination: Destination<'a>,
    found: Lookup,
    /// All that were asked for.
    names: Vec<String>,
    /// Those that the vault lacks.
    sources: Vec<(String, Source)>,
}

impl<'a> NewObjects<'a> {
    /// Leaves out what the vault has already, byte for byte. Other content under a name that is taken is an error.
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
        if sources.len() < all.len() {
            owner.ui.note(&format!("the vault has {} already, unchanged", count(all.len() - sources.len(), "object")));
        }
        Ok(Self { destination, names: all.iter().map(|(name, _)| name.clone()).collect(), sources, found })
    }

    fn title(&self) -> String {
        if let [(name, _)] = &self.sources[..] { name.clone() } else { count(self.sources.len(), "object") }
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
        commit
            .quote(&self.found, &|found, earliest| self.destination.draft(found, earliest, &self.title()))
            .await
            .map(Some)
    }

    pub async fn store(self, session: &mut Session<'_>) -> Result<Committed, Error> {
        let commit = self.commit(session);
        let title = self.title();
        let outcome = if self.sources.is_empty() {
            commit.finish(self.found.require()?)
        } else {
            let commit = commit.adding_or_resuming(NewPack::of(self.sources)).await?;
            commit.run(self.found, &|found, earliest| self.destination.draft(found, earliest, &title)).await?
        };
        outcome.report(session.owner, self.names).await
    }
}
