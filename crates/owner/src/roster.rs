//! The shares that one deal covers.

use holdfast_chain::abi::Terms;

use crate::manifest::Share;

/// Never empty. Under the paper's scheme it has one share, whose name and size are the deal's.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Roster(Vec<Share>);

impl Roster {
    pub fn of(terms: &Terms) -> Self {
        Share { name: terms.name, chunks: terms.chunks }.into()
    }

    /// The share that a quote, a journal or a download asks for.
    pub fn first(&self) -> Share {
        self.0[0]
    }

    pub fn chunks(&self) -> u64 {
        self.0.iter().map(|share| share.chunks).sum()
    }

    /// `terms`, made to cover these shares.
    pub fn cover(&self, terms: Terms) -> Terms {
        Terms { name: self.first().name, chunks: self.chunks(), ..terms }
    }
}

impl From<Share> for Roster {
    fn from(share: Share) -> Self {
        Self(vec![share])
    }
}
