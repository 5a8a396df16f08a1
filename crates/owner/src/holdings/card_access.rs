//! Whether the recovery card opens restic's repository. Providers can prove every byte of one that nobody can open.

use std::collections::BTreeMap;
use std::io;

use alloy::primitives::B256;

use crate::base::{DataError, Details, Error, blocking, opens_repository};
use crate::owner::Owner;
use crate::transfer::drain;
use crate::vault::{Lookup, Object};

/// Among restic's files, this one records that the owner wants no key for the card. restic never sees it.
pub(crate) const OWN_PASSWORD_PATH: &str = "holdfast/own-password";
const TRIED_FILE: &str = "restic-keys.json";

/// Whether the card opened the repository, by the hash of a key file and the `config`. A try takes half a second.
type TriedKeys = BTreeMap<B256, bool>;

/// What the card can do with restic's repository.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum CardAccess {
    /// There is none.
    NoRepository,
    /// It opens the key with this id.
    Opens(String),
    /// It opens no key, as the owner has chosen.
    OwnPassword,
    /// It opens no key.
    LockedOut,
}

/// Whether the file at `path` decides what the card can do.
pub(crate) fn decides_access(path: &str) -> bool {
    path == "config" || path == OWN_PASSWORD_PATH || path.starts_with("keys/")
}

impl CardAccess {
    /// Tries the card on a repository with these `files`, by path, of which only those that decide it are needed.
    pub(crate) async fn of<F: Send + Sync + 'static>(
        owner: &Owner,
        files: BTreeMap<String, F>,
        read: fn(&F) -> io::Result<Vec<u8>>,
    ) -> Result<Self, Error> {
        let owner = owner.clone();
        blocking(move || {
            let unreadable = |why: String| DataError::RepositoryUnreadable(Details(vec![why]));
            let keys: Vec<(&str, &F)> =
                files.iter().filter_map(|(path, file)| Some((path.strip_prefix("keys/")?, file))).collect();
            let Some(config) = files.get("config") else { return Ok(Self::NoRepository) };
            if keys.is_empty() {
                return Err(DataError::RepositoryWithoutKeys.into());
            }
            // Each read takes a round trip, and the first key is mostly the only one.
            let mut keys = keys.into_iter().map(|(id, file)| (id, read(file))).peekable();
            let config = std::thread::scope(|scope| {
                let reading = scope.spawn(|| read(config));
                keys.peek();
                reading.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic))
            });
            let config = config.map_err(|error| unreadable(format!("config: {error}")))?;
            let mut failure = None;
            for (id, key) in keys {
                match key {
                    Ok(key) if card_opens(&owner, &key, &config) => return Ok(Self::Opens(id.to_owned())),
                    Ok(_) => {}
                    Err(error) => failure = Some(unreadable(format!("keys/{id}: {error}"))),
                }
            }
            match failure {
                Some(error) => Err(error.into()),
                None if files.contains_key(OWN_PASSWORD_PATH) => Ok(Self::OwnPassword),
                None => Ok(Self::LockedOut),
            }
        })
        .await
    }
}

/// Blocks.
fn card_opens(owner: &Owner, key_file: &[u8], config: &[u8]) -> bool {
    let pair = B256::from(blake3::keyed_hash(blake3::hash(config).as_bytes(), key_file).as_bytes());
    let mut tried: TriedKeys = owner.state.read_checked::<1, _>(TRIED_FILE).unwrap_or_default();
    if let Some(opens) = tried.get(&pair) {
        return *opens;
    }
    let opens = opens_repository(&owner.keys.secret.restic_password(), key_file, config);
    tried.insert(pair, opens);
    // Without the note, the next command only tries again.
    let _ = owner.state.write_checked::<1>(TRIED_FILE, &tried);
    opens
}

/// Fails if the vault that was `found` has a repository that the card should open, and does not, or whose snapshots may rest
/// on files that were given up. With a `name`, only if that is the repository's.
pub(crate) async fn require_restorable_backups(owner: &Owner, found: &Lookup, name: Option<&str>) -> Result<(), Error> {
    let Some(vault) = found.vault() else { return Ok(()) };
    let is_named = |object: &Object| name.is_none_or(|name| name == object.name);
    let files = vault.catalog.objects().filter(|(_, object)| is_named(object)).filter_map(|(pack, object)| {
        let path = object.part.as_deref().filter(|path| decides_access(path))?;
        Some((path.to_owned(), (vault.download(owner, pack), object.offset..object.offset + object.size)))
    });
    let has_files = vault.catalog.objects().any(|(_, object)| is_named(object) && object.part.is_some());
    let access = CardAccess::of(owner, files.collect(), |(download, range)| {
        let mut bytes = Vec::new();
        drain(download.unchecked_reader(range.clone()), &mut bytes).map(|()| bytes)
    });
    match access.await? {
        CardAccess::LockedOut => Err(DataError::CardLockedOut.into()),
        CardAccess::NoRepository if has_files => Err(DataError::RepositoryWithoutKeys.into()),
        _ if has_files && vault.catalog.awaits_backup => Err(DataError::NoBackupSinceLoss.into()),
        _ => Ok(()),
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::base::StateFolder;

    #[test]
    fn the_sample_of_tried_keys_opens() {
        let tried: TriedKeys = StateFolder::samples().read_checked::<1, _>(TRIED_FILE).unwrap();
        assert_eq!(tried.values().filter(|opens| **opens).count(), 1);
        assert_eq!(tried.len(), 2);
    }
}
