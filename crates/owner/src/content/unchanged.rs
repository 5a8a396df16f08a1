//! Reads a file as it was when it was measured. A torn copy is no archive.

use std::fs::File;
use std::io::{self, Read, Write};
use std::path::Path;

use super::stamp::Stamp;
use crate::base::{Error, FileError};

/// Whether `metadata` is that of a file of this size and time.
pub(crate) fn is_unchanged(metadata: &std::fs::Metadata, size: u64, stamp: Stamp) -> bool {
    metadata.is_file() && metadata.len() == size && Stamp::of(metadata).time() == stamp.time()
}

/// Writes the file at `path` to `out`, and fails unless it has this `size` and time before and after. Blocks.
pub(crate) fn copy_unchanged(path: &Path, size: u64, stamp: Stamp, out: &mut dyn Write) -> Result<(), Error> {
    let unreadable = |cause: io::Error| match cause.kind() {
        io::ErrorKind::NotFound => FileError::Changed(path.to_owned()).into(),
        _ => Error::File(FileError::Unreadable { path: path.to_owned(), cause }),
    };
    let check =
        |metadata: io::Result<std::fs::Metadata>| match is_unchanged(&metadata.map_err(unreadable)?, size, stamp) {
            true => Ok(()),
            false => Err(FileError::Changed(path.to_owned()).into()),
        };
    // Before it is opened, since a pipe in its place would never open.
    check(path.metadata())?;
    let mut file = File::open(path).map_err(unreadable)?;
    let mut buffer = vec![0; size.saturating_add(1).min(1 << 20) as usize];
    let mut left = size;
    loop {
        match file.read(&mut buffer).map_err(unreadable)? {
            0 if left == 0 => return check(file.metadata()),
            count if count == 0 || count as u64 > left => return Err(FileError::Changed(path.to_owned()).into()),
            count => {
                out.write_all(&buffer[..count])?;
                left -= count as u64;
            }
        }
    }
}
