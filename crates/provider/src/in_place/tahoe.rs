//! Finds and opens the share files of a Tahoe-LAFS storage server. Nothing here writes.
//!
//! A share's file is `storage/shares/<first 2 characters>/<storage index>/<share number>`. It is a container, of
//! version 1 or 2: a 12-byte header, the share, and 72 bytes for each lease. Only the share is tagged, so renewing and
//! adding leases does not disturb an audit.

use std::fs::File;
use std::io::{self, Read};
use std::ops::Range;
use std::path::{Path, PathBuf};

use alloy::primitives::Address;
use holdfast_formats::api::tahoe::{SearchAnswer, SearchRequest, ShareRef, StorageIndex};
use holdfast_formats::{Version, shown};

use super::within::open_within;

/// A share file is a container: its version, an unused length and a count of leases, then the share, then the leases.
const CONTAINER_HEADER_BYTES: u64 = 12;
const LEASE_BYTES: u64 = 72;

/// The folder of shares under `folder`, which is a node's folder or its storage folder.
pub(crate) fn shares_folder(folder: &Path) -> io::Result<PathBuf> {
    let found = ["storage/shares", "shares"].iter().map(|below| folder.join(below)).find(|path| path.is_dir());
    found.ok_or_else(|| io::Error::other(format!("{} has no storage/shares or shares folder", shown(folder))))
}

/// A share's file, and the part of it that leases do not change. Blocks.
pub(crate) fn open(folder: &Path, ShareRef { storage_index, number }: ShareRef) -> io::Result<(File, Range<u64>)> {
    let path = format!("{}/{storage_index}/{number}", storage_index.prefix());
    let mut file = open_within(&shares_folder(folder)?, Path::new(&path))?;
    let mut header = [0; CONTAINER_HEADER_BYTES as usize];
    file.read_exact(&mut header)?;
    // The two versions differ only in what a lease holds.
    let [0, 0, 0, 1 | 2, _, _, _, _, leases @ ..] = header else { return Err(not_a_share()) };
    let end = file.metadata()?.len().checked_sub(LEASE_BYTES * u64::from(u32::from_be_bytes(leases)));
    Ok((file, CONTAINER_HEADER_BYTES..end.filter(|end| *end >= CONTAINER_HEADER_BYTES).ok_or_else(not_a_share)?))
}

fn not_a_share() -> io::Error {
    io::Error::new(io::ErrorKind::InvalidData, "not the container of an immutable Tahoe share")
}

/// Answers a search. A disk that cannot be read is an error, since an owner ends the deal of a share that is gone.
pub(crate) fn search(folder: &Path, provider: Address, search: &SearchRequest) -> io::Result<SearchAnswer> {
    let shares = shares_folder(folder)?;
    let is_prefix = search.prefix.len() == 2 && search.prefix.bytes().all(|byte| byte.is_ascii_alphanumeric());
    let prefix = shares.join(&search.prefix);
    if !is_prefix || !prefix.try_exists()? {
        return Ok(SearchAnswer::default());
    }
    for entry in prefix.read_dir()? {
        let entry = entry?;
        let Ok(storage_index) = entry.file_name().to_string_lossy().parse::<StorageIndex>() else { continue };
        if storage_index.question(provider) != search.question {
            continue;
        }
        let mut shares = Vec::new();
        for entry in entry.path().read_dir()? {
            let Ok(number) = entry?.file_name().to_string_lossy().parse() else { continue };
            match open(folder, ShareRef { storage_index, number }) {
                Ok((_, stable)) => shares.push((number, stable.end - stable.start)),
                // The file is there and holds no share, which the owner's check will report.
                Err(error) if matches!(error.kind(), io::ErrorKind::InvalidData | io::ErrorKind::UnexpectedEof) => {
                    shares.push((number, 0));
                }
                Err(error) => return Err(error),
            }
        }
        shares.sort_unstable();
        return Ok(SearchAnswer { version: Version, answer: Some(storage_index.answer(provider)), shares });
    }
    Ok(SearchAnswer::default())
}

#[cfg(test)]
mod tests {
    use super::*;

    const INDEX: StorageIndex = StorageIndex([7; 16]);
    const PROVIDER: Address = Address::repeat_byte(1);

    fn container(version: u32, claimed_leases: u32, leases: usize) -> Vec<u8> {
        [&[version, 5, claimed_leases].map(u32::to_be_bytes).concat()[..], b"share", &vec![9; 72 * leases]].concat()
    }

    fn server(files: &[Vec<u8>]) -> tempfile::TempDir {
        let node = tempfile::tempdir().unwrap();
        let bucket = node.path().join(format!("storage/shares/{}/{INDEX}", INDEX.prefix()));
        std::fs::create_dir_all(&bucket).unwrap();
        for (number, bytes) in files.iter().enumerate() {
            std::fs::write(bucket.join(number.to_string()), bytes).unwrap();
        }
        node
    }

    fn asking(index: StorageIndex, provider: Address) -> SearchRequest {
        SearchRequest { version: Version, prefix: INDEX.prefix(), question: index.question(provider) }
    }

    #[test]
    fn only_the_bytes_between_header_and_leases_count() {
        let mutable = b"Tahoe mutable container v1\n".to_vec();
        let good = [container(1, 1, 1), container(2, 3, 3), container(2, 0, 0)];
        let bad = [container(3, 1, 1), container(2, 2, 1), container(2, u32::MAX, 1), mutable, Vec::new()];
        let node = server(&[&good[..], &bad].concat());
        for folder in [node.path(), &node.path().join("storage")] {
            let found = search(folder, PROVIDER, &asking(INDEX, PROVIDER)).unwrap();
            assert_eq!(found.answer, Some(INDEX.answer(PROVIDER)));
            assert_eq!(found.shares, [(0, 5), (1, 5), (2, 5), (3, 0), (4, 0), (5, 0), (6, 0), (7, 0)]);
            assert_eq!(open(folder, ShareRef { storage_index: INDEX, number: 1 }).unwrap().1, 12..17);
        }
    }

    #[test]
    fn a_search_finds_only_the_file_that_it_names() {
        let node = server(&[container(2, 1, 1)]);
        let found = |question: SearchRequest| search(node.path(), PROVIDER, &question).unwrap();
        assert_eq!(found(asking(StorageIndex([8; 16]), PROVIDER)), SearchAnswer::default());
        assert_eq!(found(asking(INDEX, Address::ZERO)), SearchAnswer::default(), "a question for another provider");
        let roundabout = format!("../shares/{}", INDEX.prefix());
        assert_eq!(found(SearchRequest { prefix: roundabout, ..asking(INDEX, PROVIDER) }), SearchAnswer::default());
    }

    #[test]
    fn a_missing_disk_is_not_an_empty_one() {
        assert!(search(tempfile::tempdir().unwrap().path(), PROVIDER, &asking(INDEX, PROVIDER)).is_err());
    }
}
