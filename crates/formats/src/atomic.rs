//! Writes a file so that a crash leaves either all of it, or what was there before.
//!
//! `save`, `create` and `create_folders` are for a home. What root makes there goes to the home's owner, whose next
//! command would otherwise fail after one run under `sudo`.

use std::fs::File;
use std::io::{self, ErrorKind, Write};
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

/// Like [`write`], for a file that belongs to whoever owns its folder.
pub fn save(path: &Path, overwrite: bool, bytes: &[u8]) -> io::Result<()> {
    write(path, overwrite, |file| {
        hand_over_file(file, path);
        file.write_all(bytes)
    })
}

/// Makes an empty file with mode 0600, which belongs to whoever owns its folder. Nothing may be at `path` yet.
pub fn create(path: &Path) -> io::Result<File> {
    let mut options = File::options();
    #[cfg(unix)]
    std::os::unix::fs::OpenOptionsExt::mode(&mut options, 0o600);
    options.write(true).create_new(true).open(path).inspect(|file| hand_over_file(file, path))
}

/// Makes the folder `path` and those above it, with mode 0700. Each new one belongs to the owner of the one above, if
/// that user's id `is_trusted`.
pub fn create_folders(path: &Path, is_trusted: fn(u32) -> bool) -> io::Result<()> {
    let missing: Vec<&Path> = path.ancestors().take_while(|it| !it.as_os_str().is_empty() && !it.is_dir()).collect();
    for folder in missing.into_iter().rev() {
        let mut builder = std::fs::DirBuilder::new();
        #[cfg(unix)]
        std::os::unix::fs::DirBuilderExt::mode(&mut builder, 0o700);
        match builder.create(folder) {
            Ok(()) => hand_over_folder(folder, is_trusted),
            // Another command has just made it.
            Err(_) if folder.is_dir() => {}
            Err(error) => return Err(error),
        }
    }
    Ok(())
}

/// The user and the group that the new entry at `path` should go to, if root has `made` it in another's folder.
#[cfg(unix)]
fn heir(made: io::Result<std::fs::Metadata>, path: &Path) -> Option<(u32, u32)> {
    use std::os::unix::fs::MetadataExt;
    let folder = folder_of(path).metadata().ok()?;
    (made.ok()?.uid() == 0 && folder.uid() != 0).then(|| (folder.uid(), folder.gid()))
}

#[cfg(unix)]
fn hand_over_file(file: &File, path: &Path) {
    // Some file systems have no owners.
    let _ = heir(file.metadata(), path).map(|(user, group)| std::os::unix::fs::fchown(file, Some(user), Some(group)));
}

#[cfg(unix)]
fn hand_over_folder(path: &Path, is_trusted: fn(u32) -> bool) {
    let heir = heir(path.symlink_metadata(), path).filter(|(user, _)| is_trusted(*user));
    let _ = heir.map(|(user, group)| std::os::unix::fs::lchown(path, Some(user), Some(group)));
}

#[cfg(not(unix))]
fn hand_over_file(_: &File, _: &Path) {}

#[cfg(not(unix))]
fn hand_over_folder(_: &Path, _: fn(u32) -> bool) {}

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
