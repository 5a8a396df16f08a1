//! Version 2 of the tag file: a header with the key, the powers and the mask, then one tag for each chunk.

use alloy::primitives::{Address, B256, keccak256};
use holdfast_protocol::ChunkSize;
use holdfast_protocol::vault::{Name, Powers, PublicKey, Roster, Share};

use crate::layout::{Scheme, TagLayout, take};
use crate::{Error, PublicRecord};

/// What a provider files a vault's share under. Its size is left out, so that a catalog can be fetched by its name.
pub fn share_id(owner: Address, key: &[u8; 256], name: Name) -> B256 {
    keccak256([&b"holdfast/v2/share"[..], owner.as_slice(), key, &name.0].concat())
}

/// The start of a vault's tag file.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Header {
    /// The size of the data's chunks.
    pub chunk_size: ChunkSize,
    /// The data's length in bytes.
    pub length: u64,
    /// The name that it was tagged under.
    pub name: Name,
    /// The owner's key, encoded.
    pub key: [u8; 256],
    /// The powers and the mask, encoded.
    pub powers: Vec<u8>,
}

impl Header {
    /// The header for `length` bytes tagged under `name`. Refuses more than a share can hold.
    pub fn new(key: &PublicKey, powers: &Powers, name: Name, length: u64) -> Result<Self, Error> {
        let chunk_size = powers.chunk_size();
        let header = Self { chunk_size, length, name, key: key.to_bytes(), powers: powers.to_bytes() };
        header.share().map(|_| header)
    }

    /// Reads the header at the start of `bytes`.
    pub fn decode(bytes: &[u8]) -> Result<Self, Error> {
        let (TagLayout { chunk_size, length, .. }, mut rest) = TagLayout::decode(Scheme::Vault, bytes)?;
        let name = Name(take(&mut rest)?);
        let key = take(&mut rest)?;
        let header = Self { chunk_size, length, name, key, powers: rest.to_vec() };
        if chunk_size.s() < 2 || header.share().is_err() { Err(Error::Damaged) } else { Ok(header) }
    }

    /// The header's bytes.
    pub fn encode(&self) -> Vec<u8> {
        self.layout().encode(&self.name.0, &self.key, &self.powers)
    }

    /// The data's entry in a roster.
    pub fn share(&self) -> Result<Share, Error> {
        Ok(Share::new(self.name, self.chunk_size.chunks(self.length))?)
    }

    /// What a verifier needs, for the roster of this share alone.
    pub fn record(&self) -> Result<PublicRecord, Error> {
        let roster = Roster::new([self.share()?])?;
        Ok(PublicRecord::new(Scheme::Vault, &self.key, roster.name().into(), roster.chunks()))
    }

    /// Where its chunks and tags lie.
    pub fn layout(&self) -> TagLayout {
        TagLayout { scheme: Scheme::Vault, chunk_size: self.chunk_size, length: self.length }
    }
}

#[cfg(test)]
mod tests {
    use holdfast_protocol::vault::SecretKey;

    use super::*;

    #[test]
    fn a_header_beyond_the_schemes_bounds_is_refused_despite_its_checksum() {
        let secret = SecretKey::from_seed(&[1; 32]);
        let most = 62 * u64::from(u32::MAX);
        let powers = secret.powers(ChunkSize::new(2).unwrap()).unwrap();
        let new = |length| Header::new(&secret.public_key(), &powers, Name([2; 16]), length);
        let header = new(most).unwrap();
        assert_eq!(Header::decode(&header.encode()).unwrap(), header);
        assert!(matches!(crate::Header::decode(&header.encode()), Err(Error::VaultTags)));
        assert!(matches!(new(most + 1), Err(Error::Protocol(holdfast_protocol::Error::ShareTooLarge))));

        let one_block = Header { chunk_size: ChunkSize::new(1).unwrap(), length: 1, powers: vec![0; 64], ..header };
        for header in [one_block, Header { length: most + 1, ..header }] {
            assert!(matches!(Header::decode(&header.encode()), Err(Error::Damaged)));
        }
    }
}
