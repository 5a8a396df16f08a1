//! What `put` reads: a file, a folder or a stream. The same source always gives the same bytes, or fails.

use std::fs::File;
use std::io::{self, Read, Write};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use alloy::primitives::B256;

use super::folder::entry::FolderEntry;
use super::spool::{Piece, Spool};
use super::stamp::Stamp;
use super::unchanged::copy_unchanged;
use crate::base::{Error, FileError, InputError, Kind, Ui, blocking, normal_name};
use crate::content::folder::{archive, index};

const PIECE_BYTES: u64 = 1 << 20;

#[derive(Clone)]
pub(crate) struct Source {
    pub path: PathBuf,
    pub kind: Kind,
    /// The length of what `write_to` writes.
    pub size: u64,
    pub content: SourceContent,
}

#[derive(Clone)]
pub(crate) enum SourceContent {
    File(Stamp),
    Folder(Arc<[FolderEntry]>),
    Stream(Arc<[(Piece, u64)]>),
}

/// Hands what is written to a function.
struct Sink<F>(F);

impl<F: FnMut(&[u8]) -> io::Result<()>> Write for Sink<F> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        (self.0)(bytes).map(|()| bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

impl Source {
    /// Measures the file at `path`, and checks that it can be opened. Blocks.
    pub fn file(path: &Path) -> Result<Self, Error> {
        let metadata = path.metadata().map_err(Error::at(path))?;
        if !metadata.is_file() {
            return Err(FileError::NotFileOrFolder(path.to_owned()).into());
        }
        File::open(path).map_err(Error::at(path))?;
        Ok(Self {
            path: path.to_owned(),
            kind: Kind::File,
            size: metadata.len(),
            content: SourceContent::File(Stamp::of(&metadata)),
        })
    }

    pub fn folder(path: &Path, entries: Vec<FolderEntry>) -> Result<Self, Error> {
        let size = index::write(&entries, &mut io::sink())?;
        Ok(Self { path: path.to_owned(), kind: Kind::Folder, size, content: SourceContent::Folder(entries.into()) })
    }

    /// Reads `stream` to its end, since a price and a share need a length. Blocks.
    pub fn stream(mut stream: impl Read, spool: &Spool, ui: &dyn Ui) -> Result<Self, Error> {
        let mut pieces = Vec::new();
        let mut size = 0;
        let path = Path::new("the stream");
        loop {
            let mut bytes = Vec::with_capacity(PIECE_BYTES as usize);
            let length = stream.by_ref().take(PIECE_BYTES).read_to_end(&mut bytes).map_err(Error::at(path))? as u64;
            if length == 0 {
                break;
            }
            let piece = spool.reserve(length)?.ok_or(Error::File(FileError::StreamTooLong))?;
            piece.write(0, bytes).map_err(Error::at(&spool.folder))?;
            pieces.push((piece, length));
            size += length;
        }
        if size == 0 {
            ui.note("the stream is empty");
        }
        Ok(Self { path: path.to_owned(), kind: Kind::File, size, content: SourceContent::Stream(pieces.into()) })
    }

    /// The mode and time of a file that is stored by itself.
    pub fn stamp(&self) -> Option<Stamp> {
        if let SourceContent::File(stamp) = self.content { Some(stamp) } else { None }
    }

    /// The name to store it under: the `given` one, or its own.
    pub fn name(&self, given: Option<&str>) -> Result<String, Error> {
        given.map_or_else(|| normal_name(&self.default_name()?), normal_name)
    }

    /// The last part of its path.
    pub fn default_name(&self) -> Result<String, Error> {
        let resolved = self.path.canonicalize().map_err(Error::at(&self.path))?;
        let name = self.path.file_name().or(resolved.file_name()).and_then(|name| name.to_str());
        name.map(str::to_owned).ok_or_else(|| Error::Input(InputError::NoUsableName(self.path.clone())))
    }

    /// Blocks.
    pub fn write_to(&self, out: &mut dyn Write) -> Result<(), Error> {
        match &self.content {
            SourceContent::File(stamp) => copy_unchanged(&self.path, self.size, *stamp, out),
            SourceContent::Folder(entries) => {
                archive::write(&self.path, entries, out)?;
                Ok(index::write(entries, out).map(drop)?)
            }
            SourceContent::Stream(pieces) => {
                Ok(pieces.iter().try_for_each(|(piece, size)| piece.copy_to(0..*size, out))?)
            }
        }
    }

    /// Reads all of it for its hash.
    pub async fn read_hash(&self, ui: &Arc<dyn Ui>) -> Result<B256, Error> {
        let source = self.clone();
        let ui = ui.clone();
        blocking(move || {
            source.hash(|_, done| {
                ui.progress("checking", done, source.size);
                Ok(())
            })
        })
        .await
    }

    /// The same, and gives `take` each piece with the count of bytes so far. Blocks.
    pub fn hash(&self, mut take: impl FnMut(&[u8], u64) -> io::Result<()>) -> Result<B256, Error> {
        let mut hasher = blake3::Hasher::new();
        self.write_to(&mut Sink(|bytes: &[u8]| take(bytes, hasher.update(bytes).count())))?;
        Ok(B256::from(hasher.finalize().as_bytes()))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::content::folder::scan::Scan;

    struct Quiet;

    impl Ui for Quiet {
        fn confirm(&self, _: &crate::base::Proposal) -> bool {
            false
        }
    }

    #[test]
    fn a_folder_is_as_long_as_measured() {
        let folder = tempfile::tempdir().unwrap();
        let deep = folder.path().join("d".repeat(120)).join("é ü");
        std::fs::create_dir_all(&deep).unwrap();
        for size in [0, 1, 511, 512, 513] {
            std::fs::write(deep.join(size.to_string()), vec![7; size]).unwrap();
        }
        let scan = Scan { selection: &Default::default(), own_folders: vec![], ui: &Quiet };
        let source = Source::folder(folder.path(), scan.folder(folder.path()).unwrap()).unwrap();
        let mut bytes = Vec::new();
        source.write_to(&mut bytes).unwrap();
        assert_eq!(bytes.len() as u64, source.size);
        let done = std::cell::Cell::new(0);
        let take = |_: &[u8], count| {
            done.set(count);
            Ok(())
        };
        assert_eq!(source.hash(take).unwrap(), blake3::hash(&bytes).as_bytes());
        assert_eq!(done.get(), source.size);
    }

    #[test]
    fn a_file_that_grows_or_shrinks_is_refused() {
        let file = tempfile::NamedTempFile::new().unwrap();
        for size in [9, 11] {
            std::fs::write(file.path(), [0; 10]).unwrap();
            let source = Source::file(file.path()).unwrap();
            std::fs::write(file.path(), vec![0; size]).unwrap();
            assert!(matches!(source.hash(|_, _| Ok(())), Err(Error::File(FileError::Changed(_)))));
        }
    }

    #[test]
    fn a_stream_past_the_limit_is_refused_and_a_file_of_that_size_is_not() {
        let folder = tempfile::tempdir().unwrap();
        let spool = Spool::new(folder.path().into());
        let _most = spool.reserve(crate::content::spool::MAX_BYTES - 10).unwrap();
        assert!(matches!(Source::stream(&[0; 11][..], &spool, &Quiet), Err(Error::File(FileError::StreamTooLong))));

        let saved = folder.path().join("saved");
        let size = crate::content::spool::MAX_BYTES + 1;
        File::create(&saved).unwrap().set_len(size).unwrap();
        assert_eq!(Source::file(&saved).unwrap().size, size);
    }
}
