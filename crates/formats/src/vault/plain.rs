//! Tagging and proving of a plain file, with the tags in a file beside it.

use std::io::{Read, Seek, SeekFrom, Write};

use holdfast_protocol::ChunkSize;
use holdfast_protocol::vault::{Powers, Prover, Roster, SecretKey, Statement, Tag, Tagger};
use rand_core::CryptoRng;

use super::Header;
use crate::layout::{Scheme, TAG_BYTES};
use crate::{Error, read};

/// Tags the `length` bytes of `data` under a fresh name, and writes the tag file to `out`.
pub fn tag(
    secret: &SecretKey,
    chunk_size: ChunkSize,
    data: impl Read,
    length: u64,
    mut out: impl Write,
    rng: &mut impl CryptoRng,
) -> Result<Header, Error> {
    let mut tagger = Tagger::new(secret, chunk_size, rng)?;
    let header = Header::new(&secret.public_key(), &secret.powers(chunk_size)?, tagger.name(), length)?;
    out.write_all(&header.encode())?;
    let mut write = |tags: Vec<Tag>| out.write_all(&tags.iter().flat_map(|tag| tag.0).collect::<Vec<u8>>());
    read::in_pieces(data, length, |piece| Ok(write(tagger.update(piece)?)?))?;
    write(tagger.finish())?;
    Ok(header)
}

/// Reads a tag file's header, and checks that the file is as long as it says.
pub fn read_header(tags: &mut (impl Read + Seek)) -> Result<Header, Error> {
    Header::decode(&read::header_bytes(Scheme::Vault, tags)?)
}

/// Answers `statement`, reading only the drawn chunks and their tags. The proof is wrong if one of them is.
pub fn prove(
    header: &Header,
    tags: &mut (impl Read + Seek),
    data: &mut (impl Read + Seek),
    statement: &Statement,
    rng: &mut impl CryptoRng,
) -> Result<Vec<u8>, Error> {
    read::require_length(data, header.length)?;
    let roster = Roster::new([header.share()?])?;
    let drawn = statement.draws(&roster)?.map(|draw| u64::from(draw.chunk)).map(|chunk| chunk..chunk + 1);
    let mut read_tag = |chunk| -> Result<Tag, Error> {
        let mut tag = [0; TAG_BYTES];
        tags.seek(SeekFrom::Start(header.layout().tag_range(chunk).start))?;
        tags.read_exact(&mut tag)?;
        Ok(Tag(tag))
    };

    let mut prover = Prover::new(statement, &roster, &Powers::from_bytes(&header.powers)?)?;
    for chunk in drawn.clone() {
        prover.add(read_tag(chunk)?)?;
    }
    let mut opener = prover.commit(rng)?;
    for chunk in drawn {
        opener.add(&read::read_range(data, header.layout().data_range(chunk.clone()))?, read_tag(chunk)?)?;
    }
    Ok(opener.finish()?)
}
