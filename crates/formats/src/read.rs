//! Reading plain files and their tag files, for either scheme.

use std::cmp::Ordering;
use std::io::{self, Read, Seek, SeekFrom};
use std::ops::Range;

use crate::Error;
use crate::layout::{PREFIX_BYTES, Scheme, TagLayout};

const READ_BYTES: usize = 4 << 20;

/// Hands `data` to `take` in pieces, and checks that it has `length` bytes.
pub(crate) fn in_pieces(
    mut data: impl Read,
    length: u64,
    mut take: impl FnMut(&[u8]) -> Result<(), Error>,
) -> Result<(), Error> {
    let mut buffer = Vec::with_capacity(READ_BYTES);
    let mut actual = 0;
    while actual <= length && data.by_ref().take(READ_BYTES as u64).read_to_end(&mut buffer)? > 0 {
        actual += buffer.len() as u64;
        take(&buffer)?;
        buffer.clear();
    }
    if actual == length { Ok(()) } else { Err(Error::WrongLength { expected: length, actual }) }
}

/// The header's bytes, from a tag file that is as long as they say.
pub(crate) fn header_bytes(scheme: Scheme, tags: &mut (impl Read + Seek)) -> Result<Vec<u8>, Error> {
    let mut bytes = Vec::new();
    tags.rewind()?;
    tags.take(PREFIX_BYTES as u64).read_to_end(&mut bytes)?;
    let rest = scheme.header_bytes(scheme.read_prefix(&mut &bytes[..])?) - bytes.len();
    tags.take(rest as u64).read_to_end(&mut bytes)?;
    let (layout, _) = TagLayout::decode(scheme, &bytes)?;
    match tags.seek(SeekFrom::End(0))?.cmp(&layout.file_size()) {
        Ordering::Less => Err(Error::Truncated),
        Ordering::Equal => Ok(bytes),
        Ordering::Greater => Err(Error::Damaged),
    }
}

pub(crate) fn require_length(data: &mut impl Seek, expected: u64) -> Result<(), Error> {
    let actual = data.seek(SeekFrom::End(0))?;
    if actual == expected { Ok(()) } else { Err(Error::WrongLength { expected, actual }) }
}

/// Exactly the bytes of `file` in `range`.
pub fn read_range(file: &mut (impl Read + Seek), range: Range<u64>) -> io::Result<Vec<u8>> {
    let mut bytes = vec![0; (range.end - range.start) as usize];
    file.seek(SeekFrom::Start(range.start))?;
    file.read_exact(&mut bytes)?;
    Ok(bytes)
}
