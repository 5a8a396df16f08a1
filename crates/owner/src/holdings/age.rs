//! How old the newest backup is. A nightly job that has stopped leaves everything else looking well.

use std::time::Duration;

use holdfast_formats::unix_time;

use super::group::Group;
use crate::base::{DataError, Error};
use crate::owner::Owner;
use crate::vault::Object;

/// Fails unless something in `groups`, or the vault's object `name`, was stored within `max_age`.
pub(crate) async fn require_recent(
    owner: &Owner,
    groups: &[Group],
    name: Option<&str>,
    max_age: Duration,
) -> Result<(), Error> {
    // Of restic's files only a snapshot is a backup. A prune writes others.
    let is_backup = |object: &Object| {
        name.is_none_or(|name| name == object.name)
            && object.part.as_ref().is_none_or(|path| path.starts_with("snapshots/"))
    };
    let objects = groups.iter().filter_map(Group::vault).flat_map(|vault| vault.catalog.objects());
    let in_vault =
        objects.filter(|(_, object)| is_backup(object)).map(|(pack, it)| it.stored_at.unwrap_or(pack.stored_at)).max();
    let first_block =
        |group: &Group| if let Group::File(file) = group { file.deals().map(|deal| deal.block).min() } else { None };
    let of_files = match groups.iter().filter_map(first_block).max() {
        Some(block) => owner.contract.block_time(block).await?,
        None => None,
    };
    let age = Duration::from_secs(unix_time().saturating_sub(in_vault.max(of_files).ok_or(DataError::NoBackup)?));
    if age > max_age { Err(DataError::OldBackup(age).into()) } else { Ok(()) }
}
