//! Reads data that another system stores, from the folders that the operator has opened to audits.

pub(crate) mod tahoe;
mod within;

use std::fs::File;
use std::io;
use std::ops::Range;
use std::path::Path;

use bytes::Bytes;
use holdfast_formats::api::Place;
use holdfast_formats::plain::read_range;

use crate::Settings;
use within::open_within;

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
