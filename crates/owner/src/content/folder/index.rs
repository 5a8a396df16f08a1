//! The index that follows a folder's archive, so that a part of it can be listed or fetched alone.
//!
//! It has a record for each entry, in pages; a table of each page's first path; and a trailer that says where both
//! begin. `docs/reference/formats.md` has the bytes.

use std::cmp::Ordering;
use std::io::{self, Write};
use std::ops::Range;

use bytes::{Buf, BufMut};

use super::archive;
use super::entry::{EntryKind, FolderEntry, parts};
use crate::base::Error;
use crate::content::stamp::Stamp;

/// Ends an index, with its version in the last byte. An archive without an index ends in zeros instead.
const MAGIC: &[u8; 16] = b"holdfast-index\n\x01";
const TRAILER_BYTES: u64 = 32;
/// A page takes no more records once it has this size.
const PAGE_BYTES: usize = 32 << 10;
const KINDS: [EntryKind; 3] = [EntryKind::File, EntryKind::Folder, EntryKind::Link];

/// Gives a range of the stored bytes. Blocks.
pub(crate) type Fetch<'a> = &'a dyn Fn(Range<u64>) -> Result<Vec<u8>, Error>;

fn put_text(out: &mut Vec<u8>, text: &[u8]) {
    out.put_u32(text.len() as u32);
    out.put_slice(text);
}

fn take_text<'a>(bytes: &mut &'a [u8]) -> Option<&'a [u8]> {
    let length = bytes.try_get_u32().ok()?;
    bytes.split_off(..length as usize)
}

/// Writes the index of `entries`, and returns the length of the archive and the index together.
pub(crate) fn write(entries: &[FolderEntry], out: &mut dyn Write) -> io::Result<u64> {
    let start = entries.iter().map(archive::length).sum::<u64>() + archive::END_BYTES;
    let mut page = Vec::new();
    let mut table = Vec::new();
    let mut in_archive = 0;
    let mut at = start;
    for (number, entry) in (1..).zip(entries) {
        if page.is_empty() {
            table.put_u64(at);
            put_text(&mut table, &entry.path);
        }
        let length = archive::length(entry);
        let Stamp { mode, seconds, nanos } = entry.stamp;
        [in_archive, length, entry.size, seconds.cast_unsigned()].into_iter().for_each(|it| page.put_u64(it));
        [nanos, mode].into_iter().for_each(|it| page.put_u32(it));
        page.put_u8(KINDS.iter().position(|kind| *kind == entry.kind).unwrap_or(0) as u8);
        [&entry.path, &entry.target].into_iter().for_each(|it| put_text(&mut page, it));
        in_archive += length;
        if page.len() >= PAGE_BYTES || number == entries.len() {
            out.write_all(&page)?;
            at += std::mem::take(&mut page).len() as u64;
        }
    }
    out.write_all(&[&table[..], &start.to_be_bytes(), &at.to_be_bytes(), MAGIC].concat())?;
    Ok(at + table.len() as u64 + TRAILER_BYTES)
}

fn take_record(bytes: &mut &[u8]) -> Option<(FolderEntry, Range<u64>)> {
    let mut number = || bytes.try_get_u64().ok();
    let (start, length, size, seconds) = (number()?, number()?, number()?, number()?.cast_signed());
    let stamp = Stamp { seconds, nanos: bytes.try_get_u32().ok()?, mode: bytes.try_get_u32().ok()? };
    let kind = *KINDS.get(usize::from(bytes.try_get_u8().ok()?))?;
    let entry = FolderEntry { kind, size, stamp, path: take_text(bytes)?.into(), target: take_text(bytes)?.into() };
    Some((entry, start..start.checked_add(length)?))
}

/// Reads all of `bytes` with `take`.
fn take_all<'a, T>(mut bytes: &'a [u8], take: impl Fn(&mut &'a [u8]) -> Option<T>) -> Result<Vec<T>, Error> {
    std::iter::from_fn(|| (!bytes.is_empty()).then(|| take(&mut bytes))).collect::<Option<_>>().ok_or_else(malformed)
}

fn malformed() -> Error {
    io::Error::other("the folder's index is not well formed").into()
}

pub(crate) struct Index {
    /// Where the archive ends, and the pages begin.
    pub start: u64,
    table: Range<u64>,
}

impl Index {
    /// Finds the index of a stored folder of `size` bytes. A folder that an early release stored has none.
    pub fn find(size: u64, fetch: Fetch) -> Result<Option<Self>, Error> {
        let end = size.saturating_sub(TRAILER_BYTES);
        let trailer = fetch(end..size)?;
        let Some(mut numbers) = trailer.strip_suffix(MAGIC).filter(|numbers| numbers.len() == 16) else {
            return Ok(None);
        };
        let (start, table) = (numbers.get_u64(), numbers.get_u64());
        if start <= table && table <= end { Ok(Some(Self { start, table: table..end })) } else { Err(malformed()) }
    }

    /// The entry at `top` and those within it, each with its place in the archive.
    pub fn entries(&self, top: &[u8], fetch: Fetch) -> Result<Vec<(FolderEntry, Range<u64>)>, Error> {
        let table = fetch(self.table.clone())?;
        let pages = take_all(&table, |bytes| Some((bytes.try_get_u64().ok()?, take_text(bytes)?)))?;
        let first = pages.partition_point(|(_, path)| parts(path).le(parts(top))).saturating_sub(1);
        let depth = parts(top).count();
        let after = pages.partition_point(|(_, path)| parts(path).take(depth).cmp(parts(top)) != Ordering::Greater);
        let [from, to] = [first, after].map(|page| pages.get(page).map_or(self.table.start, |(at, _)| *at));
        if from < self.start || from > to || to > self.table.start {
            return Err(malformed());
        }
        let mut entries = take_all(&fetch(from..to)?, take_record)?;
        entries.retain(|(entry, _)| entry.within(top).is_some());
        if entries.iter().all(|(_, place)| place.end <= self.start) { Ok(entries) } else { Err(malformed()) }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn entry(path: &str) -> FolderEntry {
        let stamp = Stamp { mode: 0o755, seconds: -1, nanos: 5 };
        FolderEntry { path: path.as_bytes().into(), kind: EntryKind::Folder, size: 0, stamp, target: [].into() }
    }

    fn list(stored: &[u8], top: &str) -> Result<Vec<(FolderEntry, Range<u64>)>, Error> {
        let fetch = |range: Range<u64>| Ok(stored[range.start as usize..range.end as usize].to_vec());
        Index::find(stored.len() as u64, &fetch)?.ok_or_else(malformed)?.entries(top.as_bytes(), &fetch)
    }

    #[test]
    fn a_subfolder_is_found_across_pages_and_among_names_that_begin_alike() {
        let inner = |top: &'static str| {
            [entry(top)].into_iter().chain((1000..2500).map(move |it| entry(&format!("{top}/{it}"))))
        };
        let entries: Vec<_> =
            [entry("")].into_iter().chain(["a", "a b", "a.c", "ab"].into_iter().flat_map(inner)).collect();
        let mut stored = Vec::new();
        archive::write("".as_ref(), &entries, &mut stored).unwrap();
        assert_eq!(write(&entries, &mut stored).unwrap(), stored.len() as u64);

        for (top, count) in
            [("", 6005), ("a", 1501), ("a b", 1501), ("ab", 1501), ("a.c/2000", 1), ("a/2", 0), ("z", 0)]
        {
            let found = list(&stored, top).unwrap();
            assert_eq!(found.len(), count, "{top}");
            if let Some((entry, place)) = found.last() {
                let mut read = Vec::new();
                let take = |entry, _: &mut dyn io::Read| {
                    read.push(entry);
                    Ok(true)
                };
                archive::read(&stored[place.start as usize..place.end as usize], take).unwrap();
                assert_eq!(read, std::slice::from_ref(entry));
            }
        }
    }

    #[test]
    fn the_sample_opens_and_no_damage_to_its_index_panics() {
        let sample = std::fs::read(concat!(env!("CARGO_MANIFEST_DIR"), "/../../tests/samples/folder/indexed")).unwrap();
        let entries: Vec<_> = list(&sample, "").unwrap().into_iter().map(|it| it.0).collect();
        let mut index = Vec::new();
        assert!(write(&entries, &mut index).unwrap() == sample.len() as u64 && sample.ends_with(&index));
        let paths: Vec<_> = entries.iter().map(FolderEntry::path).collect();
        assert_eq!(paths, ["", "link", "sub", "sub/note"].map(std::path::PathBuf::from));
        let refused = (sample.len() - 300..sample.len()).filter(|at| {
            let mut damaged = sample.clone();
            damaged[*at] ^= 0x80;
            list(&damaged, "sub").is_err()
        });
        assert!(refused.count() > 32);
    }
}
