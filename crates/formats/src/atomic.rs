//! Writes a file so that a crash leaves either all of it, or what was there before.

use std::fs::File;
use std::io::{self, ErrorKind};
use std::path::Path;

/// The start of the name of a file or folder that is still being written.
pub const PARTIAL_PREFIX: &str = ".holdfast-partial-";

/// Lets `fill` write a new file, and then gives it the name `path`. Both are on disk when this returns.
///
/// The file has mode 0600 from the start, so it may hold a secret. Unless `overwrite` is set, anything that is at `path`
/// already stays, and the error is [`ErrorKind::AlreadyExists`].
pub fn write<T, E: From<io::Error>>(
    path: &Path,
    overwrite: bool,
    fill: impl FnOnce(&mut File) -> Result<T, E>,
) -> Result<T, E> {
    let mut partial = tempfile::Builder::new().prefix(PARTIAL_PREFIX).tempfile_in(folder_of(path))?;
    let value = fill(partial.as_file_mut())?;
    partial.as_file().sync_all()?;
    let renamed = if overwrite { partial.persist(path) } else { partial.persist_noclobber(path) };
    renamed.map_err(|failure| failure.error)?;
    sync_name(path)?;
    Ok(value)
}

/// Makes the name `path` survive a power cut, by syncing the folder that it is in.
pub fn sync_name(path: &Path) -> io::Result<()> {
    File::open(folder_of(path)).and_then(|folder| folder.sync_all()).or_else(|error| match error.kind() {
        // A folder may allow writing but not opening, and some file systems cannot sync a folder at all.
        ErrorKind::PermissionDenied | ErrorKind::InvalidInput | ErrorKind::Unsupported => Ok(()),
        _ => Err(error),
    })
}

/// The folder that `path` is in, which is `.` for a bare name.
pub fn folder_of(path: &Path) -> &Path {
    path.parent().filter(|parent| !parent.as_os_str().is_empty()).unwrap_or(Path::new("."))
}

#[cfg(all(test, unix))]
mod tests {
    use std::io::Write;
    use std::os::unix::fs::MetadataExt;

    use super::*;

    #[test]
    fn a_file_is_private_and_is_replaced_only_whole_and_on_request() {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("secret");
        write(&path, false, |file| file.write_all(b"first")).unwrap();
        assert_eq!(path.metadata().unwrap().mode() & 0o777, 0o600);

        let refused = write(&path, false, |file| file.write_all(b"second"));
        assert_eq!(refused.unwrap_err().kind(), ErrorKind::AlreadyExists);
        let failed = write(&path, true, |file| file.write_all(b"sec").and(Err::<(), _>(ErrorKind::StorageFull.into())));
        assert_eq!(failed.unwrap_err().kind(), ErrorKind::StorageFull);
        assert_eq!(std::fs::read(&path).unwrap(), b"first");
        assert_eq!(folder.path().read_dir().unwrap().count(), 1);

        write(&path, true, |file| file.write_all(b"second")).unwrap();
        assert_eq!(std::fs::read(&path).unwrap(), b"second");
    }
}
