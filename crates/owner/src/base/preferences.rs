//! Which providers an owner wants, and which it does not.

use alloy::primitives::Address;

/// An owner's say in who gets new shares.
#[derive(Clone, Debug, Default)]
pub struct Preferences {
    /// Named for this very command, which fails if one of them cannot take part. They come first.
    pub required: Vec<Address>,
    /// Those that this very command has added to `chosen` or `avoided`. A vault that exists must agree with them.
    pub newly_named: Vec<Address>,
    /// They come before all others.
    pub chosen: Vec<Address>,
    /// They get nothing, and a repair moves what they have.
    pub avoided: Vec<Address>,
}

impl Preferences {
    pub(crate) fn avoids(&self, provider: Address) -> bool {
        self.avoided.contains(&provider)
    }

    pub(crate) fn names(&self, provider: Address) -> bool {
        self.required.contains(&provider) || self.chosen.contains(&provider)
    }

    /// Lower is better.
    pub(crate) fn rank(&self, provider: Address) -> usize {
        [&self.required, &self.chosen].iter().position(|named| named.contains(&provider)).unwrap_or(2)
    }
}
