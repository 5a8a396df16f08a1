//! What a vault proof proves.

use super::{Draws, PublicKey, Roster};
use crate::{Challenge, Error};

/// A key, a roster's hash and size, and a challenge. A value of this type is always within the protocol's bounds.
#[derive(Debug, Clone, PartialEq, Eq, Hash)]
pub struct Statement(crate::Statement);

impl Statement {
    /// Refuses samples outside 1 to [`MAX_SAMPLES`](crate::MAX_SAMPLES).
    pub fn new(key: PublicKey, roster: &Roster, samples: u32, challenge: Challenge) -> Result<Self, Error> {
        crate::Statement::new(key.0, crate::Name(roster.name()), roster.chunks(), samples, challenge).map(Self)
    }

    /// Reads a chain's statement, which names no scheme, as a vault's.
    pub fn from_chain(statement: crate::Statement) -> Self {
        Self(statement)
    }

    /// The statement as a chain sees it.
    pub fn on_chain(&self) -> &crate::Statement {
        &self.0
    }

    /// The chunks that the challenge picks. Refuses a roster that is not the statement's.
    pub fn draws(&self, roster: &Roster) -> Result<Draws, Error> {
        // The gas price follows from the statement's chunk count, so a roster with another count is refused first.
        if roster.name() != self.0.name().0 || roster.chunks() != self.0.chunks() {
            return Err(Error::WrongRoster);
        }
        Ok(Draws::new(roster, self.0.samples(), &self.0.digest()))
    }
}
