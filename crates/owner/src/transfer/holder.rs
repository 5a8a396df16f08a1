//! What one provider should hold under one deal, and what a look at it can find.

use alloy::primitives::{B64, B256};
use holdfast_chain::abi::Terms;
use holdfast_formats::Scheme;

use super::remote::Remote;
use super::share::layout::Layout;
use crate::base::Share;

/// How closely a provider is looked at.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Depth {
    /// A vault's provider is given its roster, and says what it lacks. A file's is not asked.
    Roster,
    /// It also proves as in an audit, and serves some random segments.
    Sample,
    /// The same, and if that explains nothing, every byte is downloaded.
    AfterMiss,
    /// Besides the sample, this part of each share is downloaded.
    Read(f64),
}

impl Depth {
    pub const ALL: Self = Self::Read(1.0);
}

/// What a share is of.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum ShareOf {
    File,
    Pack(B64),
    Catalog,
    /// A pack or a catalog that the vault has dropped, in a slot that lags.
    Dropped,
}

#[derive(Clone, Copy)]
pub(crate) struct HeldShare {
    pub of: ShareOf,
    pub share: Share,
    /// None for a share that the owner cannot download: one that is audited in place, or out of date.
    pub layout: Option<Layout>,
}

/// A provider with its deal. It holds one share of a file, or many of a vault.
#[derive(Clone)]
pub(crate) struct Holder {
    pub index: u16,
    pub remote: Remote,
    pub scheme: Scheme,
    pub terms: Terms,
    /// The deal's roster.
    pub shares: Vec<HeldShare>,
    /// The vault's packs that it was never given a share of.
    pub gaps: Vec<B64>,
    /// It has left the directory.
    pub is_retired: bool,
}

/// What came of looking at one provider.
#[derive(Clone, Debug, Default)]
pub(crate) struct Finding {
    /// False if the provider did not answer, or too slowly. Nothing is known of its shares then.
    pub has_answered: bool,
    /// What it has lost, or damaged.
    pub lost: Vec<ShareOf>,
    /// It has lost all that it had, as when its disk is not mounted.
    pub is_empty: bool,
    /// It proves, and does not serve. All its shares count as lost.
    pub withholds: bool,
    /// The name of the share that it did not serve.
    pub unserved: Option<B256>,
    /// Why it took no part in a commit that then failed. No look changes that; a new deal does.
    pub refusal: Option<String>,
    /// The most bytes that it took in a second, if a commit has left it behind for that.
    pub upload_rate: Option<u64>,
    /// The first thing that was wrong.
    pub problem: Option<String>,
}

impl Finding {
    /// That of a provider that answers, and has `lost` the shares of these packs.
    #[cfg(test)]
    pub fn made_up(lost: &[B64]) -> Self {
        Self { has_answered: true, lost: lost.iter().copied().map(ShareOf::Pack).collect(), ..Self::default() }
    }

    /// Whether its shares cannot be had now, and may all be back soon, as after a reboot.
    pub fn is_absent(&self) -> bool {
        !self.has_answered || self.is_empty || self.withholds
    }

    pub fn lost_packs(&self) -> impl Iterator<Item = B64> {
        self.lost.iter().filter_map(|of| if let ShareOf::Pack(pack) = of { Some(*pack) } else { None })
    }
}

impl Holder {
    /// What stands for this provider's part in this file or vault, across its deals.
    pub fn key(&self) -> B256 {
        if self.scheme == Scheme::Vault { self.remote.address().into_word() } else { self.terms.name }
    }
}
