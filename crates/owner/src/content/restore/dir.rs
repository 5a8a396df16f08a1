//! An open folder. Everything is done by one name within it, so no path is too long and no link is followed.

use std::fs::File;
use std::io;
use std::path::Path;

use cap_fs_ext::{DirExt, OpenOptionsMaybeDirExt, ambient_authority};
use cap_std::fs::{DirBuilder, OpenOptions};

use crate::content::folder::entry::path_of;
use crate::content::stamp::Stamp;

pub(super) struct Dir(cap_std::fs::Dir);

impl Dir {
    pub fn open(path: &Path) -> io::Result<Self> {
        cap_std::fs::Dir::open_ambient_dir(path, ambient_authority()).map(Self)
    }

    pub fn child(&self, name: &[u8]) -> io::Result<Self> {
        self.0.open_dir_nofollow(path_of(name)).map(Self)
    }

    pub fn parent(&self) -> io::Result<Self> {
        self.0.open_parent_dir(ambient_authority()).map(Self)
    }

    pub fn create_folder(&self, name: &[u8]) -> io::Result<()> {
        let builder = &mut DirBuilder::new();
        #[cfg(unix)]
        cap_std::fs::DirBuilderExt::mode(builder, 0o700);
        self.0.create_dir_with(path_of(name), builder)
    }

    pub fn create_file(&self, name: &[u8]) -> io::Result<File> {
        let options = &mut OpenOptions::new();
        #[cfg(unix)]
        cap_std::fs::OpenOptionsExt::mode(options, 0o600);
        Ok(self.0.open_with(path_of(name), options.write(true).create_new(true))?.into_std())
    }

    #[cfg(unix)]
    pub fn create_link(&self, name: &[u8], target: &[u8], stamp: Stamp) -> io::Result<()> {
        self.0.symlink_contents(path_of(target), path_of(name))?;
        let time = rustix::fs::Timespec { tv_sec: stamp.seconds, tv_nsec: stamp.nanos.into() };
        let times = rustix::fs::Timestamps { last_access: time, last_modification: time };
        // cap-std's own call panics on a time before 1970. Not every file system gives a link a time.
        let _ = rustix::fs::utimensat(&self.0, name, &times, rustix::fs::AtFlags::SYMLINK_NOFOLLOW);
        Ok(())
    }

    #[cfg(not(unix))]
    pub fn create_link(&self, name: &[u8], target: &[u8], _: Stamp) -> io::Result<()> {
        DirExt::symlink(&self.0, path_of(target), path_of(name))
    }

    /// The folder as a file. cap-std's own handle can be neither changed nor synced.
    fn as_file(&self) -> io::Result<File> {
        Ok(self.0.open_with(".", OpenOptions::new().read(true).maybe_dir(true))?.into_std())
    }

    pub fn stamp(&self, stamp: Stamp) -> io::Result<()> {
        stamp.apply(&self.as_file()?)
    }

    /// Called for each file once it is written. On Linux, `sync` makes them all durable at once, which is far quicker.
    pub fn note_written(file: &File) -> io::Result<()> {
        if cfg!(target_os = "linux") { Ok(()) } else { file.sync_all() }
    }

    /// Makes all that was written under it durable.
    pub fn sync(&self) -> io::Result<()> {
        #[cfg(target_os = "linux")]
        rustix::fs::syncfs(self.as_file()?)?;
        if cfg!(unix) { self.as_file()?.sync_all() } else { Ok(()) }
    }
}
