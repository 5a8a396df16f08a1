//! Takes a batch of restic's changes into the vault.

use std::collections::{HashMap, HashSet};
use std::io::Write;
use std::sync::Arc;
use std::sync::atomic::Ordering;

use alloy::primitives::B64;

use super::conflict::{FileHashes, can_apply, folder_of};
use super::files::{Batch, RepositoryFile};
use super::open_pack::{ORIGIN, OnSent, STEP_BYTES};
use super::repository::Repository;
use crate::base::{Error, MarketError, REPOSITORY_NAME};
use crate::holdings::Holdings;
use crate::market::Session;
use crate::transfer::Coded;
use crate::vault::{Commit, CommitOutcome, Destination, Draft, Lookup, NewPack, Vault, VaultStatus};

/// The repository's files in `draft`.
fn hashes_in(draft: &Draft) -> FileHashes {
    let objects = draft.packs.iter().flat_map(|pack| &pack.objects);
    objects.filter_map(|object| Some((object.part.as_deref()?.to_owned(), object.hash))).collect()
}

/// The pack of the files that `batch` writes, if any, when all of them wait on disk.
pub(super) fn pack_of(batch: &Batch, sent: OnSent) -> Option<NewPack> {
    let files: Vec<RepositoryFile> = batch.written().map(|(_, file)| file.clone()).collect();
    let feed = move |out: &mut dyn Write| {
        for file in &files {
            for start in (0..file.size).step_by(STEP_BYTES as usize) {
                let end = file.size.min(start + STEP_BYTES);
                file.copy_to(start..end, out)?;
                sent(end - start);
            }
        }
        Ok(())
    };
    let content = Coded { feed: Arc::new(feed), origin: ORIGIN.into() };
    let objects: Vec<_> = batch.written().map(|(path, file)| file.object(path)).collect();
    (!objects.is_empty()).then(|| NewPack::new(objects, content))
}

/// How many providers must hold what replaces the `deleted` files: as many as hold any of them. `holders` has their
/// count for each pack. It fails if newer data or keys, which an earlier commit may have written in their place, are on
/// fewer. An index does not count, since restic can make it again from the data.
fn holders_needed(vault: &Vault, deleted: &HashSet<&str>, holders: &HashMap<B64, u16>) -> Result<u16, MarketError> {
    let mut most: HashMap<&str, u16> = HashMap::new();
    for (pack, path) in vault.catalog.objects().filter_map(|(pack, object)| Some((pack.id, object.part.as_deref()?))) {
        let folder = folder_of(path);
        let before = most.entry(folder).or_default();
        if deleted.contains(path) && folder != "index" {
            *before = holders[&pack].max(*before);
        } else if holders[&pack] < *before && folder != "snapshots" {
            return Err(MarketError::WouldThin { before: *before, after: holders[&pack].into() });
        }
    }
    Ok(most.into_values().max().unwrap_or(0))
}

/// Commits `batch`, whose writes are in `pack`, to a new vault if there is none.
pub(super) async fn commit(
    repository: &Repository,
    mut session: Session<'_>,
    holdings: Holdings,
    batch: &Batch,
    pack: Option<NewPack>,
) -> Result<CommitOutcome, Error> {
    let Repository { owner, plan, has_reindexed, .. } = repository;
    holdings.require_no_file_named([REPOSITORY_NAME])?;
    let destination = Destination::of(owner, &holdings.vault, plan, &session.index.deals).await?;
    let deleted: HashSet<&str> =
        batch.changes.iter().filter(|(_, file)| file.is_none()).map(|(path, _)| path.as_str()).collect();
    let mut before = 0;
    if let Some(vault) = holdings.vault.vault().filter(|_| !deleted.is_empty()) {
        let slots = VaultStatus::read(&owner.contract, vault, Some(REPOSITORY_NAME)).await?.slots;
        before = holders_needed(
            vault,
            &deleted,
            &vault.share_counts(|index| slots[usize::from(index)].health.is_passing()),
        )?;
    }

    let writes = pack.is_some();
    let touched: HashSet<&str> = batch.changes.iter().map(|(path, _)| path.as_str()).collect();
    let edit = |found: &Lookup, earliest| {
        let mut draft = destination.draft(found, earliest, "restic's changes")?;
        let now = hashes_in(&draft);
        if !can_apply(batch.changes.iter().map(|(path, file)| (path.as_str(), file.is_some())), &batch.before, &now) {
            return Err(MarketError::RepositoryChanged.into());
        }
        draft.remove(|object| object.part.as_deref().is_some_and(|path| touched.contains(path)));
        draft.required = if writes { draft.required.max(before.into()) } else { draft.rules.needed.into() };
        draft.waits_for_all |= repository.may_delete;
        // The repair did not cover what others have added, and some of that may have been given up.
        draft.stale_index &= !(has_reindexed.load(Ordering::SeqCst) && now == batch.before);
        draft.awaits_backup &=
            !batch.changes.iter().any(|(path, file)| file.is_some() && path.starts_with("snapshots/"));
        Ok(draft)
    };
    // What waited on disk is gone with its process, so no later run resumes this commit.
    let commit = Commit::new(&mut session, &format!("restic {}", rand::random::<u64>()), &holdings.vault);
    commit.adding(pack.into_iter().collect()).run(holdings.vault, &edit).await.map_err(|error| match error {
        Error::Market(MarketError::TooFewSlots { wanted, found, .. }) if writes && wanted == usize::from(before) => {
            MarketError::WouldThin { before, after: found }.into()
        }
        error => error,
    })
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::vault::fixture::{catalog, running, vault};

    #[test]
    fn data_is_deleted_only_if_all_newer_data_is_on_as_many_providers() {
        let needed = |deleted: &str, newer: &str, newer_holders| {
            let mut catalog = catalog();
            catalog.packs.push(catalog.packs[0].clone());
            catalog.packs[1].id = B64::repeat_byte(1);
            catalog.packs[0].objects[0].part = Some(deleted.into());
            catalog.packs[1].objects[0].part = Some(newer.into());
            let holders = [(B64::ZERO, 3), (B64::repeat_byte(1), newer_holders)].into();
            holders_needed(&vault(catalog, |_| running(0)), &[deleted].into(), &holders).ok()
        };
        assert_eq!([3, 2].map(|holders| needed("data/1", "data/2", holders)), [Some(3), None]);
        assert_eq!([needed("snapshots/1", "snapshots/2", 2), needed("index/1", "index/2", 2)], [Some(3), Some(0)]);
    }
}
