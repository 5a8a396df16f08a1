//! `get`, and `ls` of a folder.

use std::io::{self, Read, Write};
use std::path::{Path, PathBuf};

use crate::base::{Error, FileError, Kind, NameError, blocking};
use crate::content::{EntryKind, FolderEntry, Unpacker, destination, normal, path_of, write_file, write_link};
use crate::holdings::{Group, Holdings};
use crate::market::DealIndex;
use crate::own_deals::OwnFiles;
use crate::owner::Owner;
use crate::transfer::{ObjectReader, drain};
use crate::vault::find_vault;

fn no_such_path(object: &ObjectReader, top: &[u8]) -> Error {
    NameError::NoSuchPath { name: object.name.clone(), path: path_of(top) }.into()
}

/// Writes what is at `top` of `object` to `output`, and returns where.
fn restore(object: &ObjectReader, top: &[u8], output: &Path, overwrite: bool) -> Result<PathBuf, Error> {
    if object.kind == Kind::File && top.is_empty() {
        let path = destination(object.name.as_ref(), output)?;
        return write_file(&mut object.read_all(), (object.size, object.stamp), &path, overwrite).map(|()| path);
    }
    let mut unpacker = top.is_empty().then(|| Unpacker::begin(output)).transpose()?;
    let mut single = None;
    object.walk(top, |mut entry, content| {
        let is_top = !top.is_empty() && *entry.path == *top;
        if is_top && entry.kind != EntryKind::Folder {
            let path = single.insert(destination(&entry.path(), output)?);
            return match entry.kind {
                EntryKind::Link => write_link(&entry, path, overwrite),
                _ => write_file(content, (entry.size, Some(entry.stamp)), path, overwrite),
            };
        }
        if is_top {
            // The folders above it may have been what kept it private.
            entry.stamp = entry.stamp.masked(0o7700);
            unpacker = Some(Unpacker::begin(output)?);
        }
        entry.path = entry.within(top).unwrap_or_default().into();
        unpacker.as_mut().map_or(Ok(()), |unpacker| unpacker.add(entry, content))
    })?;
    match unpacker {
        Some(unpacker) => unpacker.finish().map(|()| output.to_owned()),
        None => single.ok_or_else(|| no_such_path(object, top)),
    }
}

fn stream(object: &ObjectReader, top: &[u8], out: &mut dyn Write) -> Result<(), Error> {
    if top.is_empty() {
        let index = if object.kind == Kind::Folder { object.index()? } else { None };
        let mut all = object.read_all();
        drain(all.by_ref().take(index.map_or(u64::MAX, |index| index.start)), out)?;
        return Ok(drain(all, &mut io::sink())?);
    }
    let mut is_found = false;
    object.walk(top, |entry, content| {
        is_found = true;
        match entry.kind {
            EntryKind::File => Ok(io::copy(content, out).map(drop)?),
            _ => Err(FileError::NotStreamable(entry.path()).into()),
        }
    })?;
    if is_found { Ok(()) } else { Err(no_such_path(object, top)) }
}

/// Finds what is stored as `typed`. The vault is asked first, since that needs none of the chain's logs.
async fn find(owner: &Owner, typed: &str) -> Result<(String, Group), Error> {
    let found = find_vault(owner, None).await?;
    let mut index = DealIndex::default();
    let mut holdings = Holdings::new(owner, &index, OwnFiles::default(), found.clone());
    if holdings.find_all(&[typed])[0].is_none() {
        index = DealIndex::read(owner, 0).await?;
        let own = OwnFiles::load(owner, &mut index).await?;
        holdings = Holdings::new(owner, &index, own, found);
    }
    let found = holdings.look_for(owner, &mut index, typed).await?;
    holdings.note_vanished(owner);
    Ok(found)
}

async fn open(owner: &Owner, typed: &str) -> Result<ObjectReader, Error> {
    let (name, group) =
        if owner.only_reads() { Holdings::find_in_view(owner, typed).await? } else { find(owner, typed).await? };
    match group {
        Group::Vault(vault) => vault.reader(owner, &name),
        Group::File(file) => file.reader(owner),
    }
}

/// Runs the blocking `work` on what is stored as `name`, and on the `path` within it.
async fn read<T: Send + 'static>(
    owner: &Owner,
    name: &str,
    path: &Path,
    work: impl FnOnce(&ObjectReader, &[u8]) -> Result<T, Error> + Send + 'static,
) -> Result<T, Error> {
    let top = normal(path.as_os_str().as_encoded_bytes());
    let object = open(owner, name).await?;
    let download = object.download.clone();
    let _stop = download.stop.clone().drop_guard();
    let done = blocking(move || work(&object, &top)).await?;
    download.problems().iter().for_each(|problem| owner.ui.note(&format!("worked around {problem}")));
    Ok(done)
}

/// Restores what is at `path` in the folder `name` to `output`, and returns the path that it wrote. The empty path is
/// all of a folder, or a file.
///
/// A file goes inside `output` if that is a folder, and replaces an existing file only if `overwrite`. A folder needs an
/// `output` that is new or empty.
pub async fn get(owner: &Owner, name: &str, path: &Path, output: &Path, overwrite: bool) -> Result<PathBuf, Error> {
    let output = output.to_owned();
    read(owner, name, path, move |object, top| restore(object, top, &output, overwrite)).await
}

/// Writes the file at `path` in `name` to `out`. With the empty path, that is the file `name`, or the folder as a tar
/// archive. If this fails, what it has written may be cut short.
pub async fn get_stream(
    owner: &Owner,
    name: &str,
    path: &Path,
    mut out: impl Write + Send + 'static,
) -> Result<(), Error> {
    read(owner, name, path, move |object, top| stream(object, top, &mut out).and_then(|()| Ok(out.flush()?))).await
}

/// What is at `path` in the folder `name`, and within that. The empty path is all of it.
pub async fn list_folder(owner: &Owner, name: &str, path: &Path) -> Result<Vec<FolderEntry>, Error> {
    read(owner, name, path, |object, top| match object.list(top)? {
        entries if entries.is_empty() && !top.is_empty() => Err(no_such_path(object, top)),
        entries => Ok(entries.into_iter().filter(|entry| !entry.path.is_empty()).collect()),
    })
    .await
}
