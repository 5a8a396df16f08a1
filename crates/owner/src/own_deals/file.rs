//! One file with deals of its own, and where its shares are.

use std::collections::BTreeMap;
use std::sync::Arc;

use holdfast_chain::abi::Terms;
use holdfast_formats::Scheme;

use super::files::{OwnFiles, focus_on};
use super::memo::Manifest;
use crate::base::{Error, Keys, NameError, Share};
use crate::market::{DealState, Session};
use crate::owner::Owner;
use crate::transfer::{Download, HeldShare, Holder, ObjectReader, Remote, ShareCopy, ShareOf};

/// The share that a deal with these `terms` covers.
pub(crate) fn share_of(terms: &Terms) -> Share {
    Share { name: terms.name, chunks: terms.chunks }
}

/// One share with one provider.
#[derive(Clone, Debug)]
pub(crate) struct Placement {
    pub index: u16,
    pub remote: Remote,
    /// The provider has left the directory.
    pub is_retired: bool,
    /// Its funded deals by their start: the first, then renewals. Never empty.
    pub deals: Vec<DealState>,
}

impl Placement {
    pub fn share(&self) -> Share {
        share_of(&self.deals[0].terms)
    }

    pub fn latest(&self) -> &DealState {
        &self.deals[self.deals.len() - 1]
    }

    /// The live deal that ends last.
    pub fn last_live(&self) -> Option<&DealState> {
        self.deals.iter().filter(|deal| deal.status.is_live()).max_by_key(|deal| deal.end())
    }

    pub fn running(&self) -> impl Iterator<Item = &DealState> {
        self.deals.iter().filter(|deal| deal.is_running())
    }

    pub fn is_running(&self) -> bool {
        self.running().next().is_some()
    }
}

#[derive(Clone, Debug)]
pub(crate) struct OwnFile {
    /// The manifest's name, with a suffix if something else has that too.
    pub name: String,
    pub manifest: Manifest,
    /// Oldest first, and never empty. A share that was moved appears once for each provider.
    pub placements: Vec<Placement>,
}

impl OwnFile {
    /// Where each share is now, by index.
    pub fn current(&self) -> BTreeMap<u16, &Placement> {
        self.placements.iter().map(|placement| (placement.index, placement)).collect()
    }

    pub fn is_current(&self, placement: &Placement) -> bool {
        let current = self.placements.iter().rfind(|other| other.index == placement.index);
        current.is_some_and(|current| std::ptr::eq(current, placement))
    }

    pub fn deals(&self) -> impl Iterator<Item = &DealState> {
        self.placements.iter().flat_map(|placement| &placement.deals)
    }

    /// The deal whose terms a renewal or a repair follows.
    pub fn newest_deal(&self) -> &DealState {
        let newest = self.placements.iter().map(Placement::latest).max_by_key(|deal| deal.block);
        newest.unwrap_or(self.placements[0].latest())
    }

    /// The dearest of the fees that its shares last had.
    pub fn usual_fee(&self) -> Option<u128> {
        self.current().values().map(|placement| placement.latest().terms.fee).max()
    }

    /// Makes its name one that nothing else has.
    pub fn add_suffix(&mut self) {
        self.name = format!("{}~{}", self.manifest.name, alloy::hex::encode(&self.manifest.id[..4]));
    }

    pub fn holder(&self, placement: &Placement) -> Holder {
        let layout = self.manifest.kind.is_stored().then(|| self.manifest.layout());
        Holder {
            index: placement.index,
            remote: placement.remote.clone(),
            scheme: Scheme::Paper,
            terms: placement.latest().terms.clone(),
            shares: vec![HeldShare { of: ShareOf::File, share: placement.share(), layout }],
            gaps: Vec::new(),
            is_retired: placement.is_retired,
        }
    }

    /// A download from every copy of every share. A file that is only audited has none.
    pub fn download(&self, keys: &Keys) -> Result<Arc<Download>, Error> {
        if !self.manifest.kind.is_stored() {
            return Err(NameError::OnlyAudited { name: self.name.clone(), kind: self.manifest.kind }.into());
        }
        let copy = |placement: &Placement| ShareCopy {
            index: placement.index,
            share: placement.share(),
            remote: placement.remote.clone(),
            is_replaced: !self.is_current(placement),
        };
        Ok(Download::new(keys, self.manifest.layout(), self.placements.iter().map(copy)))
    }

    pub fn reader(&self, owner: &Owner) -> Result<ObjectReader, Error> {
        let Manifest { kind, size, hash, stamp, .. } = self.manifest;
        let download = self.download(&owner.keys)?;
        let hash = hash.unwrap_or_default();
        Ok(ObjectReader { name: self.name.clone(), kind, size, hash, stamp, offset: 0, download, ui: owner.ui.clone() })
    }

    /// The file as it stands now. From here on, the session reads only the deals under its name again.
    pub async fn reload(&self, session: &mut Session<'_>) -> Result<Self, Error> {
        focus_on(session, &self.manifest.name);
        session.refresh().await?;
        let file = OwnFiles::load_one(session, &self.manifest).await?;
        Ok(Self { name: self.name.clone(), ..file })
    }
}
