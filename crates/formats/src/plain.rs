//! Tagging and sampling of plain files, with the tags in a file beside them.

use std::io::{self, Read, Seek, SeekFrom, Write};
use std::ops::Range;

use holdfast_protocol::{ChunkSize, Format, Powers, SecretKey, Statement, Tag, Tagger};
use rand_core::CryptoRng;

use crate::{Error, Header, tags_of};

const READ_BYTES: usize = 4 << 20;

/// Tags the `length` bytes of `data` under a fresh name, and writes the tag file to `out`.
pub fn tag(
    secret: &SecretKey,
    chunk_size: ChunkSize,
    mut data: impl Read,
    length: u64,
    mut out: impl Write,
    rng: &mut impl CryptoRng,
) -> Result<Header, Error> {
    let mut tagger = Tagger::new(secret, chunk_size, rng);
    let header = Header::new(&secret.public_key(), &secret.powers(chunk_size), tagger.name(), length);
    out.write_all(&header.encode())?;
    let mut write = |tags: Vec<Tag>| out.write_all(&tags.iter().flat_map(|tag| tag.0).collect::<Vec<u8>>());

    let (mut buffer, mut actual) = (Vec::with_capacity(READ_BYTES), 0);
    while actual <= length && data.by_ref().take(READ_BYTES as u64).read_to_end(&mut buffer)? > 0 {
        actual += buffer.len() as u64;
        write(tagger.update(&buffer))?;
        buffer.clear();
    }
    if actual != length {
        return Err(Error::WrongLength { expected: length, actual });
    }
    write(tagger.finish())?;
    Ok(header)
}

/// Reads a tag file's header, and checks that the file is as long as it says.
pub fn read_header(tags: &mut (impl Read + Seek)) -> Result<Header, Error> {
    let mut bytes = Vec::new();
    tags.rewind()?;
    tags.take(Header::PREFIX_BYTES as u64).read_to_end(&mut bytes)?;
    let rest = Header::size_from(&bytes)? - bytes.len();
    tags.take(rest as u64).read_to_end(&mut bytes)?;
    let header = Header::decode(&bytes)?;
    match tags.seek(SeekFrom::End(0))?.cmp(&header.file_size()) {
        std::cmp::Ordering::Less => Err(Error::Truncated),
        std::cmp::Ordering::Equal => Ok(header),
        std::cmp::Ordering::Greater => Err(Error::Damaged),
    }
}

/// Answers `statement`, reading only the sampled chunks and their tags. The proof is wrong if one of them is.
pub fn prove(
    header: &Header,
    tags: &mut (impl Read + Seek),
    data: &mut (impl Read + Seek),
    statement: &Statement,
    format: Format,
    rng: &mut impl CryptoRng,
) -> Result<Vec<u8>, Error> {
    let actual = data.seek(SeekFrom::End(0))?;
    if actual != header.length {
        return Err(Error::WrongLength { expected: header.length, actual });
    }
    let mut sampled = Vec::new();
    for index in statement.indices() {
        let tag = tags_of(&read_range(tags, header.tag_range(index..index + 1))?)[0];
        sampled.push((read_range(data, header.data_range(index..index + 1))?, tag));
    }
    Ok(holdfast_protocol::prove(statement, &Powers::from_bytes(&header.powers)?, format, &sampled, rng)?)
}

/// Exactly the bytes of `file` in `range`.
pub fn read_range(file: &mut (impl Read + Seek), range: Range<u64>) -> io::Result<Vec<u8>> {
    let mut bytes = vec![0; (range.end - range.start) as usize];
    file.seek(SeekFrom::Start(range.start))?;
    file.read_exact(&mut bytes)?;
    Ok(bytes)
}
