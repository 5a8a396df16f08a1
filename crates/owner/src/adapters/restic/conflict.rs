//! Whether a run's changes are still sound after what other runs have committed meanwhile.
//!
//! restic's locks reach no other home. So each commit compares the files that its run has relied on with the vault's.

use std::collections::{HashMap, HashSet};

use alloy::primitives::B256;

/// The hash of each of the repository's files, by path.
pub(super) type FileHashes = HashMap<String, B256>;

/// The folders with the backups themselves, as opposed to the keys.
const BACKUPS: [&str; 3] = ["data", "index", "snapshots"];
/// Those that a snapshot rests on.
const CONTENT: [&str; 2] = ["data", "index"];

pub(super) fn folder_of(path: &str) -> &str {
    path.split('/').next().unwrap_or_default()
}

/// The folders in which `files` has one that `others` lacks.
fn folders_with_more<'a>(files: &'a FileHashes, others: &FileHashes) -> HashSet<&'a str> {
    files.iter().filter(|(path, hash)| others.get(*path) != Some(hash)).map(|(path, _)| folder_of(path)).collect()
}

/// Whether a run that saw the files `before` may make its `changes` to those that there are `now`. Each change is a path,
/// and whether it is written or else deleted.
pub(super) fn can_apply<'a>(
    changes: impl Iterator<Item = (&'a str, bool)>,
    before: &FileHashes,
    now: &FileHashes,
) -> bool {
    let they_added = folders_with_more(now, before);
    let they_deleted = folders_with_more(before, now);
    let any = |folders: &HashSet<&str>, among: &[&str]| among.iter().any(|folder| folders.contains(folder));
    let is_sound = |(path, is_written): (&str, bool)| match (folder_of(path), is_written) {
        // A backup leaves out whatever the index listed when it began.
        (folder, true) if BACKUPS.contains(&folder) => !any(&they_deleted, &CONTENT),
        (_, true) => true,
        // What a prune found unused may be in use by now.
        (folder, false) if CONTENT.contains(&folder) => !any(&they_added, &BACKUPS) && !any(&they_deleted, &BACKUPS),
        // Two runs could each remove the snapshot or the key that the other meant to keep.
        (folder, false) => !they_deleted.contains(folder),
    };
    before.get("config") == now.get("config") && { changes }.all(is_sound)
}

#[cfg(test)]
mod tests {
    use super::*;

    const BACKUP: &str = "+data/new +index/new +snapshots/new";
    const PRUNE: &str = "+data/repacked +index/rewritten -index/1 -data/1";
    const FORGET: &str = "-snapshots/1";

    fn parsed(changes: &str) -> impl Iterator<Item = (&str, bool)> {
        changes.split_whitespace().map(|change| (&change[1..], change.starts_with('+')))
    }

    fn can_follow(ours: &str, theirs: &str) -> bool {
        let paths = ["config", "keys/1", "keys/2", "data/1", "index/1", "snapshots/1", "snapshots/2"];
        let before: FileHashes = paths.map(|path| (path.to_owned(), B256::ZERO)).into();
        let mut now = before.clone();
        for (path, is_written) in parsed(theirs) {
            now.remove(path);
            now.extend(is_written.then(|| (path.to_owned(), B256::repeat_byte(1))));
        }
        can_apply(parsed(ours), &before, &now)
    }

    #[test]
    fn a_backup_follows_anything_that_has_left_its_data_and_the_index_in_place() {
        for theirs in ["", BACKUP, "+data/theirs", FORGET, "+keys/3 -keys/1"] {
            assert!(can_follow(BACKUP, theirs), "{theirs}");
        }
        for theirs in [PRUNE, "-data/1", "+index/rewritten -index/1", "+config", "-config"] {
            assert!(!can_follow(BACKUP, theirs) && !can_follow("+snapshots/new", theirs), "{theirs}");
        }
    }

    #[test]
    fn data_and_indexes_are_deleted_only_from_the_backups_as_they_were() {
        for ours in [PRUNE, "-data/1", "-index/1"] {
            assert!(can_follow(ours, "") && can_follow(ours, "+keys/3"), "{ours}");
            for theirs in [BACKUP, "+data/theirs", "+snapshots/theirs", FORGET, PRUNE] {
                assert!(!can_follow(ours, theirs), "{ours} after {theirs}");
            }
        }
    }

    #[test]
    fn two_runs_do_not_remove_the_last_snapshot_or_key_between_them_or_both_make_the_repository() {
        assert!(can_follow(FORGET, BACKUP) && can_follow("-keys/1", BACKUP) && can_follow("+keys/3", PRUNE));
        assert!(!can_follow(FORGET, "-snapshots/2") && !can_follow("-keys/1", "-keys/2"));
        let theirs = [("config".to_owned(), B256::ZERO)].into();
        assert!(!can_apply(parsed("+keys/1 +config"), &FileHashes::new(), &theirs));
    }
}
