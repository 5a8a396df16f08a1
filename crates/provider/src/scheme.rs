//! Checking and proving, which is where the two schemes differ.

use bytes::Bytes;
use holdfast_formats::{ShareHeader, TAG_BYTES, tags_of};
use holdfast_protocol::{self as paper, Format, Statement, vault};

use crate::Error;

/// Checks a share's tags as it arrives.
pub(crate) enum Checker {
    Paper(Box<paper::Checker>),
    Vault(Box<vault::Checker>),
}

impl Checker {
    pub fn new(header: &ShareHeader) -> Result<Self, Error> {
        let rng = &mut holdfast_formats::fresh_rng();
        match header {
            ShareHeader::Paper(header) => {
                let (key, powers) =
                    (paper::PublicKey::from_bytes(&header.key)?, paper::Powers::from_bytes(&header.powers)?);
                Ok(Self::Paper(paper::Checker::new(&key, header.name, header.chunks(), &powers, rng)?.into()))
            }
            ShareHeader::Vault(header) => {
                let (key, powers) =
                    (vault::PublicKey::from_bytes(&header.key)?, vault::Powers::from_bytes(&header.powers)?);
                Ok(Self::Vault(vault::Checker::new(&key, header.share()?, &powers, rng)?.into()))
            }
        }
    }

    /// For a part of a vault's share that begins with its chunk `first`.
    pub fn starting_at(self, first: u32) -> Self {
        match self {
            Self::Vault(checker) => Self::Vault(checker.starting_at(first).into()),
            paper => paper,
        }
    }

    pub fn update(&mut self, data: &[u8], tags: &[u8]) -> Result<(), Error> {
        let vault_tags = || tags.as_chunks().0.iter().copied().map(vault::Tag).collect::<Vec<_>>();
        Ok(match self {
            Self::Paper(checker) => checker.update(data, &tags_of(tags)),
            Self::Vault(checker) => checker.update(data, &vault_tags()),
        }?)
    }

    pub fn finish(self) -> Result<(), Error> {
        Ok(match self {
            Self::Paper(checker) => checker.finish(),
            Self::Vault(checker) => checker.finish(),
        }?)
    }
}

/// A chunk that a proof uses, with its tag.
pub(crate) type TaggedChunk = (Bytes, [u8; TAG_BYTES]);

/// The chunks that `statement` asks for, in the proof's order: each one's share by its place in the roster, and its
/// index.
pub(crate) fn draws(statement: &Statement, roster: Option<&vault::Roster>) -> Result<Vec<(usize, u64)>, Error> {
    let Some(roster) = roster else { return Ok(statement.indices().into_iter().map(|index| (0, index)).collect()) };
    let draws = vault::Statement::from_chain(statement.clone()).draws(roster)?;
    Ok(draws.map(|draw| (draw.share, draw.chunk.into())).collect())
}

/// An owner's powers, decoded.
pub(crate) enum Powers {
    Paper(paper::Powers),
    Vault(vault::Powers),
}

impl Powers {
    pub fn of(header: &ShareHeader) -> Result<Self, Error> {
        match header {
            ShareHeader::Paper(header) => Ok(Self::Paper(paper::Powers::from_bytes(&header.powers)?)),
            ShareHeader::Vault(header) => Ok(Self::Vault(vault::Powers::from_bytes(&header.powers)?)),
        }
    }

    /// A proof for a verifier of `format`, from the `samples` of [`draws`]. Damaged ones give a false proof.
    pub fn prove(
        &self,
        statement: Statement,
        roster: Option<&vault::Roster>,
        format: Format,
        samples: &[TaggedChunk],
    ) -> Result<Proof, Error> {
        let rng = &mut holdfast_formats::fresh_rng();
        match (self, roster) {
            (Self::Paper(powers), None) => {
                let samples: Vec<_> = samples.iter().map(|(chunk, tag)| (chunk, paper::Tag(*tag))).collect();
                let bytes = paper::prove(&statement, powers, format, &samples, rng)?;
                Ok(Proof { unchecked: Some(SchemeStatement::Paper(statement)), bytes })
            }
            (Self::Vault(powers), Some(roster)) => {
                let statement = vault::Statement::from_chain(statement);
                let mut prover = vault::Prover::new(&statement, roster, powers)?;
                samples.iter().try_for_each(|(_, tag)| prover.add(vault::Tag(*tag)))?;
                let mut opener = prover.commit(rng)?;
                samples.iter().try_for_each(|(chunk, tag)| opener.add(chunk, vault::Tag(*tag)))?;
                Ok(Proof { unchecked: Some(SchemeStatement::Vault(statement)), bytes: opener.finish()? })
            }
            _ => Err(Error::DamagedShare),
        }
    }
}

pub(crate) struct Proof {
    /// What it is to prove, until that has been checked.
    unchecked: Option<SchemeStatement>,
    pub bytes: Vec<u8>,
}

enum SchemeStatement {
    Paper(Statement),
    Vault(vault::Statement),
}

impl Proof {
    /// The proof, if a verifier accepts it.
    pub fn checked(mut self) -> Result<Self, Error> {
        let holds = self.unchecked.take().is_none_or(|claim| match claim {
            SchemeStatement::Paper(statement) => paper::verify(&statement, &self.bytes),
            SchemeStatement::Vault(statement) => vault::verify(&statement, &self.bytes),
        });
        holds.then_some(self).ok_or(Error::DamagedShare)
    }
}
