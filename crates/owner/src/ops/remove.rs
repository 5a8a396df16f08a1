//! `rm`: takes objects out of the vault, and ends the deals of other files.

use std::collections::BTreeMap;
use std::time::Duration;

use futures::future::join_all;
use holdfast_formats::unix_time;

use crate::base::{Error, spellings};
use crate::holdings::{Group, Holdings};
use crate::own_deals::{OwnFile, Placement, remove_file};
use crate::owner::Owner;
use crate::vault::{Commit, Committed, remove_objects, span_of_enough};

/// A provider that is down must not hold up a removal.
const ANSWER_WITHIN: Duration = Duration::from_secs(5);

/// What a removal came to.
pub struct Removed {
    /// The commit that took objects out of the vault.
    pub commit: Option<Committed>,
    /// If it has removed files with deals of their own: the chain's time before that, at which they can still be read, and
    /// until when enough of their providers say that they keep them. Both are in Unix seconds.
    pub files_kept: Option<(u64, u64)>,
}

/// Removes `names`, those in the vault in one commit. Nothing is removed if one is unknown.
///
/// A file's own deals each have one more round, then refund the rest. Its providers delete it after their grace.
pub async fn remove(owner: &Owner, names: &[&str]) -> Result<Removed, Error> {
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
    let before = owner.contract.block_time(session.index.now.block).await.ok().flatten();
    let graces = join_all(files.values().map(|file| grace_of(file))).await;
    for file in files.values() {
        remove_file(&mut session, file).await?;
    }
    let grace = graces.into_iter().min().flatten().filter(|grace| !grace.is_zero());
    Ok(Removed { commit: committed, files_kept: before.zip(grace.map(|it| unix_time().saturating_add(it.as_secs()))) })
}

/// For how long enough providers of `file` would keep it after its deals are ended.
async fn grace_of(file: &OwnFile) -> Option<Duration> {
    let ask = async |placement: &Placement| {
        let identity = tokio::time::timeout(ANSWER_WITHIN, placement.remote.identify()).await.ok()?.ok()?;
        Some(Duration::from_secs(identity.grace_seconds)).filter(|_| identity.keeps_history)
    };
    let graces = join_all(file.current().into_values().map(ask)).await;
    span_of_enough(file.manifest.needed, graces.into_iter().flatten()).filter(|_| file.manifest.kind.is_stored())
}
