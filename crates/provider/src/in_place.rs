//! Reads data that another system stores, from the folders that the operator has opened to audits.

use std::fs::File;
use std::io;
use std::ops::Range;
use std::path::{Component, Path};

use bytes::Bytes;
use holdfast_formats::api::Place;
use holdfast_formats::plain::read_range;

use crate::{Settings, tahoe};

/// The audited bytes of a file, open for reading.
pub(crate) struct InPlace {
    file: File,
    /// Where they start in the file.
    start: u64,
    pub length: u64,
}

impl InPlace {
    /// Opens `place`. Blocks.
    pub fn open(settings: &Settings, place: &Place) -> io::Result<Self> {
        match (place, &settings.audit_dir, &settings.tahoe_dir) {
            (Place::File(path), Some(folder), _) => {
                let file = open_within(folder, Path::new(path))?;
                Ok(Self { length: file.metadata()?.len(), start: 0, file })
            }
            (Place::Tahoe(share), _, Some(folder)) => {
                let (file, stable) = tahoe::open(folder, *share)?;
                Ok(Self { file, start: stable.start, length: stable.end - stable.start })
            }
            _ => Err(io::Error::new(io::ErrorKind::NotFound, "no folder is open to audits of this kind")),
        }
    }

    /// The bytes in `range`. Blocks.
    pub fn read(&mut self, range: Range<u64>) -> io::Result<Bytes> {
        read_range(&mut self.file, self.start + range.start..self.start + range.end).map(Bytes::from)
    }
}

/// Opens the plain file at `relative`, unless `..`, a root or a link would lead out of `folder`.
pub(crate) fn open_within(folder: &Path, relative: &Path) -> io::Result<File> {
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
