//! How many shares there are, and what one of them is called.

use alloy::primitives::{B128, B256};
use holdfast_protocol::vault;
use serde::{Deserialize, Serialize};

use super::error::{Error, Setting};

/// How many shares a file has, and how many of them restore it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
pub struct Coding {
    /// K.
    pub needed: u16,
    /// N.
    pub total: u16,
}

impl Coding {
    /// All shares stream at once, and each takes a few MiB.
    const MAX_TOTAL: u16 = 32;

    pub(crate) fn new(needed: u16, total: u16) -> Result<Self, Error> {
        Setting::Total.require((1..=Self::MAX_TOTAL).contains(&total), || format!("from 1 to {}", Self::MAX_TOTAL))?;
        Setting::Needed
            .require((1..=total).contains(&needed), || format!("from 1 to {total}, the number of shares"))?;
        Ok(Self { needed, total })
    }

    /// Halfway from the shares that restore the data to all of them. With fewer, a person should know.
    pub fn quorum(self) -> usize {
        usize::from(self.needed + self.total).div_ceil(2)
    }
}

/// A share that a provider has taken and checked.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Share {
    /// A vault's names have 16 bytes, and zeros follow them here.
    pub name: B256,
    pub chunks: u64,
}

impl Share {
    pub fn in_vault(name: vault::Name, chunks: u64) -> Self {
        Self { name: B256::right_padding_from(&name.0), chunks }
    }

    pub fn vault_name(self) -> vault::Name {
        vault::Name(B128::from_slice(&self.name[..16]).0)
    }
}
