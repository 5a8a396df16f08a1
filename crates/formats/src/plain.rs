//! Tagging and sampling of plain files, with the tags in a file beside them.

use std::io::{Read, Seek, Write};

use holdfast_protocol::{ChunkSize, Format, Powers, SecretKey, Statement, Tag, Tagger};
use rand_core::CryptoRng;

use crate::layout::Scheme;
pub use crate::read::read_range;
use crate::{Error, Header, read, tags_of};

/// Tags the `length` bytes of `data` under a fresh name, and writes the tag file to `out`.
pub fn tag(
    secret: &SecretKey,
    chunk_size: ChunkSize,
    data: impl Read,
    length: u64,
    mut out: impl Write,
    rng: &mut impl CryptoRng,
) -> Result<Header, Error> {
    let mut tagger = Tagger::new(secret, chunk_size, rng);
    let header = Header::new(&secret.public_key(), &secret.powers(chunk_size), tagger.name(), length);
    out.write_all(&header.encode())?;
    let mut write = |tags: Vec<Tag>| out.write_all(&tags.iter().flat_map(|tag| tag.0).collect::<Vec<u8>>());
    read::in_pieces(data, length, |piece| Ok(write(tagger.update(piece))?))?;
    write(tagger.finish())?;
    Ok(header)
}

/// Reads a tag file's header, and checks that the file is as long as it says.
pub fn read_header(tags: &mut (impl Read + Seek)) -> Result<Header, Error> {
    Header::decode(&read::header_bytes(Scheme::Paper, tags)?)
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
    read::require_length(data, header.length)?;
    let mut sampled = Vec::new();
    for index in statement.indices() {
        let tag = tags_of(&read_range(tags, header.layout().tag_range(index..index + 1))?)[0];
        sampled.push((read_range(data, header.layout().data_range(index..index + 1))?, tag));
    }
    Ok(holdfast_protocol::prove(statement, &Powers::from_bytes(&header.powers)?, format, &sampled, rng)?)
}
