//! Writes and reads a folder's tar archive.
//!
//! Names and targets are written here, byte for byte, since the `tar` crate tidies them as paths.

use std::io::{self, Read, Write};
use std::path::Path;

use tar::{EntryType, Header};

use super::entry::{EntryKind, FolderEntry, normal};
use crate::base::Error;
use crate::content::stamp::Stamp;
use crate::content::unchanged::copy_unchanged;

const BLOCK: u64 = 512;
/// Two empty blocks end an archive.
pub(super) const END_BYTES: u64 = 2 * BLOCK;
const NAME_BYTES: usize = 100;

fn padding(size: u64) -> &'static [u8] {
    &[0; BLOCK as usize][..(size.next_multiple_of(BLOCK) - size) as usize]
}

fn header(kind: EntryType, (name, target): (&[u8], &[u8]), size: u64, stamp: Stamp) -> [u8; BLOCK as usize] {
    let mut header = Header::new_gnu();
    let fill = |field: &mut [u8], bytes: &[u8]| field.iter_mut().zip(bytes).for_each(|(to, from)| *to = *from);
    fill(&mut header.as_old_mut().name, name);
    fill(&mut header.as_old_mut().linkname, target);
    header.set_entry_type(kind);
    header.set_size(size);
    header.set_mode(stamp.mode);
    header.set_mtime(stamp.seconds.try_into().unwrap_or(0));
    header.set_uid(0);
    header.set_gid(0);
    header.set_cksum();
    *header.as_bytes()
}

/// The tar headers that come before the content of `entry`.
fn headers(entry: &FolderEntry) -> Vec<u8> {
    let mut bytes = Vec::new();
    let FolderEntry { path, kind, size, stamp, target } = entry;
    let mut extend = |kind: EntryType, content: &[u8]| {
        let size = content.len() as u64;
        bytes.extend([&header(kind, (b"././@LongLink", b""), size, Stamp::default()), content, padding(size)].concat());
    };
    if stamp.nanos != 0 || stamp.seconds < 0 {
        let record = format!(" mtime={}\n", stamp.decimal());
        // A record's length counts its own two digits.
        extend(EntryType::XHeader, format!("{}{record}", record.len() + 2).as_bytes());
    }
    for (kind, text) in [(EntryType::GNULongLink, target), (EntryType::GNULongName, path)] {
        if text.len() > NAME_BYTES {
            extend(kind, &[text, &[0][..]].concat());
        }
    }
    let kind = match kind {
        EntryKind::File => EntryType::Regular,
        EntryKind::Folder => EntryType::Directory,
        EntryKind::Link => EntryType::Symlink,
    };
    bytes.extend(header(kind, (if path.is_empty() { b"." } else { path }, target), *size, *stamp));
    bytes
}

/// How many bytes `entry` takes in the archive, with its headers and padding.
pub(super) fn length(entry: &FolderEntry) -> u64 {
    headers(entry).len() as u64 + entry.size.next_multiple_of(BLOCK)
}

/// Writes the archive of `entries`, which lie under `root`. Blocks.
pub(crate) fn write(root: &Path, entries: &[FolderEntry], out: &mut dyn Write) -> Result<(), Error> {
    for entry in entries {
        out.write_all(&headers(entry))?;
        if entry.kind == EntryKind::File {
            copy_unchanged(&entry.under(root), entry.size, entry.stamp, out)?;
            out.write_all(padding(entry.size))?;
        }
    }
    Ok(out.write_all(&[0; END_BYTES as usize])?)
}

/// Passes each entry and its content to `take`, until that returns false. `archive` may be just a run of entries.
pub(crate) fn read(
    archive: impl Read,
    mut take: impl FnMut(FolderEntry, &mut dyn Read) -> Result<bool, Error>,
) -> Result<(), Error> {
    for content in tar::Archive::new(archive).entries()? {
        let mut content = content?;
        let kind = match content.header().entry_type() {
            EntryType::Regular => EntryKind::File,
            EntryType::Directory => EntryKind::Folder,
            EntryType::Symlink => EntryKind::Link,
            _ => return Err(io::Error::other("the folder holds something that a newer holdfast stored").into()),
        };
        let mode = content.header().mode()? & 0o7777;
        let seconds = content.header().mtime()?.try_into().unwrap_or(0);
        let mut stamp = Stamp { mode, seconds, nanos: 0 };
        for record in content.pax_extensions()?.into_iter().flatten().flatten().filter(|it| it.key_bytes() == b"mtime")
        {
            stamp = record.value().ok().and_then(|text| stamp.at_decimal(text)).unwrap_or(stamp);
        }
        let path = normal(&content.path_bytes());
        let target = content.link_name_bytes().unwrap_or_default().into();
        if !take(FolderEntry { path, kind, size: content.size(), stamp, target }, &mut content)? {
            break;
        }
    }
    Ok(())
}
