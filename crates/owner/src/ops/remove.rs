//! `rm`: takes objects out of the vault, and ends the deals of other files.

use std::collections::BTreeMap;

use crate::base::{Error, spellings};
use crate::holdings::{Group, Holdings};
use crate::own_deals::remove_file;
use crate::owner::Owner;
use crate::vault::{Commit, Committed, remove_objects};

/// Removes `names`, those in the vault in one commit, which it returns. Nothing is removed if one is unknown.
///
/// A file's own deals each have one more round, then refund the rest, and its providers delete it.
pub async fn remove(owner: &Owner, names: &[&str]) -> Result<Option<Committed>, Error> {
    let (mut session, mut holdings) = Holdings::begin(owner).await?;
    let intent = format!("rm {names:?}");
    let removed = Commit::removed_before(owner, &intent, &holdings.vault)?;
    let mut objects = Vec::new();
    let mut files = BTreeMap::new();
    for (typed, found) in names.iter().zip(holdings.find_all(names)) {
        let spellings = spellings(typed);
        let found = match found {
            Some(found @ (_, Group::Vault(_))) => found,
            // A file that shared its name with that object has lost its suffix since, and was not meant.
            _ if spellings.iter().any(|name| removed.contains(name)) => continue,
            Some(found) => found,
            None if spellings.iter().any(|name| holdings.being_removed.contains(name)) => continue,
            None => holdings.look_for(owner, &mut session.index, typed).await?,
        };
        match found {
            (name, Group::Vault(_)) => objects.push(name),
            (_, Group::File(file)) => drop(files.insert(file.manifest.id, file)),
        }
    }
    holdings.note_vanished(owner);
    let committed = match objects.is_empty() && removed.is_empty() {
        true => None,
        false => Some(remove_objects(&mut session, holdings.vault, &intent, objects).await?),
    };
    for file in files.values() {
        remove_file(&mut session, file).await?;
    }
    Ok(committed)
}
