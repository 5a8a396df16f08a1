//! Reads a stored file or folder, or a part of one, from its providers.

use std::io::{self, Read};
use std::ops::Range;
use std::sync::Arc;

use alloy::primitives::B256;

use super::share::download::{Download, Reader, drain};
use crate::base::{Error, Kind, NameError, Ui};
use crate::content::folder::archive;
use crate::content::{FolderEntry, Index, Stamp};

/// All its methods block.
pub(crate) struct ObjectReader {
    pub name: String,
    pub kind: Kind,
    pub size: u64,
    pub hash: B256,
    pub stamp: Option<Stamp>,
    /// Where its bytes begin in the download.
    pub offset: u64,
    pub download: Arc<Download>,
    pub ui: Arc<dyn Ui>,
}

impl ObjectReader {
    /// All of it is checked against its hash at the end. A part has only the authentication of each segment.
    pub fn read(&self, range: Range<u64>) -> Reader {
        let ui = self.ui.clone();
        let length = range.end - range.start;
        let progress = move |done| ui.progress("downloading", done, length);
        let reader = self.download.reader(self.offset + range.start..self.offset + range.end, self.hash, progress);
        if length == self.size { reader } else { reader.unchecked() }
    }

    pub fn read_all(&self) -> Reader {
        self.read(0..self.size)
    }

    fn fetch(&self, range: Range<u64>) -> Result<Vec<u8>, Error> {
        let mut bytes = Vec::new();
        Ok(drain(self.read(range), &mut bytes).map(|()| bytes)?)
    }

    /// A folder's index. One that was stored before there were any has none.
    pub fn index(&self) -> Result<Option<Index>, Error> {
        if self.kind != Kind::Folder {
            return Err(NameError::NotAFolder(self.name.clone()).into());
        }
        Index::find(self.size, &|range| self.fetch(range))
    }

    /// A folder's entries at `top` and within it.
    pub fn list(&self, top: &[u8]) -> Result<Vec<FolderEntry>, Error> {
        if let Some(index) = self.index()? {
            return Ok(index.entries(top, &|range| self.fetch(range))?.into_iter().map(|(entry, _)| entry).collect());
        }
        let mut entries = Vec::new();
        self.walk_in(0..self.size, top, |entry, _| {
            entries.push(entry);
            Ok(())
        })?;
        Ok(entries)
    }

    /// Gives `take` each of a folder's entries at `top` and within it, with its content.
    pub fn walk(
        &self,
        top: &[u8],
        take: impl FnMut(FolderEntry, &mut dyn Read) -> Result<(), Error>,
    ) -> Result<(), Error> {
        let index = if top.is_empty() { None } else { self.index()? };
        let range = match index.map(|index| index.entries(top, &|range| self.fetch(range))).transpose()?.as_deref() {
            None => 0..self.size,
            Some([]) => 0..0,
            Some(all @ [(_, first), ..]) => first.start..all[all.len() - 1].1.end.max(first.start),
        };
        self.walk_in(range, top, take)
    }

    fn walk_in(
        &self,
        range: Range<u64>,
        top: &[u8],
        mut take: impl FnMut(FolderEntry, &mut dyn Read) -> Result<(), Error>,
    ) -> Result<(), Error> {
        let mut reader = self.read(range);
        let mut has_begun = false;
        archive::read(&mut reader, |entry, content| match entry.within(top) {
            // What lies in one folder lies together.
            None => Ok(!has_begun),
            Some(_) => {
                has_begun = true;
                take(entry, content).map(|()| true)
            }
        })?;
        // To the end, where the hash is checked.
        if top.is_empty() { Ok(drain(reader, &mut io::sink())?) } else { Ok(()) }
    }
}
