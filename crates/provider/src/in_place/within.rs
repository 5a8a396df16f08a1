//! Opens a file whose path a stranger chose, without leaving the audited folder.

use std::fs::File;
use std::io;
use std::path::{Component, Path};

/// Opens the plain file at `relative`, unless `..`, a root or a link would lead out of `folder`.
pub(super) fn open_within(folder: &Path, relative: &Path) -> io::Result<File> {
    let refused = || io::Error::new(io::ErrorKind::NotFound, "not a plain file within the audited folder");
    if !relative.components().all(|part| matches!(part, Component::Normal(_) | Component::CurDir)) {
        return Err(refused());
    }
    let folder = folder.canonicalize()?;
    let path = folder.join(relative).canonicalize()?;
    // Opening a pipe would wait for ever.
    if !path.starts_with(&folder) || !path.metadata()?.is_file() {
        return Err(refused());
    }
    File::open(path)
}

#[cfg(all(test, unix))]
mod tests {
    use super::*;

    #[test]
    fn no_path_leaves_the_folder() {
        let top = tempfile::tempdir().unwrap();
        let (folder, outside) = (top.path().join("open"), top.path().join("open-not"));
        std::fs::create_dir_all(folder.join("sub")).unwrap();
        std::fs::write(folder.join("sub/a b"), "in").unwrap();
        std::fs::write(&outside, "out").unwrap();
        std::os::unix::fs::symlink(&outside, folder.join("file-link")).unwrap();
        std::os::unix::fs::symlink(top.path(), folder.join("dir-link")).unwrap();
        std::os::unix::fs::symlink("sub/a b", folder.join("inner-link")).unwrap();

        for path in ["sub/a b", "./sub/a b", "inner-link"] {
            assert!(open_within(&folder, Path::new(path)).is_ok(), "{path}");
        }
        let absolute = outside.to_str().unwrap();
        for path in ["../open-not", "sub/../../open-not", absolute, "file-link", "dir-link/open-not", "sub", "", "a\0"]
        {
            assert!(open_within(&folder, Path::new(path)).is_err(), "{path}");
        }
    }
}
