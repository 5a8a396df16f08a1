//! Restores one file or one link.

use std::fs::File;
use std::io::{self, Read, Seek, SeekFrom, Write};
use std::path::{Component, Path, PathBuf};
use std::sync::mpsc;

use holdfast_formats::atomic::{self, PARTIAL_PREFIX, folder_of};

use super::dir::Dir;
use crate::base::{Error, FileError};
use crate::content::folder::entry::FolderEntry;
use crate::content::stamp::Stamp;

/// An aligned run of this many zeros is left as a hole in the file.
const HOLE_BYTES: usize = 4096;
const BUFFER_BYTES: u64 = 1 << 20;
/// The disk is asked to catch up after this many buffers, so that little is left for the sync at the end.
const BUFFERS_PER_SYNC: usize = 16;

/// Where a file called `name` goes: inside `output` if that is a folder. A stored name may be any text.
pub(crate) fn destination(name: &Path, output: &Path) -> Result<PathBuf, Error> {
    match name.components().next_back() {
        _ if !output.is_dir() && !output.as_os_str().as_encoded_bytes().ends_with(b"/") => Ok(output.to_owned()),
        Some(Component::Normal(part)) => Ok(output.join(part)),
        _ => Err(FileError::NotAFileName(name.to_string_lossy().into_owned()).into()),
    }
}

/// Fills the new `file` with all of `content`, which has `size` bytes, and leaves holes for its zeros.
pub(super) fn fill(file: &File, content: &mut dyn Read, size: u64) -> io::Result<()> {
    if size <= BUFFERS_PER_SYNC as u64 * BUFFER_BYTES {
        return copy_sparsely(file, content, size, || ());
    }
    let (ask, asked) = mpsc::sync_channel(1);
    std::thread::scope(|scope| {
        let syncing = scope.spawn(move || asked.iter().try_for_each(|()| sync_and_forget(file)));
        let mut buffers = 0;
        let copied = copy_sparsely(file, content, size, move || {
            buffers += 1;
            if buffers % BUFFERS_PER_SYNC == 0 {
                // If a request to sync is waiting already, it covers these bytes too.
                let _ = ask.try_send(());
            }
        });
        // The system reports a lost write to only one sync, so an error of that thread must not be dropped.
        copied.and(syncing.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic)))
    })
}

/// Frees the synced pages for the next bytes, so that a large file does not push everything else out of the cache.
fn sync_and_forget(file: &File) -> io::Result<()> {
    file.sync_data()?;
    #[cfg(target_os = "linux")]
    let _ = rustix::fs::fadvise(file, 0, None, rustix::fs::Advice::DontNeed);
    Ok(())
}

fn copy_sparsely(mut file: &File, content: &mut dyn Read, size: u64, mut after_buffer: impl FnMut()) -> io::Result<()> {
    let mut buffer = Vec::with_capacity(size.min(BUFFER_BYTES) as usize);
    let mut length = 0;
    let is_hole = |block: &[u8]| block == [0; HOLE_BYTES];
    while content.take(BUFFER_BYTES).read_to_end(&mut buffer)? > 0 {
        let mut rest = &buffer[..];
        while !rest.is_empty() {
            let skips = rest.get(..HOLE_BYTES).is_some_and(is_hole);
            let run: usize = rest.chunks(HOLE_BYTES).take_while(|block| is_hole(block) == skips).map(<[u8]>::len).sum();
            length += run as u64;
            if skips { file.seek(SeekFrom::Start(length)).map(drop) } else { file.write_all(&rest[..run]) }?;
            rest = &rest[run..];
        }
        buffer.clear();
        after_buffer();
    }
    if length == size { file.set_len(size) } else { Err(io::ErrorKind::UnexpectedEof.into()) }
}

/// Checks that `path` may be written, and makes its folder.
fn prepare(path: &Path, overwrite: bool) -> Result<(), Error> {
    match path.symlink_metadata() {
        Ok(found) if !found.is_file() => Err(FileError::OutputNotAFile(path.to_owned()).into()),
        Ok(_) if !overwrite => Err(FileError::OutputExists(path.to_owned()).into()),
        _ => std::fs::create_dir_all(folder_of(path)).map_err(Error::at(folder_of(path))),
    }
}

/// Restores a single file. Only its owner may read it, since the folder that protected it is not restored. Blocks.
pub(crate) fn write_file(
    content: &mut dyn Read,
    (size, stamp): (u64, Option<Stamp>),
    path: &Path,
    overwrite: bool,
) -> Result<(), Error> {
    prepare(path, overwrite)?;
    let written = atomic::write(path, overwrite, |file| {
        fill(file, content, size)?;
        stamp.map_or(Ok(()), |stamp| stamp.private().apply(file))
    });
    written.map_err(|error| match error.kind() {
        io::ErrorKind::AlreadyExists => FileError::OutputExists(path.to_owned()).into(),
        _ => Error::at(path)(error),
    })
}

pub(crate) fn write_link(link: &FolderEntry, path: &Path, overwrite: bool) -> Result<(), Error> {
    prepare(path, overwrite)?;
    let write = || {
        let staged = tempfile::Builder::new().prefix(PARTIAL_PREFIX).tempdir_in(folder_of(path))?;
        Dir::open(staged.path())?.create_link(b"link", &link.target, link.stamp)?;
        std::fs::rename(staged.path().join("link"), path)?;
        atomic::sync_name(path)
    };
    write().map_err(Error::at(path))
}

#[cfg(all(test, unix))]
mod tests {
    use super::*;

    #[test]
    fn a_stored_name_cannot_lead_out_of_the_output_folder() {
        let within = |name: &str| destination(name.as_ref(), "out/".as_ref()).ok();
        assert_eq!(["../../etc/passwd", "/a/b/"].map(within), [Some("out/passwd".into()), Some("out/b".into())]);
        assert_eq!(["a/..", "/", "."].map(within), [None, None, None]);
    }

    #[test]
    fn a_link_keeps_a_time_before_1970() {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("link");
        let stamp = Stamp { mode: 0o777, seconds: -5, nanos: 0 };
        let kind = crate::content::EntryKind::Link;
        write_link(&FolderEntry { path: [].into(), kind, size: 0, stamp, target: b"/a"[..].into() }, &path, false)
            .unwrap();
        assert_eq!(Stamp::of(&path.symlink_metadata().unwrap()).seconds, -5);
    }

    #[test]
    fn holes_change_no_byte_and_a_content_that_ends_early_is_an_error() {
        let file = tempfile::NamedTempFile::new().unwrap();
        for (before, after) in [(0, 0), (4095, 4097), (4096, 8192), (3 << 20, 5000), (17 << 20, 1)] {
            let content = [vec![0; before], vec![1], vec![0; after]].concat();
            fill(&File::create(&file).unwrap(), &mut &content[..], content.len() as u64).unwrap();
            assert!(std::fs::read(&file).unwrap() == content);
        }
        for size in [2, 17 << 20] {
            assert!(fill(&File::create(&file).unwrap(), &mut &[1][..], size).is_err());
        }
    }
}
