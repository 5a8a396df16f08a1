//! Copies the objects of another vault, or of an earlier state, into this one. Each batch is a commit, so a run that is
//! killed loses only its last batch.

use std::collections::{HashMap, HashSet};

use alloy::primitives::{B64, B256};

use super::destination::Destination;
use crate::base::{Error, NameError, count};
use crate::market::Session;
use crate::owner::Owner;
use crate::vault::catalog::{Object, Pack};
use crate::vault::commit::Commit;
use crate::vault::commit::outcome::CommitOutcome;
use crate::vault::draft::Draft;
use crate::vault::load::Lookup;
use crate::vault::packs::NewPack;
use crate::vault::state::Vault;

const LEAST_BATCH_BYTES: u64 = 1 << 30;
/// A large vault has larger batches, since each takes one of the 1,023 packs.
const MOST_BATCHES: u64 = 256;

/// What tells one object of a vault from the others.
pub(crate) type ObjectKey = (String, Option<Box<str>>);

pub(crate) fn key_of(object: &Object) -> ObjectKey {
    (object.name.clone(), object.part.clone())
}

/// The objects of `source` that the vault `found` lacks, by pack. Other content under the same name is an error.
pub(crate) fn missing(source: &Vault, found: &Lookup, skipped: &HashSet<ObjectKey>) -> Result<Vec<Pack>, Error> {
    let here = found.vault().into_iter().flat_map(|vault| vault.catalog.objects());
    let here: HashMap<ObjectKey, B256> = here.map(|(_, object)| (key_of(object), object.hash)).collect();
    let differs = |object: &&Object| here.get(&key_of(object)).is_some_and(|hash| *hash != object.hash);
    if let Some(object) = source.catalog.objects().map(|(_, object)| object).find(differs) {
        return Err(NameError::TakenInImport(object.name.clone()).into());
    }
    let is_wanted = |object: &Object| !here.contains_key(&key_of(object)) && !skipped.contains(&key_of(object));
    Ok(source.catalog.packs.iter().map(|pack| pack.with_only(is_wanted)).filter(|it| !it.objects.is_empty()).collect())
}

/// The part of `missing` to copy next. restic's indexes and snapshots come in the last batch, so that its repository
/// never lists data that it lacks.
fn next_batch(missing: &[Pack], batch_bytes: u64) -> Vec<Pack> {
    let comes_last = |object: &Object| {
        object.part.as_deref().is_some_and(|path| path.starts_with("index/") || path.starts_with("snapshots/"))
    };
    let mut bytes = 0_u64;
    let mut is_last = true;
    let mut taken = HashSet::<(B64, ObjectKey)>::new();
    for (pack, object) in missing.iter().flat_map(|pack| pack.objects.iter().map(move |object| (pack, object))) {
        if comes_last(object) {
            continue;
        }
        if bytes >= batch_bytes {
            is_last = false;
            break;
        }
        bytes = bytes.saturating_add(object.size);
        taken.insert((pack.id, key_of(object)));
    }
    let batch = missing.iter().map(|pack| pack.with_only(|it| is_last || taken.contains(&(pack.id, key_of(it)))));
    batch.filter(|pack| !pack.objects.is_empty()).collect()
}

/// A vault to copy from, with the owner that can read it.
pub(crate) struct ImportSource<'a> {
    pub owner: &'a Owner,
    pub vault: &'a Vault,
}

impl ImportSource<'_> {
    pub fn next_batch(&self, missing: &[Pack]) -> Vec<Pack> {
        let total = self.vault.catalog.packs.iter().fold(0, |sum: u64, pack| sum.saturating_add(pack.live_bytes()));
        next_batch(missing, LEAST_BATCH_BYTES.max(total / MOST_BATCHES))
    }

    /// Copies `batch` to the vault that was `found`. With `has_gaps`, some of restic's files could not be copied.
    pub async fn copy(
        &self,
        session: &mut Session<'_>,
        (destination, found): (Destination<'_>, Lookup),
        batch: &[Pack],
        has_gaps: bool,
    ) -> Result<CommitOutcome, Error> {
        let mut pack = NewPack::merged(self.vault, self.owner, &batch.iter().collect::<Vec<_>>());
        pack.replaces.clear();
        let title = format!("an import of {}", count(pack.pack.objects.len(), "object"));
        let edit = |found: &Lookup, earliest| {
            let draft = destination.draft(found, earliest, &title)?;
            Ok(Draft { stale_index: draft.stale_index || self.vault.catalog.stale_index || has_gaps, ..draft })
        };
        let commit = Commit::new(session, &format!("import {}", self.vault.head.0), &found);
        commit.adding_or_resuming(pack).await?.run(found, &edit).await
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::base::Kind;
    use crate::vault::fixture::{catalog, running, vault};

    #[test]
    fn restics_indexes_and_snapshots_wait_for_all_of_its_data() {
        let file =
            |path: &str| Object { part: Some(path.into()), ..Object::new(String::new(), Kind::Restic, 5, B256::ZERO) };
        let objects = ["config", "index/1", "snapshots/1", "data/1", "data/2"].map(file).into();
        let missing = [Pack { objects, ..catalog().packs.remove(0) }];
        let paths = |bytes| -> Vec<_> {
            next_batch(&missing, bytes)[0].objects.iter().flat_map(|it| it.part.clone()).collect()
        };
        assert_eq!(paths(10), ["config".into(), "data/1".into()]);
        assert_eq!(paths(11).len(), 5);
    }

    #[test]
    fn what_is_here_already_is_not_copied_and_never_replaced() {
        let source = vault(catalog(), |_| running(0));
        let into = |change: fn(&mut Vec<Object>)| {
            let mut here = catalog();
            change(&mut here.packs[0].objects);
            missing(&source, &Lookup::Vault(vault(here, |_| running(0)).into()), &HashSet::new())
        };
        assert!(into(|_| ()).unwrap().is_empty());
        assert_eq!(into(|objects| drop(objects.remove(0))).unwrap()[0].objects[0].name, "a");
        assert!(into(|objects| objects[0].hash = B256::repeat_byte(1)).is_err());
    }
}
